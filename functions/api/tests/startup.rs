//! The Lambda binary, which the end-to-end tests do not build.

use std::process::Command;

#[test]
fn a_missing_setting_stops_the_function_and_is_named() -> std::io::Result<()> {
    let output = Command::new(env!("CARGO_BIN_EXE_hookwell-api")).env_clear().output()?;
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && stderr.contains("AWS_"), "{stderr}");
    Ok(())
}

#[test]
fn a_ca_bundle_that_cannot_be_read_stops_the_function_and_is_named() -> std::io::Result<()> {
    let environment = [
        ("AWS_ACCESS_KEY_ID", "dummy"),
        ("AWS_SECRET_ACCESS_KEY", "dummy"),
        ("AWS_REGION", "us-east-1"),
        ("AWS_ENDPOINT_URL", "https://127.0.0.1:1"),
        ("AWS_EC2_METADATA_DISABLED", "true"),
        ("AWS_CA_BUNDLE", "missing.pem"),
    ];
    let output = Command::new(env!("CARGO_BIN_EXE_hookwell-api")).env_clear().envs(environment).output()?;
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && stderr.contains("AWS_CA_BUNDLE: missing.pem"), "{stderr}");
    Ok(())
}

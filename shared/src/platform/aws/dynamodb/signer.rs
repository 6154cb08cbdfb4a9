//! Signs a request to DynamoDB with Signature Version 4.

use std::{
    sync::atomic::{AtomicI64, Ordering},
    time::SystemTime,
};

use aws_sdk_dynamodb::config::Credentials;
use aws_sigv4::{
    http_request::{self, SignableBody, SignableRequest, SigningSettings},
    sign::v4::SigningParams,
};
use aws_smithy_runtime_api::{
    box_error::BoxError,
    client::{identity::Identity, orchestrator::HttpResponse},
};
use aws_smithy_types::{DateTime, body::SdkBody, date_time::Format};
use http::Request;

/// AWS refuses a signature whose time is five minutes off.
const HARMLESS_SKEW_SECONDS: i64 = 4 * 60;

#[derive(Debug)]
pub(super) struct Signer {
    identity: Identity,
    region: String,
    /// How far AWS's clock is ahead of this machine's.
    skew_seconds: AtomicI64,
}

impl Signer {
    pub fn new(credentials: Credentials, region: String) -> Self {
        Self { identity: credentials.into(), region, skew_seconds: AtomicI64::new(0) }
    }

    /// The time to sign with.
    pub fn now(&self) -> DateTime {
        DateTime::from_secs(own_seconds() + self.skew_seconds.load(Ordering::Relaxed))
    }

    /// Whether a refused request was signed at a time that is far from AWS's. Later ones then get AWS's time.
    pub fn corrects_its_clock(&self, signed_at: DateTime, refusal: &HttpResponse) -> bool {
        let date =
            refusal.headers().get("date").and_then(|date| DateTime::from_str(date, Format::HttpDate).ok());
        date.filter(|date| (date.secs() - signed_at.secs()).abs() > HARMLESS_SKEW_SECONDS)
            .inspect(|date| self.skew_seconds.store(date.secs() - own_seconds(), Ordering::Relaxed))
            .is_some()
    }

    pub fn sign(&self, url: &str, request: &mut Request<SdkBody>, time: DateTime) -> Result<(), BoxError> {
        let params = SigningParams::builder()
            .identity(&self.identity)
            .region(&self.region)
            .name("dynamodb")
            .time(time.try_into()?)
            .settings(SigningSettings::default())
            .build()?;
        let headers =
            request.headers().iter().map(|(name, value)| (name.as_str(), value.to_str().unwrap_or_default()));
        let body = SignableBody::Bytes(request.body().bytes().unwrap_or_default());
        let signable = SignableRequest::new(request.method().as_str(), url, headers, body)?;
        let (instructions, _) = http_request::sign(signable, &params.into())?.into_parts();
        instructions.apply_to_request_http1x(request);
        Ok(())
    }
}

fn own_seconds() -> i64 {
    DateTime::from(SystemTime::now()).secs()
}

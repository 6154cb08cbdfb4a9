//! `hookwell overview`.

use anyhow::Result;

use crate::{client::Client, output::Column};

const COLUMNS: [Column; 10] = [
    ("tenant", "/tenant"),
    ("webhook", "/id"),
    ("name", "/name"),
    ("flow", "/flow/state"),
    ("waiting", "/flow/waiting"),
    ("retrying", "/undelivered/retrying"),
    ("disabled", "/disabled_reason"),
    ("failing since", "/failing_since"),
    ("failing types", "/failing_types"),
    ("last error", "/last_error/message"),
];

pub async fn run(client: &Client) -> Result<()> {
    client.show_list(&client.list("overview", &[], usize::MAX).await?, &COLUMNS);
    Ok(())
}

//! `hookwell resend`, `recover`, `retry`, `replay` and `cancel`.

use std::time::Duration;

use anyhow::{Result, bail};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::{TimeRange, deliveries::show_result};
use crate::{
    client::Client,
    output::{cell, note, say},
};

#[derive(clap::Args)]
pub struct Resend {
    /// The delivery, or an event that has only one
    id: String,
}

impl Resend {
    pub async fn run(self, client: &Client) -> Result<()> {
        let id = delivery_meant(client, self.id, "resend").await?;
        let before = client.call(Method::POST, &["deliveries", &id, "resend"]).await?.value();
        let number = before["attempt_count"].as_u64().unwrap_or(0) + 1;
        show_result(client, &id, number, Duration::from_secs(60)).await
    }
}

/// A delivery's id, from itself or from that of an event with one delivery.
async fn delivery_meant(client: &Client, id: String, command: &str) -> Result<String> {
    if id.trim().starts_with("dlv_") {
        return Ok(id);
    }
    match &client.list("deliveries", &[("event_id", Some(&id))], 2).await?[..] {
        [only] => Ok(cell(&only.value(), "/id")),
        [] => bail!("that event matched no webhook, so it has no delivery"),
        _ => bail!(
            "that event has several deliveries; choose from `hookwell deliveries {id}`, then `hookwell {command} dlv_…`"
        ),
    }
}

#[derive(clap::Args)]
#[command(mut_arg("since", |since| since.required(true)))]
pub struct Recover {
    /// The webhook
    webhook: String,
    #[command(flatten)]
    range: TimeRange,
    /// Also send what is retrying or waiting now
    #[arg(long)]
    include_pending: bool,
    /// Show progress until each has been tried, and fail unless all were delivered
    #[arg(long)]
    wait: bool,
}

impl Recover {
    pub async fn run(self, client: &Client) -> Result<()> {
        let mut input = json!({"since": self.range.since, "until": self.range.until});
        if self.include_pending {
            input["include_pending"] = true.into();
        }
        let begun = client.call_with(Method::POST, &["webhooks", &self.webhook, "recover"], &input).await?;
        client.show(&begun, |begun| {
            say(format_args!(
                "From {} to {}: {}",
                cell(begun, "/since"),
                cell(begun, "/until"),
                cell(begun, "/message")
            ))
        });
        if self.wait { self.show_progress(client, &begun.value()).await } else { Ok(()) }
    }

    async fn show_progress(&self, client: &Client, begun: &Value) -> Result<()> {
        let (total, mut shown) = (begun["sending"].as_u64().unwrap_or(0), None);
        while shown != Some(total) {
            let sent =
                total.saturating_sub(self.undelivered(client, begun, begun["started_at"].as_str()).await?);
            match shown.replace(sent) {
                Some(before) if before == sent => {
                    self.fail_if_stuck(client, begun, total - sent).await?;
                    sleep(Duration::from_secs(1)).await;
                }
                _ => note(format_args!("Sent {sent} of {total}.")),
            }
        }
        match self.undelivered(client, begun, None).await?.min(total) {
            0 => Ok(()),
            failed => bail!(
                "{} delivered and {failed} failed. See `hookwell deliveries {}`.",
                total - failed,
                self.webhook.trim()
            ),
        }
    }

    /// How many of the deliveries that it covers have not succeeded.
    async fn undelivered(
        &self,
        client: &Client,
        begun: &Value,
        not_tried_since: Option<&str>,
    ) -> Result<u64> {
        let query = [
            ("since", begun["since"].as_str()),
            ("until", begun["until"].as_str()),
            ("not_tried_since", not_tried_since),
        ];
        let request = client.request(Method::GET, &["webhooks", &self.webhook, "undelivered"], &query);
        let counts = client.send(request).await?.value();
        let pending: &[_] = if self.include_pending { &["retrying", "waiting"] } else { &[] };
        Ok(["failed", "skipped"].iter().chain(pending).filter_map(|kind| counts[kind].as_u64()).sum())
    }

    async fn fail_if_stuck(&self, client: &Client, begun: &Value, left: u64) -> Result<()> {
        let webhook = client.call(Method::GET, &["webhooks", &self.webhook]).await?.value();
        // The times have one form, so they compare as text.
        let is_new = |time: &Value| time.as_str() >= begun["started_at"].as_str();
        let (has_failed, error) =
            (is_new(&webhook["last_error"]["at"]), cell(&webhook, "/last_error/message"));
        if webhook["enabled"] == false {
            bail!("stopped with {left} untried, because the webhook was disabled");
        }
        if is_new(&webhook["recovery_stopped_at"]) {
            bail!("stopped with {left} untried, because the receiver still fails. {error}");
        }
        // Pending deliveries then wait for a probe to succeed, or for the failed event ahead of them.
        if self.include_pending
            && has_failed
            && (webhook["flow"]["state"] == "held" || webhook["ordered"] == true)
        {
            bail!("{left} are still waiting, because the receiver still fails. {error}");
        }
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct Retry {
    /// The webhook
    webhook: String,
}

impl Retry {
    pub async fn run(self, client: &Client) -> Result<()> {
        let webhook = client.call(Method::POST, &["webhooks", &self.webhook, "retry"]).await?;
        client.show(&webhook, |_| {
            say("Trying a few of the pending deliveries now. The rest follow if those succeed.");
            say(format_args!("`hookwell webhooks get {}` shows if it has stopped.", self.webhook.trim()));
        });
        Ok(())
    }
}

#[derive(clap::Args)]
#[command(mut_arg("since", |since| since.required(true)))]
pub struct Replay {
    /// The webhook
    webhook: String,
    #[command(flatten)]
    range: TimeRange,
    /// Only these types, groups or event ids, separated by commas
    #[arg(long, value_delimiter = ',')]
    events: Option<Vec<String>>,
}

impl Replay {
    pub async fn run(self, client: &Client) -> Result<()> {
        let input = json!({"since": self.range.since, "until": self.range.until, "events": self.events});
        let begun = client.call_with(Method::POST, &["webhooks", &self.webhook, "replay"], &input).await?;
        client.show(&begun, |range| {
            say(format_args!(
                "Replaying from {} to {} in the background.",
                cell(range, "/since"),
                cell(range, "/until")
            ));
            say(format_args!("Watch it with `hookwell deliveries {} --follow`.", self.webhook.trim()));
        });
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct Cancel {
    /// The delivery, or an event that has only one
    id: String,
}

impl Cancel {
    pub async fn run(self, client: &Client) -> Result<()> {
        let id = delivery_meant(client, self.id, "cancel").await?;
        client.show(&client.call(Method::POST, &["deliveries", &id, "cancel"]).await?, |_| say("Cancelled."));
        Ok(())
    }
}

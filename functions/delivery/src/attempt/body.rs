//! An attempt's body, and the memory that sending it takes.

use hookwell_shared::{
    Result,
    rules::{model::Format, profile},
};

use super::{Job, Target};
use crate::budget::BYTES_FOR_A_REQUEST;

/// A body is held once as text and once in its request.
const COPIES_FOR_HTTP: usize = 2;
/// The SDK also copies it, and escapes it as JSON.
const COPIES_FOR_AWS: usize = 6;

pub(crate) struct Body {
    pub(super) format: Format,
    pub(super) text: String,
}

impl Body {
    /// It stays as first sent, unless the webhook has moved to another profile.
    pub fn render(job: &Job, Target { webhook, profile }: &Target) -> Result<Self> {
        let pinned = job.delivery.format.clone().filter(|format| format.profile == profile.name);
        let format = pinned.unwrap_or_else(|| profile.format(&webhook.route, &job.event));
        let mut text = profile::render(&format, &job.event)?;
        text.shrink_to_fit();
        Ok(Self { format, text })
    }

    /// Beyond what its job takes.
    pub fn bytes_to_send(&self, target: &Target) -> usize {
        let copies = if target.webhook.destination.is_some() { COPIES_FOR_AWS } else { COPIES_FOR_HTTP };
        BYTES_FOR_A_REQUEST + copies * self.text.len()
    }
}

//! A task as the delivery queue carries it.

use serde::{Deserialize, Serialize};

use super::Outgoing;
use crate::{
    Error, Result,
    rules::{
        ids::TenantId,
        model::{AttemptTask, MAX_DELAY, Task},
        raw_json,
        time::Time,
    },
};

const FORMAT_VERSION: u32 = 1;
/// Follows the tenant in the group of a wake-up.
pub(super) const WAKE_UP_GROUP: &str = "#backlogs";

/// One message.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Message {
    v: u32,
    /// Whose work it is.
    pub tenant: TenantId,
    /// The work.
    #[serde(flatten)]
    pub task: Task,
}

impl AttemptTask {
    /// The message that arrives when the task is due, or as late as SQS allows.
    pub fn when_due(self, tenant: &TenantId, now: Time) -> Outgoing {
        let delay = now.seconds_until(self.due);
        Task::Attempt(self).after(tenant, delay)
    }
}

impl Task {
    /// The message that arrives after `delay_seconds`, or as late as SQS allows.
    pub fn after(self, tenant: &TenantId, delay_seconds: i64) -> Outgoing {
        // The group is the tenant, so that a flood counts as one however many webhooks it has. Wake-ups have
        // a group of their own, so that a tenant's flood does not keep its backlogs from being drained.
        let group = if matches!(self, Self::Drain(_)) {
            format!("{tenant}{WAKE_UP_GROUP}")
        } else {
            tenant.to_string()
        };
        let message = Message { v: FORMAT_VERSION, tenant: tenant.clone(), task: self };
        Outgoing {
            body: raw_json::to_raw(&message).get().into(),
            delay_seconds: delay_seconds.clamp(0, MAX_DELAY),
            group,
        }
    }
}

impl Message {
    /// Reads a message's body.
    pub fn parse(body: &str) -> Result<Self> {
        match serde_json::from_str::<Self>(body) {
            Ok(message) if message.v == FORMAT_VERSION => Ok(message),
            Ok(message) => {
                Err(Error::Unreadable(format!("message format {} is unknown to this release", message.v)))
            }
            Err(error) => Err(Error::Unreadable(format!("not a delivery queue message: {error}"))),
        }
    }
}

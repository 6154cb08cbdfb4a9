//! Sends failed deliveries again without flooding a receiver that still fails: a few first, and the rest only while
//! they succeed.

use serde::{Deserialize, Serialize};

use super::{Allowance, Cause, Verdict};
use crate::rules::{model::is_default, time::Time};

/// How many a person's recovery tries before it gives up. One or two could be bad events.
const TRIES_WHEN_REQUESTED: u32 = 5;
/// Hookwell's own gives up sooner and sends them one at a time, since the schedule will get to the rest anyway.
const TRIES_AFTER_AN_OUTAGE: u32 = 3;
/// Each success allows one more failure in a row, up to this many, so that bad events among good ones do not stop it.
const MOST_FAILURES_IN_A_ROW: u32 = 50;

/// Names a recovery in the backlog entries that belong to it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct RecoveryId {
    pub started_at: Time,
    /// Random, and the same for all of its steps.
    pub token: u32,
    /// Whether a person asked for it. If not, an outage has ended.
    pub is_requested: bool,
}

/// How a recovery is going.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Recovery {
    id: RecoveryId,
    delivered: u32,
    failed_in_a_row: u32,
    pub stopped_at: Option<Time>,
}

/// The latest recovery of each kind. It also decides for what an earlier one of its kind has left in the backlog.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Recoveries {
    #[serde(skip_serializing_if = "is_default")]
    pub requested: Option<Recovery>,
    #[serde(skip_serializing_if = "is_default")]
    after_an_outage: Option<Recovery>,
}

impl Recoveries {
    /// The one that decides for `id`'s entries.
    pub fn of(mut self, id: RecoveryId) -> Recovery {
        *self.begin(id)
    }

    /// The same, to be changed. A new one takes the place of the one before.
    pub fn begin(&mut self, id: RecoveryId) -> &mut Recovery {
        let latest = if id.is_requested { &mut self.requested } else { &mut self.after_an_outage };
        latest.take_if(|latest| latest.id != id && latest.id.started_at <= id.started_at);
        latest.get_or_insert(Recovery { id, delivered: 0, failed_in_a_row: 0, stopped_at: None })
    }
}

impl Recovery {
    /// How many more may start, while `open` of its requests are.
    pub fn allowance(&self, open: usize) -> Allowance {
        let most = match self.delivered {
            _ if self.has_failed_too_often() => 0,
            0 if self.id.is_requested => TRIES_WHEN_REQUESTED - self.failed_in_a_row,
            delivered => delivered.saturating_add(1),
        };
        Allowance::room(most as usize, open)
    }

    /// Whether a person is waiting to hear how the first few went.
    pub fn is_on_trial(&self) -> bool {
        self.id.is_requested && !self.has_delivered()
    }

    pub fn has_delivered(&self) -> bool {
        self.delivered > 0
    }

    pub fn observe(&mut self, verdict: Verdict) {
        match verdict {
            Verdict::Delivered => {
                (self.delivered, self.failed_in_a_row) = (self.delivered.saturating_add(1), 0)
            }
            // A receiver that is taking them only asks for a slower pace.
            Verdict::TurnedAway(Cause::TooManyRequests) if self.delivered > 0 => {}
            Verdict::Refused | Verdict::TurnedAway(_) => self.failed_in_a_row += 1,
        }
    }

    /// It stops once this holds with none of its requests open, since one of those could still succeed.
    pub fn has_failed_too_often(&self) -> bool {
        let tries = if self.id.is_requested { TRIES_WHEN_REQUESTED } else { TRIES_AFTER_AN_OUTAGE };
        self.failed_in_a_row >= tries.saturating_add(self.delivered).min(MOST_FAILURES_IN_A_ROW)
    }
}

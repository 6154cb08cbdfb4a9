//! Brings returned messages back in seconds, and then more slowly.
//!
//! Left alone, each would stay hidden for the queue's visibility timeout, and a short throttle would become a delay
//! of six minutes.

use std::collections::HashMap;

use aws_lambda_events::sqs::SqsMessage;
use futures_util::future::join_all;
use hookwell_shared::platform::queue::{MAX_BATCH, Queue, RECEIVES_ATTRIBUTE, Returned};
use tokio::time::Instant;

use crate::invocation::in_time;

/// Seconds before the second receive, the third, and so on. After those, the visibility timeout applies.
const WAITS: [i64; 8] = [2, 4, 8, 15, 30, 60, 120, 240];

/// How often a message has been received, this time included.
pub(crate) fn receives(record: &SqsMessage) -> usize {
    record.attributes.get(RECEIVES_ATTRIBUTE).and_then(|count| count.parse().ok()).unwrap_or(1)
}

/// What it takes to bring a message back.
pub(crate) struct Receipt {
    source_arn: String,
    returned: Returned,
}

impl Receipt {
    pub fn of(record: &SqsMessage) -> Option<Self> {
        let after_seconds = *WAITS.get(receives(record).saturating_sub(1))?;
        let returned = Returned { receipt_handle: record.receipt_handle.clone()?, after_seconds };
        Some(Self { source_arn: record.event_source_arn.clone()?, returned })
    }
}

/// `queue_at` gives the queue with an ARN, if that can be reached. If this fails, the messages only come later.
pub(crate) async fn bring_back<'a>(
    receipts: Vec<Receipt>,
    queue_at: impl Fn(&str) -> Option<&'a dyn Queue>,
    deadline: Instant,
) {
    let mut by_source = HashMap::<_, Vec<_>>::new();
    for Receipt { source_arn, returned } in receipts {
        by_source.entry(source_arn).or_default().push(returned);
    }
    let mut calls = Vec::new();
    for (source_arn, messages) in &by_source {
        let Some(queue) = queue_at(source_arn) else { continue };
        calls.extend(messages.chunks(MAX_BATCH).map(|batch| in_time(deadline, queue.bring_back(batch))));
    }
    for error in join_all(calls).await.into_iter().filter_map(Result::err) {
        tracing::warn!(cause = %error, "returned messages wait for their visibility timeout");
    }
}

//! Sends stored events to a webhook again, oldest first, in steps that can be cut short or repeated.
//!
//! Each event's delivery starts over, or is made if the webhook never had one. The delivery notes the replay's
//! token, so a step that runs again queues only the attempts that have not been made.

use futures_util::future::try_join_all;

use super::{matcher::Matcher, retention};
use crate::{
    Result, Service,
    platform::{
        queue::Outgoing,
        store::{Log, LogRange},
    },
    rules::{
        ids::TenantId,
        model::{AttemptTask, Delivery, Event, EventSummary, Origin, ReplayTask, Route, Status, Trigger},
        subscription,
    },
};

const EVENTS_A_STEP: usize = 50;
/// Each holds a payload.
const AT_ONCE: usize = 10;
/// Seconds after which an event's first attempt has been logged, if it started at once and took the longest timeout.
const FIRST_ATTEMPT_SECONDS: i64 = 32;

/// Gives the task for the rest.
pub async fn replay_step(
    service: &Service,
    tenant: &TenantId,
    task: ReplayTask,
) -> Result<Option<ReplayTask>> {
    let Some(found) = service.store.webhook(tenant, &task.webhook).await? else { return Ok(None) };
    let (route, now) = (&found.webhook.route, service.clock.now());
    let range = LogRange { since: Some(task.since), until: Some(task.until), cursor: task.cursor.clone() };
    let page = service
        .store
        .read_log_oldest_first::<EventSummary>(tenant, &Log::Events, &range, EVENTS_A_STEP)
        .await?;
    let is_named = |event: &EventSummary| {
        let names = |pattern: &String| {
            pattern == "*"
                || pattern == event.id.as_str()
                || subscription::matches(pattern, &event.event_type)
        };
        task.events.as_ref().is_none_or(|patterns| patterns.iter().any(names))
    };
    let wanted = page.items.iter().filter(|(_, event)| now < event.expires_at && is_named(event));
    let ids: Vec<_> = wanted.map(|(_, event)| &event.id).collect();

    // An ordered webhook's events must take their places in turn.
    for some in ids.chunks(if route.ordered { 1 } else { AT_ONCE }) {
        let events = service.store.events(tenant, some).await?;
        let messages =
            try_join_all(events.into_iter().map(|event| replay(service, route, event, task.token))).await?;
        service.queue.send(&Vec::from_iter(messages.into_iter().flatten())).await?;
    }
    Ok(page.next.map(|cursor| ReplayTask { cursor: Some(cursor), ..task }))
}

async fn replay(service: &Service, route: &Route, mut event: Event, token: u32) -> Result<Option<Outgoing>> {
    let (store, now, mut matcher) = (&service.store, service.clock.now(), Matcher::new(&event, 1));
    if event.origin != Origin::Publisher
        || !matcher.is_in_scope(route, event.accepted_at)
        || !matcher.matches(service, route).await?
    {
        return Ok(None);
    }
    let has_first_attempt = event.to.contains(&route.id);
    if event.delivery_to(&route.id).is_none() || (route.ordered && !event.ordered.contains(&route.id)) {
        if !store.add_recipient(&event, route).await? {
            return Ok(None);
        }
        event.to.push(route.id.clone());
        event.ordered.extend(route.ordered.then(|| route.id.clone()));
    }
    let Some(delivery) = restart(service, &event, route, token).await? else { return Ok(None) };
    store.write_turns(&event, std::slice::from_ref(&route.id)).await?;
    // That attempt may be open now. Once it is logged, this message is void.
    let may_be_open = has_first_attempt && delivery.step == 0;
    let due = if may_be_open { now.max(event.accepted_at.plus(FIRST_ATTEMPT_SECONDS)) } else { now };
    Ok(Some(AttemptTask::new(delivery.id, Trigger::Replay, delivery.step, due).when_due(&event.tenant, now)))
}

/// The delivery, if this replay's attempt is still to be made.
async fn restart(service: &Service, event: &Event, route: &Route, token: u32) -> Result<Option<Delivery>> {
    let (store, now) = (&service.store, service.clock.now());
    let Some(untried) = event.delivery_to(&route.id) else { return Ok(None) };
    loop {
        let mut delivery = store.current_deliveries(vec![untried.clone()]).await?.swap_remove(0);
        let is_pending = delivery.status == Status::Pending;
        if delivery.restart.is_some_and(|restart| restart.token == token) {
            return Ok((is_pending && delivery.next_trigger() == Trigger::Replay).then_some(delivery));
        }
        // Its own retries will send it.
        if is_pending && delivery.step > 0 {
            return Ok(None);
        }
        delivery.restart(token, now);
        retention::hold(store, event, &mut delivery, now).await?;
        store.log_delivery(&untried, delivery.held_until).await?;
        if store.revise_delivery(&mut delivery).await? {
            return Ok(Some(delivery));
        }
    }
}

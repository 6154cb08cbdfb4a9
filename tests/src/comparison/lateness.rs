//! How much later than with the plain sender an event may arrive, where the receiver has room.

use super::{
    Comparison,
    case::{AnswerTime, Fails, How, TIMEOUT_SECONDS, Traffic, When},
    receiver::DeliveryKey,
};

/// The seconds between probes.
pub const PROBE_GAP: f64 = 4.0;
const A_FEW_SECONDS: f64 = 6.0;
/// How many answers in a row it takes to find a receiver's pace.
const ROUNDS_TO_FIND_THE_PACE: f64 = 4.0;

impl Comparison {
    pub(super) fn late(&self) -> Option<String> {
        let has_room = self.has_room();
        let by_how_much = |key| {
            let (plain, ours) = (self.plain.handled_at(key)?, self.hookwell.handled_at(key)?);
            (ours > self.when_seen_to_be_up(plain) + self.allowed_seconds()).then_some((ours - plain, key))
        };
        let late: Vec<_> = self
            .deliveries()
            .filter(|key| has_room && !self.was_lucky(*key))
            .filter_map(by_how_much)
            .collect();
        let (seconds, key) = late.iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(format!("late: {} deliveries, {key:?} by {seconds:.1} s", late.len()))
    }

    fn allowed_seconds(&self) -> f64 {
        let answer_time = match self.case.answer_time {
            AnswerTime::Always(seconds) | AnswerTime::SlowAfterIdling(seconds) => seconds,
            AnswerTime::Uneven(_) => 0.0,
        };
        let must_find_the_pace = self.may_look_down() || matches!(self.case.traffic, Traffic::Burst { .. });
        // A request that left just before the receiver came back can still hang.
        let hang = if self.may_look_down() && self.case.how == How::Hang { TIMEOUT_SECONDS } else { 0 };
        A_FEW_SECONDS
            + f64::from(hang)
            + if must_find_the_pace { ROUNDS_TO_FIND_THE_PACE * answer_time } else { 0.0 }
    }

    /// At a receiver that goes on and off, a retry can hit a good moment by luck, and so can an attempt just before
    /// a bad one.
    fn was_lucky(&self, key: DeliveryKey) -> bool {
        let (when, published) = (self.case.when, self.case.publish_times()[key.1]);
        let is_soon_bad =
            (0..=self.allowed_seconds() as u32).any(|later| when.covers(published + f64::from(later)));
        let may_be_delayed = self.may_look_down() || when.covers(published + 1.0);
        matches!(when, When::OnAndOff { .. })
            && (self.plain.endings[&key].attempts > 1 || may_be_delayed && is_soon_bad)
    }

    fn may_look_down(&self) -> bool {
        self.case.fails != Fails::Nothing
            && !matches!(self.case.how, How::Status(301 | 400 | 404 | 422 | 500))
    }

    /// A receiver that fails most events whatever their type cannot be told from one that is down, until a probe
    /// happens on an event that it takes.
    fn when_seen_to_be_up(&self, time: f64) -> f64 {
        if !(self.may_look_down() && matches!(self.case.fails, Fails::Events(0.5..) | Fails::Attempts(0.5..)))
        {
            return time;
        }
        let requests = &self.hookwell.log.requests;
        let next_success = |after: f64| {
            let later = requests.iter().filter(|request| request.succeeded && request.arrived >= after);
            later.map(|request| request.ended).reduce(f64::min).unwrap_or(after)
        };
        // The first such hold is the longest, and it moves the retries that follow as well.
        let first_failure =
            requests.iter().find(|request| !request.succeeded).map_or(0.0, |request| request.ended);
        next_success(time).max(time + next_success(first_failure) - first_failure)
    }
}

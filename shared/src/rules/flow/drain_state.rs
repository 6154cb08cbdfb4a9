//! Who drains a backlog, and when it next wakes.
//!
//! A backlog always has a drainer under a lease, or a wake-up. Either puts it in the due index, where the tick
//! finds it if the drainer dies or the wake-up's message is lost.
//!
//! One race needs care: a delivery joins just as the drainer finds the backlog empty. So each side writes
//! first and reads second. A delivery joins and then reads this state; the drainer gives up its lease and then
//! reads the backlog again. At least one of them sees the other, and asks for a wake-up.

use serde::{Deserialize, Serialize};

use super::Recoveries;
use crate::rules::{
    model::{MAX_DELAY, is_default},
    time::{DAY, Time},
};

/// A wake-up that is this many seconds late is taken to be lost. A second one does no harm.
const LOST_AFTER: i64 = 10;
/// Moving the index entry costs two writes, so it may stay this many seconds early.
const INDEX_SLACK: i64 = 300;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Lease {
    /// Random for each drainer.
    holder: u32,
    /// The token of the message that woke it.
    token: u32,
    until: Time,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct WakeUp {
    at: Time,
    /// False while it is too far off for a queue message. The tick queues it then.
    queued: bool,
}

/// A request that was still open when its drainer handed over, or that went past the backlog.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct InFlight {
    /// Its backlog entry, which goes when it has been recorded.
    pub entry: String,
    /// Its delivery or ordering key, on which nothing else may start meanwhile.
    pub lock: String,
    /// Its delivery, which stays locked even if the webhook stops being ordered.
    #[serde(default, skip_serializing_if = "is_default")]
    pub delivery: String,
    /// When it has timed out at the latest.
    pub until: Time,
    /// Then it has no entry while it is open. It has ended once its delivery has an attempt, or the entry appears.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_bypassing: bool,
}

/// The state of one webhook's backlog.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct DrainState {
    /// New with every write, and 0 before the first. Each write is conditional on the one before.
    pub stamp: u32,
    #[serde(skip_serializing_if = "is_default")]
    lease: Option<Lease>,
    #[serde(skip_serializing_if = "is_default")]
    wake_up: Option<WakeUp>,
    /// When the tick should look at it. `None` while the backlog is empty.
    check_at: Option<Time>,
    /// When the deliveries that wait must next be saved from expiring.
    pub upkeep_at: Time,
    /// When the rate limit allows the next request.
    pub next_start: Time,
    /// While draining keeps failing, the token of the one message that is returned for that. It becomes a dead
    /// letter, which raises the alarm. The wake-ups after it are acknowledged, or each would become one too.
    #[serde(skip_serializing_if = "is_default")]
    pub failing_token: Option<u32>,
    /// Where the search for a probe goes on.
    #[serde(skip_serializing_if = "is_default")]
    pub probe_cursor: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub in_flight: Vec<InFlight>,
    #[serde(skip_serializing_if = "is_default")]
    pub recoveries: Recoveries,
}

/// A state to store, and the time of the wake-up message to send once it is stored.
#[derive(Debug)]
pub struct Transition {
    pub state: DrainState,
    pub send: Option<Time>,
}

/// What a wake-up message finds.
#[derive(Debug)]
pub enum Acquisition {
    Granted(DrainState),
    /// Another drainer is at work, and will see to the next wake-up.
    Busy,
    /// This very message took the lease before, so its drainer may have died. It should come again at this time.
    Repeated(Time),
}

impl DrainState {
    /// Whether anything may be waiting.
    pub fn is_active(&self) -> bool {
        self.check_at.is_some()
    }

    pub fn check_at(&self) -> Option<Time> {
        self.check_at
    }

    /// Makes sure that a drainer runs by `at`. `None` if one will already.
    pub fn wake(&self, at: Time, now: Time) -> Option<Transition> {
        if self.live_lease(now).is_some() {
            return None;
        }
        let has_lost_drainer =
            self.lease.is_some_and(|lease| self.wake_up.is_none_or(|next| lease.until < next.at));
        let at = if has_lost_drainer { now } else { self.wake_up.map_or(at, |next| next.at.min(at)) };
        let mut state = self.activated(now);
        // Another drainer has the expired lease's place now.
        state.lease = None;
        let transition = state.with_wake_up(at, now);
        (transition.state.wake_up != self.wake_up).then_some(transition)
    }

    /// What the tick does: queues a wake-up that is near by now, or replaces one that was lost.
    pub fn check(&self, now: Time) -> Option<Transition> {
        self.check_at?;
        self.wake(self.wake_up.map_or(now, |next| next.at), now)
    }

    /// Any wake-up message may take a lease that is free, so a lost write of `wake_up` strands nothing.
    pub fn acquire(&self, holder: u32, token: u32, until: Time, now: Time) -> Acquisition {
        match self.live_lease(now) {
            Some(lease) if lease.holder == holder => Acquisition::Granted(self.clone()),
            Some(lease) if lease.token == token => Acquisition::Repeated(lease.until),
            Some(_) => Acquisition::Busy,
            None => {
                let mut state = self.activated(now);
                state.lease = Some(Lease { holder, token, until });
                // Clocks differ a little, so a wake-up that is nearly due counts as this one.
                state.wake_up.take_if(|next| next.at <= now.plus(1));
                state.in_flight.retain(|in_flight| now < in_flight.until);
                Acquisition::Granted(state.checked_at(until))
            }
        }
    }

    /// When the lease ends, if `holder` has it.
    pub fn lease_of(&self, holder: u32) -> Option<Time> {
        self.lease.filter(|lease| lease.holder == holder).map(|lease| lease.until)
    }

    pub fn renew(&self, until: Time) -> Self {
        let lease = self.lease.map(|lease| Lease { until: until.max(lease.until), ..lease });
        Self { lease, ..self.clone() }.checked_at(until)
    }

    /// Gives the lease up, with the time to wake at if anything is left.
    pub fn release(&self, wake_at: Option<Time>, now: Time) -> Transition {
        // A wake-up that has come due may have met this lease, and been dropped.
        let state =
            Self { lease: None, wake_up: self.wake_up.filter(|next| now.plus(1) < next.at), ..self.clone() };
        match wake_at {
            Some(at) => state.with_wake_up(at.min(self.upkeep_at), now),
            None => Transition { state: Self { wake_up: None, check_at: None, ..state }, send: None },
        }
    }

    /// Whether a request for one of the entries may be open.
    pub fn may_be_sending(&self, now: Time) -> bool {
        self.live_lease(now).is_some() || self.in_flight.iter().any(|in_flight| now < in_flight.until)
    }

    fn live_lease(&self, now: Time) -> Option<Lease> {
        self.lease.filter(|lease| now < lease.until)
    }

    fn activated(&self, now: Time) -> Self {
        Self { upkeep_at: if self.is_active() { self.upkeep_at } else { now.plus(DAY) }, ..self.clone() }
    }

    /// A message that is on its way for `at` or earlier is kept, so that a backlog has only one.
    fn with_wake_up(mut self, at: Time, now: Time) -> Transition {
        let at = at.max(now);
        let on_its_way =
            self.wake_up.filter(|next| next.queued && next.at <= at && now < next.at.plus(LOST_AFTER));
        let next = on_its_way.unwrap_or(WakeUp { at, queued: at <= now.plus(MAX_DELAY) });
        self.wake_up = Some(next);
        Transition {
            state: self.checked_at(next.at.plus(if next.queued { LOST_AFTER } else { -MAX_DELAY })),
            send: (on_its_way.is_none() && next.queued).then_some(at),
        }
    }

    fn checked_at(self, time: Time) -> Self {
        let kept = self.check_at.filter(|stored| *stored <= time && time < stored.plus(INDEX_SLACK));
        Self { check_at: kept.or(Some(time)), ..self }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::StdRng};

    use super::*;

    /// One backlog, with deliveries that join, drainers that die, and a queue that loses and doubles messages.
    #[derive(Default)]
    struct Model {
        state: DrainState,
        waiting: u32,
        messages: Vec<(Time, u32)>,
        /// Deliveries that have joined, and not yet read the state.
        joining: u32,
        drainers: Vec<Drainer>,
        now: Time,
        counter: u32,
    }

    #[derive(Clone, Copy)]
    enum Drainer {
        Working { holder: u32 },
        FoundEmpty { holder: u32 },
        Released,
    }

    impl Model {
        fn apply(&mut self, transition: Option<Transition>) {
            let Some(Transition { state, send }) = transition else { return };
            self.state = state;
            self.counter += 1;
            self.messages.extend(send.map(|at| (at, self.counter)));
        }

        fn receive(&mut self, index: usize) {
            let (_, token) = self.messages.swap_remove(index);
            self.counter += 1;
            match self.state.acquire(self.counter, token, self.now.plus(20), self.now) {
                Acquisition::Granted(state) => {
                    assert!(self.state.live_lease(self.now).is_none(), "two drainers at once");
                    self.state = state;
                    self.drainers.push(Drainer::Working { holder: self.counter });
                }
                Acquisition::Repeated(at) => self.messages.push((at, token)),
                Acquisition::Busy => {}
            }
        }

        fn step_drainer(&mut self, index: usize, sleep: Option<i64>) {
            let next = match self.drainers.swap_remove(index) {
                Drainer::Working { holder } | Drainer::FoundEmpty { holder }
                    if self.state.lease_of(holder).is_none() =>
                {
                    None
                }
                Drainer::Working { holder } if self.waiting == 0 => Some(Drainer::FoundEmpty { holder }),
                Drainer::Working { .. } if sleep.is_some() => {
                    self.apply(Some(
                        self.state.release(sleep.map(|seconds| self.now.plus(seconds)), self.now),
                    ));
                    None
                }
                working @ Drainer::Working { .. } => {
                    self.state = self.state.renew(self.now.plus(20));
                    self.waiting -= 1;
                    Some(working)
                }
                Drainer::FoundEmpty { .. } => {
                    self.apply(Some(self.state.release(None, self.now)));
                    Some(Drainer::Released)
                }
                Drainer::Released => {
                    self.apply(self.state.wake(self.now, self.now).filter(|_| self.waiting > 0));
                    None
                }
            };
            self.drainers.extend(next);
        }

        fn tick(&mut self) {
            if self.state.check_at().is_some_and(|time| time <= self.now) {
                self.apply(self.state.check(self.now));
            }
        }

        fn finish_joining(&mut self) {
            self.joining -= 1;
            self.apply(self.state.wake(self.now, self.now));
        }

        fn due_message(&self) -> Option<usize> {
            self.messages.iter().position(|(at, _)| *at <= self.now)
        }

        fn random_step(&mut self, random: &mut StdRng) {
            let drainer = (!self.drainers.is_empty()).then(|| random.random_range(0..self.drainers.len()));
            match (random.random_range(0..20), self.due_message(), drainer) {
                (0..2, ..) => (self.waiting, self.joining) = (self.waiting + 1, self.joining + 1),
                (2..5, ..) if self.joining > 0 => self.finish_joining(),
                (5..8, Some(index), _) => self.receive(index),
                (8, Some(index), _) => self.messages.push(self.messages[index]),
                (9, Some(index), _) => _ = self.messages.swap_remove(index),
                (10..16, _, Some(index)) => self.step_drainer(index, None),
                (16, _, Some(index)) => self.step_drainer(index, Some(random.random_range(0..2_000))),
                // Between its release and its second look, a drainer's own message stands in for it.
                (17, _, Some(index)) => {
                    if let Drainer::Released = self.drainers.swap_remove(index) {
                        self.drainers.push(Drainer::Released);
                    }
                }
                (18, ..) => self.tick(),
                _ => self.now = self.now.plus(random.random_range(0..15)),
            }
        }

        fn has_a_way_to_wake(&self) -> bool {
            self.state.is_active()
                || self.joining > 0
                || self.drainers.iter().any(|drainer| matches!(drainer, Drainer::Released))
        }
    }

    #[test]
    fn every_backlog_has_a_way_to_wake_and_drains_in_the_end() {
        for seed in 0..2_000 {
            let (mut model, mut random) = (Model::default(), StdRng::seed_from_u64(seed));
            for _ in 0..random.random_range(1..300) {
                model.random_step(&mut random);
                assert!(model.waiting == 0 || model.has_a_way_to_wake(), "seed {seed}");
            }
            // From here on nothing fails, but every message on its way so far is lost.
            model.messages.clear();
            for _ in 0..400 {
                match (model.joining, model.drainers.len(), model.due_message()) {
                    (1.., ..) => model.finish_joining(),
                    (_, 1.., _) => model.step_drainer(0, None),
                    (.., Some(index)) => model.receive(index),
                    _ => {
                        model.now = model.now.plus(120);
                        model.tick();
                    }
                }
            }
            assert_eq!((model.waiting, model.state.is_active()), (0, false), "seed {seed}");
        }
    }

    #[test]
    fn a_wake_up_that_met_a_lease_is_sent_again() {
        let sleeping = DrainState::default().wake(Time(0).plus(5), Time(0)).unwrap().state;
        let Acquisition::Granted(draining) = sleeping.acquire(1, 1, Time(0).plus(20), Time(0)) else {
            panic!()
        };
        assert_eq!(draining.release(Some(Time(0).plus(8)), Time(0).plus(6)).send, Some(Time(0).plus(8)));
    }

    #[test]
    fn joining_a_backlog_that_will_wake_in_time_writes_and_sends_nothing() {
        let sleeping = DrainState::default().wake(Time(0).plus(60), Time(0)).unwrap().state;
        assert!(sleeping.wake(Time(0).plus(60), Time(0).plus(30)).is_none());
        assert_eq!(sleeping.wake(Time(0), Time(0).plus(30)).unwrap().send, Some(Time(0).plus(30)));
    }
}

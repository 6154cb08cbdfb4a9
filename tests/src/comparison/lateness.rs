//! How much later than with the plain sender an event may arrive, where the receiver has room.

use super::Comparison;

/// The seconds between probes.
pub const PROBE_GAP: f64 = 4.0;
const A_FEW_SECONDS: f64 = 6.0;

impl Comparison {
    pub(super) fn late(&self) -> Option<String> {
        let by_how_much = |key| {
            let (plain, ours) = (self.plain.handled_at(key)?, self.hookwell.handled_at(key)?);
            (ours > plain + A_FEW_SECONDS).then_some((ours - plain, key))
        };
        let late: Vec<_> = self.deliveries().filter(|_| self.has_room()).filter_map(by_how_much).collect();
        let (seconds, key) = late.iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(format!("late: {} deliveries, {key:?} by {seconds:.1} s", late.len()))
    }
}

//! Times a request, less the time for which its answer may have waited for this instance's processor.
//!
//! A small function has a fraction of a core. When it is busy, answers lie unread, and would make a quick receiver look
//! congested. A timer shows that, because it is then served as late as the socket is.

use std::time::Duration;

use tokio::time::{Instant, timeout_at};

/// Also the least lateness that counts, so that ordinary jitter leaves the time as it was measured.
const LOOK_EVERY: Duration = Duration::from_millis(250);

pub(super) async fn time<T>(mut request: impl Future<Output = T> + Unpin) -> (T, Duration) {
    let (started, mut late_before) = (Instant::now(), Duration::ZERO);
    loop {
        let look_at = Instant::now() + LOOK_EVERY;
        let ending = timeout_at(look_at, &mut request).await;
        let late = Some(look_at.elapsed()).filter(|late| *late > LOOK_EVERY).unwrap_or_default();
        match ending {
            // An answer can be seen a look after it came. Before that, the receiver was still at work.
            Ok(answer) => return (answer, started.elapsed().saturating_sub(late + late_before)),
            Err(_) => late_before = late,
        }
    }
}

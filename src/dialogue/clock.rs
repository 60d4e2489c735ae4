//! The time that goes into reading commands. The next `verify-call` has that much less of its limit.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

#[derive(Clone, Default)]
pub struct ReadingClock(Arc<Mutex<Stopwatch>>);

#[derive(Default)]
struct Stopwatch {
    banked: Duration,
    running_since: Option<Instant>,
}

impl Stopwatch {
    fn elapsed(&self) -> Duration {
        self.banked + self.running_since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// Returns whether it was running before.
    fn set_running(&mut self, runs: bool) -> bool {
        self.banked = self.elapsed();
        std::mem::replace(&mut self.running_since, runs.then(Instant::now)).is_some()
    }
}

impl ReadingClock {
    fn stopwatch(&self) -> MutexGuard<'_, Stopwatch> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn with<R>(&self, runs: bool, work: impl FnOnce() -> R) -> R {
        let was_running = self.stopwatch().set_running(runs);
        let result = work();
        self.stopwatch().set_running(was_running);
        result
    }

    pub fn counting<R>(&self, work: impl FnOnce() -> R) -> R {
        self.with(true, work)
    }

    pub fn pausing<R>(&self, wait: impl FnOnce() -> R) -> R {
        self.with(false, wait)
    }

    /// The time counted so far. Counting starts anew.
    pub fn take(&self) -> Duration {
        std::mem::take(&mut *self.stopwatch()).elapsed()
    }

    /// Returns what is left of `limit`, after calling `expire` if nothing is. Until then the reading cannot finish.
    pub fn remaining(&self, limit: Duration, expire: impl FnOnce()) -> Duration {
        let stopwatch = self.stopwatch();
        let remaining = limit.saturating_sub(stopwatch.elapsed());
        if remaining.is_zero() && stopwatch.running_since.is_some() {
            expire();
        }
        remaining
    }
}

//! The time that goes into reading commands. The next `verify-call` has that much less of its limit.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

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

    fn start(&mut self) {
        self.running_since.get_or_insert_with(Instant::now);
    }

    fn stop(&mut self) {
        self.banked = self.elapsed();
        self.running_since = None;
    }
}

impl ReadingClock {
    /// Counts the time that `read` takes.
    pub fn counting<R>(&self, read: impl FnOnce() -> R) -> R {
        self.with(Stopwatch::start, read)
    }

    /// Does not count the time that `wait` takes, even in the midst of reading.
    pub fn pausing<R>(&self, wait: impl FnOnce() -> R) -> R {
        self.with(Stopwatch::stop, wait)
    }

    fn with<R>(&self, switch: fn(&mut Stopwatch), work: impl FnOnce() -> R) -> R {
        let was_running = self.0.lock().running_since.is_some();
        switch(&mut self.0.lock());
        let result = work();
        if was_running {
            self.0.lock().start();
        } else {
            self.0.lock().stop();
        }
        result
    }

    /// The time counted so far. Counting starts anew.
    pub fn take(&self) -> Duration {
        std::mem::take(&mut *self.0.lock()).elapsed()
    }

    pub fn elapsed(&self) -> Duration {
        self.0.lock().elapsed()
    }

    /// If reading is under way, calls `act` with the time counted so far. Until it returns, the reading cannot finish.
    pub fn if_reading(&self, act: impl FnOnce(Duration)) {
        let stopwatch = self.0.lock();
        if stopwatch.running_since.is_some() {
            act(stopwatch.elapsed());
        }
    }
}

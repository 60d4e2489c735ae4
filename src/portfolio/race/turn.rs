//! What a running search is given, and what it leaves there for the race to read, even if it is stopped.

use std::time::Duration;

use parking_lot::Mutex;

use crate::solver::{Context, Priority};

pub struct Turn {
    pub context: Context,
    /// It stands still while the search is paused.
    clock: Box<dyn Fn() -> Duration + Send + Sync>,
    notes: Mutex<Notes>,
}

#[derive(Clone, Default)]
pub(super) struct Notes {
    /// The share after the first round, once that is over.
    pub later_share: Option<f64>,
    /// Whether the task is correct, by the word of a Horn solver.
    pub said: Option<bool>,
    /// What was wrong with a Horn solver's witness.
    pub rejection: Option<String>,
    checked_for: Duration,
    checking_since: Option<Duration>,
}

impl Turn {
    pub(super) fn new(context: Context) -> Turn {
        context.control.set_priority(Priority::Searching);
        Turn { clock: Box::new(context.control.stopwatch()), context, notes: Mutex::default() }
    }

    pub fn set_priority(&self, priority: Priority) {
        self.context.control.set_priority(priority);
    }

    /// Says that the first round is over. The search goes on with this share, and no late starter waits for it.
    pub fn go_on(&self, share: f64) {
        self.notes.lock().later_share = Some(share);
    }

    pub fn note_answer(&self, is_correct: bool) {
        self.notes.lock().said = Some(is_correct);
    }

    pub fn note_rejection(&self, reason: impl ToString) {
        self.notes.lock().rejection = Some(reason.to_string());
    }

    /// Counts the time of `work` as spent on making and checking a witness. Calls may nest.
    pub fn checking<T>(&self, work: impl FnOnce() -> T) -> T {
        if self.notes.lock().checking_since.is_some() {
            return work();
        }
        self.notes.lock().checking_since = Some((self.clock)());
        let result = work();
        let total = self.checking_time();
        let mut notes = self.notes.lock();
        (notes.checked_for, notes.checking_since) = (total, None);
        result
    }

    pub(super) fn checking_time(&self) -> Duration {
        let Notes { checked_for, checking_since, .. } = self.notes();
        checked_for + checking_since.map_or(Duration::ZERO, |since| (self.clock)().saturating_sub(since))
    }

    pub(super) fn notes(&self) -> Notes {
        self.notes.lock().clone()
    }
}

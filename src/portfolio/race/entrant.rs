//! A search as the race sees it: what it brings, what it is given, and how it can fare.

use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::Serialize;

use crate::check::Objection;
use crate::solver::{Context, Failure, Priority};

type Search<T> = Arc<dyn Fn(&Turn) -> Result<T, Loss> + Send + Sync>;

pub struct Entrant<T> {
    pub name: String,
    /// Seconds before it starts, unless nothing else is left to run.
    pub start: f64,
    /// Its weight when there are more searches than cores.
    pub share: f64,
    /// It does not start before this holds.
    pub is_ready: Box<dyn Fn() -> bool + Send>,
    /// After an eviction, it is called again.
    pub search: Search<T>,
}

impl<T> Entrant<T> {
    pub fn new(name: &str, search: impl Fn(&Turn) -> Result<T, Loss> + Send + Sync + 'static) -> Self {
        let search = Arc::new(search);
        Entrant { name: name.to_string(), start: 0.0, share: 1.0, is_ready: Box::new(|| true), search }
    }
}

/// What a running search is given.
pub struct Turn {
    pub context: Context,
    later_share: Mutex<Option<f64>>,
}

impl Turn {
    pub(super) fn new(context: Context) -> Turn {
        context.control.set_priority(Priority::Searching);
        Turn { context, later_share: Mutex::new(None) }
    }

    pub fn set_priority(&self, priority: Priority) {
        self.context.control.set_priority(priority);
    }

    /// Says that the first round is over. The search goes on with this share, and no late starter waits for it.
    pub fn go_on(&self, share: f64) {
        *self.later_share.lock() = Some(share);
    }

    /// The share after the first round, once that is over.
    pub(super) fn later_share(&self) -> Option<f64> {
        *self.later_share.lock()
    }
}

/// Why a search has ended without winning.
#[derive(Debug)]
pub enum Loss {
    Failed(Failure),
    /// It has tried all that its effort allowed, with this result.
    Exhausted(&'static str),
    /// It has proved its part of the task, and another part is still open.
    Waiting(&'static str),
    /// Its witness did not pass the checker.
    Refused(Objection),
    /// It gave a verdict without a witness.
    Claimed {
        correct: bool,
    },
    /// It had nothing to do, for this reason.
    Skipped(String),
}

impl Loss {
    /// The verdict that it gave without a witness.
    pub(super) fn claim(&self) -> Option<&'static str> {
        match self {
            Loss::Claimed { correct } => Some(verdict(*correct)),
            _ => None,
        }
    }
}

fn verdict(is_correct: bool) -> &'static str {
    if is_correct { "correct" } else { "incorrect" }
}

impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Loss::Failed(failure) => write!(f, "{failure}"),
            Loss::Exhausted(result) | Loss::Waiting(result) => f.write_str(result),
            Loss::Refused(Objection::Rejected(reason)) => write!(f, "witness rejected: {reason}"),
            Loss::Refused(Objection::Undecided(reason)) => write!(f, "witness not confirmed: {reason}"),
            Loss::Claimed { correct } => write!(f, "says {}, without a witness", verdict(*correct)),
            Loss::Skipped(reason) => write!(f, "skipped: {reason}"),
        }
    }
}

impl From<Failure> for Loss {
    fn from(failure: Failure) -> Loss {
        Loss::Failed(failure)
    }
}

impl From<Objection> for Loss {
    fn from(objection: Objection) -> Loss {
        Loss::Refused(objection)
    }
}

/// How one search fared.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Standing {
    pub name: String,
    /// The time for which it had a core.
    pub seconds: f64,
    pub outcome: String,
    /// A verdict that it gave without a witness.
    pub claim: Option<&'static str>,
    /// The round of effort that it reached, counting from 0.
    pub round: u32,
    /// The caps on its effort that it hit.
    pub caps: Vec<&'static str>,
    /// How often it had to give up its memory.
    pub evictions: u32,
}

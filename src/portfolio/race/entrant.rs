//! A search as the race sees it: what it brings, and how it can fare.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use super::turn::Turn;
use crate::check::Objection;
use crate::solver::{Cause, Failure, Theory};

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
    Hindered(Hindrance),
    /// Its thread has panicked.
    Broken,
}

/// What keeps a solver from a task that it is meant for.
#[derive(Clone, Debug)]
pub enum Hindrance {
    /// It is not installed. The text says how to get it.
    Missing(String),
    /// It does not take this theory.
    Theory(Theory),
}

impl Loss {
    /// `breakdown` is that of its last process. A search that had nothing to do has no cause.
    pub(super) fn cause(&self, breakdown: Option<Cause>) -> Option<Cause> {
        match self {
            Loss::Skipped(_) | Loss::Hindered(Hindrance::Missing(_)) => None,
            Loss::Hindered(Hindrance::Theory(_)) => Some(Cause::Unsupported),
            Loss::Broken => Some(Cause::Crash),
            Loss::Failed(_) | Loss::Claimed { .. } | Loss::Refused(Objection::Undecided(_)) => {
                breakdown.or(Some(Cause::GaveUp))
            }
            Loss::Exhausted(_) | Loss::Waiting(_) | Loss::Refused(Objection::Rejected(_)) => Some(Cause::GaveUp),
        }
    }

    /// The verdict that it gave without a witness.
    pub(super) fn claim(&self) -> Option<&'static str> {
        match self {
            Loss::Claimed { correct } => Some(verdict(*correct)),
            _ => None,
        }
    }
}

pub(super) fn verdict(is_correct: bool) -> &'static str {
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
            Loss::Skipped(reason) | Loss::Hindered(Hindrance::Missing(reason)) => write!(f, "skipped: {reason}"),
            Loss::Hindered(Hindrance::Theory(theory)) => write!(f, "skipped: does not take {theory}"),
            Loss::Broken => f.write_str("internal error"),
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
    /// The part of that which went into making and checking witnesses.
    pub checking_seconds: f64,
    pub outcome: String,
    /// Why it has not won, unless it had nothing to do or another was faster.
    pub cause: Option<Cause>,
    #[serde(skip)]
    pub hindrance: Option<Hindrance>,
    /// The verdict that a Horn solver's answer amounts to, whatever has become of its witness.
    pub said: Option<&'static str>,
    /// A verdict that it gave without a witness.
    pub claim: Option<&'static str>,
    /// The round of effort that it reached, counting from 0.
    pub round: u32,
    /// The caps on its effort that it hit.
    pub caps: Vec<&'static str>,
    /// How often it had to give up its memory.
    pub evictions: u32,
}

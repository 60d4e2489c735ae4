//! What is stored about one solver on one task. `docs/benchmarking.md` documents the format.

use std::fmt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::solver::Cause;

/// The version of the stored form of [`Record`].
pub(super) const FORMAT: u32 = 1;

/// The solver name that stands for the race of all members.
pub(crate) const PORTFOLIO: &str = "portfolio";

/// The two answers that can be right or wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verdict {
    Correct,
    Incorrect,
}

/// How a run on one task ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Answer {
    Correct,
    Incorrect,
    /// The solver ended with time left.
    Unknown,
    Timeout,
    Unsupported,
    /// The task was refused.
    Error,
    Crash,
}

/// Everything that decides which column of a report a record belongs to.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub(crate) struct Setup {
    pub solver: String,
    pub version: String,
    pub encoding: String,
    pub timeout_seconds: f64,
    /// Further options that svhorn was given.
    pub options: Vec<String>,
    /// The user's word for a difference that the other fields do not show.
    pub label: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub(super) struct Record {
    pub format: u32,
    pub task: String,
    #[serde(flatten)]
    pub setup: Setup,
    pub answer: Answer,
    pub expected: Option<Verdict>,
    /// Whether the answer has a witness that passed the checker.
    pub checked: bool,
    pub wall_seconds: f64,
    pub cpu_seconds: f64,
    pub peak_memory_mb: f64,
    pub cores: usize,
    /// The member whose witness passed.
    pub winner: Option<String>,
    /// Why there is no answer, where that is known.
    pub detail: Option<String>,
    // Early records lack the fields below.
    /// The kind of reason for which there is no answer. A task that was refused has none.
    pub cause: Option<Cause>,
    #[serde(default)]
    pub incidents: Vec<Incident>,
    /// The folder with the queries and replies of the incidents, from the results folder.
    pub kept: Option<PathBuf>,
    /// The time that the members had on cores, without `checking_seconds`.
    pub solver_seconds: Option<f64>,
    /// The time from the members' answers to the checker's.
    pub checking_seconds: Option<f64>,
    /// The transformations of the solver, if all its members have the same.
    pub transform: Option<Vec<String>>,
    pub machine: Option<String>,
    /// When the run began.
    pub date: Option<String>,
}

/// A member has crashed, or has given an answer that no checked witness bears out.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub(super) struct Incident {
    pub member: String,
    /// A crash or a rejected witness. Without one, it is a bare claim.
    pub fault: Option<Cause>,
    pub claim: Option<Verdict>,
    pub detail: String,
    /// What repeats it, in the record's `kept` folder.
    pub command: Option<String>,
}

impl Record {
    pub fn has_fault(&self, fault: Cause) -> bool {
        self.cause == Some(fault) || self.incidents.iter().any(|incident| incident.fault == Some(fault))
    }

    /// Its answer and all claims.
    pub fn verdicts(&self) -> impl Iterator<Item = Verdict> {
        self.answer.verdict().into_iter().chain(self.incidents.iter().filter_map(|incident| incident.claim))
    }
}

impl Answer {
    /// The cause, as far as the answer alone tells it.
    pub fn cause(self) -> Option<Cause> {
        match self {
            Self::Correct | Self::Incorrect | Self::Error => None,
            Self::Unknown => Some(Cause::GaveUp),
            Self::Timeout => Some(Cause::Timeout),
            Self::Unsupported => Some(Cause::Unsupported),
            Self::Crash => Some(Cause::Crash),
        }
    }

    pub fn verdict(self) -> Option<Verdict> {
        match self {
            Self::Correct => Some(Verdict::Correct),
            Self::Incorrect => Some(Verdict::Incorrect),
            _ => None,
        }
    }
}

impl From<Verdict> for Answer {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Correct => Self::Correct,
            Verdict::Incorrect => Self::Incorrect,
        }
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

#[cfg(test)]
impl Record {
    /// A record under a limit of 10 s, checked if it has a verdict.
    pub fn sample(task: &str, solver: &str, answer: Answer, wall_seconds: f64) -> Self {
        let setup = Setup {
            solver: solver.to_owned(),
            version: "1.0".to_owned(),
            encoding: "large-block".to_owned(),
            timeout_seconds: 10.0,
            options: Vec::new(),
            label: None,
        };
        Self {
            format: FORMAT,
            task: task.to_owned(),
            setup,
            answer,
            expected: None,
            checked: answer.verdict().is_some(),
            wall_seconds,
            cpu_seconds: wall_seconds,
            peak_memory_mb: 20.0,
            cores: 1,
            winner: None,
            detail: None,
            cause: answer.cause(),
            incidents: Vec::new(),
            kept: None,
            solver_seconds: None,
            checking_seconds: None,
            transform: None,
            machine: None,
            date: None,
        }
    }
}

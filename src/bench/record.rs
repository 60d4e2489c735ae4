//! What is stored about one solver on one task. `docs/benchmarking.md` documents the format.

use std::fmt;

use serde::{Deserialize, Serialize};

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
    /// The solver gave up with time left.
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
}

impl Answer {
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
        }
    }
}

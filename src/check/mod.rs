//! The checker. It takes a task and a witness, from svhorn or from anyone, and decides with plain SMT queries and
//! concrete execution. Every verdict rests on this module and on those that it imports, and on nothing else.

mod accelerate;
mod conditions;
mod definitions;
mod lasso;
pub mod machine;
mod progress;
mod proof;
pub mod replay;
mod verdict;

pub use conditions::{Goal, goals};
pub use lasso::{Effort, Head, Lasso};
pub use progress::cycles_to_rank;
pub use proof::{Role, check_proof};
pub use replay::{Outcome, replay};
pub use verdict::{Checked, confirm};

use crate::program::Task;
use crate::solver::{Failure, Smt};
use crate::witness::{Claim, Trace};

/// Why a witness is not confirmed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Objection {
    /// It does not prove what it claims.
    #[error("{0}")]
    Rejected(String),
    /// It may be right, but that could not be decided.
    #[error("{0}")]
    Undecided(String),
}

pub type Result<T> = std::result::Result<T, Objection>;

impl From<Failure> for Objection {
    fn from(failure: Failure) -> Self {
        Objection::Undecided(match failure {
            Failure::Stopped => "the time ran out".to_string(),
            Failure::Failed(reason) => reason,
        })
    }
}

impl From<crate::syntax::Diagnostic> for Objection {
    fn from(unsupported: crate::syntax::Diagnostic) -> Self {
        Objection::Undecided(format!("unsupported: {unsupported}"))
    }
}

/// Confirms that a trace shows what it claims. Returns it with its claim made definite, and cut off where that is met.
pub fn check_trace(task: &Task, trace: &Trace, smt: &mut Smt) -> Result<Trace> {
    if matches!(trace.claim, Claim::InvalidStep(_)) {
        return Err(Objection::Rejected(
            "the trace claims no violation, but that a step of another trace is invalid".into(),
        ));
    }
    match replay(task, trace, smt)? {
        Outcome::Claimed(trace) => Ok(trace),
        Outcome::Unclaimed(_, reason)
        | Outcome::InvalidStep(_, reason)
        | Outcome::Invalid(reason)
        | Outcome::Harmless(reason) => Err(Objection::Rejected(reason)),
    }
}

/// An annotation for a message: its text and where it stands.
pub fn describe(task: &Task, id: crate::program::AnnotationId) -> String {
    let annotation = &task.program.annotations[id];
    let line = task.program.sites[annotation.site].span.line;
    let text: String = annotation.to_string().chars().take(200).collect();
    match task.program.public_tag(annotation.site) {
        Some(tag) => format!("`{text}` at `{tag}` (line {line})"),
        None => format!("`{text}` (line {line})"),
    }
}

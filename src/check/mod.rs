//! The checker. It takes a task and the text of a witness, from svhorn or from anyone, and decides with plain SMT queries
//! and concrete execution. Every verdict rests on this module and on those that it imports, and on nothing else.
//!
//! Only [`Checked`] can become a verdict. A search may use the other functions as oracles.

mod cases;
mod conditions;
mod cuts;
mod definitions;
mod descent;
mod discharge;
mod follower;
mod induction;
mod lasso;
pub mod machine;
mod model;
mod progress;
mod proof;
mod reforming;
pub mod replay;
mod selection;
mod steps;
mod verdict;
mod violation;

pub use conditions::{Goal, Precision, goals};
pub use induction::{instances, prove_by_induction};
pub use lasso::{Effort, Head, Lasso};
pub use progress::{cycles_to_rank, unranked_cycles};
pub use proof::{Certificate, check_proof};
pub use reforming::parts;
pub use replay::Outcome;
pub use verdict::{Checked, Remarks, confirm, confirm_in_stages, follow_selection, validate};
pub use violation::{check_trace, replay};

use crate::cfa::Obligation;
use crate::program::{AnnotationId, Task};
use crate::solver::Failure;
use crate::syntax::{Diagnostic, Symbol};
use crate::term::Term;

/// Why a witness is not confirmed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Objection {
    /// It does not prove what it claims, for this reason.
    #[error("{0}")]
    Rejected(String),
    /// It may be right, but the checker ran out of fuel or met a shape that it does not handle.
    #[error("{0}")]
    Undecided(String),
}

pub type Result<T> = std::result::Result<T, Objection>;

impl Objection {
    /// Of two failed ways to confirm a witness. It is wrong only if both have a reason.
    fn or(self, other: Objection) -> Objection {
        match (self, other) {
            (Objection::Rejected(_), undecided @ Objection::Undecided(_)) => undecided,
            (first, _) => first,
        }
    }
}

impl From<Failure> for Objection {
    fn from(failure: Failure) -> Self {
        Objection::Undecided(match failure {
            Failure::Stopped => "the time ran out".to_string(),
            Failure::Failed(reason) => reason,
        })
    }
}

impl From<Diagnostic> for Objection {
    fn from(unsupported: Diagnostic) -> Self {
        Objection::Undecided(format!("unsupported: {unsupported}"))
    }
}

/// One of the things that a proof must show.
#[derive(Clone)]
pub struct Condition {
    pub subject: Subject,
    /// Unsatisfiable exactly if it holds.
    pub failure: Term,
}

#[derive(Clone)]
pub enum Subject {
    /// That an annotation holds at one point, given the script's assertions.
    Check(Obligation),
    /// That no least values refute a theorem in this annotation.
    Induction(AnnotationId),
    /// Part of the argument that a recursive definition has a solution.
    Definition(Symbol),
    /// That no measure is missing, although this sentence names one.
    Progress(String),
}

/// An annotation for a message: its text and where it stands.
pub fn describe(task: &Task, id: AnnotationId) -> String {
    let annotation = &task.program.annotations[id];
    let line = task.program.sites[annotation.site].span.line;
    let text: String = annotation.to_string().chars().take(200).collect();
    match task.program.public_tag(annotation.site) {
        Some(tag) => format!("`{text}` at `{tag}` (line {line})"),
        None => format!("`{text}` (line {line})"),
    }
}

//! Checks a violation witness, finite or infinite.

use super::replay::replay_finite;
use super::{Objection, Outcome, Result, lasso, steps};
use crate::program::{AnnotationId, Task};
use crate::solver::Smt;
use crate::witness::{Claim, Trace};

/// Says what a trace shows.
pub fn replay(task: &Task, trace: &Trace, smt: &mut Smt) -> Result<Outcome> {
    let is_liveness = |&id: &AnnotationId| task.program.annotations[id].property.is_liveness();
    match &trace.claim {
        Claim::Violates(meanings) if meanings.iter().flatten().any(is_liveness) => {
            lasso::replay(task, trace, meanings, smt)
        }
        _ => replay_finite(task, trace, smt),
    }
}

/// Confirms that a trace shows the violation that it claims, and returns it with that claim made definite. A trace with
/// an open claim is cut off at its first violation.
pub fn check_trace(task: &Task, trace: &Trace, smt: &mut Smt) -> Result<Trace> {
    match &trace.claim {
        Claim::InvalidStep(_) | Claim::Harmless => {
            return Err(Objection::Rejected("the trace claims no violation".into()));
        }
        Claim::Violates(meanings) if meanings.iter().any(Vec::is_empty) => {
            return Err(Objection::Rejected("the script has no such annotation as the trace claims".into()));
        }
        Claim::Violates(_) | Claim::Open => {}
    }
    if let Some(position) = steps::first_impossible(&task.program, &trace.steps) {
        let (number, step) = (position + 1, &trace.steps[position]);
        let reason = format!("step {number} of the trace, `{step}`, cannot be taken: the program has no such place");
        return Err(Objection::Rejected(reason));
    }
    match replay(task, trace, smt)? {
        Outcome::Claimed(trace) => Ok(trace),
        Outcome::Unfinished(_, reason) => Err(Objection::Undecided(reason)),
        Outcome::Unclaimed(_, reason)
        | Outcome::InvalidStep(_, reason)
        | Outcome::Invalid(reason)
        | Outcome::NoLasso(reason)
        | Outcome::Harmless(reason) => Err(Objection::Rejected(reason)),
    }
}

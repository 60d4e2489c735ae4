//! The only way to a verdict.

use super::Outcome;
use crate::witness::Witness;

/// What the checker has confirmed. Nothing outside `check` can construct one.
#[derive(Clone)]
pub struct Checked {
    witness: Option<Witness>,
}

impl Checked {
    /// The witness as the checker has read it.
    pub fn witness(&self) -> Option<&Witness> {
        self.witness.as_ref()
    }

    /// Replays a selected trace. If it shows a violation or an invalid step, that is a witness.
    pub fn of_selected(
        task: &crate::program::Task,
        trace: &crate::witness::Trace,
        smt: &mut crate::solver::Smt,
    ) -> super::Result<(Outcome, Checked)> {
        let outcome = super::replay(task, trace, smt)?;
        let witness = match &outcome {
            Outcome::Claimed(trace) | Outcome::Unclaimed(trace, _) | Outcome::InvalidStep(trace, _) => {
                Some(Witness::Violation(trace.clone()))
            }
            Outcome::Invalid(_) | Outcome::Harmless(_) => None,
        };
        Ok((outcome, Checked { witness }))
    }
}

pub fn confirm(
    task: &crate::program::Task,
    witness: Witness,
    role: super::Role,
    smt: &mut crate::solver::Smt,
) -> super::Result<Checked> {
    let witness = match witness {
        Witness::Correctness(proof) => {
            super::check_proof(task, &proof, role, smt)?;
            Witness::Correctness(proof)
        }
        Witness::Violation(trace) => Witness::Violation(super::check_trace(task, &trace, smt)?),
    };
    Ok(Checked { witness: Some(witness) })
}

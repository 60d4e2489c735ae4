//! The way from a search's proposal to the checker.

use crate::check::{self, Checked, Role, check_proof, confirm};
use crate::program::Task;
use crate::solver::Smt;
use crate::witness::{Proof, Trace, Witness};

/// Completes a proposal, and has the checker judge it.
pub fn submit(task: &Task, witness: Witness, smt: &mut Smt) -> check::Result<Checked> {
    let witness = match witness {
        Witness::Violation(trace) => Witness::Violation(Trace { model: trace.model.completed(&task.program), ..trace }),
        proof => proof,
    };
    confirm(task, witness, Role::Verification, smt)
}

/// Submits a liveness proof, which may strengthen the script's own annotations if those suffice for `safety`.
pub fn submit_in_stages(task: &Task, safety: Proof, whole: Proof, smt: &mut Smt) -> check::Result<Checked> {
    let finite = task.retaining(|annotation| !annotation.property.is_liveness());
    check_proof(&finite, &safety, Role::Verification, smt)?;
    confirm(task, Witness::Correctness(whole), Role::Validation, smt)
}

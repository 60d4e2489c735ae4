//! The race for a task with liveness properties.

use super::{Portfolio, Report};
use crate::check::{Role, check_proof, check_trace};
use crate::program::Task;
use crate::solver::{Context, Smt};
use crate::syntax::Result;
use crate::witness::{Claim, Trace, Witness};

impl Portfolio {
    pub(super) fn verify_liveness(&self, task: &Task, context: &Context) -> Result<Report> {
        let mut report =
            self.verify_safety(&task.retaining(|annotation| !annotation.property.is_liveness()), context)?;
        let mut smt = Smt::new(context);
        report.witness = report.witness.and_then(|witness| match witness {
            Witness::Correctness(proof) => {
                check_proof(task, &proof, Role::Verification, &mut smt).ok().map(|()| Witness::Correctness(proof))
            }
            // The annotations are numbered differently in the whole task.
            Witness::Violation(trace) => {
                check_trace(task, &Trace { claim: Claim::Open, ..trace }, &mut smt).ok().map(Witness::Violation)
            }
        });
        Ok(report)
    }
}

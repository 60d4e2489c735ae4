//! Turns the exact clauses into ones that Horn solvers take. Each pass keeps the numbers of the predicates, and
//! comes with its way back.

mod division;
mod functions;
mod prune;
mod quantifiers;

pub use quantifiers::instantiate;

use super::{Interpretation, System};
use crate::solver::Result;
use crate::term::Term;
use crate::witness::Trace;

#[derive(Clone)]
pub struct Problem {
    pub system: System,
    /// What the clauses allow beyond the program, if anything. They may then be unsatisfiable though it is correct.
    pub approximations: Vec<&'static str>,
    /// Whether each predicate is still in use.
    pub(super) relevant: Vec<bool>,
    tables: functions::Tables,
}

impl Problem {
    pub fn new(exact: &System) -> Problem {
        let mut system = exact.clone();
        let axioms = Term::all(system.axioms.drain(..));
        system
            .clauses
            .iter_mut()
            .filter(|clause| clause.is_initial)
            .for_each(|clause| clause.constraint = clause.constraint & axioms);
        let relevant = system.prune();
        let mut approximations = Vec::new();
        approximations.extend(quantifiers::eliminate(&mut system));
        approximations.extend(division::eliminate(&mut system));
        let (tables, approximation) = functions::lift(&mut system);
        approximations.extend(approximation);
        Problem { system, approximations, relevant, tables }
    }

    /// A model of the exact clauses, from one of these.
    pub(super) fn restore_model(&self, model: Interpretation) -> Result<Interpretation> {
        let restore =
            |(meaning, &relevant)| if relevant { self.tables.restore_formula(meaning) } else { Ok(Term::bool(true)) };
        model.into_iter().zip(&self.relevant).map(restore).collect()
    }

    pub(super) fn restore_trace(&self, mut trace: Trace) -> Trace {
        self.tables.restore_model(&mut trace.model);
        trace
    }
}

//! Notices a proof that holds because the task has no run at all. It decides only a warning.

use std::time::Duration;

use itertools::Itertools;

use crate::axioms::{Group, simple_model};
use crate::cfa::State;
use crate::program::Task;
use crate::solver::{Sat, Smt};
use crate::term::{Feature, Term, subterms};

/// Guessing a model for more formulas than this takes longer than asking the solver.
const MAX_GUESSED: usize = 16;
const MAX_TIME: Duration = Duration::from_millis(200);
/// Of the solver, beside those that it needs to take the formulas in. A plain contradiction takes a few hundred.
const STEPS: usize = 50_000;
/// Over quantifiers it rarely sees that there is a model, so it takes all that it gets. These last a few milliseconds.
const STEPS_OVER_QUANTIFIERS: usize = 2_000;
const STEPS_PER_TERM: usize = 50;

/// What no state satisfies.
#[derive(Clone, Copy)]
pub enum Vacuity {
    Axioms,
    /// The entry procedure's assumed `:requires`, with the call's arguments and the axioms.
    Requires,
}

/// The `:requires` that the call takes for granted, over its arguments.
pub fn entry_condition(task: &Task) -> Term {
    let entry = &task.program.procedures[task.entry];
    let mut state = State::default();
    state.assign(&entry.inputs.iter().copied().zip(task.arguments.iter().copied()).collect_vec());
    state.evaluate(task.program.precondition(entry.site, |each| task.assumes(each)))
}

/// `smt` is reset if it has to be asked.
pub(super) fn vacuity(task: &Task, smt: &mut Smt) -> Option<Vacuity> {
    let (axioms, entry) = (task.program.axioms.iter().copied(), entry_condition(task));
    if !is_contradictory(axioms.clone().chain([entry]), smt) {
        return None;
    }
    let are_axioms_to_blame = entry.is_true() || is_contradictory(axioms, smt);
    Some(if are_axioms_to_blame { Vacuity::Axioms } else { Vacuity::Requires })
}

fn is_contradictory(formulas: impl Iterator<Item = Term>, smt: &mut Smt) -> bool {
    let groups = Group::all(formulas.filter(|formula| !formula.is_true()));
    let is_satisfiable = |group: &&Group| group.axioms.len() <= MAX_GUESSED && simple_model(group).is_some();
    let (satisfiable, doubtful): (Vec<_>, Vec<_>) = groups.iter().partition(is_satisfiable);
    // Two groups may disagree on the size of a sort.
    let linked =
        satisfiable.iter().filter(|one| doubtful.iter().any(|other| one.signature.shares_sort(&other.signature)));
    let formula = Term::all(doubtful.iter().chain(linked).flat_map(|group| group.axioms.iter().copied()));
    if formula.is_literal() {
        return formula.is_false();
    }
    // A solver can overrun its limit, and a warning must not cost the verdict.
    if smt.context.control.remaining().is_some_and(|left| left < 4 * MAX_TIME) {
        return false;
    }
    smt.reset();
    // In a scope, Z3 skips the preprocessing that it would take long to set up.
    smt.push();
    smt.assert(formula);
    let steps = if formula.has(Feature::Quantifier) { STEPS_OVER_QUANTIFIERS } else { STEPS };
    smt.solve_briefly(steps + STEPS_PER_TERM * subterms([formula]).len(), MAX_TIME) == Ok(Sat::No)
}

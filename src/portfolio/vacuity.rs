//! Notices a proof that holds because the task has no run at all. It decides only a warning.

use std::time::Duration;

use itertools::Itertools;

use crate::axioms::{Group, simple_model};
use crate::cfa::State;
use crate::program::Task;
use crate::solver::{Sat, Smt};
use crate::term::{Feature, Term};

/// Guessing a model for more formulas than this takes longer than asking the solver.
const MAX_GUESSED: usize = 16;
const MAX_TIME: Duration = Duration::from_millis(200);
/// Over quantifiers a solver rarely sees that there is a model, so it uses all the time that it gets.
const MIN_TIME_FOR_QUANTIFIERS: Duration = Duration::from_millis(10);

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

/// `smt` has just checked the proof, in the time `checking`. If that rests on a contradiction, as long again finds it.
pub(super) fn vacuity(task: &Task, checking: Duration, smt: &mut Smt) -> Option<Vacuity> {
    let (axioms, entry) = (task.program.axioms.iter().copied(), entry_condition(task));
    if !is_contradictory(axioms.clone().chain([entry]), checking, smt) {
        return None;
    }
    let are_axioms_to_blame = entry.is_true() || is_contradictory(axioms, checking, smt);
    Some(if are_axioms_to_blame { Vacuity::Axioms } else { Vacuity::Requires })
}

fn is_contradictory(formulas: impl Iterator<Item = Term>, checking: Duration, smt: &mut Smt) -> bool {
    let groups = Group::all(formulas.filter(|formula| !formula.is_true()));
    let is_satisfiable = |group: &&Group| group.axioms.len() <= MAX_GUESSED && simple_model(group).is_some();
    let (satisfiable, doubtful): (Vec<_>, Vec<_>) = groups.iter().partition(is_satisfiable);
    // Two groups may disagree on the size of a sort.
    let linked =
        satisfiable.iter().filter(|one| doubtful.iter().any(|other| one.signature.shares_sort(&other.signature)));
    let formula = Term::all(doubtful.iter().chain(linked).flat_map(|group| group.axioms.iter().copied()));
    if formula.is_true() {
        return false;
    }
    let limit =
        if formula.has(Feature::Quantifier) { checking.clamp(MIN_TIME_FOR_QUANTIFIERS, MAX_TIME) } else { MAX_TIME };
    // A solver can overrun its limit, and a warning must not cost the verdict.
    if smt.context.control.remaining().is_some_and(|left| left < 4 * MAX_TIME) {
        return formula.is_false();
    }
    smt.reset();
    smt.solve_with(formula, limit) == Ok(Sat::No)
}

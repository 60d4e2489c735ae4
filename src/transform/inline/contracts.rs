//! Contracts that come cheaply, for validators that expand no call: the exact effect of a small function.

use crate::cfa::{Automata, Automaton, Node, Operation, State};
use crate::term::{Map, Term, Var, variables};

/// A longer contract says no more to a reader than the body does.
const MAX_SIZE: u32 = 60;

/// The `:ensures` of a procedure that only tests and assigns, if it needs no earlier value of what it modifies.
pub(super) fn exact_contract(automata: &Automata, automaton: &Automaton) -> Option<Term> {
    let is_plain = |each: &Operation| matches!(each, Operation::Skip | Operation::Guard(_) | Operation::Assign(_));
    if !automaton.loops.is_empty() || !automaton.operations().all(is_plain) {
        return None;
    }
    let end = final_state(automaton)?;
    let results = || automaton.procedure.outputs.iter().chain(&automaton.writes).copied();
    let is_modified = |var: &Var| automaton.procedure.is_assignable(*var) || automaton.writes.contains(var);
    let ensures = Term::all(results().map(|var| var.equals(end.value(var))));
    let is_usable = ensures.size() <= MAX_SIZE
        && !variables(results().map(|var| end.value(var))).iter().any(is_modified)
        && variables([ensures]).into_iter().all(|var| automata.task.program.is_visible(var, automaton.id));
    is_usable.then_some(ensures)
}

fn final_state(automaton: &Automaton) -> Option<State> {
    let mut arrivals = Map::<Node, Vec<State>>::from_iter([(automaton.entry, vec![State::default()])]);
    for &node in automaton.order.iter().filter(|&&node| node != automaton.exit) {
        let Some(state) = arrivals.remove(&node).and_then(State::merge) else { continue };
        for (_, operation, target) in automaton.edges(node) {
            let mut next = state.clone();
            next.execute(operation);
            arrivals.entry(target).or_default().push(next);
        }
    }
    arrivals.remove(&automaton.exit).and_then(State::merge)
}

//! Notices a stem that will never do anything new, although some counter that nothing tests may go on rising.

use crate::cfa::{Automata, Operation};
use crate::check::machine::{Frame, Place, is_same};
use crate::term::{Map, Set, Term, Value, Var, variables};

/// Brent's method: each state is compared with one that is kept for twice as long as the one before.
pub(super) struct CycleDetector<'a> {
    relevant: &'a [Var],
    arrivals: usize,
    /// A place, the number of callers there, and the values of the relevant variables.
    kept: Option<(Place, usize, Vec<Option<Value>>)>,
}

/// The variables whose values can reach a test, an assumption or one of the `sets`.
pub(super) fn relevant_variables(automata: &Automata, sets: impl Iterator<Item = Term>) -> Vec<Var> {
    let mut pending = variables(sets);
    let mut sources = Map::<Var, Vec<Term>>::default();
    let mut flows = |target: Var, source: Term| sources.entry(target).or_default().push(source);
    for operation in automata.iter().flat_map(|automaton| automaton.operations()) {
        match operation {
            Operation::Assign(pairs) => pairs.iter().for_each(|&(var, value)| flows(var, value)),
            Operation::Call(call) => {
                let callee = &automata[call.callee].procedure;
                let passed = callee.inputs.iter().zip(&call.arguments).chain(call.results.iter().zip(&callee.outputs));
                passed.for_each(|(&target, &source)| flows(target, source));
            }
            other => pending.extend(variables(other.terms())),
        }
    }
    let mut relevant = Set::default();
    while let Some(var) = pending.pop() {
        if relevant.insert(var) {
            pending.extend(variables(sources.remove(&var).unwrap_or_default()));
        }
    }
    relevant.into_iter().collect()
}

impl<'a> CycleDetector<'a> {
    pub fn new(relevant: &'a [Var]) -> Self {
        CycleDetector { relevant, arrivals: 0, kept: None }
    }

    /// Whether the run has been in this state before, within the same activation.
    pub fn has_seen(&mut self, place: Place, frame: &Frame) -> bool {
        let current = || self.relevant.iter().map(|&var| frame.get(var));
        let is_unchanged =
            |(new, old): (Option<&Value>, &Option<Value>)| new.zip(old.as_ref()).is_none_or(|(a, b)| is_same(a, b));
        if let Some((kept_place, depth, values)) = &self.kept
            && (*kept_place, *depth) == (place, frame.depth)
            && current().zip(values).all(is_unchanged)
        {
            return true;
        }
        self.arrivals += 1;
        if self.arrivals.is_power_of_two() {
            self.kept = Some((place, frame.depth, current().map(|value| value.cloned()).collect()));
        }
        false
    }

    /// Forgets the state of an activation that ends, since its callers' variables were no part of it.
    pub fn finish(&mut self, frame: &Frame) {
        self.kept.take_if(|(_, depth, _)| *depth >= frame.depth);
    }
}

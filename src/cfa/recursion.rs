//! The measures of recursive procedures. A measure must lie below that of the nearest enclosing activation of its group
//! that has one. So a procedure without a measure gets ghost inputs, in which it hands that value on.
//!
//! Where procedures have several measures, the n-th of one is compared with the n-th of another.

use itertools::Itertools;

use super::calls::{Plan, earlier_measure};
use super::{Call, Obligation, decreases};
use crate::program::{ProcId, Program};
use crate::term::{Map, Term, Var};

pub(super) struct Descent<'a> {
    program: &'a Program,
    plan: &'a Plan,
    /// For each group and each position, the number of entries in the longest measure.
    widths: Vec<Vec<usize>>,
}

impl<'a> Descent<'a> {
    pub fn new(program: &'a Program, plan: &'a Plan) -> Self {
        let widths_of = |group: &Vec<ProcId>| {
            let mut widths = Vec::new();
            for &member in group {
                let measures = plan.recursion_measures(program, member);
                widths.resize(widths.len().max(measures.len()), 0);
                for (width, &id) in widths.iter_mut().zip(measures) {
                    *width = program.annotations[id].property.terms().len().max(*width);
                }
            }
            widths
        };
        Descent { program, plan, widths: plan.groups.iter().map(widths_of).collect() }
    }

    fn widths(&self, id: ProcId) -> &[usize] {
        &self.widths[self.plan.group_of[&id]]
    }

    /// The number of entries of the enclosing measure, which is 0 if there is none, and then the entries.
    fn ghosts(&self, id: ProcId, position: usize) -> Vec<Var> {
        let procedure = &self.program.procedures[id];
        (0..=self.widths(id)[position]).map(|entry| procedure.enclosing_measure(position, entry)).collect()
    }

    pub fn ghost_inputs(&self, id: ProcId) -> Vec<Var> {
        let lacking = self.plan.recursion_measures(self.program, id).len()..self.widths(id).len();
        lacking.flat_map(|position| self.ghosts(id, position)).sorted().collect()
    }

    /// The measure in force during an activation, in the form of [`Descent::ghosts`].
    fn current(&self, id: ProcId, position: usize) -> Vec<Term> {
        let Some(&own) = self.plan.recursion_measures(self.program, id).get(position) else {
            return self.ghosts(id, position);
        };
        let entries = earlier_measure(self.program, &self.program.annotations[own]);
        [vec![Term::int(entries.len())], entries].concat()
    }

    /// Gives a call its ghost arguments, and returns what the callee's measures demand of it.
    pub fn extend_call(&self, caller: ProcId, call: &mut Call) -> Vec<Obligation> {
        let is_recursive = self.plan.group_of[&caller] == self.plan.group_of[&call.callee];
        let positions = if is_recursive { self.widths(caller).len() } else { 0 };
        let inputs = &self.program.procedures[call.callee].inputs;
        let mut obligations = Vec::new();
        let mut handed_on = Map::default();
        for position in 0..positions {
            let current = self.current(caller, position);
            let Some(&annotation) = self.plan.recursion_measures(self.program, call.callee).get(position) else {
                handed_on.extend(self.ghosts(call.callee, position).into_iter().zip(current));
                continue;
            };
            let at_entry = |term: &Term| term.substitute(inputs.iter().copied().zip(call.arguments.iter().copied()));
            let measure = self.program.annotations[annotation].property.terms().iter().map(at_entry).collect_vec();
            let condition = lies_below(&measure, current[0], &current[1..]);
            obligations.push(Obligation {
                annotation,
                condition,
                occasion: "at a recursive call",
                assumed_at_root: false,
            });
        }
        let argument = |ghost: Var| handed_on.get(&ghost).copied().unwrap_or(Term::int(0));
        call.arguments.extend(self.ghost_inputs(call.callee).into_iter().map(argument));
        obligations
    }
}

/// That a measure lies below the first `length` of some entries, unless that is none of them.
fn lies_below(measure: &[Term], length: Term, entries: &[Term]) -> Term {
    if length.is_literal() {
        return decreases(entries, measure);
    }
    let falls =
        (1..=entries.len()).map(|count| length.equals(Term::int(count)) & decreases(&entries[..count], measure));
    length.equals(Term::int(0)) | Term::any(falls)
}

//! Keeps alive what says which cells are allocated: arrays of flags, and counters that hand out addresses. A loop that
//! walks a finished structure reads neither, but its invariant is about the allocated cells.

use itertools::Itertools;

use crate::cfa::{Automata, Operation, Reading};
use crate::effort::Effort;
use crate::program::Task;
use crate::term::{Op, Sort, Term, Var};
use crate::transform::{Step, Transformation, WayBack};

pub struct KeepAllocators;

impl Transformation<Task> for KeepAllocators {
    fn name(&self) -> &'static str {
        "keep-allocators"
    }

    fn apply(&self, input: &Task, _: &Effort) -> Option<Step<Task>> {
        let automata = Automata::new(input, Reading::Real).ok()?;
        let mut assignments = Vec::new();
        for operation in automata.iter().flat_map(|automaton| automaton.operations()) {
            if let Operation::Assign(pairs) = operation {
                assignments.extend(pairs);
            }
        }
        let is_copied = |var: Var| assignments.iter().any(|&(_, value)| value == var);
        let allocates = |&&(target, value): &&(Var, Term)| match target.sort() {
            Sort::Int => {
                value != target
                    && value.op() == Some(Op::Add)
                    && value.children().contains(&target)
                    && is_copied(target)
            }
            sort => matches!(sort.as_array(), Some((_, Sort::Bool))) && value.op() == Some(Op::Store),
        };
        let allocators = assignments.iter().filter(allocates).map(|&(target, _)| target).unique().collect_vec();

        let mut output = input.clone();
        for automaton in automata.iter() {
            let visible = allocators.iter().filter(|&&var| input.program.is_visible(var, automaton.id));
            output
                .observed
                .extend(automaton.loops.iter().map(|each| each.site).cartesian_product(visible.copied().collect_vec()));
        }
        (output.observed.len() > input.observed.len()).then(|| Step {
            output,
            way_back: Box::new(Kept),
            approximation: None,
        })
    }
}

struct Kept;

impl WayBack<Task> for Kept {}

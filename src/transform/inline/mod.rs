//! Inlining, as a rival to procedure summaries. Where procedures share many globals, a summary must relate all their
//! old and new values, and that swamps a Horn solver. The inlined program has predicates only at its loops.

mod contracts;
mod expansion;
mod invariants;
mod selection;
mod way_back;

use super::{Step, Transformation};
use crate::cfa::{Automata, Reading};
use crate::effort::Effort;
use crate::program::Task;
use expansion::expand;
use selection::select;
use way_back::Inlining;

pub struct Inline;

impl Transformation<Task> for Inline {
    fn name(&self) -> &'static str {
        "inline"
    }

    fn apply(&self, input: &Task, effort: &Effort) -> Option<Step<Task>> {
        input.program.procedures[input.entry].callees().next()?;
        let automata = Automata::new(input, Reading::Real).ok()?;
        let inlined = select(&automata, effort);
        if inlined.is_empty() {
            return None;
        }
        let (output, origins) = expand(input, &automata, &inlined);
        Some(Step { output, way_back: Box::new(Inlining { automata, inlined, origins }), approximation: None })
    }
}

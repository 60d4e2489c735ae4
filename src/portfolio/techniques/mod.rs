//! The built-in techniques. Each is one file here, and one line of the registry.

mod acceleration;
mod allocated_cells;
mod annotations;
mod array_ranges;
mod array_windows;
mod call_tables;
mod counter_values;
mod dead_tags;
mod explicit_values;
mod folds;
mod fuzzing;
mod guess_and_prove;
mod guessing;
mod identities;
mod k_induction;
mod lassos;
mod measures;
mod norms;
mod polynomials;
mod recurrent_sets;
mod reuse;
mod simulation;
mod termination_lemmas;
mod unrolling;
mod unwinding;

use std::sync::Arc;

use itertools::Itertools;

use super::Goal;
use super::attempt::{Aid, Attempt, Outcome};
use super::view::View;
use crate::solver::Smt;
use crate::syntax::nearest;

/// What the key `technique` of `solvers.toml` can name.
fn registry() -> Vec<(&'static str, Arc<dyn Technique>)> {
    vec![
        ("annotations", Arc::new(annotations::Annotations)),
        ("unrolling", Arc::new(unrolling::Unrolling)),
        ("simulation", Arc::new(simulation::Simulation)),
        ("acceleration", Arc::new(acceleration::Acceleration)),
        ("guess-and-prove", Arc::new(guess_and_prove::GuessAndProve)),
        ("polynomials", Arc::new(polynomials::Polynomials)),
        ("array-ranges", Arc::new(array_ranges::ArrayRanges)),
        ("array-windows", Arc::new(array_windows::ArrayWindows)),
        ("allocated-cells", Arc::new(allocated_cells::AllocatedCells)),
        ("folds", Arc::new(folds::Folding)),
        ("identities", Arc::new(identities::Identities)),
        ("counter-values", Arc::new(counter_values::CounterValues)),
        ("call-tables", Arc::new(call_tables::CallTables)),
        ("explicit-values", Arc::new(explicit_values::ExplicitValues)),
        ("fuzzing", Arc::new(fuzzing::Fuzzing)),
        ("k-induction", Arc::new(k_induction::KInduction)),
        ("unwinding", Arc::new(unwinding::Unwinding)),
        ("reuse", Arc::new(reuse::Reuse)),
        ("measures", Arc::new(measures::Measures)),
        ("termination-lemmas", Arc::new(termination_lemmas::TerminationLemmas)),
        ("norms", Arc::new(norms::ByNorms)),
        ("dead-tags", Arc::new(dead_tags::DeadTags)),
        ("lassos", Arc::new(lassos::Lassos)),
        ("recurrent-sets", Arc::new(recurrent_sets::RecurrentSets)),
    ]
}

/// A way to search for a witness. It only proposes.
pub trait Technique: Send + Sync {
    /// It takes no part in a task that has no property of this kind.
    fn goal(&self) -> Goal {
        Goal::Safety
    }

    /// The error says why it has nothing to do.
    fn applies(&self, _view: &View) -> Result<(), &'static str> {
        Ok(())
    }

    fn offers(&self) -> Option<Aid> {
        None
    }

    /// It does not start while another member is still to deliver this.
    fn awaits(&self) -> Option<Aid> {
        None
    }

    /// One round. If that ends exhausted or refused after it has hit a cap, another follows.
    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome;
}

/// The error says what there is instead.
pub fn named(name: &str) -> Result<Arc<dyn Technique>, String> {
    let registry = registry();
    if let Some((_, technique)) = registry.iter().find(|(known, _)| *known == name) {
        return Ok(technique.clone());
    }
    let known = || registry.iter().map(|(known, _)| *known);
    Err(match nearest(name, known()) {
        Some(near) => format!("no technique is called `{name}`; did you mean `{near}`?"),
        None => format!("no technique is called `{name}`; there are {}", known().join(", ")),
    })
}

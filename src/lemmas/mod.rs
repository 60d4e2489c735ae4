//! What decides the tasks on which the Horn engines founder: running the program, and guessing and proving invariants.

mod bounds;
mod guess;
mod hints;
mod houdini;
mod hull;
mod inputs;
mod minimise;
mod ranges;
mod region;
mod simulation;

use std::sync::Arc;

pub use guess::Round;
pub use houdini::{is_safe, strengthen};
pub use minimise::minimise;
pub use simulation::Simulator;

use crate::horn::{Interpretation, System};
use crate::solver::{Result, Smt};
use crate::term::{Term, Value};

/// For each predicate, formulas over its parameters that hold wherever it does.
pub type Lemmas = Vec<Vec<Term>>;

/// For each predicate, values of its parameters that a real run has reached.
pub type Samples = Vec<Vec<Vec<Value>>>;

pub fn conjoin(lemmas: &Lemmas) -> Interpretation {
    lemmas.iter().map(|conjuncts| Term::all(conjuncts.iter().copied())).collect()
}

/// Cheap inductive invariants for every predicate, whether or not a query needs them.
pub fn invariants(system: &Arc<System>, rounds: &[Round], smt: &mut Smt) -> Result<Interpretation> {
    let samples = Simulator::new(system.clone())?.sample(false, false, smt)?.samples;
    let mut lemmas = vec![Vec::new(); system.predicates.len()];
    for &round in rounds {
        lemmas = strengthen(system, &lemmas, round, &samples, smt)?.unwrap_or(lemmas);
    }
    Ok(conjoin(&lemmas))
}

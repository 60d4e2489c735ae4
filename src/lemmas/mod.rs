//! What decides the tasks on which the Horn engines founder: running the program, and guessing and proving invariants.

mod applications;
mod cells;
mod dependency;
pub mod domains;
mod evaluation;
mod features;
mod folds;
mod guess;
mod hints;
mod houdini;
mod hull;
mod identities;
mod indices;
mod minimise;
mod modular_hull;
mod redundancy;
mod region;
mod scheme;
mod simulation;
mod space;
mod validity;
mod word_features;

use std::sync::Arc;

pub use folds::{Definer, Folds};
pub use houdini::{guesses, inductive_part, strengthen};
pub use identities::identities;
pub use minimise::minimise;
pub use redundancy::without_implied;
pub use scheme::{Guards, Layer, Scheme};
pub use simulation::{Bug, Coverage, Loops, Simulator, numerals};
pub use validity::{is_model, is_safe};

use crate::effort::Effort;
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
pub fn invariants(system: &Arc<System>, schemes: &[Scheme], effort: &Effort, smt: &mut Smt) -> Result<Interpretation> {
    let samples = Simulator::new(system.clone())?.sample(Loops::Stepped, Coverage::Sparse, effort, smt)?.samples;
    let mut lemmas = vec![Vec::new(); system.predicates.len()];
    for scheme in schemes {
        if let Some(more) = strengthen(system, &lemmas, scheme, &samples, &Folds::default(), effort, smt)? {
            lemmas = more;
        }
    }
    Ok(conjoin(&lemmas))
}

//! For short loops over floats and strings: guesses what those are for each value of the counter.

use super::Technique;
use crate::lemmas::domains::ground_values::{self, is_uncomputed};
use crate::lemmas::{Coverage, Guards, Layer, Loops, Scheme, conjoin, guesses};
use crate::portfolio::attempt::{Aid, Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::portfolio::view::View;
use crate::solver::Smt;

const VALUES: Scheme = Scheme {
    name: "values",
    support: &[],
    aim: &[Layer { guards: Guards::Values, domains: &[ground_values::bottom] }],
};

pub struct CounterValues;

impl Technique for CounterValues {
    fn applies(&self, view: &View) -> Result<(), &'static str> {
        if view.has_state(is_uncomputed) { Ok(()) } else { Err("no invariant could speak of a float or a string") }
    }

    fn awaits(&self) -> Option<Aid> {
        Some(Aid::Lemmas)
    }

    /// A query about floats takes seconds, so only the checker is asked.
    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let Attempt { view, effort, .. } = attempt;
        let clauses = view.clauses();
        let samples = view.simulator()?.sample(Loops::Stepped, Coverage::Exhaustive, effort, smt)?.samples;
        let mut lemmas = guesses(clauses.system(), &VALUES, &samples, effort);
        if lemmas.iter().flatten().all(|lemma| !lemma.contains(|part| is_uncomputed(part.sort()))) {
            return Err(Loss::Exhausted("no counter decides a float or a string"));
        }
        lemmas.iter_mut().zip(view.lemmas()).for_each(|(guessed, known)| guessed.extend(known));
        attempt.propose_proof(clauses.to_proof(conjoin(&lemmas), smt)?, smt)
    }
}

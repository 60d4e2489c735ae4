//! Guesses and proves invariants over sums, counts and sizes, with theorems about those and the script's own functions.

use super::Technique;
use crate::check::prove_by_induction;
use crate::horn::System;
use crate::lemmas::{
    Coverage, Folds, Guards, Layer, Lemmas, Loops, Scheme, conjoin, is_model, is_safe, minimise, strengthen,
};
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::program::Property;
use crate::solver::Smt;
use crate::term::Term;

const RANGES: Scheme = Scheme {
    name: "folds and ranges",
    support: &[Layer::standard(Guards::True)],
    aim: &[Layer::standard(Guards::Ranges)],
};

pub struct Folding;

impl Technique for Folding {
    /// The lemmas may rest on the theorems, so the other members are not told of them.
    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let Attempt { view, effort, .. } = attempt;
        let folds = Folds::new(view.clauses().system(), effort);
        if folds.is_empty() {
            return Err(Loss::Skipped("there is nothing to fold".into()));
        }
        let mut theorems = Vec::new();
        for &conjecture in &folds.conjectures {
            theorems.extend(prove_by_induction(conjecture, smt)?.map(|_| conjecture));
        }
        tracing::trace!("theorems: {theorems:?}");
        let system = given(view.clauses().system(), &theorems);
        let samples = view.simulator()?.sample(Loops::Stepped, Coverage::Sparse, effort, smt)?.samples;
        let mut lemmas = view.lemmas();
        let mut loss = Loss::Exhausted("its lemmas do not prove the task");
        for scheme in [Scheme::LINEAR, Scheme::CASES, RANGES] {
            lemmas = strengthen(&system, &lemmas, &scheme, &samples, &folds, effort, smt)?.unwrap_or(lemmas);
            if is_safe(&system, &lemmas, effort, smt)? {
                match propose(attempt, &minimise(&system, &lemmas, smt)?, theorems.clone(), smt) {
                    Err(refusal @ Loss::Refused(_)) => loss = refusal,
                    outcome => return outcome,
                }
            }
        }
        Err(loss)
    }
}

fn given(system: &System, theorems: &[Term]) -> System {
    System { axioms: [&system.axioms, theorems].concat(), ..system.clone() }
}

/// The theorems that the model needs become checks at the start of the program.
fn propose(attempt: &Attempt, model: &Lemmas, mut theorems: Vec<Term>, smt: &mut Smt) -> Outcome {
    let clauses = attempt.view.clauses();
    for position in (0..theorems.len()).rev() {
        let theorem = theorems.remove(position);
        if !is_model(&given(clauses.system(), &theorems), model, attempt.effort, smt)? {
            theorems.insert(position, theorem);
        }
    }
    let start = attempt.view.automata.root().procedure.site;
    let mut proof = clauses.to_proof(conjoin(model), smt)?;
    proof.extend(theorems.into_iter().map(|theorem| (start, Property::CheckTrue(theorem))));
    attempt.propose_proof(proof, smt)
}

//! What the techniques that guess and prove have in common.

use crate::lemmas::{Coverage, Folds, Lemmas, Loops, Scheme, is_safe, strengthen};
use crate::portfolio::attempt::{Aid, Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::solver::Smt;
use crate::term::{Op, Term};

pub struct Guessing {
    /// Each builds on what is proved before it, here or by other members.
    pub schemes: &'static [Scheme],
    pub coverage: Coverage,
    /// Whether it asks if the queries are ruled out even when its first scheme has nothing to try. One member is enough.
    pub tries_bare: bool,
}

impl Guessing {
    pub const fn of(schemes: &'static [Scheme]) -> Guessing {
        Guessing { schemes, coverage: Coverage::Sparse, tries_bare: false }
    }

    /// Takes samples, and proves lemmas by one scheme after another, until they rule out every query.
    pub fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let Attempt { view, effort, .. } = attempt;
        let loops = if attempt.offers.include(Aid::Acceleration) { Loops::Accelerated } else { Loops::Stepped };
        let sampled = view.simulator()?.sample(loops, self.coverage, effort, smt)?;
        if let Some(bug) = sampled.bug
            && let Ok(accepted) = attempt.propose_bug(bug, smt)
        {
            return Ok(accepted);
        }
        let system = view.clauses().system();
        let mut loss = Loss::Exhausted("its lemmas do not prove the task");
        for (position, scheme) in self.schemes.iter().enumerate() {
            let proved = strengthen(system, &view.lemmas(), scheme, &sampled.samples, &Folds::default(), effort, smt)?;
            let is_worth_asking = proved.is_some() || (self.tries_bare && position == 0);
            view.publish(proved.unwrap_or_default());
            let lemmas = view.lemmas();
            if is_worth_asking && is_safe(system, &lemmas, effort, smt)? {
                match propose(attempt, &lemmas, smt) {
                    Err(refusal @ (Loss::Refused(_) | Loss::Failed(_))) => loss = refusal,
                    outcome => return outcome,
                }
            }
            attempt.deliver();
        }
        Err(loss)
    }
}

/// Of the lemmas about a distorted program, the equations are the likeliest to hold of the real one.
fn propose(attempt: &Attempt, lemmas: &Lemmas, smt: &mut Smt) -> Outcome {
    let outcome = attempt.propose_model(lemmas, smt);
    if attempt.view.is_distorted() && matches!(outcome, Err(Loss::Refused(_))) {
        let is_equation = |lemma: &Term| lemma.op() == Some(Op::Eq);
        let equations: Lemmas = lemmas.iter().map(|each| each.iter().copied().filter(is_equation).collect()).collect();
        if equations != *lemmas && is_safe(attempt.view.clauses().system(), &equations, attempt.effort, smt)? {
            return attempt.propose_model(&equations, smt);
        }
    }
    outcome
}

//! A Horn solver in a child process, as a member.

use std::sync::Arc;

use super::attempt::{Aid, Attempt, Outcome};
use super::race::Loss;
use super::techniques::Technique;
use crate::algebra::readable;
use crate::effort::{Cap, Effort};
use crate::horn::{Interpretation, Solution, obstacle, solve};
use crate::lemmas::Lemmas;
use crate::solver::{External, Failure, Priority, Smt, Theory, theories};
use crate::term::{Feature, Term};
use crate::transform::{WayBack, for_solvers};

/// More lemmas for one predicate slow an engine down more than they help it.
const LEMMAS: Cap = Cap::doubling("lemmas", 40);

impl Technique for External {
    fn awaits(&self) -> Option<Aid> {
        if self.lemmas { Some(Aid::Lemmas) } else { None }
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let launch = attempt.config.locate(&self.command).map_err(|missing| Loss::Skipped(missing.to_string()))?;
        let clauses = attempt.view.clauses();
        let mut system = clauses.system().clone();
        let mut lemmas = vec![Vec::new(); system.predicates.len()];
        if self.lemmas {
            lemmas = attempt.view.lemmas();
            if lemmas.iter().all(Vec::is_empty) {
                return Err(Loss::Skipped("there are no lemmas".into()));
            }
            system = Arc::new(system.assuming(&digestible(&lemmas, attempt.effort)));
        }
        let problem = for_solvers(system, attempt.effort);
        if let Some(obstacle) = obstacle(&problem.output, self) {
            return Err(Loss::Skipped(obstacle));
        }

        let is_approximate = !problem.approximations.is_empty() || attempt.view.is_approximate();
        match solve(&problem.output, self, &launch, smt, || attempt.turn.set_priority(Priority::Checking))? {
            Solution::Model(model) => {
                for (known, meaning) in lemmas.iter_mut().zip(problem.model(model, smt)?) {
                    known.extend(readable(meaning).conjuncts());
                }
                attempt.propose_model(&lemmas, smt)
            }
            Solution::Derivation(derivation) => {
                attempt.propose_derivation(clauses, problem.counterexample(derivation, smt)?, smt)
            }
            Solution::Claim { satisfiable: false } if is_approximate => {
                attempt.turn.set_priority(Priority::Searching);
                Err(Loss::Exhausted("refuted an approximation"))
            }
            Solution::Claim { satisfiable: true } if attempt.referee.has_several_goals() => {
                Err(Failure::because("says that the safety properties hold, without a witness").into())
            }
            Solution::Claim { satisfiable } => Err(Loss::Claimed { correct: satisfiable }),
        }
    }
}

/// The lemmas that every engine can use.
fn digestible(lemmas: &Lemmas, effort: &Effort) -> Interpretation {
    let is_plain = |lemma: &Term| !lemma.has(Feature::Quantifier) && !theories([*lemma]).contains(&Theory::Nonlinear);
    lemmas.iter().map(|each| Term::all(effort.take(LEMMAS, each.iter().copied().filter(is_plain)))).collect()
}

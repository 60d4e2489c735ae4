//! A Horn solver in a child process, as a member.

use std::sync::Arc;
use std::time::Duration;

use super::attempt::{Aid, Attempt, Outcome};
use super::race::{Hindrance, Loss};
use super::techniques::Technique;
use crate::algebra::readable;
use crate::check::Objection;
use crate::effort::{Cap, Effort};
use crate::horn::{Interpretation, Obstacle, Predicate, PredicateKind, Solution, obstacle, solve};
use crate::lemmas::{Lemmas, conjoin, inductive_part};
use crate::program::Property;
use crate::replies::UNWRITABLE;
use crate::solver::{Dialect, External, Failure, Priority, Smt, Theory, theories};
use crate::term::{Feature, Term};
use crate::transform::{WayBack, for_solvers};

/// More lemmas for one predicate slow an engine down more than they help it.
const LEMMAS: Cap = Cap::doubling("lemmas", 40);
/// Of wall time, after which a solver with a seed starts again with another. Its times have a heavy tail (Gomes, Selman
/// and Kautz, AAAI 1998), so that pays.
const RESTART: Cap = Cap::doubling("time until a restart", 1_500);
/// With more time than this, or with no limit, Java's optimising compiler pays.
const LONG_RUN: Duration = Duration::from_secs(60);

impl Technique for External {
    fn awaits(&self) -> Option<Aid> {
        if self.lemmas { Some(Aid::Lemmas) } else { None }
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let mut launch =
            attempt.config.locate(&self.command).map_err(|why| Loss::Hindered(Hindrance::Missing(why.to_string())))?;
        if smt.context.control.remaining().is_none_or(|time| time > LONG_RUN) {
            launch = launch.for_long_run();
        }
        let limit = launch.takes_seed().then(|| attempt.effort.time(RESTART));
        let launch = launch.with_seed(attempt.effort.seed());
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
        match obstacle(&problem.output, self) {
            Some(Obstacle::Theory(theory)) => return Err(Loss::Hindered(Hindrance::Theory(theory))),
            Some(Obstacle::Other(reason)) => return Err(Loss::Skipped(reason)),
            None => {}
        }

        let (turn, is_distorted) = (attempt.turn, attempt.view.is_distorted());
        let is_approximate = !problem.approximations.is_empty() || attempt.view.is_approximate();
        let on_answer = |satisfiable: bool| {
            turn.set_priority(Priority::Checking);
            let is_partial = if satisfiable { attempt.referee.has_several_goals() } else { is_approximate };
            if !is_distorted && !is_partial {
                turn.note_answer(satisfiable);
            }
        };
        let Some(response) = solve(&problem.output, self, &launch, limit, &smt.context, on_answer)? else {
            attempt.effort.hit(RESTART);
            return Err(Loss::Exhausted("found no answer with its seed"));
        };
        turn.checking(|| {
            let solution = response.solution(&problem.output, smt);
            if let Some(flaw) = flaw(&solution, self.dialect).filter(|_| smt.context.tally.breakdown().is_none()) {
                turn.note_rejection(flaw);
            }
            match solution? {
                Solution::Model(model) => {
                    for (known, meaning) in lemmas.iter_mut().zip(problem.model(model, smt)?) {
                        known.extend(readable(meaning).conjuncts());
                    }
                    propose_or_repair(lemmas, attempt, smt)
                }
                Solution::Derivation(derivation) => {
                    attempt.propose_derivation(clauses, problem.counterexample(derivation, smt)?, smt)
                }
                Solution::Claim { .. } if is_distorted => {
                    turn.set_priority(Priority::Searching);
                    Err(Loss::Exhausted("answered for another program, without a witness"))
                }
                Solution::Claim { satisfiable: false } if is_approximate => {
                    turn.set_priority(Priority::Searching);
                    Err(Loss::Exhausted("refuted an approximation"))
                }
                Solution::Claim { satisfiable: true } if attempt.referee.has_several_goals() => {
                    Err(Failure::because("says that the safety properties hold, without a witness").into())
                }
                Solution::Claim { satisfiable } => Err(Loss::Claimed { correct: satisfiable }),
            }
        })
    }
}

/// What is wrong with a witness before the checker has seen it. A derivation that gets past this holds of the clauses,
/// so whatever the checker then says of it is not the solver's fault.
fn flaw(solution: &Result<Solution, Failure>, dialect: Dialect) -> Option<String> {
    match solution {
        Ok(Solution::Claim { satisfiable }) if dialect != Dialect::Verdict => {
            Some(format!("no readable witness after `{}`", if *satisfiable { "sat" } else { "unsat" }))
        }
        Err(Failure::Failed(reason)) if !UNWRITABLE.contains(&reason.as_str()) => Some(reason.clone()),
        _ => None,
    }
}

/// A solver's preprocessing can leave quantifiers in a model, or make it wrong. That is mostly at the procedures that it
/// has inlined, and those need no contract. Whatever else is right still helps the members that take lemmas.
fn propose_or_repair(model: Lemmas, attempt: &Attempt, smt: &mut Smt) -> Outcome {
    let (automata, clauses) = (&attempt.view.automata, attempt.view.clauses());
    let is_expanded = |predicate: &Predicate| {
        matches!(predicate.kind, PredicateKind::Entry | PredicateKind::Summary)
            && !automata[predicate.procedure].recursive
    };
    let of_procedures = || model.iter().zip(&clauses.system().predicates).filter(|(_, each)| is_expanded(each));
    let is_suspect = of_procedures().flat_map(|(conjuncts, _)| conjuncts).any(|each| each.has(Feature::Quantifier));
    let mut outcome = Err(Loss::Exhausted("its model is not usable"));
    if !is_suspect {
        outcome = attempt.propose_model(&model, smt);
    }
    if matches!(outcome, Err(Loss::Refused(_) | Loss::Exhausted(_))) && of_procedures().next().is_some() {
        let mut proof = clauses.to_proof(conjoin(&model), smt)?;
        let sites = &automata.task.program.sites;
        proof.retain(|(site, each)| {
            matches!(each, Property::Invariant(_)) || automata[sites[*site].procedure].recursive
        });
        outcome = attempt.propose_proof(proof, smt);
    }
    if matches!(outcome, Err(Loss::Refused(_))) && is_suspect {
        outcome = attempt.propose_model(&model, smt);
    }
    if let Err(loss @ Loss::Refused(Objection::Rejected(_))) = &outcome
        && !attempt.view.is_distorted()
    {
        attempt.turn.note_rejection(loss);
    }
    if matches!(outcome, Err(Loss::Refused(_))) {
        attempt.view.publish(inductive_part(clauses.system(), &attempt.view.lemmas(), model, &Effort::default(), smt)?);
    }
    outcome
}

/// The lemmas that every engine can use.
fn digestible(lemmas: &Lemmas, effort: &Effort) -> Interpretation {
    let is_plain = |lemma: &Term| !lemma.has(Feature::Quantifier) && !theories([*lemma]).contains(&Theory::Nonlinear);
    lemmas.iter().map(|each| Term::all(effort.take(LEMMAS, each.iter().copied().filter(is_plain)))).collect()
}

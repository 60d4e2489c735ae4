//! The race for a task with liveness properties. A lasso or a safety violation wins at once. A proof needs the
//! safety proof and all measures, so whoever brings the last part has the whole checked.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::race::{Entrant, Loss, Turn, race};
use super::{Portfolio, Report, Rules};
use crate::check::{Role, check_proof, check_trace};
use crate::liveness::{Findings, Subject, lasso_from_runs, lasso_from_sets, rank_by_lemmas, rank_directly};
use crate::program::{Property, Task};
use crate::solver::{Context, Failure, Smt};
use crate::syntax::Result;
use crate::term::Term;
use crate::witness::{Claim, Proof, Trace, Witness};

struct Arena {
    portfolio: Portfolio,
    task: Task,
    /// The task without its liveness properties.
    safety: Task,
    subject: Subject,
    findings: Findings,
    safety_proof: OnceLock<Proof>,
}

type Attempt = std::result::Result<Witness, Loss>;
type Search = fn(&Arena, &Turn, &mut Smt) -> Attempt;

const LEMMAS: &str = "termination-lemmas";
/// Each with its start in seconds and its share.
const SEARCHES: [(&str, f64, f64, Search); 5] = [
    ("measures", 0.0, 2.0, Arena::measures),
    ("lassos", 0.0, 1.0, Arena::lassos),
    ("safety", 0.0, 3.0, Arena::safety),
    ("recurrent-sets", 0.15, 1.0, Arena::recurrent_sets),
    (LEMMAS, 0.4, 1.5, Arena::termination_lemmas),
];

impl Portfolio {
    pub(super) fn verify_liveness(&self, task: &Task, context: &Context) -> Result<Report> {
        let start = Instant::now();
        let (subject, safety) = (Subject::new(task)?, task.retaining(|annotation| !annotation.property.is_liveness()));
        let prepared = start.elapsed();
        let (findings, safety_proof) = Default::default();
        let arena =
            Arc::new(Arena { portfolio: self.clone(), task: task.clone(), safety, subject, findings, safety_proof });
        let has_safety = !arena.safety.program.annotations.is_empty();
        if !has_safety {
            arena.safety_proof.get_or_init(Proof::new);
        }
        let searches = SEARCHES.into_iter().filter(|(name, ..)| has_safety || *name != "safety");
        let entrants = searches.map(|(name, start, share, search)| {
            let (arena, watched) = (arena.clone(), arena.clone());
            // It builds on the same invariants as the direct search, and leaves that to find them.
            let is_ready = Box::new(move || name != LEMMAS || watched.findings.has_invariants());
            Entrant {
                start,
                share,
                is_ready,
                ..Entrant::new(name, move |turn| search(&arena, turn, &mut Smt::new(&turn.context)))
            }
        });

        let (winner, standings) = race(entrants.collect(), &self.rules, context);
        let (winner, witness) = winner.unzip();
        Ok(Report {
            witness,
            winner,
            stages: vec![("automata", prepared), ("race", start.elapsed() - prepared)],
            standings,
        })
    }
}

impl Arena {
    /// A race of the members within one search's turn.
    fn ask(&self, task: &Task, rules: Rules, context: &Context) -> Option<Witness> {
        Portfolio { rules, ..self.portfolio.clone() }.verify_safety(task, context).ok()?.witness
    }

    fn horn(&self, task: &Task, time: Duration, context: &Context) -> Option<Witness> {
        self.ask(task, Rules { jobs: 1, cpu_time: Some(time), progress: None }, context)
    }

    fn safety(&self, turn: &Turn, smt: &mut Smt) -> Attempt {
        match self.ask(&self.safety, Rules { progress: None, ..self.portfolio.rules.clone() }, &turn.context) {
            Some(Witness::Correctness(proof)) => {
                self.safety_proof.get_or_init(|| proof);
                self.conclude(turn, smt)
            }
            // The annotations are numbered differently in the whole task.
            Some(Witness::Violation(trace)) => {
                Ok(Witness::Violation(check_trace(&self.task, &Trace { claim: Claim::Open, ..trace }, smt)?))
            }
            None => Err(Loss::Skipped("no member decided the safety properties".into())),
        }
    }

    fn measures(&self, turn: &Turn, smt: &mut Smt) -> Attempt {
        rank_directly(&self.subject, &self.findings, smt)?;
        self.conclude(turn, smt)
    }

    fn termination_lemmas(&self, turn: &Turn, smt: &mut Smt) -> Attempt {
        rank_by_lemmas(&self.subject, &self.findings, &|task, time| self.horn(task, time, &turn.context), smt)?;
        self.conclude(turn, smt)
    }

    fn lassos(&self, _: &Turn, smt: &mut Smt) -> Attempt {
        found(lasso_from_runs(&self.subject, &self.findings, smt)?)
    }

    fn recurrent_sets(&self, turn: &Turn, smt: &mut Smt) -> Attempt {
        found(lasso_from_sets(&self.subject, &self.findings, &|task, time| self.horn(task, time, &turn.context), smt)?)
    }

    /// The safety proof has shown that the script's own annotations suffice as they are, so the whole may add to them.
    fn conclude(&self, turn: &Turn, smt: &mut Smt) -> Attempt {
        let Some(mut progress) = self.findings.proof(&self.subject) else {
            return Err(Failure::because("some loop or recursion has no measure").into());
        };
        let Some(safety) = self.safety_proof.get() else {
            return Err(Loss::Skipped("the measures are found, and wait for the safety proof".into()));
        };
        turn.hurry(true);
        let whole = merged([safety.clone(), progress.clone()].concat());
        let Err(objection) = check_proof(&self.task, &whole, Role::Validation, smt) else {
            return Ok(Witness::Correctness(whole));
        };
        // The safety proof may rely on the body of a procedure that it gives no contract.
        let is_contract = |property: &Property| matches!(property, Property::Requires(_) | Property::Ensures(_));
        let given = self.task.program.annotations.iter().map(|each| (each.site, each.property.clone()));
        let abstracted =
            given.chain(safety.clone()).filter(|(_, each)| is_contract(each)).map(|(site, _)| site).collect_vec();
        progress
            .retain(|(site, each)| !is_contract(each) || abstracted.contains(site) || self.subject.is_recursive(*site));
        let whole = merged([safety.clone(), progress].concat());
        check_proof(&self.task, &whole, Role::Validation, smt).map_err(|_| objection)?;
        Ok(Witness::Correctness(whole))
    }
}

fn found(lasso: Option<Trace>) -> Attempt {
    lasso.map(Witness::Violation).ok_or_else(|| Failure::because("found no lasso").into())
}

/// The proof with one annotation of each kind per site.
fn merged(proof: Proof) -> Proof {
    let mut whole = Proof::new();
    for (site, property) in proof {
        let is_same_kind =
            |(other, known): &&mut (_, Property)| *other == site && known.keyword() == property.keyword();
        match whole.iter_mut().find(is_same_kind).filter(|_| !matches!(property, Property::Decreases(_))) {
            Some((_, known)) => {
                let added = property.terms()[0].conjuncts();
                *known = known.map(|term| Term::all(term.conjuncts().into_iter().chain(added.clone())));
            }
            None => whole.push((site, property)),
        }
    }
    whole
}

//! What each kind of member does in its turn.

use std::sync::Arc;

use super::arena::{Arena, Attempt};
use super::race::{Entrant, Loss, Turn};
use crate::algebra::readable;
use crate::horn::{Problem, Solution, encode, solve, unroll};
use crate::lemmas::{Lemmas, Round, conjoin, is_safe, strengthen};
use crate::solver::{External, Failure, Member, Method, Smt, Technique, Theory, theories};
use crate::term::{Feature, Term};
use crate::witness::{Proof, Witness};

/// More lemmas for one predicate slow an engine down more than they help it.
const MAX_LEMMAS: usize = 40;

impl Arena {
    pub fn entrant(self: &Arc<Self>, member: &Member) -> Entrant<Witness> {
        let (arena, method) = (self.clone(), member.method.clone());
        let entrant = Entrant::new(&member.name, move |turn| {
            let smt = &mut Smt::new(&turn.context);
            match method {
                Method::External(solver) => arena.external(&solver, turn, smt),
                Method::BuiltIn(technique) => arena.built_in(technique, turn, smt),
            }
        });
        let builds_on_lemmas = match &member.method {
            Method::External(solver) => solver.lemmas,
            Method::BuiltIn(technique) => *technique == Technique::Polynomials,
        };
        let arena = self.clone();
        let is_ready = Box::new(move || !(builds_on_lemmas && arena.awaits_lemmas()));
        Entrant { start: member.start, share: member.share, is_ready, ..entrant }
    }

    fn built_in(&self, technique: Technique, turn: &Turn, smt: &mut Smt) -> Attempt {
        let automata = &self.system.automata;
        let only_if =
            |applies: bool, otherwise: &str| applies.then_some(()).ok_or_else(|| Loss::Skipped(otherwise.into()));
        match technique {
            Technique::Annotations => {
                only_if(automata.are_annotated(), "some loop or procedure has no annotation")?;
                self.confirm_proof(Proof::new(), turn, smt)
            }
            Technique::Unrolling => match unroll(&encode(automata, self.portfolio.encoding, false), smt)? {
                Some(trace) => self.confirm_trace(trace, turn, smt),
                None => self.confirm_proof(Proof::new(), turn, smt),
            },
            Technique::Simulation | Technique::Acceleration => {
                let bug = self.simulator()?.hunt(technique == Technique::Acceleration, smt)?;
                self.confirm_trace(bug, turn, smt)
            }
            Technique::GuessAndProve => {
                let attempt = self.guess_and_prove(technique, &[Round::Linear, Round::Cases], turn, smt);
                self.stop_waiting();
                attempt
            }
            Technique::Polynomials => self.guess_and_prove(technique, &[Round::Polynomial], turn, smt),
            Technique::ArrayRanges => {
                only_if(theories(self.system.terms()).contains(&Theory::Arrays), "there are no arrays")?;
                self.guess_and_prove(technique, &[Round::Ranges, Round::RangePolynomials, Round::RangeCases], turn, smt)
            }
            Technique::CallTables => {
                only_if(automata.iter().any(|automaton| automaton.recursive), "there is no recursion")?;
                self.guess_and_prove(technique, &[Round::Table], turn, smt)
            }
        }
    }

    fn guess_and_prove(&self, technique: Technique, rounds: &[Round], turn: &Turn, smt: &mut Smt) -> Attempt {
        // The others often have nothing to ask.
        if technique == Technique::GuessAndProve && !self.system.clauses.is_empty() {
            smt.warm_up()?;
        }
        let accelerates = self.portfolio.uses(Technique::Acceleration);
        let sampled = self.simulator()?.sample(accelerates, technique == Technique::CallTables, smt)?;
        if let Some(Ok(witness)) = sampled.bug.map(|bug| self.confirm_trace(bug, turn, smt)) {
            return Ok(witness);
        }
        let mut loss = Loss::from(Failure::because("its lemmas do not prove the task"));
        for &round in rounds {
            let proved = strengthen(&self.system, &self.lemmas(), round, &sampled.samples, smt)?;
            let is_new = proved.is_some() || round == Round::Linear;
            let lemmas = self.publish(proved.unwrap_or_default());
            if is_new && is_safe(&self.system, &lemmas, smt)? {
                match self.confirm_model(&lemmas, turn, smt) {
                    Ok(witness) => return Ok(witness),
                    Err(refusal) => loss = refusal,
                }
                smt.reset();
            }
            self.stop_waiting();
        }
        Err(loss)
    }

    fn external(&self, solver: &External, turn: &Turn, smt: &mut Smt) -> Attempt {
        let mut launch =
            self.portfolio.config.locate(&solver.command).map_err(|failure| Loss::Skipped(failure.to_string()))?;
        launch.memory = self.portfolio.memory_for(launch.memory);
        let mut lemmas = if solver.lemmas { self.lemmas() } else { vec![Vec::new(); self.system.predicates.len()] };
        if solver.lemmas && lemmas.iter().all(Vec::is_empty) {
            return Err(Loss::Skipped("there are no lemmas".into()));
        }
        let strengthened = solver.lemmas.then(|| Problem::new(&self.system.assuming(&conjoin(&digestible(&lemmas)))));
        let problem = strengthened.as_ref().unwrap_or_else(|| self.problem());
        if let Some(obstacle) = problem.obstacle(solver) {
            return Err(Loss::Skipped(obstacle));
        }
        match solve(problem, solver, &launch, smt, || turn.hurry(true))? {
            Solution::Model(model) => {
                lemmas.iter_mut().zip(model).for_each(|(known, meaning)| known.extend(readable(meaning).conjuncts()));
                self.confirm_model(&lemmas, turn, smt)
            }
            Solution::Counterexample(trace) => self.confirm_trace(trace, turn, smt),
            Solution::Claim { correct } => Err(Loss::Claimed { correct }),
        }
    }
}

/// The lemmas that every engine can use.
fn digestible(lemmas: &Lemmas) -> Lemmas {
    let is_plain = |lemma: &Term| !lemma.has(Feature::Quantifier) && !theories([*lemma]).contains(&Theory::Nonlinear);
    lemmas.iter().map(|each| each.iter().copied().filter(is_plain).take(MAX_LEMMAS).collect()).collect()
}

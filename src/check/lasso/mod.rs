//! Checks a lasso (Section 7.4): a concrete stem into a set of states, from each of which a round leads back into it.
//!
//! A lasso is about real runs, so of the script's own annotations only an assumed `:requires` counts.

mod circuit;
mod cycle;
mod findings;
mod replay;
mod round;
mod stem;

use std::time::Duration;

use circuit::Circuit;
pub(super) use replay::replay;
use round::{Loss, NOT_PASSED, Round};

use super::machine::Place;
use super::{Objection, Result};
use crate::cfa::{Automata, Automaton, Reading, State};
use crate::program::{AnnotationId, ProcId, Program, Property, SiteId, Task};
use crate::solver::{Sat, Smt};
use crate::term::Term;
use crate::witness::Proof;

/// How hard to try. Each list is gone through until one entry suffices.
pub struct Effort {
    /// How far loops and recursion without annotations are unfolded.
    bounds: &'static [usize],
    /// For one SMT query.
    limits: &'static [Duration],
}

impl Effort {
    pub const SLIGHT: Effort = Effort { bounds: &[0, 2], limits: &[Duration::from_millis(300)] };
    const THOROUGH: Effort = Effort {
        bounds: &[0, 2, 8, 24, 128],
        limits: &[Duration::from_millis(200), Duration::from_secs(2), Duration::from_secs(20)],
    };
}

/// Where a run can come back to for ever.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Head {
    /// A statement on a cycle.
    Loop(SiteId),
    /// The start of a recursive procedure's body.
    Recursion(ProcId),
}

impl Head {
    pub fn all(automata: &Automata) -> impl Iterator<Item = Head> {
        automata.iter().flat_map(|automaton| {
            let loops = automaton.loops.iter().map(|each| Head::Loop(each.site));
            loops.chain(automaton.recursive.then_some(Head::Recursion(automaton.id)))
        })
    }

    pub fn site(self, program: &Program) -> SiteId {
        match self {
            Head::Loop(site) => site,
            Head::Recursion(id) => program.procedures[id].site,
        }
    }

    pub fn place(self, automata: &Automata) -> Place {
        match self {
            Head::Loop(site) => {
                let id = automata.task.program.sites[site].procedure;
                (id, automata[id].visits[&site])
            }
            Head::Recursion(id) => (id, automata[id].entry),
        }
    }
}

/// What an infinite run must do to violate the claimed annotation.
enum Violation {
    Passes(SiteId),
    Avoids(Vec<SiteId>),
}

/// Which of the paths from a set lead back into it. Either kind proves the violation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Paths {
    All,
    Some,
}

/// A program with the `using-annotation`s in place of its own, and the liveness annotation that it is said to violate.
pub struct Lasso {
    automata: Automata,
    using: Proof,
    /// Those of them that have become edges.
    abstractions: Proof,
    /// What the `verify-call` takes for granted of the state in which the entry procedure begins.
    assumption: Term,
    violation: Violation,
}

impl Lasso {
    pub fn new(task: &Task, claim: AnnotationId, using: &Proof) -> Result<Lasso> {
        let program = &task.program;
        let claimed = &program.annotations[claim];
        let violation = match claimed.property {
            Property::NotRecurring => Violation::Passes(claimed.site),
            Property::Terminates => Violation::Avoids(Vec::new()),
            Property::Recurring(_) => {
                let group = program.annotations.iter().filter(|each| each.property == claimed.property);
                Violation::Avoids(group.map(|each| each.site).collect())
            }
            _ => {
                return Err(Objection::Undecided("a lasso that also claims the violation of a safety property".into()));
            }
        };
        let bare = task.retaining(|_| false);
        let mut lasso = Lasso {
            automata: Automata::new(&bare, Reading::Modular)?,
            using: using.clone(),
            abstractions: Proof::new(),
            assumption: program.precondition(program.procedures[task.entry].site, |each| task.assumes(each)),
            violation,
        };
        lasso.abstractions = lasso.select_abstractions();
        if !lasso.abstractions.is_empty() {
            lasso.automata = Automata::new(&bare.with(&lasso.abstractions), Reading::Modular)?;
        }
        Ok(lasso)
    }

    /// A contract is of use only for recursion: all else can simply be executed.
    fn select_abstractions(&self) -> Proof {
        let loops = || self.automata.iter().flat_map(|each| &each.loops);
        let natural: Vec<SiteId> = loops().filter(|each| each.latch.is_some()).map(|each| each.site).collect();
        let bodies = self.automata.iter().filter(|each| self.is_summarised(each));
        let bodies: Vec<SiteId> = bodies.map(|each| each.procedure.site).collect();
        let is_recursive = |site| self.automata.iter().any(|each| each.recursive && each.procedure.site == site);
        let mut kept = self.using.clone();
        kept.retain(|(site, property)| match property {
            Property::Invariant(_) | Property::CheckTrue(_) => natural.contains(site) || !is_recursive(*site),
            Property::Decreases(_) => natural.contains(site) || bodies.contains(site),
            Property::Requires(_) | Property::Ensures(_) => bodies.contains(site),
            Property::DecreasesRec(_) | Property::NotRecurring | Property::Recurring(_) | Property::Terminates => false,
        });
        let measured = natural.iter().filter(|&&site| self.measure(site).is_some());
        kept.extend(measured.map(|&site| (site, Property::Invariant(Term::bool(true)))));
        kept.extend(bodies.iter().map(|&site| (site, Property::Ensures(Term::bool(true)))));
        kept
    }

    fn measure(&self, site: SiteId) -> Option<&[Term]> {
        let is_measure =
            |(at, property): &&(SiteId, Property)| *at == site && matches!(property, Property::Decreases(_));
        self.using.iter().find(is_measure).map(|(_, property)| property.terms())
    }

    /// Whether its whole recursive group has measures, so that its calls return.
    fn is_summarised(&self, automaton: &Automaton) -> bool {
        let sites = &self.automata.task.program.sites;
        let is_measured = |site: SiteId| self.measure(site).is_some() && !sites[site].is_while && !sites[site].is_label;
        let mut group = self.automata.iter().filter(|each| each.group == automaton.group);
        automaton.recursive && group.all(|each| is_measured(each.procedure.site))
    }

    /// What the `using-annotation`s say of the states at a head, if anything.
    fn set(&self, head: Head) -> Option<Term> {
        let program = &self.automata.task.program;
        let site = head.site(program);
        let place = &program.sites[site];
        let is_of_recursion = place.is_body && !place.is_while && self.automata[place.procedure].recursive;
        let applies = |property: &Property| match (property, head) {
            (Property::Invariant(_) | Property::CheckTrue(_), Head::Loop(_)) => !is_of_recursion,
            (Property::Invariant(_) | Property::CheckTrue(_), Head::Recursion(_)) => is_of_recursion,
            (Property::Requires(_), Head::Recursion(_)) => true,
            _ => false,
        };
        let conditions = self.using.iter().filter(|(at, each)| *at == site && applies(each));
        conditions.map(|(_, each)| each.terms()[0]).reduce(|all, condition| all & condition)
    }

    /// Confirms that from each state of a set, a round within the head's own loop leads back into it. `start` may hold
    /// the values of variables that no round changes.
    pub fn recurs(&self, head: Head, start: State, set: Term, effort: &Effort, smt: &mut Smt) -> Result<Paths> {
        self.recurs_along(&Circuit::innermost(head, &self.automata), start, set, effort, smt)
    }

    fn recurs_along(
        &self,
        circuit: &Circuit,
        mut start: State,
        set: Term,
        effort: &Effort,
        smt: &mut Smt,
    ) -> Result<Paths> {
        let program = &self.automata.task.program;
        let line = program.sites[circuit.head.site(program)].span.line;
        let control = smt.context.control.clone();
        let mut doubt = String::new();
        start.assume(set);
        for &bound in effort.bounds {
            let round = match self.play(circuit, &start, Some(set), bound, &control) {
                Err(_) if bound > 0 && control.proceed().is_ok() => break,
                round => round?,
            };
            let (some_path_loses, how) = smt.scoped(|smt| find_loss(&round.losses, effort.limits, smt))?;
            if some_path_loses == Sat::No {
                return Ok(Paths::All);
            }
            let all_paths_lose = match round.choices().is_empty() {
                true => some_path_loses,
                false => smt.scoped(|smt| decide(round.forced(round.loss()), effort.limits, smt))?,
            };
            match all_paths_lose {
                Sat::No => return Ok(Paths::Some),
                Sat::Unknown => {
                    let reason = format!("the SMT solver cannot decide whether the set in line {line} recurs");
                    return Err(Objection::Undecided(reason));
                }
                Sat::Yes => {}
            }
            let reason = if round.cut_offs.is_empty() { Some(how.clone()) } else { self.refute(&round, effort, smt)? };
            if let Some(how) = reason {
                return Err(Objection::Rejected(format!("from a state of the lasso's set in line {line}, {how}")));
            }
            doubt = how;
        }
        Err(Objection::Undecided(format!(
            "from a state of the lasso's set in line {line}, {doubt}, as far as it was unfolded"
        )))
    }

    /// How a round loses, if no greater bound could help it.
    fn refute(&self, round: &Round, effort: &Effort, smt: &mut Smt) -> Result<Option<String>> {
        let limits = &effort.limits[..1];
        let certain: Vec<Loss> =
            round.losses.iter().filter(|loss| !round.cut_offs.contains(&loss.condition)).cloned().collect();
        let forced = round.forced(Term::any(certain.iter().map(|loss| loss.condition)));
        if smt.scoped(|smt| decide(forced, limits, smt))? == Sat::Yes {
            return Ok(Some(smt.scoped(|smt| find_loss(&certain, limits, smt))?.1));
        }
        // If no state of the set gets to the tag before it is back in the set, none ever does.
        let is_idle = matches!(self.violation, Violation::Passes(_))
            && round.is_cut_at_head_only
            && smt.scoped(|smt| decide(Term::any(round.passes.iter().copied()), limits, smt))? == Sat::No;
        Ok(is_idle.then(|| NOT_PASSED.to_string()))
    }
}

/// Whether some path loses, and how one does.
fn find_loss(losses: &[Loss], limits: &[Duration], smt: &mut Smt) -> Result<(Sat, String)> {
    let conditions: Vec<Term> = losses.iter().map(|loss| loss.condition).collect();
    let answer = decide(Term::any(conditions.iter().copied()), limits, smt)?;
    let values = if answer == Sat::Yes { smt.standard_values(&conditions).unwrap_or_default() } else { Vec::new() };
    let found = values.iter().position(|value| value.is_true()).unwrap_or(0);
    Ok((answer, losses.get(found).map(|loss| loss.how.clone()).unwrap_or_default()))
}

/// A solver decides different quantified formulas with and without its preprocessing, so both get turns.
fn decide(formula: Term, limits: &[Duration], smt: &mut Smt) -> Result<Sat> {
    if formula.is_false() {
        return Ok(Sat::No);
    }
    smt.assert(formula);
    for &limit in limits {
        let answer = smt.solve_both_ways(limit)?;
        if answer != Sat::Unknown {
            return Ok(answer);
        }
    }
    Ok(Sat::Unknown)
}

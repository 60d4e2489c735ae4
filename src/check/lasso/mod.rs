//! Checks a lasso (Section 7.4): a concrete stem into a set of states, from each of which a round leads back into it.
//!
//! A lasso is about real runs, so of the script's own annotations only an assumed `:requires` counts.

mod round;
mod stem;

use std::time::Duration;

use round::Round;
pub(super) use stem::replay;

use super::machine::Place;
use super::{Objection, Result};
use crate::cfa::{Automata, Automaton, State, Unannotated};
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
        let real = task.retaining(|annotation| task.assumes(annotation));
        let mut lasso = Lasso { automata: Automata::new(&real, Unannotated::Exact)?, using: using.clone(), violation };
        lasso.automata = Automata::new(&real.with(&lasso.abstractions()), Unannotated::Exact)?;
        Ok(lasso)
    }

    /// The annotations that become edges. A contract is of use only for recursion: all else can simply be executed.
    fn abstractions(&self) -> Proof {
        let loops: Vec<SiteId> = self.automata.iter().flat_map(|each| &each.loops).map(|each| each.site).collect();
        let bodies = self.automata.iter().filter(|each| self.is_summarised(each));
        let bodies: Vec<SiteId> = bodies.map(|each| each.procedure.site).collect();
        let is_recursive = |site| self.automata.iter().any(|each| each.recursive && each.procedure.site == site);
        let mut kept = self.using.clone();
        kept.retain(|(site, property)| match property {
            Property::Invariant(_) | Property::CheckTrue(_) => loops.contains(site) || !is_recursive(*site),
            Property::Decreases(_) => loops.contains(site) || bodies.contains(site),
            Property::Requires(_) | Property::Ensures(_) => bodies.contains(site),
            _ => false,
        });
        let measured = loops.iter().filter(|&&site| self.measure(site).is_some());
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

    /// What the `verify-call` takes for granted of the state in which the entry procedure begins.
    fn assumption(&self) -> Term {
        let Some(contract) = &self.automata.root().contract else { return Term::bool(true) };
        let assumed = contract.requires.iter().filter(|each| each.assumed_at_root).map(|each| each.condition);
        Term::all(assumed).substitute(contract.recorded.iter().copied())
    }

    /// The conditions that the `using-annotation`s put on the states at a head.
    fn conditions(&self, head: Head) -> Vec<Term> {
        let program = &self.automata.task.program;
        let site = head.site(program);
        let applies = |property: &Property| match (property, head) {
            (Property::Invariant(_) | Property::CheckTrue(_), Head::Loop(_)) => true,
            (Property::Invariant(_) | Property::CheckTrue(_), _) => !program.sites[site].is_while,
            (Property::Requires(_), Head::Recursion(_)) => true,
            _ => false,
        };
        self.using.iter().filter(|(at, each)| *at == site && applies(each)).map(|(_, each)| each.terms()[0]).collect()
    }

    /// Confirms that from each state of a set, a round leads back into it. `start` may hold the values of variables
    /// that no round changes.
    pub fn recurs(&self, head: Head, mut start: State, set: Term, effort: &Effort, smt: &mut Smt) -> Result<Paths> {
        start.assume(set);
        let control = smt.context.control.clone();
        let (mut objection, mut is_undecided) = (String::new(), false);
        for &bound in effort.bounds {
            let round = match self.round(head, &start, Some(set), bound, &control) {
                Err(_) if bound > 0 && control.proceed().is_ok() => break,
                round => round?,
            };
            let (answer, how) = smt.scoped(|smt| find_loss(&round, effort.limits, smt))?;
            if answer == Sat::No {
                return Ok(Paths::All);
            }
            objection = how.unwrap_or(objection);
            let answer = match round.choices().is_empty() {
                true => answer,
                false => smt.scoped(|smt| decide(round.forced(round.loss()), effort.limits, smt))?,
            };
            if answer == Sat::No {
                return Ok(Paths::Some);
            }
            is_undecided = answer == Sat::Unknown;
            let is_final = |condition: &Term| !round.cut_offs.contains(condition);
            let final_loss = Term::any(round.losses.iter().map(|(condition, _)| *condition).filter(is_final));
            if is_undecided
                || round.cut_offs.is_empty()
                || smt.scoped(|smt| decide(round.forced(final_loss), &effort.limits[..1], smt))? == Sat::Yes
            {
                break;
            }
        }
        let line = self.automata.task.program.sites[head.site(&self.automata.task.program)].span.line;
        Err(match is_undecided {
            true => Objection::Undecided(format!("the SMT solver cannot decide whether the set in line {line} recurs")),
            false => Objection::Rejected(format!("from a state of the lasso's set in line {line}, {objection}")),
        })
    }
}

/// Whether some path loses, and how one does.
fn find_loss(round: &Round, limits: &[Duration], smt: &mut Smt) -> Result<(Sat, Option<String>)> {
    let answer = decide(round.loss(), limits, smt)?;
    let conditions: Vec<Term> = round.losses.iter().map(|(condition, _)| *condition).collect();
    let values = if answer == Sat::Yes { smt.standard_values(&conditions).unwrap_or_default() } else { Vec::new() };
    let found = values.iter().position(|value| value.is_true()).unwrap_or(0);
    Ok((answer, round.losses.get(found).map(|(_, how)| how.clone())))
}

/// Z3 decides different quantified formulas with and without its preprocessing, so both get turns.
fn decide(formula: Term, limits: &[Duration], smt: &mut Smt) -> Result<Sat> {
    smt.assert(formula);
    let mut answer = Sat::Unknown;
    for &limit in limits {
        smt.set_timeout(Some(limit));
        answer = smt.check_both_ways()?;
        if answer != Sat::Unknown {
            break;
        }
    }
    smt.set_timeout(None);
    Ok(answer)
}

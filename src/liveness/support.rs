//! The invariants and contracts that support measures.

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;

use super::{Limits, Subject, attempt};
use crate::cfa::{Automata, Reading};
use crate::check::{Goal, Head, Precision, goals};
use crate::effort::Effort;
use crate::horn::{Encoding, Snapshots, encode, to_proof};
use crate::lemmas::{Scheme, invariants};
use crate::program::{Property, SiteId};
use crate::replies::Models;
use crate::solver::{Control, Failure, Result, Sat, Smt};
use crate::term::{Op, Sort, Term, Var};
use crate::witness::Proof;

/// Trimming only makes the witness shorter, so it gets little time in every round.
const TRIMMING_TIME: Duration = Duration::from_millis(150);
/// But each application of a norm that stays slows the checker down.
const TRIMMING_TIME_FOR_NORMS: Duration = Duration::from_secs(2);

/// With these, a relation relies on nothing that a further annotation could take away. But a proof with norms relies
/// on the bodies of procedures, and so may one from given measures.
pub fn trivial(subject: &Subject) -> Proof {
    let anything = Term::bool(true);
    let expands_calls = !subject.norms.is_empty() || subject.open.is_empty();
    let mut proof = Proof::new();
    for automaton in subject.automata.iter() {
        proof.extend(automaton.loops.iter().map(|each| (each.site, Property::Invariant(anything))));
        if automaton.recursive || (subject.automata.is_called(automaton) && !expands_calls) {
            proof.push((automaton.procedure.site, Property::Ensures(anything)));
        }
    }
    proof
}

/// The trivial support, and what some schemes prove beyond it, whether or not a measure will need that.
pub fn guessed(subject: &Subject, schemes: &[Scheme], effort: &Effort, smt: &mut Smt) -> Result<Proof> {
    let elapsed = smt.context.control.stopwatch();
    let found = attempt(guess_and_prove(subject, schemes, effort, smt), smt)?.unwrap_or_default();
    tracing::debug!("supporting invariants after {:.3?}", elapsed());
    Ok([trivial(subject), found].concat())
}

fn guess_and_prove(subject: &Subject, schemes: &[Scheme], effort: &Effort, smt: &mut Smt) -> Result<Proof> {
    // A measure that reads every variable makes each inner loop relate its variables to their values on entry.
    let reading_all = |&head: &Head| {
        let integers = subject.measurable(head).into_iter().filter(|var| var.sort() == Sort::Int);
        subject.measure(head, integers.chain([Term::int(0)]).collect())
    };
    // At each of several heads it would add as many ghosts as there are variables.
    let has_one_entry = |head: &&Head| matches!(head, Head::Recursion(_)) || subject.cycle_of(**head).len() == 1;
    let measures: Proof = subject.variables.keys().filter(has_one_entry).map(reading_all).collect();
    let automata = Automata::new(&subject.bare.with(&measures), Reading::Modular).map_err(Failure::because)?;
    let mut system = encode(&Arc::new(automata), Encoding::default(), Snapshots::Separate);
    system.clauses.retain(|clause| !clause.is_query());
    let system = Arc::new(system);
    Ok(to_proof(&system, &invariants(&system, schemes, effort, smt)?))
}

/// One conjunct of the support, with a Boolean that switches it on.
struct Conjunct {
    switch: Var,
    site: SiteId,
    property: Property,
}

impl Conjunct {
    fn new(site: SiteId, property: Property) -> Conjunct {
        Conjunct { switch: Term::auxiliary("kept", Sort::Bool), site, property }
    }
}

/// The support without the conjuncts that the measures do not need, as far as a short search tells.
pub fn trimmed(support: &Proof, measures: &Proof, subject: &Subject, smt: &mut Smt) -> Result<Proof> {
    let mut conjuncts = conjuncts(support);
    if conjuncts.is_empty() {
        return Ok(Proof::new());
    }
    let goals = switched_goals(&conjuncts, measures, subject, &smt.context.control)?;
    let switches = conjuncts.iter().map(|each| each.switch).collect_vec();
    let time = if subject.norms.is_empty() { TRIMMING_TIME } else { TRIMMING_TIME_FOR_NORMS };
    let needed = smt.scoped(|smt| {
        assert_failure(&goals, subject, smt);
        needed_switches(&switches, time, smt)
    })?;
    conjuncts.retain(|each| needed.contains(&each.switch));
    Ok(conjuncts.into_iter().map(|each| (each.site, each.property)).collect())
}

/// The largest part of some guesses that the checker will confirm, as Houdini finds it (Flanagan and Leino, 2001).
pub fn inductive(guesses: &Proof, subject: &Subject, limits: Limits, smt: &mut Smt) -> Result<Proof> {
    let conjunct = |(site, property): &(SiteId, Property)| Conjunct::new(*site, property.clone());
    let conjuncts = guesses.iter().map(conjunct).collect_vec();
    let mut goals = switched_goals(&conjuncts, &Proof::new(), subject, &smt.context.control)?;
    let mut is_kept = vec![true; conjuncts.len()];
    smt.scoped(|smt| {
        assert_failure(&goals, subject, smt);
        loop {
            let setting =
                conjuncts.iter().zip(&is_kept).map(|(each, &kept)| if kept { each.switch } else { !each.switch });
            match smt.solve_assuming(&setting.collect_vec(), limits.query * 4)? {
                Sat::No => {
                    return Ok(guesses
                        .iter()
                        .zip(&is_kept)
                        .filter(|(_, kept)| **kept)
                        .map(|(each, _)| each.clone())
                        .collect());
                }
                Sat::Unknown => return Err(Failure::because("the SMT solver cannot decide the guesses")),
                Sat::Yes => {}
            }
            let failures = smt.values(&goals.iter().map(|goal| goal.failure).collect_vec())?;
            if !failures.iter().any(|fails| fails.is_true()) {
                return Err(Failure::because("the SMT solver's model says nothing of the guesses"));
            }
            for (goal, _) in goals.iter().zip(failures).filter(|(_, fails)| fails.is_true()) {
                is_kept[goal.obligation.annotation] = false;
            }
            goals.retain(|goal| is_kept[goal.obligation.annotation]);
        }
    })
}

/// The goals of some conjuncts and measures. Those of a conjunct have its position for their annotation.
fn switched_goals(conjuncts: &[Conjunct], measures: &Proof, subject: &Subject, control: &Control) -> Result<Vec<Goal>> {
    let switched = conjuncts.iter().map(|each| (each.site, each.property.map(|term| each.switch.implies(term))));
    let given = subject.with_given_facts();
    let task = given.with(&switched.chain(trivial(subject)).chain(measures.clone()).collect_vec());
    let automata = Automata::new(&task, Reading::Abstract).map_err(Failure::because)?;
    let own = |mut goal: Goal| {
        goal.obligation.annotation = goal.obligation.annotation.checked_sub(given.program.annotations.len())?;
        Some(goal)
    };
    Ok(goals(&automata, Precision::InContext, control)?.into_iter().filter_map(own).collect())
}

fn assert_failure(goals: &[Goal], subject: &Subject, smt: &mut Smt) {
    let failure = Term::any(goals.iter().map(|goal| goal.failure));
    for &fact in subject.task.program.axioms.iter().chain(&[subject.norms.facts(&[failure]), failure]) {
        smt.assert(fact);
    }
}

/// The most awkward to read come last.
fn conjuncts(support: &Proof) -> Vec<Conjunct> {
    let mut conjuncts = Vec::new();
    for (site, property) in support {
        for formula in property.terms()[0].conjuncts() {
            conjuncts.push(Conjunct::new(*site, property.map(|_| formula)));
        }
    }
    let is_awkward = |part: Term| part.history().is_some() || matches!(part.op(), Some(Op::Mod | Op::Or));
    conjuncts.sort_by_cached_key(|each| {
        let formula = each.property.terms()[0];
        (formula.contains(is_awkward), formula.size())
    });
    conjuncts
}

/// Switches off what it can while the assertions stay unsatisfiable: from the end, many at a time and then ever fewer,
/// as in delta debugging (Zeller and Hildebrandt, 2002).
fn needed_switches(switches: &[Var], time: Duration, smt: &mut Smt) -> Result<Vec<Var>> {
    let elapsed = smt.context.control.stopwatch();
    let mut kept = switches.to_vec();
    let halvings = std::iter::successors(Some(kept.len()), |&size| (size > 1).then(|| size.div_ceil(2)));
    // A second pass over single ones drops those that only a dropped one needed.
    for size in halvings.chain([1]) {
        for chunk in kept.clone().rchunks(size) {
            if elapsed() >= time {
                return Ok(kept);
            }
            let fewer: Vec<Var> = kept.iter().copied().filter(|switch| !chunk.contains(switch)).collect();
            let setting = switches.iter().map(|&switch| if fewer.contains(&switch) { switch } else { !switch });
            if smt.solve_assuming(&setting.collect_vec(), time)? == Sat::No {
                kept = fewer;
            }
        }
    }
    Ok(kept)
}

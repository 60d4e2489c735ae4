//! The invariants and contracts that support measures.

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;

use super::{Subject, attempt};
use crate::cfa::{Automata, Reading};
use crate::check::{Head, Precision, goals};
use crate::effort::Effort;
use crate::horn::{Encoding, Snapshots, encode, to_proof};
use crate::lemmas::{Scheme, invariants};
use crate::program::{Property, SiteId};
use crate::solver::{Failure, Result, Sat, Smt};
use crate::term::{Op, Sort, Term, Var};
use crate::witness::Proof;

/// Trimming only makes the witness shorter, so it gets little time in every round.
const TRIMMING_TIME: Duration = Duration::from_millis(150);

/// With these, a relation relies on nothing that a further annotation could take away.
pub fn trivial(subject: &Subject) -> Proof {
    let anything = Term::bool(true);
    let mut proof = Proof::new();
    for automaton in subject.automata.iter() {
        proof.extend(automaton.loops.iter().map(|each| (each.site, Property::Invariant(anything))));
        if subject.automata.is_called(automaton) {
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
        (subject.site(head), Property::Decreases(integers.chain([Term::int(0)]).collect()))
    };
    let measures: Proof = subject.variables.keys().map(reading_all).collect();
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

/// The support without the conjuncts that the measures do not need, as far as a short search tells.
pub fn trimmed(support: &Proof, measures: &Proof, subject: &Subject, smt: &mut Smt) -> Result<Proof> {
    let mut conjuncts = conjuncts(support);
    if conjuncts.is_empty() {
        return Ok(Proof::new());
    }
    let switched = conjuncts.iter().map(|each| (each.site, each.property.map(|term| each.switch.implies(term))));
    let given = subject.with_given_facts();
    let task = given.with(&switched.chain(trivial(subject)).chain(measures.clone()).collect_vec());
    let automata = Automata::new(&task, Reading::Abstract).map_err(Failure::because)?;
    let mut goals = goals(&automata, Precision::InContext, &smt.context.control)?;
    goals.retain(|goal| goal.obligation.annotation >= given.program.annotations.len());

    let switches = conjuncts.iter().map(|each| each.switch).collect_vec();
    let needed = smt.scoped(|smt| {
        for &axiom in &task.program.axioms {
            smt.assert(axiom);
        }
        smt.assert(Term::any(goals.iter().map(|goal| goal.failure)));
        needed_switches(&switches, smt)
    })?;
    conjuncts.retain(|each| needed.contains(&each.switch));
    Ok(conjuncts.into_iter().map(|each| (each.site, each.property)).collect())
}

/// The most awkward to read come last.
fn conjuncts(support: &Proof) -> Vec<Conjunct> {
    let mut conjuncts = Vec::new();
    for (site, property) in support {
        for formula in property.terms()[0].conjuncts() {
            let switch = Term::auxiliary("kept", Sort::Bool);
            conjuncts.push(Conjunct { switch, site: *site, property: property.map(|_| formula) });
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
fn needed_switches(switches: &[Var], smt: &mut Smt) -> Result<Vec<Var>> {
    let elapsed = smt.context.control.stopwatch();
    let mut kept = switches.to_vec();
    let halvings = std::iter::successors(Some(kept.len()), |&size| (size > 1).then(|| size.div_ceil(2)));
    // A second pass over single ones drops those that only a dropped one needed.
    for size in halvings.chain([1]) {
        for chunk in kept.clone().rchunks(size) {
            if elapsed() >= TRIMMING_TIME {
                return Ok(kept);
            }
            let fewer: Vec<Var> = kept.iter().copied().filter(|switch| !chunk.contains(switch)).collect();
            let setting = switches.iter().map(|&switch| if fewer.contains(&switch) { switch } else { !switch });
            if smt.solve_assuming(&setting.collect_vec(), TRIMMING_TIME)? == Sat::No {
                kept = fewer;
            }
        }
    }
    Ok(kept)
}

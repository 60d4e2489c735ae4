//! Adds to a proof what the weakest validator needs about unmodified globals.
//!
//! Such a validator takes a call, and a loop with a call, to modify every global. So each fact about globals that a
//! procedure leaves alone becomes part of its contract and of its invariants, if it holds at all its calls.

use std::time::Duration;

use itertools::Itertools;

use super::submit;
use crate::cfa::{Automata, Automaton, Reading};
use crate::check::{Checked, Precision, goals};
use crate::program::{ProcId, Property, SiteId, Task};
use crate::solver::{Context, Result, Sat, Smt};
use crate::term::{Set, Term, variables};
use crate::witness::{Proof, Witness};

/// The verdict is known by then, so this is all that a user waits for the sake of other tools.
const TIME: Duration = Duration::from_millis(500);
/// Each is tried in every contract.
const MAX_FACTS: usize = 16;
const MAX_FACT_SIZE: u32 = 60;

/// A fact for the annotations of one procedure.
type Restatement = (ProcId, Term);

/// The proof with its restatements, if it needs any and passes the checker with them in time.
pub fn restated(task: &Task, proof: &Proof, context: &Context) -> Option<Checked> {
    let facts = facts(task, proof);
    if facts.is_empty() || task.has_liveness() {
        return None;
    }
    let time = context.control.remaining().map_or(TIME, |left| TIME.min(left / 2));
    let smt = &mut Smt::new(&Context { control: context.control.child(Some(time)), ..context.clone() });
    let automata = Automata::new(task, Reading::Real).ok()?;
    let mut candidates = Vec::new();
    for automaton in automata.iter().filter(|each| automata.is_called(each) && has_inferred_contract(task, proof, each))
    {
        let is_left_alone = |var: &Term| !automaton.writes.contains(var) && task.program.is_visible(*var, automaton.id);
        let fitting = facts.iter().filter(|&&fact| variables([fact]).iter().all(is_left_alone));
        candidates.extend(fitting.map(|&fact| (automaton.id, fact)));
    }
    let kept = holding_at_all_calls(task, proof, candidates, smt).ok().filter(|kept| !kept.is_empty())?;
    submit(task, Witness::Correctness(with_restatements(task, proof, &kept)), smt).ok()
}

/// The conjuncts of the proof and of the script's annotations that are about globals alone.
fn facts(task: &Task, proof: &Proof) -> Vec<Term> {
    let program = &task.program;
    let properties =
        proof.iter().map(|(_, property)| property).chain(program.annotations.iter().map(|each| &each.property));
    let formulas = properties.filter(|each| !each.is_measure()).flat_map(Property::terms);
    let is_about_globals = |fact: &Term| {
        let read = variables([*fact]);
        read.iter().any(|&var| program.is_global(var))
            && read.iter().all(|&var| program.is_global(var) || program.is_constant(var))
    };
    let conjuncts = formulas.flat_map(|formula| formula.conjuncts()).filter(|fact| fact.size() <= MAX_FACT_SIZE);
    conjuncts.filter(is_about_globals).unique().take(MAX_FACTS).collect()
}

/// A proof may not add to a contract that the script has.
fn has_inferred_contract(task: &Task, proof: &Proof, automaton: &Automaton) -> bool {
    let is_contract = |site: SiteId, property: &Property| {
        site == automaton.procedure.site && matches!(property, Property::Requires(_) | Property::Ensures(_))
    };
    proof.iter().any(|(site, property)| is_contract(*site, property))
        && !task.program.annotations.iter().any(|each| is_contract(each.site, &each.property))
}

/// Drops candidates until the rest hold as preconditions.
fn holding_at_all_calls(
    task: &Task,
    proof: &Proof,
    mut candidates: Vec<Restatement>,
    smt: &mut Smt,
) -> Result<Vec<Restatement>> {
    let first = task.program.annotations.len() + proof.len();
    while !candidates.is_empty() {
        let required =
            candidates.iter().map(|&(id, fact)| (task.program.procedures[id].site, Property::Requires(fact)));
        let annotated = task.with(proof).with(&required.collect_vec());
        let Ok(automata) = Automata::new(&annotated, Reading::Abstract) else { return Ok(Vec::new()) };
        let axioms = Term::all(task.program.axioms.iter().copied());
        let mut failed = Set::default();
        for goal in goals(&automata, Precision::Standalone, &smt.context.control.clone())? {
            if let Some(position) = goal.obligation.annotation.checked_sub(first)
                && !failed.contains(&candidates[position])
                && smt.solve_with(axioms & goal.failure, TIME)? != Sat::No
            {
                failed.insert(candidates[position]);
            }
        }
        if failed.is_empty() {
            break;
        }
        candidates.retain(|candidate| !failed.contains(candidate));
    }
    Ok(candidates)
}

fn with_restatements(task: &Task, proof: &Proof, restatements: &[Restatement]) -> Proof {
    let program = &task.program;
    let mut whole = proof.clone();
    for (id, facts) in restatements.iter().copied().into_group_map().into_iter().sorted() {
        let (site, always) = (program.procedures[id].site, Term::bool(true));
        for empty in [Property::Requires(always), Property::Ensures(always)] {
            if !whole.iter().any(|(own, property)| *own == site && property.keyword() == empty.keyword()) {
                whole.push((site, empty));
            }
        }
        for (_, property) in whole.iter_mut().filter(|(own, _)| program.sites[*own].procedure == id) {
            if let Property::Requires(formula) | Property::Ensures(formula) | Property::Invariant(formula) = property {
                *formula = Term::all(formula.conjuncts().into_iter().chain(facts.iter().copied()));
            }
        }
    }
    whole
}

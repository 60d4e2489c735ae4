//! Checks a correctness witness.

use std::time::Duration;

use itertools::Itertools;

use super::conditions::{Goal, goals};
use super::{Objection, Result, definitions, describe, progress};
use crate::cfa::{Automata, Operation, Unannotated};
use crate::program::{Property, SiteId, Task};
use crate::solver::{Sat, Smt};
use crate::term::{Feature, Map, Set, Term, Var, occurrences, variables};
use crate::witness::Proof;

/// What a proof is meant to show.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// That the script as it stands is correct. Its own invariants and contracts must then suffice as they are, so
    /// the proof may add to them only facts about the variables that they leave alone.
    Verification,
    /// That the script is correct once the proof is part of it.
    Validation,
}

/// How many goals are first tried in one query.
const BATCH: usize = 16;

pub fn check_proof(task: &Task, proof: &Proof, role: Role, smt: &mut Smt) -> Result<()> {
    // Two elements differ, which would assume a size for their sort.
    let terms = proof.iter().flat_map(|(_, property)| property.terms()).copied();
    if let Some(element) = occurrences(Feature::Element, terms).first() {
        return Err(Objection::Rejected(format!("a proof must hold in every model, but {element} belongs to one")));
    }
    let annotated = task.with(proof);
    let automata = Automata::new(&annotated, Unannotated::Abstract)?;
    if role == Role::Verification {
        require_no_strengthening(task, proof, &automata)?;
    }
    progress::require_measures(&automata)?;
    smt.reset();
    definitions::require_termination(&task.program, smt)?;
    task.program.axioms.iter().for_each(|&axiom| smt.assert(axiom));
    let control = smt.context.control.clone();
    let mut result = discharge(&annotated, &goals(&automata, false, &control)?, smt);
    let has_contract_calls = automata.iter().any(|each| each.contract.is_some() && automata.is_called(each));
    if result.is_err() && has_contract_calls {
        result = discharge(&annotated, &goals(&automata, true, &control)?, smt);
    }
    match result {
        Err(Objection::Rejected(reason)) if !automata.iter().all(|automaton| automaton.reducible) => {
            Err(Objection::Undecided(format!("in irreducible flow each invariant must stand alone, and then {reason}")))
        }
        result => result,
    }
}

fn require_no_strengthening(task: &Task, proof: &Proof, automata: &Automata) -> Result<()> {
    let is_contract = |property: &Property| match property {
        Property::Invariant(_) => Some(false),
        Property::Requires(_) | Property::Ensures(_) => Some(true),
        _ => None,
    };
    let given: Set<(SiteId, bool)> =
        task.program.annotations.iter().filter_map(|each| Some((each.site, is_contract(&each.property)?))).collect();
    let mut modified = Map::<SiteId, Set<Var>>::default();
    for operation in automata.iter().flat_map(|automaton| automaton.operations()) {
        if let Operation::Leap(leap) = operation {
            let refreshed =
                leap.refreshed.iter().filter(|(_, var)| leap.variables.contains(var)).map(|(ghost, _)| ghost);
            modified.entry(leap.site).or_default().extend(leap.variables.iter().chain(refreshed));
        }
    }
    for (site, property) in
        proof.iter().filter(|(site, p)| is_contract(p).is_some_and(|kind| given.contains(&(*site, kind))))
    {
        let is_modified = |var: &Var| modified.get(site).is_some_and(|modified| modified.contains(var));
        if let Some(var) = variables(property.terms().iter().copied()).into_iter().find(is_modified) {
            return Err(Objection::Rejected(format!(
                "`{property}` says more about `{var}` than the script's own annotation"
            )));
        }
    }
    Ok(())
}

/// Shows that no goal can fail. Z3 is erratic outside linear arithmetic, so it is asked in turns, with rising limits.
fn discharge(task: &Task, goals: &[Goal], smt: &mut Smt) -> Result<()> {
    // In a long program each goal carries a long path. Most need only its end, and the others can share it.
    let (distant, mut open): (Vec<&Goal>, Vec<&Goal>) = goals.iter().partition(|goal| goal.local_failure.is_some());
    smt.set_timeout(Some(Duration::from_millis(250.max(goals.len() as u64))));
    open.extend(sift(&distant, |goal| goal.local_failure.unwrap_or(goal.failure), smt)?);
    if open.len() > 1 {
        open = sift(&open, |goal| goal.failure, smt)?;
    }
    let mut limit = Duration::from_millis(500);
    while !open.is_empty() {
        let (mut remaining, mut ran_out) = (Vec::new(), false);
        smt.set_timeout(Some(limit));
        for goal in open {
            let elapsed = smt.context.control.stopwatch();
            if !smt.scoped(|smt| refute(task, goal, smt))? {
                ran_out |= elapsed() >= limit / 2;
                remaining.push(goal);
            }
        }
        if let Some(goal) = remaining.first().filter(|_| !ran_out) {
            return Err(Objection::Undecided(format!(
                "the SMT solver cannot decide {}",
                describe(task, goal.obligation.annotation)
            )));
        }
        (open, limit) = (remaining, limit.saturating_mul(4).min(Duration::from_secs(1 << 20)));
    }
    Ok(())
}

/// The goals of those batches in which some failure is not shown impossible.
fn sift<'g>(goals: &[&'g Goal], failure: fn(&Goal) -> Term, smt: &mut Smt) -> Result<Vec<&'g Goal>> {
    let mut remaining = Vec::new();
    for batch in goals.chunks(BATCH) {
        if smt.check_with(Term::any(batch.iter().map(|goal| failure(goal))))? != Sat::No {
            remaining.extend(batch);
        }
    }
    Ok(remaining)
}

/// Returns whether the goal's failure is impossible. If it is possible, that is an objection.
fn refute(task: &Task, goal: &Goal, smt: &mut Smt) -> Result<bool> {
    smt.assert(goal.failure);
    let answer = smt.check_both_ways()?;
    if answer != Sat::Yes {
        return Ok(answer == Sat::No);
    }
    let values = smt.standard_values(&goal.values.iter().map(|&(_, value)| value).collect_vec()).unwrap_or_default();
    let shown = goal.values.iter().zip(values).map(|(&(var, _), value)| match var.history() {
        Some((var, tag)) if tag.is_internal() => format!("{var} = {value} before"),
        _ => format!("{var} = {value}"),
    });
    let shown = shown.take(12).join(", ");
    let annotation = describe(task, goal.obligation.annotation);
    let example = if shown.is_empty() { String::new() } else { format!(", for example with {shown}") };
    Err(Objection::Rejected(format!("{annotation} can fail {}{example}", goal.obligation.occasion)))
}

/// Only svhorn's own searches can propose these proofs.
#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::{EntryRequires, Program};
    use crate::solver::{Context, Failure};
    use crate::syntax::{Span, Symbol, read_all};

    /// The objection to one more invariant, given the variables `x` and `u`, at a loop that modifies only `x`.
    fn objection(role: Role, invariant: fn(Var, Var) -> Term) -> Objection {
        let script = "(declare-sort U 0) (define-proc main () () ((x Int) (u U))
                        (sequence (! (while (< x 9) (assign (x (+ x 1)))) :tag loop :invariant true)))";
        let mut program = Program::default();
        read_all(script, 0).unwrap().iter().for_each(|command| _ = program.execute(command, &mut Vec::new()));
        let (locals, site) = (&program.procedures[0].locals, program.tagged(Symbol::new("loop"))[0]);
        let proof = vec![(site, Property::Invariant(invariant(locals[0], locals[1])))];
        let task = program.task(0, Vec::new(), EntryRequires::Assume, Span::default());
        let smt = Err(Failure::because("the solver was asked"));
        let context = Context::new(smt);
        check_proof(&task, &proof, role, &mut Smt::new(&context)).unwrap_err()
    }

    #[test]
    fn a_search_may_not_mend_a_weak_invariant_of_the_script() {
        let stronger = |x: Var, _| x.at_most(Term::int(9));
        assert!(objection(Role::Verification, stronger).to_string().contains("says more about `x`"));
        assert_eq!(objection(Role::Validation, stronger).to_string(), "the solver was asked");
    }

    #[test]
    fn a_proof_may_not_name_an_element() {
        let naming = |_, u: Var| u.equals(Term::default_of(u.sort()));
        assert!(objection(Role::Validation, naming).to_string().contains("must hold in every model"));
    }
}

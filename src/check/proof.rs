//! Checks a correctness witness.

use super::conditions::{Goal, Precision, all_goals, is_cut_beside_contracts};
use super::cuts::{Cuts, count_cuts_off_head};
use super::discharge::find_failure;
use super::induction::{self, Theorem};
use super::{Condition, Objection, Result, Subject, definitions, progress};
use crate::cfa::{Automata, Operation, Reading};
use crate::program::{Annotation, Property, SiteId, Task};
use crate::solver::Smt;
use crate::term::{Map, Set, Substitution, Term, Var, variables};
use crate::witness::Proof;

/// The conditions on which a proof stands or falls.
#[derive(Clone)]
pub struct Certificate {
    /// With the annotations of the proof.
    pub task: Task,
    pub conditions: Vec<Condition>,
}

/// Checks a proof that has no text. That is no ground for a verdict.
pub fn check_proof(task: &Task, proof: &Proof, smt: &mut Smt) -> Result<()> {
    let annotated = task.with(proof);
    let automata = Automata::new(&annotated, Reading::Abstract)?;
    require_no_strengthening(task, &automata)?;
    prove(&automata, smt, &mut Vec::new())
}

/// Shows that all annotations hold. `automata` is their abstract reading. Whatever the result, `conditions` has what
/// it rests on.
pub(super) fn prove(automata: &Automata, smt: &mut Smt, conditions: &mut Vec<Condition>) -> Result<()> {
    let program = &automata.task.program;
    if let Some(reason) = progress::missing_measure(automata) {
        conditions.push(Condition { subject: Subject::Progress(reason.clone()), failure: Term::bool(true) });
        return Err(Objection::Rejected(reason));
    }
    smt.reset();
    // Should the script's own definitions have no solution, it is correct anyway.
    let given = program.recursive_functions.iter().copied().collect();
    let mut functions =
        definitions::applied(program.annotations.iter().flat_map(|each| each.property.terms()).copied());
    functions.extend(&automata.task.added_functions);
    conditions.extend(definitions::require_solutions(functions, &given, smt)?);
    let mut theorems = Vec::new();
    for Theorem { annotation, formula, failure } in induction::theorems(program, smt)? {
        conditions.push(Condition { subject: Subject::Induction(annotation), failure });
        theorems.push(formula);
    }
    program.axioms.iter().chain(&theorems).for_each(|&fact| smt.assert(fact));

    let mut goals = Vec::new();
    let result = attempt(automata, Cuts::AtHeads, &theorems, smt, &mut goals)
        .or_else(|objection| attempt_off_heads(&automata.task, objection, &theorems, smt, &mut goals));
    let known = Term::all(theorems);
    conditions.extend(goals.into_iter().map(|goal| Condition { failure: known & goal.failure, ..goal }));
    result
}

/// A loop without an invariant at its head may be meant to have `true` there, or to be cut elsewhere. And the
/// measures at the heads of one loop may be meant to fall each on its own.
fn attempt_off_heads(
    task: &Task,
    objection: Objection,
    theorems: &[Term],
    smt: &mut Smt,
    conditions: &mut Vec<Condition>,
) -> Result<()> {
    let automata = Automata::new(task, Reading::Modular)?;
    let count: usize = automata.iter().map(|automaton| count_cuts_off_head(&automata, automaton)).sum();
    let has_watches = automata.iter().any(|automaton| automaton.has_watches);
    if (count == 0 && !has_watches) || progress::missing_measure(&automata).is_some() {
        return Err(objection);
    }
    attempt(&automata, Cuts::AtInvariants, theorems, smt, conditions).map_err(|second| match second.or(objection) {
        Objection::Rejected(reason) if count > 1 => Objection::Undecided(format!(
            "the loops without an invariant at their head can be cut in several ways, and as they were cut, {reason}"
        )),
        objection => objection,
    })
}

/// Tries ever more precise goals, as long as they differ. Only the last can show that the proof is wrong.
fn attempt(
    automata: &Automata,
    cuts: Cuts,
    theorems: &[Term],
    smt: &mut Smt,
    conditions: &mut Vec<Condition>,
) -> Result<()> {
    let mut precisions = vec![Precision::Standalone];
    if automata.iter().any(|each| each.recursive || (each.contract.is_some() && automata.is_called(each))) {
        precisions.push(Precision::InContext);
    }
    if automata.iter().flat_map(|each| &each.loops).any(|each| !each.leaps) {
        precisions.push(Precision::Exact);
    }
    let mut result = Ok(());
    for precision in precisions {
        let mut goals = all_goals(automata, cuts, precision, &smt.context.control.clone())?;
        if !theorems.is_empty() {
            let mut proved = Substitution::new(theorems.iter().map(|&theorem| (theorem, Term::bool(true))));
            for goal in &mut goals {
                goal.failure = proved.apply(goal.failure);
            }
        }
        let condition = |goal: &Goal| Condition { subject: Subject::Check(goal.obligation), failure: goal.failure };
        *conditions = goals.iter().map(condition).collect();
        let mut open = Vec::new();
        for goal in goals {
            if theorems.is_empty() || !induction::is_excluded(goal.failure, theorems, smt)? {
                open.push(goal);
            }
        }
        result = match find_failure(&automata.task, &open, smt) {
            Ok(None) => return Ok(()),
            Ok(Some((obligation, reason))) => {
                let Annotation { site, property, .. } = &automata.task.program.annotations[obligation.annotation];
                Err(if property.is_measure() && automata[automata.task.program.sites[*site].procedure].has_watches {
                    Objection::Undecided(format!("as far as the invariants between its visits tell, {reason}"))
                } else if cuts == Cuts::AtInvariants && property.is_measure() {
                    Objection::Undecided(format!("with no invariant beside its measure, {reason}"))
                } else if is_cut_beside_contracts(automata) {
                    Objection::Undecided(format!("with no contract beside a procedure's measure, {reason}"))
                } else {
                    Objection::Rejected(reason)
                })
            }
            Err(objection) => Err(objection),
        };
    }
    result
}

/// A script is correct only if its own invariants and contracts suffice as they are. So a proof may add to them only facts
/// about the variables that they leave alone. `automata` has the annotations of the task, and after those the proof's.
pub(super) fn require_no_strengthening(task: &Task, automata: &Automata) -> Result<()> {
    let sites_with = |is_wanted: fn(&Property) -> bool| -> Set<SiteId> {
        task.program.annotations.iter().filter(|each| is_wanted(&each.property)).map(|each| each.site).collect()
    };
    let with_invariant = sites_with(|property| matches!(property, Property::Invariant(_)));
    let with_contract = sites_with(|property| matches!(property, Property::Requires(_) | Property::Ensures(_)));
    let modified = leapt_variables(automata);
    for Annotation { site, property, .. } in
        automata.task.program.annotations.iter().skip(task.program.annotations.len())
    {
        let formula = match *property {
            Property::Invariant(formula) if with_invariant.contains(site) => formula,
            Property::Requires(formula) if with_contract.contains(site) => formula,
            // Even a fact about the inputs is news after the statement, which may end only for some of them.
            Property::Ensures(formula) if with_contract.contains(site) && !formula.is_true() => {
                return Err(Objection::Rejected(format!("`{property}` says more than the script's own contract")));
            }
            _ => continue,
        };
        let is_modified = |var: &Var| modified.get(site).is_some_and(|modified| modified.contains(var));
        if let Some(var) = variables([formula]).into_iter().find(is_modified) {
            let reason = format!("`{property}` says more about `{var}` than the script's own annotation");
            return Err(Objection::Rejected(reason));
        }
    }
    Ok(())
}

/// For each site, the variables that its leaps make arbitrary.
fn leapt_variables(automata: &Automata) -> Map<SiteId, Set<Var>> {
    let mut leapt = Map::<SiteId, Set<Var>>::default();
    for operation in automata.iter().flat_map(|automaton| automaton.operations()) {
        if let Operation::Leap(leap) = operation {
            let copies = leap.refreshed.iter().filter(|(_, var)| leap.variables.contains(var)).map(|(ghost, _)| ghost);
            leapt.entry(leap.site).or_default().extend(leap.variables.iter().chain(copies));
        }
    }
    leapt
}

//! From the ground facts that a solver prints to a derivation. One SMT query for each fact finds a clause that derives
//! it, and the values that the solver did not print.

use itertools::Itertools;

use super::bridge::bridge;
use super::derivation::{Derivation, GroundFact, Inference};
use super::{Atom, ClauseId, System};
use crate::replies::Models;
use crate::solver::{Result, Sat, Smt};
use crate::term::{Set, Term};
use crate::witness::Model;

/// A premise that an atom of a body could be, and the condition under which it is.
struct Match {
    premise: usize,
    condition: Term,
}

pub(super) fn justify(system: &System, facts: &[GroundFact], smt: &mut Smt) -> Result<Derivation> {
    let by_head = system.clauses_by_head();
    let mut inferences = Vec::new();
    // For each fact, the position of the inference that derives it.
    let mut derived = Vec::new();
    for fact in facts {
        let candidates = by_head.get(&fact.predicate).map_or(&[][..], Vec::as_slice);
        let position = match infer(system, candidates, fact, facts, smt)? {
            Some(mut inference) => {
                inference.premises.iter_mut().flatten().for_each(|premise| *premise = derived[*premise]);
                inferences.push(inference);
                inferences.len() - 1
            }
            None => bridge(system, fact, &derived, &mut inferences, smt)?,
        };
        derived.push(position);
    }
    Ok(Derivation { inferences, model: Model::default() })
}

fn infer(
    system: &System,
    candidates: &[ClauseId],
    fact: &GroundFact,
    facts: &[GroundFact],
    smt: &mut Smt,
) -> Result<Option<Inference>> {
    let given: Set<_> = fact.premises.iter().map(|&premise| facts[premise].predicate).collect();
    for &id in candidates {
        let needed: Set<_> = system.clauses[id].body.iter().map(|atom| Some(atom.predicate)).collect();
        if needed == given
            && let Some(inference) = smt.scoped(|smt| infer_by(system, id, fact, facts, smt))?
        {
            return Ok(Some(inference));
        }
    }
    Ok(None)
}

fn infer_by(
    system: &System,
    id: ClauseId,
    fact: &GroundFact,
    facts: &[GroundFact],
    smt: &mut Smt,
) -> Result<Option<Inference>> {
    let clause = &system.clauses[id];
    smt.assert(clause.constraint);
    if let Some(head) = &clause.head {
        smt.assert(is_fact(head, fact));
    }
    let matches = clause.body.iter().map(|atom| matches(atom, &fact.premises, facts)).collect_vec();
    for of_atom in &matches {
        smt.assert(Term::any(of_atom.iter().map(|each| each.condition)));
    }
    if smt.solve(None)? != Sat::Yes {
        return Ok(None);
    }
    let premises = matches.iter().map(|of_atom| chosen(of_atom, smt)).try_collect()?;
    Ok(Some(Inference::in_model(id, clause, premises, smt)?))
}

fn is_fact(atom: &Atom, fact: &GroundFact) -> Term {
    Term::all(atom.arguments.iter().zip(&fact.arguments).map(|(term, &value)| term.equals(value)))
}

fn matches(atom: &Atom, premises: &[usize], facts: &[GroundFact]) -> Vec<Match> {
    let alike = premises.iter().filter(|&&premise| facts[premise].predicate == Some(atom.predicate));
    alike.map(|&premise| Match { premise, condition: is_fact(atom, &facts[premise]) }).collect()
}

/// The premise whose match holds in the solver's model.
fn chosen(matches: &[Match], smt: &mut Smt) -> Result<Option<usize>> {
    if let [only] = matches {
        return Ok(Some(only.premise));
    }
    let truths = smt.values(&matches.iter().map(|each| each.condition).collect_vec())?;
    Ok(truths.iter().position(|truth| truth.is_true()).map(|position| matches[position].premise))
}

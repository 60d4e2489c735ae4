//! Slicing (Weiser, 1981) on linear clauses: drops the arguments that no constraint depends on. The encoding keeps every
//! variable that reaches some test. Here a test no longer counts if it only chooses among values that are dropped.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::{Step, Transformation, WayBack};
use crate::effort::Effort;
use crate::horn::{Clause, ClauseId, Derivation, PredicateId, System, rederive};
use crate::solver::{Result, Smt};
use crate::term::{Set, Term, variables};

pub struct Slice;

/// For each predicate, whether each of its arguments matters.
type Relevance = Vec<Vec<bool>>;

impl Transformation<System> for Slice {
    fn name(&self) -> &'static str {
        "slice"
    }

    fn apply(&self, input: &System, _: &Effort) -> Option<Step<System>> {
        // With a summary among the premises, the way back could not choose the dropped values step by step.
        if !input.is_linear() {
            return None;
        }
        let relevant = relevance(input);
        let mut output = input.clone();
        output.retain_arguments(|id, position| relevant[id][position]).then_some(())?;
        Some(Step { output, way_back: Box::new(Slicing { input: input.clone(), relevant }), approximation: None })
    }
}

fn relevance(system: &System) -> Relevance {
    let by_head = system.clauses_by_head();
    let mut relevant: Relevance = system.predicates.iter().map(|each| vec![false; each.parameters.len()]).collect();
    let mut stale: BTreeSet<ClauseId> = (0..system.clauses.len()).collect();
    while let Some(id) = stale.pop_last() {
        let clause = &system.clauses[id];
        let Some(source) = clause.body.first() else { continue };
        let read = read_by(clause, &relevant, &system.axioms);
        let repeated: Set<&Term> = source.arguments.iter().duplicates().collect();
        for (argument, is_relevant) in source.arguments.iter().zip(&mut relevant[source.predicate]) {
            if !*is_relevant && (!argument.is_var() || read.contains(argument) || repeated.contains(argument)) {
                *is_relevant = true;
                stale.extend(by_head.get(&Some(source.predicate)).into_iter().flatten());
            }
        }
    }
    relevant
}

fn read_by(clause: &Clause, relevant: &Relevance, axioms: &[Term]) -> Set<Term> {
    let passed = clause.head.iter().flat_map(|head| head.arguments.iter().zip(&relevant[head.predicate]));
    let passed = passed.filter(|(_, is_relevant)| **is_relevant).map(|(&argument, _)| argument);
    variables(passed.chain([clause.constraint]).chain(axioms.iter().copied())).into_iter().collect()
}

struct Slicing {
    input: System,
    relevant: Relevance,
}

impl Slicing {
    /// That the relevant arguments of a head have these values.
    fn agrees(&self, id: PredicateId, arguments: &[Term], values: &[Term]) -> Term {
        let kept = arguments.iter().zip(&self.relevant[id]).filter(|(_, is_relevant)| **is_relevant);
        Term::all(kept.zip(values).map(|((argument, _), &value)| argument.equals(value)))
    }
}

impl WayBack<System> for Slicing {
    /// The dropped values decide which branches a run takes, so each step is solved again with them.
    fn counterexample(&self, mut derivation: Derivation, smt: &mut Smt) -> Result<Derivation> {
        for position in 0..derivation.inferences.len() {
            let inference = &derivation.inferences[position];
            let head = &self.input.clauses[inference.clause].head;
            let goal = head.as_ref().map(|head| self.agrees(head.predicate, &head.arguments, &inference.fact));
            derivation.inferences[position] = rederive(&self.input, &derivation, position, Term::all(goal), smt)?;
        }
        Ok(derivation)
    }
}

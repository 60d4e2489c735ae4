//! Splits each clause by the branches that the encoding has merged in it, so that its paths are clauses of their own.
//! Engines that learn from one clause at a time then see simpler ones.

use std::collections::VecDeque;

use super::{Origins, Step, Transformation};
use crate::effort::{Cap, Effort};
use crate::horn::{Clause, System};
use crate::term::{Feature, Op, Substitution, Term, subterms};

/// Of one clause. They double with each branch in a row, and this lets four of those be split.
const PATHS: Cap = Cap::doubling("paths", 16);

pub struct SplitPaths;

impl Transformation<System> for SplitPaths {
    fn name(&self) -> &'static str {
        "split-paths"
    }

    fn apply(&self, input: &System, effort: &Effort) -> Option<Step<System>> {
        let mut clauses = Vec::new();
        let mut origins = Vec::new();
        for (id, clause) in input.clauses.iter().enumerate() {
            for path in paths(clause, effort) {
                clauses.push(path);
                origins.push(id);
            }
        }
        let output = System { clauses, ..input.clone() };
        Some(Step { output, way_back: Box::new(Origins(origins)), approximation: None })
    }
}

fn paths(clause: &Clause, effort: &Effort) -> Vec<Clause> {
    let mut finished = Vec::new();
    let mut pending = VecDeque::from([clause.clone()]);
    while let Some(clause) = pending.pop_front() {
        match first_branch(&clause) {
            Some(condition) if effort.allows(PATHS, finished.len() + pending.len() + 2) => {
                let sides = [true, false].map(|truth| side(&clause, condition, Term::bool(truth)));
                pending.extend(sides.into_iter().filter(|side| !side.constraint.is_false()));
            }
            _ => finished.push(clause),
        }
    }
    finished
}

/// The condition of an `ite` with no other inside it. Under a quantifier it could read a bound variable.
fn first_branch(clause: &Clause) -> Option<Term> {
    let terms = clause.terms().filter(|term| !term.has(Feature::Quantifier));
    let branch = subterms(terms).into_iter().find(|term| term.op() == Some(Op::Ite))?;
    Some(branch.children()[0])
}

/// The clause for the runs in which the condition has one truth value.
fn side(clause: &Clause, condition: Term, truth: Term) -> Clause {
    let mut decision = Substitution::new([(condition, truth)]);
    let mut side = clause.map(|term| decision.apply(term));
    side.constraint = condition.equals(truth) & side.constraint;
    side
}

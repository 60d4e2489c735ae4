//! Writes out the tests for overflow and `sbv_to_int`, which only the newest solvers know.

use super::{Step, Transformation, Unchanged};
use crate::effort::Effort;
use crate::horn::System;
use crate::term::{Substitution, subterms};
use crate::words::by_older_operators;

pub struct ExpandOperators;

impl Transformation<System> for ExpandOperators {
    fn name(&self) -> &'static str {
        "expand-operators"
    }

    fn apply(&self, input: &System, _: &Effort) -> Option<Step<System>> {
        subterms(input.terms()).into_iter().find_map(by_older_operators)?;
        let mut expansion = Substitution::default();
        let mut expand = |term| expansion.rewrite(term, &mut |part| by_older_operators(part).unwrap_or(part));
        let clauses = input.clauses.iter().map(|clause| clause.map(&mut expand)).collect();
        Some(Step { output: System { clauses, ..input.clone() }, way_back: Box::new(Unchanged), approximation: None })
    }
}

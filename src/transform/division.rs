//! Replaces division by what may be zero with fresh variables and their defining constraints. Z3 gives up on such a
//! division, and Eldarica answers wrongly.

use super::{Step, Transformation, Unchanged};
use crate::effort::Effort;
use crate::horn::{Clause, System};
use crate::term::{Feature, Map, Op, Sort, Substitution, Term};

pub struct EliminateDivision;

impl Transformation<System> for EliminateDivision {
    fn name(&self) -> &'static str {
        "eliminate-division"
    }

    fn apply(&self, input: &System, _: &Effort) -> Option<Step<System>> {
        let divides = |clause: &Clause| clause.terms().any(|term| term.has(Feature::PartialDivision));
        if !input.clauses.iter().any(divides) {
            return None;
        }
        let mut output = input.clone();
        for clause in output.clauses.iter_mut().filter(|clause| divides(clause)) {
            let mut divisions = Divisions::default();
            let mut rewriter = Substitution::default();
            *clause = clause.map(|term| rewriter.rewrite(term, &mut |part| divisions.replace(part)));
            clause.constraint = clause.constraint & Term::all(divisions.definitions);
        }
        let approximation = Some("a division by zero may give a different value each time");
        Some(Step { output, way_back: Box::new(Unchanged), approximation })
    }
}

/// Those of one clause.
#[derive(Default)]
struct Divisions {
    /// By dividend and divisor.
    results: Map<[Term; 2], Results>,
    definitions: Vec<Term>,
}

#[derive(Clone, Copy)]
struct Results {
    quotient: Term,
    remainder: Term,
}

impl Divisions {
    fn replace(&mut self, term: Term) -> Term {
        match term.as_app() {
            Some((op, &[dividend, divisor])) if term.is(Feature::PartialDivision) => {
                let results = self.divide(dividend, divisor);
                if op == Op::Mod { results.remainder } else { results.quotient }
            }
            _ => term,
        }
    }

    fn divide(&mut self, dividend: Term, divisor: Term) -> Results {
        if let Some(&known) = self.results.get(&[dividend, divisor]) {
            return known;
        }
        let sort = dividend.sort();
        let zero = Term::default_of(sort);
        let quotient = Term::auxiliary("quotient", sort);
        let remainder = if sort == Sort::Int { Term::auxiliary("remainder", sort) } else { zero };
        let is_exact =
            dividend.equals(quotient * divisor + remainder) & zero.at_most(remainder) & remainder.below(divisor.abs());
        self.definitions.push(divisor.equals(zero) | is_exact);
        let results = Results { quotient, remainder };
        self.results.insert([dividend, divisor], results);
        results
    }
}

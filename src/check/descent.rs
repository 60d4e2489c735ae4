//! Well-founded orders on tuples of terms, for recursive definitions and for induction.

use itertools::Itertools;

use crate::term::{Op, Sort, Term};

/// Any constant would do as the lower bound of a measure.
pub(super) const FLOOR: i64 = -1_000_000;

/// The size of one entry less that of another. Either may be missing.
#[derive(Clone, Copy)]
pub(super) struct Measure(Option<usize>, Option<usize>);

/// A step from one tuple to another.
#[derive(Clone, Copy)]
pub(super) struct Descent<'a> {
    pub before: &'a [Term],
    pub after: &'a [Term],
}

impl Measure {
    pub fn all(entries: usize) -> Vec<Measure> {
        let operands = [None].into_iter().chain((0..entries).map(Some));
        let pairs = operands.clone().cartesian_product(operands).filter(|(minus, plus)| plus != minus);
        pairs.map(|(minus, plus)| Measure(plus, minus)).collect()
    }

    pub fn of(self, terms: &[Term]) -> Option<Term> {
        let size_at = |position: Option<usize>| position.map_or(Some(Term::int(0)), |i| size(terms[i]));
        Some(size_at(self.0)? - size_at(self.1)?)
    }

    fn before_and_after(self, step: Descent) -> Option<(Term, Term)> {
        self.of(step.before).zip(self.of(step.after))
    }

    pub fn falls(self, step: Descent) -> Term {
        self.before_and_after(step).map_or(Term::bool(false), |(before, after)| after.below(before))
    }

    /// No endless chain of steps satisfies this.
    pub fn falls_to_floor(self, step: Descent) -> Term {
        match (self.before_and_after(step), self) {
            (Some((before, after)), _) => Term::int(FLOOR).at_most(before) & after.below(before),
            (None, Measure(Some(i), None)) => is_part(step.after[i], step.before[i]),
            _ => Term::bool(false),
        }
    }

    pub fn stays_low(self, step: Descent) -> Term {
        match (self.before_and_after(step), self) {
            (Some((before, after)), _) => after.at_most(before),
            (None, Measure(Some(i), None)) if step.after[i] == step.before[i] => Term::bool(true),
            _ => self.falls_to_floor(step),
        }
    }
}

fn size(term: Term) -> Option<Term> {
    let operator = match term.sort() {
        Sort::Int => return Some(term),
        Sort::BitVec(_) => "ubv_to_int",
        Sort::String => "str.len",
        _ => return None,
    };
    Some(Term::apply(Op::Theory(operator, [None; 2]), &[term], Sort::Int))
}

/// That a chain of selectors leads from `whole` to `part`, each applied to its own constructor.
fn is_part(mut part: Term, whole: Term) -> Term {
    let mut tests = Vec::new();
    while let Some((Op::Field(constructor, _), &[outer])) = part.as_app() {
        tests.push(Term::apply(Op::Is(constructor), &[outer], Sort::Bool));
        part = outer;
    }
    if part == whole && !tests.is_empty() { Term::all(tests) } else { Term::bool(false) }
}

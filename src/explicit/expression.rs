//! Terms over machine integers and numbered variables, since the explorer evaluates them millions of times.

use indexmap::IndexSet;
use num_traits::ToPrimitive;
use rustc_hash::FxBuildHasher;

use super::interval::Interval;
use super::store::Slot;
use crate::term::{Op, Sort, Term, Var};

/// An expression is a tree, so a term that shares much would grow too large. It then counts as unknown.
const MAX_SIZE: u32 = 20_000;
/// Evaluation recurses.
const MAX_DEPTH: u32 = 200;

pub(super) enum Number {
    Constant(i64),
    Variable(Slot),
    Sum(Vec<Number>),
    Product(Vec<Number>),
    Quotient(Box<[Number; 2]>),
    Remainder(Box<[Number; 2]>),
    Ite(Box<Condition>, Box<[Number; 2]>),
    Unknown,
}

pub(super) enum Condition {
    Constant(bool),
    /// A variable against literals, which is what most tests are.
    Within(Slot, Interval),
    /// That the first number less the second lies in the interval.
    Difference(Box<[Number; 2]>, Interval),
    Not(Box<Condition>),
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Unknown,
}

/// The integer and Boolean variables. Those of other sorts are not tracked.
#[derive(Default)]
pub(super) struct Slots(IndexSet<Var, FxBuildHasher>);

/// All that a variable can hold.
pub(super) fn range_of(var: Var) -> Interval {
    if var.sort() == Sort::Bool { Interval::BOOLEAN } else { Interval::ALL }
}

fn small(term: Term) -> Option<i64> {
    term.as_int()?.to_i64().filter(|&value| Interval::point(value).as_point().is_some())
}

impl Slots {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn variable(&self, slot: Slot) -> Var {
        self.0[slot]
    }

    pub fn get(&self, var: Var) -> Option<Slot> {
        self.0.get_index_of(&var)
    }

    pub fn add(&mut self, var: Var) -> Option<Slot> {
        matches!(var.sort(), Sort::Int | Sort::Bool).then(|| self.0.insert_full(var).0)
    }

    /// The term must be an integer or a formula.
    pub fn number(&mut self, term: Term) -> Number {
        if term.is_var() {
            return self.add(term).map_or(Number::Unknown, Number::Variable);
        } else if term.sort() == Sort::Bool {
            return Number::Ite(Box::new(self.condition(term)), Box::new([1, 0].map(Number::Constant)));
        } else if let Some(value) = small(term) {
            return Number::Constant(value);
        }
        match term.as_app().filter(|_| term.size() <= MAX_SIZE && term.depth() <= MAX_DEPTH) {
            Some((Op::Add, parts)) => Number::Sum(parts.iter().map(|&part| self.number(part)).collect()),
            Some((Op::Mul, parts)) => Number::Product(parts.iter().map(|&part| self.number(part)).collect()),
            Some((Op::Div, &[a, b])) => Number::Quotient(self.pair(a, b)),
            Some((Op::Mod, &[a, b])) => Number::Remainder(self.pair(a, b)),
            Some((Op::Ite, &[test, a, b])) => Number::Ite(Box::new(self.condition(test)), self.pair(a, b)),
            _ => Number::Unknown,
        }
    }

    fn pair(&mut self, a: Term, b: Term) -> Box<[Number; 2]> {
        Box::new([self.number(a), self.number(b)])
    }

    pub fn condition(&mut self, formula: Term) -> Condition {
        if let Some(truth) = formula.as_bool() {
            return Condition::Constant(truth);
        } else if formula.is_var() {
            return self.add(formula).map_or(Condition::Unknown, |slot| Condition::Within(slot, Interval::point(1)));
        }
        let up_to = |high: i64| Interval { low: i64::MIN, high };
        match formula.as_app().filter(|_| formula.size() <= MAX_SIZE && formula.depth() <= MAX_DEPTH) {
            Some((Op::Not, &[negated])) => Condition::Not(Box::new(self.condition(negated))),
            Some((Op::And, parts)) => Condition::All(parts.iter().map(|&part| self.condition(part)).collect()),
            Some((Op::Or, parts)) => Condition::Any(parts.iter().map(|&part| self.condition(part)).collect()),
            Some((Op::Ite, &[test, a, b])) => {
                let side =
                    |slots: &mut Slots, test, part| Condition::All(vec![slots.condition(test), slots.condition(part)]);
                Condition::Any(vec![side(self, test, a), side(self, !test, b)])
            }
            Some((Op::Eq, &[a, b])) => self.comparison(a, b, Interval::point(0)),
            Some((Op::Le, &[a, b])) => self.comparison(a, b, up_to(0)),
            Some((Op::Lt, &[a, b])) => self.comparison(a, b, up_to(-1)),
            _ => Condition::Unknown,
        }
    }

    fn comparison(&mut self, a: Term, b: Term, difference: Interval) -> Condition {
        if !matches!(a.sort(), Sort::Int | Sort::Bool) {
            return Condition::Unknown;
        }
        match *self.pair(a, b) {
            [Number::Variable(slot), Number::Constant(value)] => {
                Condition::Within(slot, difference.plus(Interval::point(value)))
            }
            [Number::Constant(value), Number::Variable(slot)] => {
                Condition::Within(slot, difference.times(Interval::point(-1)).plus(Interval::point(value)))
            }
            sides => Condition::Difference(Box::new(sides), difference),
        }
    }
}

//! Constructors for integer and real terms. Short sums are kept in a normal form: like terms collected, constant last.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::build::FLATTEN;
use super::value::MAX_PRODUCT_BITS;
use super::{Kind, Op, Sort, Term};

impl Term {
    pub fn as_number(self) -> Option<BigRational> {
        match self.kind() {
            Kind::Int(value) => Some(BigRational::from(value.clone())),
            Kind::Real(value) => Some(value.clone()),
            _ => None,
        }
    }

    /// `value` must be whole if `sort` is `Int`.
    pub fn number(value: BigRational, sort: Sort) -> Term {
        if sort == Sort::Int { Term::int(value.into_raw().0) } else { Term::real(value) }
    }

    /// Splits `(* 3 x)` into 3 and `x`.
    pub fn as_scaled(self) -> Option<(BigRational, Term)> {
        match self.as_app()? {
            (Op::Mul, &[factor, rest]) if !rest.is_literal() => Some((factor.as_number()?, rest)),
            _ => None,
        }
    }

    pub fn sum(parts: impl IntoIterator<Item = Term>, sort: Sort) -> Term {
        let mut sum = Sum::default();
        parts.into_iter().for_each(|part| sum.add(part, &BigRational::one()));
        sum.into_term(sort)
    }

    pub fn product(factors: impl IntoIterator<Item = Term>, sort: Sort) -> Term {
        let (mut constant, mut rest) = (BigRational::one(), Vec::new());
        let bits = |number: &BigRational| number.numer().bits() + number.denom().bits();
        for factor in factors {
            let (number, other) = match factor.as_scaled() {
                Some((number, other)) => (Some(number), Some(other)),
                None => (factor.as_number(), Some(factor).filter(|factor| !factor.is_literal())),
            };
            match number {
                Some(number) if bits(&number) + bits(&constant) > MAX_PRODUCT_BITS => rest.push(factor),
                Some(number) => {
                    constant = times(&constant, &number);
                    rest.extend(other);
                }
                None => rest.push(factor),
            }
        }
        rest.sort();
        let unscaled = match *rest.as_slice() {
            [] => return Term::number(constant, sort),
            [only] if only.is_literal() => return Term::raw(Op::Mul, &[Term::number(constant, sort), only], sort),
            [only] => only,
            _ => Term::raw(Op::Mul, &rest, sort),
        };
        unscaled.scaled(&constant)
    }

    pub fn scaled(self, factor: &BigRational) -> Term {
        let mut sum = Sum::default();
        sum.add(self, factor);
        sum.into_term(self.sort())
    }

    /// `div`, `mod` or `/`. Division by zero is left as it is: SMT-LIB gives it an unspecified value.
    pub fn divide(self, op: Op, divisor: Term) -> Term {
        match (op, divisor.as_number()) {
            (Op::RealDiv, Some(number)) if !number.is_zero() => self.scaled(&number.recip()),
            (Op::Div, Some(number)) if number.abs().is_one() => self.scaled(&number),
            (Op::Mod, Some(number)) if number.abs().is_one() => Term::int(0),
            _ => Term::folded(op, &[self, divisor], self.sort()),
        }
    }

    pub fn modulo(self, divisor: Term) -> Term {
        self.divide(Op::Mod, divisor)
    }

    pub fn abs(self) -> Term {
        Term::default_of(self.sort()).at_most(self).ite(self, -self)
    }

    pub fn to_real(self) -> Term {
        if self.sort() == Sort::Int { Term::folded(Op::ToReal, &[self], Sort::Real) } else { self }
    }

    pub fn at_most(self, other: Term) -> Term {
        match (self.known_order(other), self.as_unsigned_pair(other)) {
            (Some(order), _) => Term::bool(order.is_le()),
            (_, Some(bits)) => Term::raw(Op::Theory("bvule", [None; 2]), &bits, Sort::Bool),
            _ if other.as_unsigned().is_some() && self.as_int().is_some_and(|low| !low.is_positive()) => {
                Term::bool(true)
            }
            _ => Term::raw(Op::Le, &[self, other], Sort::Bool),
        }
    }

    /// The bit-vectors of one width whose values two integers are. Solvers compare those far more quickly.
    pub(super) fn as_unsigned_pair(self, other: Term) -> Option<[Term; 2]> {
        Some([self.as_unsigned()?, other.as_unsigned()?]).filter(|[a, b]| a.sort() == b.sort())
    }

    fn as_unsigned(self) -> Option<Term> {
        if let Some((Op::Theory("ubv_to_int", _), &[bits])) = self.as_app() { Some(bits) } else { None }
    }

    pub fn below(self, other: Term) -> Term {
        !other.at_most(self)
    }

    /// How two numeric terms compare, if they differ by a constant.
    pub(super) fn known_order(self, other: Term) -> Option<Ordering> {
        let ((a, x), (b, y)) = (self.split_constant(), other.split_constant());
        let value = |constant: Option<Term>| constant.and_then(Term::as_number).unwrap_or_default();
        let same = match (a, b) {
            (Summands::One(a), Summands::One(b)) => a == b,
            (Summands::Many(a), Summands::Many(b)) => a == b,
            _ => false,
        };
        same.then(|| value(x).cmp(&value(y)))
    }

    fn split_constant(self) -> (Summands, Option<Term>) {
        match self.as_app() {
            Some((Op::Add, &[only, constant])) if constant.is_literal() => (Summands::One(only), Some(constant)),
            Some((Op::Add, [rest @ .., constant])) if constant.is_literal() => (Summands::Many(rest), Some(*constant)),
            Some((Op::Add, all)) => (Summands::Many(all), None),
            _ if self.is_literal() => (Summands::Many(&[]), Some(self)),
            _ => (Summands::One(self), None),
        }
    }
}

enum Summands {
    One(Term),
    Many(&'static [Term]),
}

/// Rationals reduce after every operation, which whole numbers can skip.
fn times(a: &BigRational, b: &BigRational) -> BigRational {
    if a.is_integer() && b.is_integer() { BigRational::from(a.numer() * b.numer()) } else { a * b }
}

fn increase(total: &mut BigRational, by: BigRational) {
    *total = if total.is_integer() && by.is_integer() {
        BigRational::from(total.numer() + by.numer())
    } else {
        &*total + by
    };
}

#[derive(Default)]
struct Sum {
    coefficients: BTreeMap<Term, BigRational>,
    constant: BigRational,
}

impl Sum {
    fn add(&mut self, term: Term, factor: &BigRational) {
        let is_short_sum = term.op() == Some(Op::Add) && term.children().len() <= FLATTEN;
        for &part in if is_short_sum { term.children() } else { std::slice::from_ref(&term) } {
            match (part.as_number(), part.as_scaled()) {
                (Some(number), _) => increase(&mut self.constant, times(&number, factor)),
                (_, Some((number, rest))) => {
                    increase(self.coefficients.entry(rest).or_default(), times(&number, factor))
                }
                _ => increase(self.coefficients.entry(part).or_default(), factor.clone()),
            }
        }
    }

    fn into_term(self, sort: Sort) -> Term {
        let scale = |(term, factor): (Term, BigRational)| match factor.is_one() {
            true => term,
            false => Term::raw(Op::Mul, &[Term::number(factor, sort), term], sort),
        };
        let mut parts: Vec<Term> =
            self.coefficients.into_iter().filter(|(_, factor)| !factor.is_zero()).map(scale).collect();
        if parts.is_empty() || !self.constant.is_zero() {
            parts.push(Term::number(self.constant, sort));
        }
        if let [only] = *parts.as_slice() { only } else { Term::raw(Op::Add, &parts, sort) }
    }
}

impl std::ops::Add for Term {
    type Output = Term;

    fn add(self, other: Term) -> Term {
        Term::sum([self, other], self.sort())
    }
}

impl std::ops::Neg for Term {
    type Output = Term;

    fn neg(self) -> Term {
        self.scaled(&-BigRational::one())
    }
}

impl std::ops::Sub for Term {
    type Output = Term;

    fn sub(self, other: Term) -> Term {
        Term::sum([self, -other], self.sort())
    }
}

impl std::ops::Mul for Term {
    type Output = Term;

    fn mul(self, other: Term) -> Term {
        Term::product([self, other], self.sort())
    }
}

//! Multiplies out the equations between words that have a product in them. Bit-blasting cannot see that
//! `b + p = (k + 1) * p` is `b = k * p`, but as polynomials modulo 2^w they are the same.
//!
//! Three rules are used, and each gives an equivalent formula:
//!
//! - an equation is the statement that the difference of its sides vanishes, with like monomials collected;
//! - an equation with an `ite` in it is an `ite` of two equations;
//! - a conjunct `x = p` lets `p` stand for `x` in the other conjuncts.

use std::collections::BTreeMap;

use itertools::Itertools;
use num_bigint::BigInt;
use num_traits::{One, Signed, Zero};

use super::Sign;
use crate::syntax::deep;
use crate::term::{Kind, Op, Substitution, Term, Var, variables};

/// A larger side of an equation, counted as a tree, is left as it is.
const MAX_SIZE: u32 = 2000;
const MAX_MONOMIALS: usize = 128;
/// Each doubles the equation.
const MAX_SPLITS: usize = 4;
/// Each takes a pass through the formula.
const MAX_SUBSTITUTIONS: usize = 32;

/// Maps monomials, whose factors are in order, to coefficients other than zero. Those are read as signed.
struct Polynomial {
    coefficients: BTreeMap<Vec<Term>, BigInt>,
    width: u32,
}

/// An equivalent formula over the same variables. It is the same one if no two words are multiplied.
pub fn normalised(formula: Term) -> Term {
    if !formula.contains(is_product) {
        return formula;
    }
    let mut conjuncts = formula.conjuncts();
    let mut substitutions = 0;
    for position in 0..conjuncts.len() {
        if substitutions < MAX_SUBSTITUTIONS
            && let Some(definition) = definition(conjuncts[position])
        {
            let (own, mut substitution) = (conjuncts[position], Substitution::new([definition]));
            conjuncts.iter_mut().for_each(|other| *other = substitution.apply(*other));
            conjuncts[position] = own;
            substitutions += 1;
        }
    }
    Term::all(conjuncts).rewrite(|part| match part.as_app() {
        Some((Op::Eq, &[a, b])) if a.width().is_some() && part.size() <= MAX_SIZE && part.contains(is_product) => {
            equation(a, b, MAX_SPLITS)
        }
        _ => part,
    })
}

fn is_product(term: Term) -> bool {
    matches!(term.as_app(), Some((Op::Theory("bvmul", _), [a, b])) if !a.is_literal() && !b.is_literal())
}

fn equation(a: Term, b: Term, splits: usize) -> Term {
    let Some(difference) = Polynomial::difference(a, b) else { return a.equals(b) };
    let choice = difference.coefficients.keys().flatten().find(|factor| factor.op() == Some(Op::Ite));
    let Some(condition) = choice.filter(|_| splits > 0).map(|choice| choice.children()[0]) else {
        return difference.vanishes();
    };
    let [then, otherwise] = [true, false].map(|truth| {
        let mut decided = Substitution::new([(condition, Term::bool(truth))]);
        equation(decided.apply(a), decided.apply(b), splits - 1)
    });
    condition.ite(then, otherwise)
}

/// A variable that an equation determines, with its value.
fn definition(formula: Term) -> Option<(Var, Term)> {
    let (Op::Eq, &[a, b]) = formula.as_app()? else { return None };
    let mut rest = Polynomial::difference(a, b)?;
    let occurrences = rest.coefficients.keys().flat_map(|monomial| variables(monomial.iter().copied())).counts();
    let is_defined = |monomial: &[Term]| matches!(monomial, [var] if var.is_var() && occurrences[var] == 1);
    let (monomial, factor) =
        rest.coefficients.iter().rfind(|(monomial, factor)| is_defined(monomial) && factor.abs().is_one())?;
    let (var, factor) = (monomial[0], -factor);
    rest.coefficients.remove([var].as_slice());
    Some((var, rest.sum(|coefficient| Some(coefficient * &factor))))
}

impl Polynomial {
    fn new(width: u32, parts: impl IntoIterator<Item = (Vec<Term>, BigInt)>) -> Polynomial {
        let mut polynomial = Polynomial { coefficients: BTreeMap::new(), width };
        polynomial.add(parts);
        polynomial
    }

    fn add(&mut self, parts: impl IntoIterator<Item = (Vec<Term>, BigInt)>) {
        for (mut monomial, coefficient) in parts {
            monomial.sort();
            let sum = self.coefficients.remove(&monomial).unwrap_or_default() + coefficient;
            let sum = Sign::Signed.wrap(&sum, self.width);
            if !sum.is_zero() {
                self.coefficients.insert(monomial, sum);
            }
        }
    }

    fn difference(a: Term, b: Term) -> Option<Polynomial> {
        let width = a.width().filter(|_| a.size().max(b.size()) <= MAX_SIZE)?;
        Polynomial::of(Term::on_words("bvsub", &[a, b]), width)
    }

    /// Of a word, or of an integer that `int_to_bv` converts, which commutes with sums and products. Whatever is not
    /// built by those is a factor.
    fn of(term: Term, width: u32) -> Option<Polynomial> {
        deep(|| Polynomial::by_operator(term, width))
    }

    fn by_operator(term: Term, width: u32) -> Option<Polynomial> {
        let constant = |value: BigInt| Polynomial::new(width, [(Vec::new(), value)]);
        let negated = |term: Term| Polynomial::of(term, width)?.times(&constant(BigInt::from(-1)));
        let (op, parts) = match term.kind() {
            Kind::BitVec(bits) => return Some(constant(bits.clone().into())),
            Kind::Int(value) => return Some(constant(value.clone())),
            Kind::App(op, parts) => (Some(*op), &**parts),
            _ => (None, [].as_slice()),
        };
        let mut each = parts.iter().map(|&part| Polynomial::of(part, width));
        match (op, parts) {
            (Some(Op::Theory("bvadd", _) | Op::Add), _) => {
                each.try_fold(constant(BigInt::ZERO), |sum, part| sum.plus(part?))
            }
            (Some(Op::Theory("bvmul", _) | Op::Mul), _) => {
                each.try_fold(constant(BigInt::one()), |product, part| product.times(&part?))
            }
            (Some(Op::Theory("bvsub", _)), &[a, b]) => Polynomial::of(a, width)?.plus(negated(b)?),
            (Some(Op::Theory("bvneg", _)), &[a]) => negated(a),
            (Some(Op::Theory("int_to_bv", _)), &[number]) => Polynomial::of(number, width),
            _ if term.width().is_some() => Some(Polynomial::new(width, [(vec![term], BigInt::one())])),
            _ => Some(Polynomial::new(width, [(vec![term.to_word(width)], BigInt::one())])),
        }
    }

    fn plus(mut self, other: Polynomial) -> Option<Polynomial> {
        self.add(other.coefficients);
        (self.coefficients.len() <= MAX_MONOMIALS).then_some(self)
    }

    fn times(&self, other: &Polynomial) -> Option<Polynomial> {
        let pairs = self.coefficients.iter().cartesian_product(&other.coefficients);
        let products = pairs.map(|((a, x), (b, y))| ([&a[..], &b[..]].concat(), x * y));
        (self.coefficients.len() * other.coefficients.len() <= MAX_MONOMIALS)
            .then(|| Polynomial::new(self.width, products))
    }

    /// The monomials with other coefficients, without those that get none.
    fn sum(&self, change: impl Fn(&BigInt) -> Option<BigInt>) -> Term {
        let summands = self.coefficients.iter().filter_map(|(monomial, coefficient)| {
            let product = monomial.iter().copied().reduce(|a, b| Term::on_words("bvmul", &[a, b]));
            Some((product, change(coefficient)?))
        });
        Term::word_sum(summands, self.width)
    }

    /// A polynomial and its negation give the same equation.
    fn vanishes(&self) -> Term {
        let sign = self.coefficients.values().last().map_or(BigInt::one(), Signed::signum);
        let side = |sign: &BigInt| self.sum(|coefficient| Some(coefficient * sign).filter(Signed::is_positive));
        side(&sign).equals(side(&-sign.clone()))
    }
}

//! Integer terms as polynomials. Whatever is not a sum, a product or a numeral counts as a variable.

use std::collections::BTreeMap;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, Zero};

use crate::term::{Op, Sort, Term};

/// Factors in order, with repetition. The empty one is the constant 1.
pub type Monomial = Vec<Term>;

/// Maps monomials to their coefficients, none of which is zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Polynomial(BTreeMap<Monomial, BigInt>);

/// Larger terms are not multiplied out.
const MAX_SIZE: u32 = 400;
const MAX_MONOMIALS: usize = 64;

impl Polynomial {
    pub fn of(term: Term) -> Polynomial {
        let atom = || Polynomial::from_iter([(vec![term], BigInt::one())]);
        let parts = term.children().iter().map(|&part| Polynomial::of(part));
        match (term.as_int(), term.op()) {
            (Some(value), _) => Polynomial::from_iter([(Vec::new(), value.clone())]),
            _ if term.size() > MAX_SIZE => atom(),
            (_, Some(Op::Add)) => parts.flat_map(|part| part.0).collect(),
            (_, Some(Op::Mul)) => {
                let mut parts = parts;
                let one = Polynomial::of(Term::int(1));
                let product = parts.try_fold(one, |a, b| (a.0.len() * b.0.len() <= MAX_MONOMIALS).then(|| a.times(&b)));
                product.unwrap_or_else(atom)
            }
            _ => atom(),
        }
    }

    /// The `p` for which a comparison of integers says `p >= 0`.
    pub fn of_inequality(atom: Term) -> Option<Polynomial> {
        match atom.as_app()? {
            (Op::Le, &[a, b]) if a.sort() == Sort::Int => Some(Polynomial::of(b - a)),
            (Op::Lt, &[a, b]) if a.sort() == Sort::Int => Some(Polynomial::of(b - a - Term::int(1))),
            _ => None,
        }
    }

    /// The `p` for which an equation of integers says `p = 0`.
    pub fn of_equation(atom: Term) -> Option<Polynomial> {
        match atom.as_app()? {
            (Op::Eq, &[a, b]) if a.sort() == Sort::Int => Some(Polynomial::of(a - b)),
            _ => None,
        }
    }

    fn times(&self, other: &Polynomial) -> Polynomial {
        let multiply = |(a, x): (&Monomial, &BigInt), (b, y): (&Monomial, &BigInt)| ([&a[..], &b[..]].concat(), x * y);
        self.0.iter().flat_map(|a| other.0.iter().map(move |b| multiply(a, b))).collect()
    }

    /// The monomials other than the constant, with their coefficients.
    pub fn monomials(&self) -> impl Iterator<Item = (&Monomial, &BigInt)> {
        self.0.iter().filter(|(monomial, _)| !monomial.is_empty())
    }

    pub fn coefficient(&self, monomial: &[Term]) -> BigInt {
        self.0.get(monomial).cloned().unwrap_or_default()
    }

    pub fn constant(&self) -> BigInt {
        self.coefficient(&[])
    }

    pub fn to_term(&self) -> Term {
        Term::sum(self.0.iter().map(|(monomial, coefficient)| scaled(monomial, coefficient.clone())), Sort::Int)
    }

    /// `self >= 0`, in lowest terms and with no negative coefficient.
    pub fn non_negative(&self) -> Term {
        let divisor = self.content();
        let constant = self.constant().div_floor(&divisor);
        let (positive, negative) = self.sides(&divisor);
        match constant {
            _ if positive.is_literal() && constant == -BigInt::one() => negative.below(positive),
            _ if positive.is_literal() => negative.at_most(Term::int(constant)),
            _ if negative.is_literal() => Term::int(-constant).at_most(positive),
            _ if constant == -BigInt::one() => negative.below(positive),
            _ if constant.is_negative() => (negative + Term::int(-constant)).at_most(positive),
            _ => negative.at_most(positive + Term::int(constant)),
        }
    }

    /// `self = 0`, in the same style. A polynomial and its negation give the same term.
    pub fn vanishes(&self) -> Term {
        let leads_negative = self.monomials().last().is_some_and(|(_, coefficient)| coefficient.is_negative());
        let divisor = if leads_negative { -self.content() } else { self.content() };
        let (constant, remainder) = self.constant().div_rem(&divisor);
        let (positive, negative) = self.sides(&divisor);
        match constant {
            _ if !remainder.is_zero() => Term::bool(false),
            _ if negative.is_literal() || constant.is_negative() => positive.equals(negative + Term::int(-constant)),
            _ => (positive + Term::int(constant)).equals(negative),
        }
    }

    /// The greatest common divisor of the coefficients, the constant aside.
    fn content(&self) -> BigInt {
        self.monomials().fold(BigInt::zero(), |gcd, (_, coefficient)| gcd.gcd(coefficient)).max(BigInt::one())
    }

    /// The sums of the positive and of the negated negative monomials, after dividing.
    fn sides(&self, divisor: &BigInt) -> (Term, Term) {
        let side = |positive: bool| {
            let divided = self.monomials().map(|(monomial, coefficient)| (monomial, coefficient / divisor));
            let parts = divided.filter(|(_, coefficient)| coefficient.is_positive() == positive);
            Term::sum(parts.map(|(monomial, coefficient)| scaled(monomial, coefficient.abs())), Sort::Int)
        };
        (side(true), side(false))
    }
}

fn scaled(monomial: &[Term], coefficient: BigInt) -> Term {
    Term::product(monomial.iter().copied().chain([Term::int(coefficient)]), Sort::Int)
}

impl FromIterator<(Monomial, BigInt)> for Polynomial {
    fn from_iter<I: IntoIterator<Item = (Monomial, BigInt)>>(parts: I) -> Self {
        let mut sum = BTreeMap::<Monomial, BigInt>::new();
        for (mut monomial, coefficient) in parts {
            monomial.sort();
            *sum.entry(monomial).or_default() += coefficient;
        }
        sum.retain(|_, coefficient| !coefficient.is_zero());
        Polynomial(sum)
    }
}

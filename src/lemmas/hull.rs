//! The affine hull of a set of points: all linear equations that they satisfy.
//!
//! Elimination is done modulo a large prime, where numbers cannot grow. An equation with small coefficients can be
//! read back from its residues, and one without is not worth guessing.

use num_integer::Integer;
use num_rational::BigRational;
use num_traits::ToPrimitive;

use crate::algebra::Polynomial;
use crate::term::{Sort, Term};

const PRIME: u64 = (1 << 61) - 1;

pub(super) struct Hull {
    /// In reduced echelon form: each has its own last column, with coefficient 1. Column 0 is the constant.
    equations: Vec<Vec<u64>>,
}

fn multiply(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    add((product >> 61) as u64, product as u64 & PRIME)
}

fn add(a: u64, b: u64) -> u64 {
    if a + b >= PRIME { a + b - PRIME } else { a + b }
}

fn residue(value: i128) -> u64 {
    match u64::try_from(value) {
        Ok(small) if small < PRIME => small,
        _ => value.rem_euclid(PRIME.into()) as u64,
    }
}

/// A number that is as good as the product for [`Hull::include`], and cannot overflow.
pub(super) fn product(factors: impl Iterator<Item = i128>) -> i128 {
    factors.map(residue).fold(1, multiply).into()
}

/// The same for a fraction, unless it is too large.
pub(super) fn quotient(fraction: &BigRational) -> Option<i128> {
    let inverse = i128::from(fraction.denom().to_i64()?).extended_gcd(&PRIME.into()).x;
    Some(product([fraction.numer().to_i128()?, inverse].into_iter()))
}

/// One of [`Hull::equations`], with a term for each coordinate.
pub(super) fn equation(coordinates: &[Term], coefficients: &[i128]) -> Term {
    let summands = coordinates.iter().zip(&coefficients[1..]).map(|(&term, &factor)| Term::int(factor) * term);
    Polynomial::of(Term::sum(summands.chain([Term::int(coefficients[0])]), Sort::Int)).vanishes()
}

impl Hull {
    /// The hull of no points.
    pub fn new(dimensions: usize) -> Hull {
        let unit = |column: usize| (0..=column).map(|i| u64::from(i == column)).collect();
        Hull { equations: (0..=dimensions).map(unit).collect() }
    }

    pub fn include(&mut self, point: &[i128]) {
        let error = |equation: &Vec<u64>| {
            equation[1..].iter().zip(point).fold(equation[0], |sum, (&a, &x)| add(sum, multiply(a, residue(x))))
        };
        let Some(first) = self.equations.iter().position(|equation| error(equation) != 0) else { return };
        let pivot = self.equations.remove(first);
        let inverse = residue(i128::from(error(&pivot)).extended_gcd(&PRIME.into()).x);
        for equation in &mut self.equations[first..] {
            let factor = multiply(PRIME - error(equation), inverse);
            for (a, &b) in equation.iter_mut().zip(&pivot) {
                *a = add(*a, multiply(factor, b));
            }
        }
    }

    pub fn equation_count(&self) -> usize {
        self.equations.len()
    }

    /// Whether the coordinate is a function of earlier ones.
    pub fn determines(&self, coordinate: usize) -> bool {
        self.equations.iter().any(|equation| equation.len() == coordinate + 2)
    }

    /// Each as its coefficients, the constant first, up to its last column.
    pub fn equations(&self) -> impl Iterator<Item = Vec<i128>> {
        self.equations.iter().filter_map(|equation| whole_numbers(equation))
    }
}

/// A fraction whose numerator and denominator multiply to less than this is far smaller than chance would give.
const MAX_HEIGHT: i128 = 1 << 48;
/// It keeps the scaled coefficients within 128 bits.
const MAX_DENOMINATOR: i128 = 1 << 40;

/// The coefficients that have these residues, scaled to whole numbers.
fn whole_numbers(residues: &[u64]) -> Option<Vec<i128>> {
    let fractions: Vec<Fraction> = residues.iter().map(|&residue| fraction(residue)).collect::<Option<_>>()?;
    let mut scale = 1;
    for fraction in &fractions {
        scale = fraction.denominator.lcm(&scale);
        if scale >= MAX_DENOMINATOR {
            return None;
        }
    }
    Some(fractions.iter().map(|fraction| fraction.numerator * (scale / fraction.denominator)).collect())
}

#[derive(Clone, Copy)]
struct Fraction {
    numerator: i128,
    denominator: i128,
}

/// Rational reconstruction, by Euclid's algorithm (Wang, SYMSAC 1981): the small fraction with this residue.
fn fraction(residue: u64) -> Option<Fraction> {
    let mut before = Fraction { numerator: PRIME.into(), denominator: 0 };
    let mut now = Fraction { numerator: residue.into(), denominator: 1 };
    while now.numerator * now.denominator.abs() >= MAX_HEIGHT {
        let quotient = before.numerator / now.numerator;
        let next = Fraction {
            numerator: before.numerator - quotient * now.numerator,
            denominator: before.denominator - quotient * now.denominator,
        };
        before = now;
        now = next;
    }
    if now.denominator.abs() >= MAX_DENOMINATOR {
        return None;
    }
    Some(Fraction { numerator: now.numerator * now.denominator.signum(), denominator: now.denominator.abs() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_equation_of_a_line() {
        let mut hull = Hull::new(2);
        for point in [[1, 4], [3, 7], [-1, 1]] {
            hull.include(&point);
        }
        assert_eq!(hull.equations().collect::<Vec<_>>(), [[-5, -3, 2]]);
        hull.include(&[0, 0]);
        assert_eq!(hull.equations().count(), 0);
    }
}

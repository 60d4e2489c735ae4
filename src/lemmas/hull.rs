//! The affine hull of a set of points: all linear equations that they satisfy (Karr's domain).
//!
//! Elimination is done modulo a large prime, where numbers cannot grow. An equation with small coefficients can be
//! read back from its residues, and one without is not worth guessing.

use num_integer::Integer;

const PRIME: u64 = (1 << 61) - 1;

#[derive(Clone)]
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
            equation.iter_mut().zip(&pivot).for_each(|(a, &b)| *a = add(*a, multiply(factor, b)));
        }
    }

    /// Whether the coordinate is a function of earlier ones.
    pub fn determines(&self, coordinate: usize) -> bool {
        self.equations.iter().any(|equation| equation.len() == coordinate + 2)
    }

    /// Each as its coefficients, the constant first, up to its last column.
    pub fn equations(&self) -> impl Iterator<Item = Vec<i128>> {
        self.equations.iter().filter_map(|equation| {
            let fractions: Vec<(i128, i128)> = equation.iter().map(|&a| fraction(a)).collect::<Option<_>>()?;
            let scale = fractions
                .iter()
                .try_fold(1i128, |scale, (_, denominator)| Some(scale.lcm(denominator)).filter(|lcm| *lcm < 1 << 40))?;
            Some(fractions.into_iter().map(|(numerator, denominator)| numerator * (scale / denominator)).collect())
        })
    }
}

/// Rational reconstruction: the fraction with this residue that is far smaller than chance would give.
fn fraction(residue: u64) -> Option<(i128, i128)> {
    let (mut before, mut now) = ((i128::from(PRIME), 0i128), (i128::from(residue), 1i128));
    while now.0 * now.1.abs() >= 1 << 48 {
        let quotient = before.0 / now.0;
        (before, now) = (now, (before.0 - quotient * now.0, before.1 - quotient * now.1));
    }
    (now.1.abs() < 1 << 40).then_some((now.0 * now.1.signum(), now.1.abs()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_equation_of_a_line() {
        let mut hull = Hull::new(2);
        [[1, 4], [3, 7], [-1, 1]].iter().for_each(|point| hull.include(point));
        assert_eq!(hull.equations().collect::<Vec<_>>(), [[-5, -3, 2]]);
        hull.include(&[0, 0]);
        assert_eq!(hull.equations().count(), 0);
    }
}

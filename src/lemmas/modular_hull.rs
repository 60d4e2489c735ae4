//! All linear equations modulo 2^w that a set of points satisfies.
//!
//! Only an odd number has an inverse, so the pivot of an elimination is the entry with the fewest factors of two. It
//! divides all the others.

use itertools::Itertools;

use crate::term::{signed, truncated};

/// Its coefficients, with the constant first.
type Row = Vec<u64>;

pub(super) struct ModularHull {
    width: u32,
    /// Every equation is a combination of these.
    rows: Vec<Row>,
}

/// Of an odd number, by Newton's method. Each step doubles the bits that are right, and three are at the start.
fn inverse(odd: u64) -> u64 {
    (0..5).fold(odd, |guess, _| guess.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(guess))))
}

impl ModularHull {
    /// The hull of no points.
    pub fn new(dimensions: usize, width: u32) -> ModularHull {
        let unit = |column: usize| (0..=dimensions).map(|i| u64::from(i == column)).collect();
        ModularHull { width, rows: (0..=dimensions).map(unit).collect() }
    }

    fn scaled(&self, row: &Row, factor: u64) -> Row {
        row.iter().map(|entry| truncated(entry.wrapping_mul(factor), self.width)).collect()
    }

    fn minus(&self, row: &Row, factor: u64, other: &Row) -> Row {
        row.iter().zip(other).map(|(a, b)| truncated(a.wrapping_sub(factor.wrapping_mul(*b)), self.width)).collect()
    }

    /// Leaves rows that generate the combinations on which a linear function vanishes. Returns the pivot, scaled so that
    /// the function is a power of two on it.
    fn eliminate(&self, rows: &mut Vec<Row>, function: impl Fn(&Row) -> u64) -> Option<Row> {
        let position = rows.iter().position_min_by_key(|row| function(row).trailing_zeros())?;
        let value = Some(function(&rows[position])).filter(|&value| value != 0)?;
        let twos = value.trailing_zeros();
        let pivot = self.scaled(&rows.remove(position), inverse(value >> twos));
        for row in rows.iter_mut() {
            *row = self.minus(row, function(row) >> twos, &pivot);
        }
        if twos > 0 {
            rows.push(self.scaled(&pivot, 1 << (self.width - twos)));
        }
        Some(pivot)
    }

    pub fn include(&mut self, point: &[u64]) {
        let mut rows = std::mem::take(&mut self.rows);
        let sum =
            |row: &Row| row[1..].iter().zip(point).fold(row[0], |sum, (a, x)| sum.wrapping_add(a.wrapping_mul(*x)));
        self.eliminate(&mut rows, |row| truncated(sum(row), self.width));
        self.rows = rows;
    }

    /// In Howell's normal form (Linear and Multilinear Algebra, 1986), with entries as near to zero as it allows.
    pub fn equations(&self) -> Vec<Row> {
        let mut rows = self.rows.clone();
        let mut done: Vec<Row> = Vec::new();
        for column in (0..rows.first().map_or(0, Vec::len)).rev() {
            let Some(pivot) = self.eliminate(&mut rows, |row| row[column]) else { continue };
            let twos = pivot[column].trailing_zeros();
            for row in &mut done {
                let remainder = if twos == 0 { 0 } else { signed(row[column], twos).cast_unsigned() };
                *row = self.minus(row, row[column].wrapping_sub(remainder) >> twos, &pivot);
            }
            done.push(pivot);
        }
        done.reverse();
        done
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_equation_survives_an_overflow() {
        let mut hull = ModularHull::new(2, 8);
        for x in [0, 1, 200, 255] {
            hull.include(&[x, (3 * x + 7) % 256]);
        }
        assert_eq!(hull.equations(), [[256 - 7, 256 - 3, 1]]);
    }

    #[test]
    fn a_congruence_is_an_equation_with_even_coefficients() {
        let mut hull = ModularHull::new(1, 8);
        for x in [3, 7, 251] {
            hull.include(&[x]);
        }
        assert_eq!(hull.equations(), [[64, 64]]);
    }
}

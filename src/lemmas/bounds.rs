//! What is guessed of one linear combination: a lower bound, an upper bound, and a congruence.

use std::collections::BTreeSet;

use num_integer::Integer;

use crate::algebra::Polynomial;
use crate::term::Term;

/// Values at which a bound is likely to lie.
pub(super) type Thresholds = BTreeSet<i128>;

#[derive(Clone)]
pub(super) struct Template {
    pub term: Term,
    /// The term again, as coefficients of a region's features.
    pub coefficients: Vec<(usize, i128)>,
    /// Those that the program compares this very term with. They are all tried.
    own: Thresholds,
    /// An upper bound on the negated term, and one on the term.
    sides: [Side; 2],
    /// The first value, and the greatest common divisor of all differences from it.
    lattice: Option<(i128, i128)>,
    wants_congruence: bool,
}

#[derive(Clone, Copy)]
struct Side {
    /// `None` once it is given up.
    limit: Option<i128>,
    /// How many samples lie on it.
    hits: usize,
    /// How often it may still move to one of the general thresholds.
    patience: usize,
}

impl Template {
    pub fn new(
        term: Term,
        coefficients: Vec<(usize, i128)>,
        own: Thresholds,
        patience: usize,
        wants_congruence: bool,
    ) -> Self {
        let sides = [Side { limit: Some(i128::MIN), hits: 0, patience }; 2];
        Template { term, coefficients, own, sides, lattice: None, wants_congruence }
    }

    fn value(&self, point: &[i128]) -> i128 {
        self.coefficients.iter().map(|&(feature, coefficient)| coefficient * point[feature]).sum()
    }

    /// Includes a sample, exactly.
    pub fn include(&mut self, point: &[i128]) {
        let value = self.value(point);
        let (first, modulus) = self.lattice.get_or_insert((value, 0));
        if *modulus != 1 {
            *modulus = modulus.gcd(&(value - *first));
        }
        for (side, value) in self.sides.iter_mut().zip([-value, value]) {
            match side.limit {
                Some(limit) if limit < value => (side.limit, side.hits) = (Some(value), 1),
                Some(limit) if limit == value => side.hits += 1,
                _ => {}
            }
        }
    }

    /// After the last sample: a bound that few samples reach is probably chance.
    pub fn settle(&mut self, general: &Thresholds, samples: usize) {
        for side in [0, 1] {
            if self.sides[side].hits * 16 < samples.min(48) && samples > 4 {
                self.widen(side, general);
            }
        }
    }

    /// Includes a counterexample to induction. A bound that it crosses moves on to a threshold.
    pub fn concede(&mut self, point: &[i128], general: &Thresholds) {
        let (before, is_first) = (self.sides.map(|side| side.limit), self.lattice.is_none());
        self.include(point);
        for side in [0, 1] {
            if self.sides[side].limit != before[side] && !is_first {
                self.widen(side, general);
            }
        }
    }

    fn widen(&mut self, side: usize, general: &Thresholds) {
        let Side { limit: Some(limit), patience, .. } = self.sides[side] else { return };
        let next = |thresholds: &Thresholds| match side {
            0 => thresholds.range(..=limit.saturating_neg()).next_back().map(|threshold| -threshold),
            _ => thresholds.range(limit..).next().copied(),
        };
        self.sides[side].limit = next(&self.own).into_iter().chain(next(general).filter(|_| patience > 0)).min();
        self.sides[side].patience = patience.saturating_sub(1);
    }

    /// The upper bound on the term times `sign`.
    pub fn limit(&self, sign: i128) -> Option<i128> {
        self.sides[usize::from(sign > 0)].limit
    }

    /// Nothing for a term that has had one value only, which an equation covers. `implied` tells, for a sign, the
    /// upper bound that follows from other templates.
    pub fn formulas(&self, implied: impl Fn(i128) -> Option<i128>) -> Vec<Term> {
        let Some((first, modulus @ 1..)) = self.lattice else { return Vec::new() };
        let bound = |sign: i128| {
            let limit = self.limit(sign).filter(|&limit| implied(sign).is_none_or(|implied| implied > limit))?;
            Some(Polynomial::of(Term::int(limit) - Term::int(sign) * self.term).non_negative())
        };
        let congruence = (self.wants_congruence && modulus > 1)
            .then(|| self.term.modulo(Term::int(modulus)).equals(Term::int(first.mod_floor(&modulus))));
        [bound(-1), bound(1), congruence].into_iter().flatten().collect()
    }
}

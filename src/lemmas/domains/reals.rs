//! For real variables: linear equations with each other and with the integers, bounds that may be strict, and the grids
//! on which they lie.

use std::rc::Rc;

use itertools::Itertools;
use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::One;

use super::Domain;
use crate::effort::{Cap, Effort};
use crate::lemmas::hull::{Hull, quotient};
use crate::lemmas::space::{Point, Space};
use crate::term::{Op, Sort, Term, Value};

/// Each pair gives four bounds.
const PAIRED: Cap = Cap::doubling("paired features", 5);
/// Each is four rungs of every ladder, and each rung can cost a query.
const THRESHOLDS: Cap = Cap::doubling("constants", 6);
/// A finer grid comes from values that are divided again and again.
const MAX_DENOMINATOR: u32 = 10_000;

#[derive(Default)]
struct Reals {
    /// The integers, and from `first_real` on the reals.
    features: Vec<Term>,
    first_real: usize,
    hull: Option<Hull>,
    /// For each term, upper bounds that no state has refuted, the tightest last.
    ladders: Vec<Vec<Term>>,
    /// Reals, each with the common denominator of its values.
    grids: Vec<(Term, BigInt)>,
}

pub fn bottom(space: &Rc<Space>, effort: &Effort) -> Box<dyn Domain> {
    let reals = space.others.iter().copied().filter(|var| var.sort() == Sort::Real).collect_vec();
    if reals.is_empty() {
        return Box::new(Reals::default());
    }
    let integers = space.integers.iter().filter(|feature| feature.is_var()).map(|var| var.to_real()).collect_vec();
    let features = [integers.as_slice(), &reals].concat();

    let mut terms = reals.clone();
    let paired = effort.take(PAIRED, reals.iter().chain(&integers).copied());
    for (a, b) in paired.into_iter().tuple_combinations().filter(|(a, _)| a.is_var()) {
        terms.extend([a - b, a + b]);
    }
    let constants = effort.take(THRESHOLDS, space.fractions.iter().filter_map(|each| each.as_number()));
    let constants = constants.into_iter().chain([BigRational::default(), BigRational::one()]);
    let thresholds = constants.flat_map(|each| [-&each, each]).sorted().rev().dedup().map(Term::real).collect_vec();
    let ladder = |term: Term| thresholds.iter().flat_map(|&limit| [term.at_most(limit), term.below(limit)]).collect();
    Box::new(Reals {
        first_real: integers.len(),
        hull: Some(Hull::new(features.len())),
        features,
        ladders: terms.into_iter().flat_map(|term| [term, -term]).map(ladder).collect(),
        // Rounding slows the solver down, so only a program that has it gets more.
        grids: reals.into_iter().filter(|_| space.has_rounding).map(|real| (real, BigInt::one())).collect(),
    })
}

fn value(term: Term, point: &Point) -> Option<Rc<BigRational>> {
    if let Value::Real(value) = point.value(term)? { Some(value) } else { None }
}

impl Domain for Reals {
    fn join(&mut self, sample: &Point) {
        let Some(hull) = &mut self.hull else { return };
        let residues = self.features.iter().map(|&feature| quotient(&*value(feature, sample)?));
        if let Some(residues) = residues.collect::<Option<Vec<_>>>() {
            hull.include(&residues);
        }
        for ladder in &mut self.ladders {
            while ladder.pop_if(|bound| sample.refutes(*bound)).is_some() {}
        }
        self.grids.retain_mut(|(real, denominator)| {
            *denominator = value(*real, sample).map_or(denominator.clone(), |value| value.denom().lcm(denominator));
            *denominator <= MAX_DENOMINATOR.into()
        });
    }

    fn formulas(&self) -> Vec<Term> {
        let number = |integer: BigInt| Term::int(integer).to_real();
        let equation = |coefficients: Vec<i128>| {
            let scaled = self.features.iter().zip(&coefficients[1..]).map(|(&term, &c)| number(c.into()) * term);
            Term::sum(scaled, Sort::Real).equals(number((-coefficients[0]).into()))
        };
        let equations = self.hull.iter().flat_map(Hull::equations).filter(|each| each.len() > 1 + self.first_real);
        let is_whole = |(real, denominator): &(Term, BigInt)| {
            let scaled = number(denominator.clone()) * *real;
            Term::apply(Op::ToInt, &[scaled], Sort::Int).to_real().equals(scaled)
        };
        let bounds = self.ladders.iter().filter_map(|ladder| ladder.last().copied());
        equations.map(equation).chain(bounds).chain(self.grids.iter().map(is_whole)).collect()
    }
}

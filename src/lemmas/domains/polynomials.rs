//! Polynomial equations, as the affine hull of the monomials of the samples (Sharma, Gupta, Hariharan, Aiken, Liang
//! and Nori, ESOP 2013).

use std::rc::Rc;

use itertools::Itertools;

use super::Domain;
use crate::effort::{Cap, Effort};
use crate::lemmas::hull::{self, Hull, equation};
use crate::lemmas::space::{Point, Space};
use crate::term::{Op, Set, Sort, Term};

/// The hull takes cubic time in them. This is degree two in ten variables, or degree four in four.
const MONOMIALS: Cap = Cap::doubling("monomials", 70);
/// That of a sum of fourth powers.
const DEGREE: Cap = Cap::stepping("degree", 5, 1);
/// An equation with more terms, or with larger factors, is usually an accident of the samples.
const TERMS: Cap = Cap::doubling("terms of an equation", 10);
const FACTOR: Cap = Cap::doubling("size of a factor", 1000);
/// A sample with larger values comes from a run that has exploded, which few others resemble.
const MAX_VALUE: i128 = 1 << 22;

/// The positions of its factors among the integer features.
type Monomial = Vec<usize>;

struct Polynomials {
    space: Rc<Space>,
    effort: Effort,
    samples: Vec<Vec<i128>>,
    /// Found once all samples are there.
    equations: Vec<Term>,
}

pub fn bottom(space: &Rc<Space>, effort: &Effort) -> Box<dyn Domain> {
    Box::new(Polynomials { space: space.clone(), effort: effort.clone(), samples: Vec::new(), equations: Vec::new() })
}

impl Domain for Polynomials {
    fn join(&mut self, sample: &Point) {
        self.samples.extend(sample.integers.clone());
    }

    fn generalise(&mut self) {
        let is_moderate = |sample: &&Vec<i128>| sample.iter().all(|value| value.abs() < MAX_VALUE);
        let points = self.samples.iter().filter(is_moderate).unique().collect_vec();
        let all = [(0..self.space.integers.len()).collect_vec()];
        let groups = if self.space.groups.is_empty() { &all[..] } else { &self.space.groups };
        let mut equations = Vec::new();
        for group in groups {
            let monomials = self.monomials(group, points.len());
            let mut hull = Hull::new(monomials.len());
            for point in &points {
                let value = |monomial: &Monomial| hull::product(monomial.iter().map(|&feature| point[feature]));
                hull.include(&monomials.iter().map(value).collect_vec());
            }
            equations.extend(self.definitions(&monomials, &hull));
        }
        self.equations = equations.into_iter().unique().collect();
    }

    fn widen(&mut self, counterexample: &Point) {
        self.equations.retain(|&equation| !counterexample.refutes(equation));
    }

    fn formulas(&self) -> Vec<Term> {
        self.equations.clone()
    }

    fn is_top(&self) -> bool {
        self.equations.is_empty()
    }
}

impl Polynomials {
    /// As many as so many points can determine, of those features of a group that no linear equation gives. Array cells occur only
    /// linearly, and last, so that they are solved for.
    fn monomials(&self, group: &[usize], points: usize) -> Vec<Monomial> {
        let features = &self.space.integers;
        let mut linear = Hull::new(group.len());
        for sample in &self.samples {
            linear.include(&group.iter().map(|&feature| sample[feature]).collect_vec());
        }
        let free = (0..group.len()).filter(|&i| !linear.determines(i)).map(|i| group[i]).collect_vec();
        let is_factor = |feature: Term| feature.is_var() || feature.function().is_some();
        let variables = free.iter().copied().filter(|&feature| is_factor(features[feature]));
        let cells = free.iter().copied().filter(|&feature| features[feature].op() == Some(Op::Select));

        let mut monomials = Vec::new();
        for degree in 1.. {
            let of_degree = variables.clone().combinations_with_replacement(degree);
            let more = of_degree.take(self.effort.limit(MONOMIALS) + 1).collect_vec();
            let total = monomials.len() + more.len();
            // With too few points to spare, any set of them satisfies some equation.
            let is_determined = !more.is_empty() && total <= points * 2 / 3;
            if !(is_determined && self.effort.allows(MONOMIALS, total) && self.effort.allows(DEGREE, degree)) {
                break;
            }
            monomials.extend(more);
        }
        monomials.extend(cells.map(|cell| vec![cell]));
        monomials
    }

    /// The non-linear equations of the hull that define a feature. Any other is a multiple of one of those, or says only
    /// that the samples are few.
    fn definitions(&self, monomials: &[Monomial], hull: &Hull) -> Vec<Term> {
        let term = |monomial: &Monomial| Term::product(monomial.iter().map(|&i| self.space.integers[i]), Sort::Int);
        let terms = monomials.iter().map(term).collect_vec();
        let mut equations = Vec::new();
        let mut solved = Set::default();
        for coefficients in hull.equations() {
            let factors = &coefficients[1..];
            let used = monomials.iter().zip(factors).filter(|(_, factor)| **factor != 0).map(|(monomial, _)| monomial);
            let (linear, products): (Vec<_>, Vec<_>) = used.partition(|monomial| monomial.len() == 1);
            let multiplied: Set<usize> = products.iter().copied().flatten().copied().collect();
            let is_defined = |feature: &usize| *feature >= self.space.first_own && !multiplied.contains(feature);
            let Some(defined) = linear.iter().map(|monomial| monomial[0]).filter(is_defined).max() else { continue };
            if products.is_empty() || !multiplied.is_disjoint(&solved) {
                continue;
            }
            let largest = factors.iter().map(|factor| factor.unsigned_abs()).max().unwrap_or(0);
            if self.effort.allows(TERMS, linear.len() + products.len())
                && self.effort.allows(FACTOR, usize::try_from(largest).unwrap_or(usize::MAX))
            {
                solved.insert(defined);
                equations.push(equation(&terms, &coefficients));
            }
        }
        equations
    }
}

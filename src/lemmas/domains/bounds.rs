//! A lower and an upper bound for each template (Sankaranarayanan, Sipma and Manna, VMCAI 2005). That covers intervals
//! and octagons. A bound widens to the next threshold (Blanchet and others, PLDI 2003).

use std::rc::Rc;

use super::Domain;
use crate::algebra::Polynomial;
use crate::effort::{Cap, Effort};
use crate::lemmas::space::{Point, Space, Template, Thresholds};
use crate::term::Term;

/// How often a bound on one feature may move to a constant of the program before it is given up. Each move costs a
/// query, and a loop's limit is usually among the nearest.
const DELAY_OF_FEATURE: Cap = Cap::stepping("widening delay", 3, 3);
/// There are far more sums than features, and their bounds are rarely constants of the program.
const DELAY_OF_SUM: Cap = Cap::stepping("widening delay", 1, 1);

/// A bound on a template is an upper bound on the template times one of these.
const SIGNS: [i128; 2] = [-1, 1];

struct Bounds {
    space: Rc<Space>,
    effort: Effort,
    /// For each template, one for each sign. Empty before the first state.
    bounds: Vec<[Bound; 2]>,
    samples: usize,
}

#[derive(Clone, Copy)]
struct Bound {
    sign: i128,
    /// `None` once it is given up.
    limit: Option<i128>,
    /// How many samples lie on it.
    hits: usize,
    widenings: usize,
}

pub fn bottom(space: &Rc<Space>, effort: &Effort) -> Box<dyn Domain> {
    Box::new(Bounds { space: space.clone(), effort: effort.clone(), bounds: Vec::new(), samples: 0 })
}

impl Bound {
    /// Returns whether the bound had to move.
    fn include(&mut self, value: i128) -> bool {
        let value = self.sign * value;
        match self.limit {
            Some(limit) if limit < value => {
                self.limit = Some(value);
                self.hits = 1;
                return true;
            }
            Some(limit) if limit == value => self.hits += 1,
            _ => {}
        }
        false
    }

    /// The first of the thresholds that is not inside the bound.
    fn next(&self, thresholds: &Thresholds) -> Option<i128> {
        let limit = self.limit?;
        if self.sign < 0 {
            thresholds.range(..=-limit).next_back().map(|threshold| -threshold)
        } else {
            thresholds.range(limit..).next().copied()
        }
    }

    /// The template's own thresholds and zero are all tried, and those of the space only a few times.
    fn widen(&mut self, template: &Template, space: &Space, effort: &Effort) {
        let (near_zero, delay) = if template.is_single_feature() {
            (Thresholds::from([-1, 0, 1]), DELAY_OF_FEATURE)
        } else {
            (Thresholds::from([0]), DELAY_OF_SUM)
        };
        self.widenings += 1;
        let mut candidates = vec![self.next(&template.compared_with), self.next(&near_zero)];
        if let Some(general) = self.next(&space.thresholds)
            && effort.allows(delay, self.widenings)
        {
            candidates.push(Some(general));
        }
        self.limit = candidates.into_iter().flatten().min();
    }
}

impl Bounds {
    fn start_at(&mut self, integers: &[i128]) {
        let tight = |value: i128| SIGNS.map(|sign| Bound { sign, limit: Some(sign * value), hits: 1, widenings: 0 });
        self.bounds = self.space.templates.iter().map(|template| tight(template.value(integers))).collect();
    }

    /// Whether a bound on a sum follows from those on its features.
    fn is_implied(&self, template: &Template, sign: i128, limit: i128) -> bool {
        let of_summand = |&(feature, factor): &(usize, i128)| {
            // The own features are the first templates.
            let bounds = &self.bounds[feature.checked_sub(self.space.first_own)?];
            bounds[usize::from(sign * factor > 0)].limit?.checked_mul(factor.abs())
        };
        !template.is_single_feature()
            && template.coefficients.iter().map(of_summand).sum::<Option<i128>>().is_some_and(|sum| sum <= limit)
    }
}

impl Domain for Bounds {
    fn join(&mut self, sample: &Point) {
        let Some(integers) = &sample.integers else { return };
        self.samples += 1;
        if self.bounds.is_empty() {
            return self.start_at(integers);
        }
        for (template, bounds) in self.space.templates.iter().zip(&mut self.bounds) {
            let value = template.value(integers);
            for bound in bounds {
                bound.include(value);
            }
        }
    }

    /// A bound that few samples reach is probably chance: fewer than one in sixteen, and fewer than three.
    fn generalise(&mut self) {
        if self.samples <= 4 {
            return;
        }
        for (template, bounds) in self.space.templates.iter().zip(&mut self.bounds) {
            for bound in bounds.iter_mut().filter(|bound| bound.hits < 3 && bound.hits * 16 < self.samples) {
                bound.widen(template, &self.space, &self.effort);
            }
        }
    }

    fn widen(&mut self, counterexample: &Point) {
        let Some(integers) = &counterexample.integers else { return };
        if self.bounds.is_empty() {
            return self.start_at(integers);
        }
        for (template, bounds) in self.space.templates.iter().zip(&mut self.bounds) {
            let value = template.value(integers);
            for bound in bounds {
                if bound.include(value) {
                    bound.widen(template, &self.space, &self.effort);
                }
            }
        }
    }

    fn formulas(&self) -> Vec<Term> {
        let mut formulas = Vec::new();
        for (template, bounds) in self.space.templates.iter().zip(&self.bounds) {
            // A term that has had one value only is left to an equation.
            if bounds[0].limit.is_some_and(|lower| Some(-lower) == bounds[1].limit) {
                continue;
            }
            for &Bound { sign, limit, .. } in bounds {
                if let Some(limit) = limit
                    && !self.is_implied(template, sign, limit)
                {
                    formulas.push(Polynomial::of(Term::int(limit) - Term::int(sign) * template.term).non_negative());
                }
            }
        }
        formulas
    }
}

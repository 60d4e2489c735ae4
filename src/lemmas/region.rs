//! A guess about the states that satisfy one guard. It starts as `false`, and weakens with every state that it is shown.

use std::rc::Rc;

use super::domains::{Domain, Product};
use super::space::{Lookup, Point, Space};
use crate::effort::Effort;
use crate::term::Term;

pub(super) struct Region {
    pub guard: Term,
    /// Whether some state has satisfied the guard.
    pub is_inhabited: bool,
    space: Rc<Space>,
    domains: Vec<Box<dyn Domain>>,
}

impl Region {
    pub fn new(guard: Term, space: &Rc<Space>, product: Product, effort: &Effort) -> Region {
        let domains = product.iter().map(|bottom| bottom(space, effort)).collect();
        Region { guard, is_inhabited: false, space: space.clone(), domains }
    }

    /// The state as a point, if it is one of this region.
    fn admit<'a>(&mut self, state: Lookup<'a>) -> Option<Point<'a>> {
        if self.guard.holds(&state) != Some(true) {
            return None;
        }
        self.is_inhabited = true;
        Some(Point::new(&self.space, state))
    }

    pub fn join(&mut self, sample: Lookup) {
        let Some(point) = self.admit(sample) else { return };
        for domain in &mut self.domains {
            domain.join(&point);
        }
    }

    pub fn generalise(&mut self) {
        for domain in &mut self.domains {
            domain.generalise();
        }
    }

    pub fn widen(&mut self, counterexample: Lookup) {
        let Some(point) = self.admit(counterexample) else { return };
        for domain in &mut self.domains {
            domain.widen(&point);
        }
    }

    pub fn is_top(&self) -> bool {
        self.domains.iter().all(|domain| domain.is_top())
    }

    /// Everything whose value it looks at.
    pub fn observed(&self) -> Vec<Term> {
        let of_domains = self.domains.iter().flat_map(|domain| domain.observed());
        let Space { integers, words, others, .. } = &*self.space;
        integers.iter().chain(words).chain(others).copied().chain(of_domains).chain([self.guard]).collect()
    }

    /// What is guessed to follow from the guard.
    pub fn conclusions(&self) -> Vec<Term> {
        if !self.is_inhabited {
            return vec![Term::bool(false)];
        }
        self.domains.iter().flat_map(|domain| domain.formulas()).collect()
    }
}

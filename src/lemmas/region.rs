//! A guess about the states that satisfy one guard. It starts as `false`, and weakens with every state that it is shown.

use std::rc::Rc;

use itertools::Itertools;

use super::domains::{Domain, Product, facts};
use super::evaluation::{Lookup, holds};
use super::space::{Point, Space};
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

    /// The region of all states, for some facts that are known to hold of the samples.
    pub fn of_facts(facts: Vec<Term>, effort: &Effort) -> Region {
        let space = Rc::new(Space { facts, ..Space::default() });
        Region { is_inhabited: true, ..Region::new(Term::bool(true), &space, &[facts::bottom], effort) }
    }

    /// Shows a sample to some regions with one space. Returns the positions of those that have it.
    pub fn join_all(regions: &mut [Region], sample: Lookup) -> Vec<usize> {
        let admitting = regions.iter().positions(|region| holds(region.guard, sample) == Some(true)).collect_vec();
        let Some(&first) = admitting.first() else { return admitting };
        let point = Point::new(&regions[first].space, sample);
        for &position in &admitting {
            regions[position].is_inhabited = true;
            regions[position].domains.iter_mut().for_each(|domain| domain.join(&point));
        }
        admitting
    }

    pub fn generalise(&mut self) {
        for domain in &mut self.domains {
            domain.generalise();
        }
    }

    pub fn widen(&mut self, counterexample: Lookup) {
        if holds(self.guard, counterexample) != Some(true) {
            return;
        }
        self.is_inhabited = true;
        let point = Point::new(&self.space, counterexample);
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

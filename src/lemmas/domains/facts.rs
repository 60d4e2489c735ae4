//! Conjunctions of given formulas, over any sorts: Cartesian predicate abstraction (Ball, Podelski and Rajamani,
//! TACAS 2001).

use std::rc::Rc;

use super::Domain;
use crate::effort::Effort;
use crate::lemmas::space::{Point, Space};
use crate::term::Term;

/// Those that no state has refuted.
struct Facts(Vec<Term>);

pub fn bottom(space: &Rc<Space>, _: &Effort) -> Box<dyn Domain> {
    Box::new(Facts(space.facts.clone()))
}

impl Domain for Facts {
    fn join(&mut self, sample: &Point) {
        self.0.retain(|&fact| !sample.refutes(fact));
    }

    fn formulas(&self) -> Vec<Term> {
        self.0.clone()
    }

    fn observed(&self) -> Vec<Term> {
        self.0.clone()
    }
}

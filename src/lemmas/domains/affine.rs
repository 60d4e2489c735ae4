//! Linear equations among the integers (Karr, Acta Informatica 1976).

use std::rc::Rc;

use super::Domain;
use crate::effort::Effort;
use crate::lemmas::hull::{Hull, equation};
use crate::lemmas::space::{Point, Space};
use crate::term::Term;

struct Affine {
    space: Rc<Space>,
    hull: Hull,
}

pub fn bottom(space: &Rc<Space>, _: &Effort) -> Box<dyn Domain> {
    Box::new(Affine { space: space.clone(), hull: Hull::new(space.integers.len()) })
}

/// Each change adds a dimension to the hull, so the join is a widening.
impl Domain for Affine {
    fn join(&mut self, sample: &Point) {
        if let Some(integers) = &sample.integers {
            self.hull.include(integers);
        }
    }

    fn formulas(&self) -> Vec<Term> {
        // The constant comes first, and the last coefficient is not zero.
        let own = self.hull.equations().filter(|coefficients| coefficients.len() > 1 + self.space.first_own);
        own.map(|coefficients| equation(&self.space.integers, &coefficients)).collect()
    }
}

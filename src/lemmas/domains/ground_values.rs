//! Constant propagation for floats and strings. The interpreter does not compute those, so a value is the term that would.

use std::rc::Rc;

use super::Domain;
use crate::effort::Effort;
use crate::lemmas::space::{Point, Space};
use crate::term::{Sort, Term};

/// The features that have had at most one value, each with the equation that says so.
struct GroundValues(Vec<(Term, Option<Term>)>);

pub fn bottom(space: &Rc<Space>, _: &Effort) -> Box<dyn Domain> {
    let features = space.others.iter().filter(|feature| is_uncomputed(feature.sort()));
    Box::new(GroundValues(features.map(|&feature| (feature, None)).collect()))
}

pub fn is_uncomputed(sort: Sort) -> bool {
    matches!(sort, Sort::Float(..) | Sort::String)
}

impl Domain for GroundValues {
    fn join(&mut self, sample: &Point) {
        self.0.retain_mut(|(feature, known)| {
            let Some(value) = sample.value(*feature) else { return false };
            let equation = feature.equals(value.to_term());
            *known.get_or_insert(equation) == equation
        });
    }

    fn formulas(&self) -> Vec<Term> {
        self.0.iter().filter_map(|&(_, equation)| equation).collect()
    }
}

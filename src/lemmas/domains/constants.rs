//! The flat lattice of constant propagation (Kildall, POPL 1973), for the sorts that have no richer domain.

use std::rc::Rc;

use super::Domain;
use crate::effort::Effort;
use crate::lemmas::space::{Point, Space};
use crate::term::{Feature, Sort, Term};

/// The features that have had at most one value, each with that.
struct Constants(Vec<(Term, Option<Term>)>);

pub fn bottom(space: &Rc<Space>, _: &Effort) -> Box<dyn Domain> {
    // That a Boolean is true, or false, is among the facts.
    let features = space.others.iter().filter(|feature| feature.sort() != Sort::Bool && feature.sort().is_scalar());
    Box::new(Constants(features.map(|&feature| (feature, None)).collect()))
}

impl Domain for Constants {
    fn join(&mut self, sample: &Point) {
        self.0.retain_mut(|(feature, known)| {
            let Some(value) = sample.value(*feature).map(|value| value.to_term()) else { return false };
            // No proof may name an element of a declared sort.
            value.is_literal() && !value.has(Feature::Element) && *known.get_or_insert(value) == value
        });
    }

    fn formulas(&self) -> Vec<Term> {
        self.0.iter().filter_map(|&(feature, value)| Some(feature.equals(value?))).collect()
    }
}

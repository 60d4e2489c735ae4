//! The abstract states that have been reached at the heads of the loops.

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxBuildHasher;

use super::diagram::{Label, diagram};
use super::interval::Interval;
use super::precision::Cell;
use crate::cfa::LoopId;
use crate::term::{Term, Var};

/// What is known of all states with the same cells.
pub(super) struct Joined {
    pub bounds: Box<[Interval]>,
    /// How often the bounds have grown.
    pub growths: usize,
    pub is_pending: bool,
}

pub(super) struct AtHead {
    pub variables: Vec<Var>,
    pub states: IndexMap<Box<[Cell]>, Joined, FxBuildHasher>,
}

/// By loop.
pub struct Reached(pub(super) Vec<AtHead>);

impl Reached {
    pub fn states(&self) -> usize {
        self.0.iter().map(|head| head.states.len()).sum()
    }

    /// The states at the head of a loop, as far as they concern the variables that are `wanted`.
    pub fn formula(&self, id: LoopId, is_wanted: impl Fn(Var) -> bool) -> Term {
        let AtHead { variables, states } = &self.0[id];
        let wanted = variables.iter().map(|&var| is_wanted(var)).collect_vec();
        let row = |cells: &[Cell], joined: &Joined| {
            let mut bounds = joined.bounds.iter().copied();
            let labels = cells.iter().map(|&cell| match cell {
                Cell::Constant(constant) => Label::Within(Interval::point(constant)),
                Cell::Alias(anchor, distance) if wanted[anchor as usize] => {
                    Label::Beside(variables[anchor as usize], distance)
                }
                Cell::Alias(..) => Label::Within(Interval::ALL),
                Cell::Bounded(..) => Label::Within(bounds.next().unwrap_or(Interval::ALL)),
            });
            labels.zip(&wanted).filter(|(_, is_wanted)| **is_wanted).map(|(label, _)| label).collect()
        };
        let columns = variables.iter().copied().filter(|&var| is_wanted(var)).collect_vec();
        diagram(&columns, &states.iter().map(|(cells, joined)| row(cells, joined)).collect_vec())
    }
}

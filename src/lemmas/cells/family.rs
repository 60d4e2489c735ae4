//! What the kinds of guesses about cells have in common.

use std::rc::Rc;

use itertools::Itertools;

use crate::lemmas::evaluation::{Lookup, evaluate};
use crate::lemmas::space::Space;
use crate::term::{Term, Value};

/// Guards on the index, and what is to be guessed under each.
pub struct Family {
    pub space: Rc<Space>,
    pub guards: Vec<Term>,
    /// Where the guards change.
    pub ends: Vec<Term>,
}

/// The indices at which one sample is looked at: around the ends, and some in between.
pub fn probes(ends: &[Term], state: Lookup, seed: usize) -> Vec<i64> {
    /// A long range has most of its cells unwritten, so one probe stays this near its start.
    const NEAR: i64 = 12;
    let ends = ends.iter().filter_map(|&end| position(end, state)).sorted().dedup().collect_vec();
    let mut rng = fastrand::Rng::with_seed(seed as u64);
    let mut probes = Vec::new();
    for (&low, &high) in ends.iter().tuple_windows() {
        probes.extend([rng.i64(low..high), rng.i64(low..high.min(low + NEAR))]);
    }
    probes.extend(ends.iter().flat_map(|&end| [end - 1, end]));
    probes.into_iter().unique().collect()
}

pub(super) fn position(end: Term, state: Lookup) -> Option<i64> {
    match evaluate(end, state)? {
        Value::Int(value) if value.unsigned_abs() < 1 << 40 => Some(value),
        _ => None,
    }
}

/// Without those that have the value of an earlier one in all the states.
pub(super) fn distinct_in(ends: Vec<Term>, states: &[Lookup]) -> Vec<Term> {
    /// Fewer states agree by chance.
    const ENOUGH: usize = 8;
    if states.len() < ENOUGH {
        return ends;
    }
    ends.into_iter().unique_by(|&end| states.iter().map(|&state| position(end, state)).collect_vec()).collect()
}

//! Guesses about all cells of a range, as in `forall k. 0 <= k < i => a[k] = b[k] + 1` (after Fedyukovich, Prabhu,
//! Madhukar and Gupta, CAV 2019). The ends of the ranges come from the loops that move an index.

use std::rc::Rc;

use itertools::Itertools;
use num_traits::{Signed, ToPrimitive};

use super::family::Family;
use super::traversal::{Access, Traversal};
use crate::algebra::{Polynomial, is_scaled};
use crate::effort::{Cap, Effort};
use crate::lemmas::space::{Space, derived_features};
use crate::term::{Op, Sort, Term, Var};

/// Each pair of them is a range. This is the base, and where two counters start, stand and stop.
const ENDS: Cap = Cap::stepping("ends of ranges", 7, 3);
/// Each gives two more copies of every range.
const TESTS: Cap = Cap::doubling("guards of ranges", 3);
/// The remainders and quotients of cells and of the index, beside the cells themselves.
const DERIVED: Cap = Cap::doubling("features", 24);
/// The bounds on pairs are repeated for every range.
const PAIRED: Cap = Cap::doubling("paired features", 12);

/// Whether the sides of a test get ranges of their own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cases {
    Together,
    Apart,
}

/// `scalars` are the integer features outside the ranges. `None` if there is nothing to say of cells.
pub fn ranges(traversal: &Traversal, scalars: &[Term], cases: Cases, effort: &Effort) -> Option<Family> {
    let hints = traversal.hints;
    let atoms = traversal.at_index(&hints.text.atoms);
    let space = space(traversal, scalars, &atoms, cases, effort)?;
    let ends = effort.take(ENDS, traversal.ends());
    let mut conditions = vec![Term::bool(true)];
    if cases == Cases::Apart {
        let tests = atoms.iter().filter(|&&atom| !traversal.reads_cell(atom)).chain(&hints.atoms);
        // An inequality only moves the end of a range.
        let tests = effort.take(TESTS, tests.filter(|&&test| Polynomial::of_inequality(test).is_none()));
        conditions.extend(tests.into_iter().flat_map(|&test| [test, !test]));
    }
    let guards =
        conditions.into_iter().cartesian_product(between(&ends, traversal.k)).map(|(case, range)| range & case);
    Some(Family { space: Rc::new(space), guards: guards.collect(), ends })
}

/// That `k` lies between two of the ends, for each pair that can enclose more than the first few cells.
pub(super) fn between(ends: &[Term], k: Var) -> Vec<Term> {
    let mut ranges = Vec::new();
    for (&low, &high) in ends.iter().cartesian_product(ends) {
        let is_tiny = high.as_int().and_then(ToPrimitive::to_i8).is_some_and(|high| high <= 2);
        if !is_tiny && (high - low).as_int().is_none_or(Signed::is_positive) {
            ranges.push(low.at_most(k) & k.below(high));
        }
    }
    ranges
}

/// The integer cells at `k`. One at a fixed distance from another says nothing new, but a mirrored one may, and so may
/// one in another buffer.
fn cells(traversal: &Traversal) -> Vec<Term> {
    let k = traversal.k;
    let read = |access: &Access| [access.array.select(k), access.array.select(access.index)];
    let reads = traversal.accesses.iter().flat_map(read).collect_vec();
    let bases = traversal.accesses.iter().map(|access| traversal.base_of(access.index)).collect_vec();
    let is_distinct = |index: Term| {
        bases.contains(&(index - k + traversal.base))
            || index == k
            || is_scaled(index, k)
            || Polynomial::of(index).coefficient(&[k]).is_negative()
    };
    let cells = reads.iter().copied().filter(|&cell| traversal.is_about_index(cell)).chain(traversal.at_index(&reads));
    let integers = cells.filter(|cell| cell.sort() == Sort::Int);
    integers.filter(|cell| cell.children().get(1).is_some_and(|&index| is_distinct(index))).unique().collect()
}

/// Its own features are the cells. Before them come the scalars, and `k` with its remainders.
fn space(traversal: &Traversal, scalars: &[Term], atoms: &[Term], cases: Cases, effort: &Effort) -> Option<Space> {
    let text = traversal.hints.text;
    let cells = cells(traversal);
    let facts = traversal.facts(atoms);
    if cells.is_empty() && facts.is_empty() {
        return None;
    }
    let assigned = traversal.at_index(&text.assignments.iter().map(|&(_, value)| value).collect_vec());
    let mut divisions = effort.take(DERIVED, derived_features(&[atoms, &assigned].concat()));
    divisions.retain(|term| term.op() != Some(Op::Select));
    let (of_cells, of_index): (Vec<Term>, Vec<Term>) = divisions.iter().partition(|&&term| traversal.reads_cell(term));

    let mut integers =
        traversal.steady(scalars).into_iter().chain([traversal.k]).chain(of_index).unique().collect_vec();
    let first_own = integers.len();
    integers.extend(cells.into_iter().chain(of_cells));

    let first_paired = if cases == Cases::Apart { 0 } else { first_own };
    let paired = first_paired..effort.take(PAIRED, &integers).len();
    let thresholds = text.thresholds.clone();
    Some(Space { integers, first_own, facts, thresholds, ..Space::default() }.with_templates(paired, atoms, &[]))
}

//! Z3, and the queries that it is known to answer wrongly.

use std::time::Duration;

use itertools::Itertools;

use super::{Backend, Sat};
use crate::solver::survey::Survey;
use crate::solver::vocabulary::Notation;
use crate::term::{Op, Sort, Term};

pub(super) struct Z3;

/// Z3 takes an index sort with this many values for an infinite one.
const LARGE: u64 = 1 << 14;

impl Backend for Z3 {
    /// Without `immediate-exit`, Z3 would skip a command that it cannot read, and answer for the rest.
    fn prelude(&self) -> &'static str {
        "(set-option :error-behavior immediate-exit)\n(set-option :produce-unsat-assumptions true)\n"
    }

    fn notation(&self) -> Notation {
        Notation::Native
    }

    fn time_limit(&self, limit: Option<Duration>) -> String {
        let none = u128::from(u32::MAX);
        format!("(set-option :timeout {})\n", limit.map_or(none, |limit| limit.as_millis().clamp(1, none)))
    }

    fn step_limit(&self, steps: usize) -> String {
        format!("(set-option :reproducible-resource-limit {})\n", u32::try_from(steps).unwrap_or(u32::MAX))
    }

    fn check_afresh(&self) -> Option<&'static str> {
        Some("(check-sat-using default)")
    }

    fn doubt(&self, answer: Sat, query: &Survey) -> Option<String> {
        if let Some(index) = query.indices_of_constant_arrays().find(|&index| may_overlook_filling(index, query)) {
            return Some(format!("Z3 may overlook that stores fill an array over {index}"));
        }
        if answer != Sat::Yes {
            return None;
        }
        if let Some(index) = query.indices_of_constant_arrays().find(|&index| may_overlook_cells(index, query)) {
            return Some(format!("Z3 may overlook the unwritten cells of an array over {index}"));
        }
        // It encodes the five modes in three bits, and in a field it allows all eight patterns.
        let has_mode = |sort: &Sort| matches!(sort, Sort::Datatype(_)) && sort.parts().contains(&Sort::RoundingMode);
        query.sorts().find(has_mode).map(|datatype| format!("Z3 finds too many values in {datatype}"))
    }
}

/// Whether Z3 allows that stores fill an array over this sort.
fn is_known_small(index: Sort) -> bool {
    let hides_size = |part: Sort| matches!(part, Sort::RoundingMode | Sort::Float(..) | Sort::Declared(_));
    matches!(index, Sort::Declared(_)) || (index.least_size() < LARGE && !index.components().any(hides_size))
}

/// Where it knows the index sort to be small, Z3 compares two constant arrays only at the cells that are written. It
/// finds an `x` with `store(x, i, 0) = const(0)` and `store(x, j, 1) = const(1)`, though that needs two cells or fewer.
fn may_overlook_cells(index: Sort, query: &Survey) -> bool {
    // The most values that the sort can have.
    let size = if matches!(index, Sort::Declared(_)) { u64::MAX } else { index.least_size() };
    if !is_known_small(index) || size <= 2 {
        return false;
    }
    query.linked_arrays(index).iter().any(|group| {
        let built_by = |op| group.iter().filter(move |array| array.op() == Some(op));
        let has_two_constants = !built_by(Op::ConstArray).map(|array| array.sort()).all_unique();
        let written: Vec<Term> = built_by(Op::Store).map(|store| store.children()[1]).unique().collect();
        let known_cells = written.iter().filter(|&&cell| is_value(cell)).count();
        has_two_constants && !written.is_empty() && (known_cells as u64) < size
    })
}

/// Whether a term differs from every other that passes this test.
fn is_value(term: Term) -> bool {
    !term.contains(|part| !part.is_literal() && !matches!(part.op(), Some(Op::Construct(_))))
}

/// Unless it knows the index sort to be small, Z3 assumes that stores leave some cell of a constant array as it was.
fn may_overlook_filling(index: Sort, query: &Survey) -> bool {
    let size = index.least_size();
    let stores = query.stores(index);
    let is_repeated = stores > 0 && query.has_binder();
    !is_known_small(index) && (size <= stores || (is_repeated && size < LARGE))
}

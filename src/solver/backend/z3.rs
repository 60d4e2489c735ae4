//! Z3, and the queries that it is known to answer wrongly.

use std::time::Duration;

use super::{Backend, Sat};
use crate::solver::survey::Survey;
use crate::solver::vocabulary::Notation;
use crate::term::Sort;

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

    fn check_afresh(&self) -> Option<&'static str> {
        Some("(check-sat-using default)")
    }

    fn doubt(&self, answer: Sat, query: &Survey) -> Option<String> {
        if let Some(index) = query.indices_of_constant_arrays().find(|&index| may_overlook_filling(index, query)) {
            return Some(format!("Z3 may overlook that stores fill an array over {index}"));
        }
        // It encodes the five modes in three bits, and in a field it allows all eight patterns.
        let has_mode = |sort: &Sort| matches!(sort, Sort::Datatype(_)) && sort.parts().contains(&Sort::RoundingMode);
        match query.sorts().find(has_mode) {
            Some(datatype) if answer == Sat::Yes => Some(format!("Z3 finds too many values in {datatype}")),
            _ => None,
        }
    }
}

/// Unless it knows the index sort to be small, Z3 assumes that stores leave some cell of a constant array as it was.
fn may_overlook_filling(index: Sort, query: &Survey) -> bool {
    let size = index.least_size();
    let hides_size = |part: Sort| matches!(part, Sort::RoundingMode | Sort::Float(..) | Sort::Declared(_));
    let is_known_small = matches!(index, Sort::Declared(_)) || (size < LARGE && !index.components().any(hides_size));
    let stores = query.stores(index);
    let is_repeated = stores > 0 && query.has_binder();
    !is_known_small && (size <= stores || (is_repeated && size < LARGE))
}

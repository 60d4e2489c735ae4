//! The tracks of CHC-COMP.

use itertools::Itertools;

use super::System;
use crate::solver::{Theory, theories};

/// The last is for the clauses that fit none of the others.
pub const TRACKS: [&str; 9] =
    ["LIA-Lin", "LIA", "LIA-Lin-Arrays", "LIA-Arrays", "LRA-Lin", "ADT-LIA", "ADT-LIA-Arrays", "BV", "no-track"];

/// One of [`TRACKS`]. A declared sort is written as `Int`, and `Lin` means at most one predicate in a body.
pub fn track(system: &System) -> &'static str {
    use Theory::{Arrays, BitVectors, Datatypes, Ints, Reals, Sorts};
    let used = theories(system.terms());
    let has_integers = used.contains(&Ints) || used.contains(&Sorts);
    let others = used.into_iter().filter(|theory| ![Ints, Sorts].contains(theory)).collect_vec();
    match (others.as_slice(), system.is_linear()) {
        ([], true) => "LIA-Lin",
        ([], false) => "LIA",
        ([Arrays], true) => "LIA-Lin-Arrays",
        ([Arrays], false) => "LIA-Arrays",
        ([Reals], true) if !has_integers => "LRA-Lin",
        ([Datatypes], _) => "ADT-LIA",
        ([Arrays, Datatypes], _) => "ADT-LIA-Arrays",
        ([BitVectors], _) if !has_integers => "BV",
        _ => "no-track",
    }
}

//! Which theories a problem uses.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::term::{Op, Set, Sort, Term, subterms};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Theory {
    Ints,
    Reals,
    /// Integers and reals in one problem.
    MixedArithmetic,
    Nonlinear,
    Arrays,
    BitVectors,
    Datatypes,
    /// Uninterpreted sorts.
    Sorts,
    Strings,
    FloatingPoint,
}

pub fn theories(terms: impl IntoIterator<Item = Term>) -> BTreeSet<Theory> {
    let terms = subterms(terms);
    let sorts: Set<Sort> = terms.iter().map(|term| term.sort()).collect();
    let mut found: BTreeSet<Theory> = sorts.into_iter().flat_map(Sort::components).filter_map(theory_of).collect();
    if found.contains(&Theory::Ints) && found.contains(&Theory::Reals) {
        found.insert(Theory::MixedArithmetic);
    }
    let is_nonlinear = |term: &Term| match term.as_app() {
        Some((Op::Mul, factors)) => factors.iter().filter(|factor| !factor.is_literal()).count() > 1,
        Some((Op::Div | Op::Mod | Op::RealDiv, operands)) => !operands[1].is_literal(),
        _ => false,
    };
    found.extend(terms.iter().any(is_nonlinear).then_some(Theory::Nonlinear));
    found
}

fn theory_of(sort: Sort) -> Option<Theory> {
    Some(match sort {
        Sort::Bool | Sort::Parameter(_) => return None,
        Sort::Int => Theory::Ints,
        Sort::Real => Theory::Reals,
        Sort::BitVec(_) => Theory::BitVectors,
        Sort::Float(..) | Sort::RoundingMode => Theory::FloatingPoint,
        Sort::String | Sort::RegLan => Theory::Strings,
        Sort::Array(_) => Theory::Arrays,
        Sort::Declared(_) => Theory::Sorts,
        Sort::Datatype(_) => Theory::Datatypes,
    })
}

/// As in `solvers.toml`.
impl std::fmt::Display for Theory {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(serde_json::to_string(self).unwrap_or_default().trim_matches('"'))
    }
}

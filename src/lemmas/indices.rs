//! The variables that stand for any index in a candidate. They are the same in every pass, so that a later one
//! recognises what an earlier one proved.

use std::sync::LazyLock;

use parking_lot::Mutex;

use crate::term::{Map, Quantifier, Sort, Term, Var, variables};

static INDICES: LazyLock<Mutex<Map<Sort, [Var; 2]>>> = LazyLock::new(Mutex::default);

/// `k` and `l`, of one sort.
pub(super) fn indices(sort: Sort) -> [Var; 2] {
    *INDICES.lock().entry(sort).or_insert_with(|| ["k", "l"].map(|name| Term::auxiliary(name, sort)))
}

pub(super) fn is_index(var: Var) -> bool {
    INDICES.lock().get(&var.sort()).is_some_and(|pair| pair.contains(&var))
}

/// Makes a candidate speak of all indices.
pub(super) fn for_all_indices(formula: Term) -> Term {
    let mut bound = variables([formula]);
    bound.retain(|&var| is_index(var));
    bound.sort();
    Term::quantify(Quantifier::Forall, &bound, formula)
}

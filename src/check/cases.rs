//! Splits a large goal by the values of its variables. For a state machine with an invariant that lists its states, each
//! case keeps only a few transitions, and a solver decides those far more quickly than the whole.
//!
//! A failure `F` becomes `x = c and F[c/x]` for some literals `c`, and `F` with `x` none of them. That is equivalent
//! whatever the variable and the literals, so their choice matters only for speed.

use std::ops::RangeInclusive;

use itertools::Itertools;
use num_traits::ToPrimitive;

use super::conditions::Goal;
use crate::solver::{Control, Result};
use crate::term::{Op, Term, Var, subterms};

/// With fewer distinct subterms, a goal is no burden to a solver.
const SMALL: usize = 500;
/// An invariant stands among the first conjuncts of a failure.
const MAX_CANDIDATES: usize = 32;
const MAX_VALUES: i64 = 128;
/// Of the size of a failure, each case may keep this much. Otherwise the cases mostly repeat each other.
const MAX_PART: f64 = 0.75;

/// Subterms that all the attempts to split one goal may visit. They take about a second.
const BUDGET: usize = 4_000_000;

pub(super) fn is_large(goal: &Goal) -> bool {
    subterms([goal.failure]).len() > SMALL
}

/// Goals of which one can fail exactly if this one can.
pub(super) fn split(goal: &Goal, control: &Control) -> Result<Vec<Goal>> {
    let mut cases = Vec::new();
    let mut visited = 0;
    // Each with the equations that have been applied to it.
    let mut pending = vec![(goal.failure, Term::bool(true))];
    while let Some((failure, equations)) = pending.pop() {
        control.proceed()?;
        if visited > BUDGET {
            return Ok(vec![Goal { local_failure: None, ..goal.clone() }]);
        }
        let Some(Split { var, parts, restriction }) = find_split(failure, &mut visited) else {
            cases.push(Goal { failure: equations & failure, local_failure: None, ..goal.clone() });
            continue;
        };
        let is_other = Term::all(parts.iter().map(|&(value, _)| !var.equals(value)));
        let (failure, local_failure) = (equations & failure & is_other, Some(restriction & is_other));
        cases.push(Goal { failure, local_failure, ..goal.clone() });
        let possible = parts.into_iter().filter(|(_, part)| !part.is_false());
        pending.extend(possible.map(|(value, part)| (part, equations & var.equals(value))));
    }
    Ok(cases)
}

struct Split {
    var: Var,
    /// Each value, with what it leaves of the failure.
    parts: Vec<(Term, Term)>,
    /// A conjunct of the failure that seems to allow no other value.
    restriction: Term,
}

/// The first split that pays.
fn find_split(failure: Term, visited: &mut usize) -> Option<Split> {
    let size = subterms([failure]).len();
    let conjuncts = failure.conjuncts().into_iter().take(if size > SMALL { MAX_CANDIDATES } else { 0 });
    let mut candidates =
        conjuncts.flat_map(|conjunct| ranges(conjunct).map(move |range| (conjunct, range))).take(MAX_CANDIDATES);
    candidates.find_map(|(restriction, (var, range))| {
        let allows = |value: &i64| !restriction.substitute([(var, Term::int(*value))]).is_false();
        if *visited > BUDGET || allows(&(range.start() - 1)) || allows(&(range.end() + 1)) {
            return None;
        }
        let values = range.filter(allows).map(Term::int).collect_vec();
        let is_small = |part: Term| values.len() == 1 || subterms([part]).len() as f64 <= size as f64 * MAX_PART;
        let part = |&value: &Term| {
            *visited += size;
            Some((value, failure.substitute([(var, value)]))).filter(|&(_, part)| is_small(part))
        };
        Some(Split { var, parts: values.iter().map(part).collect::<Option<_>>()?, restriction })
    })
}

/// The variables that a formula compares only with literals that lie close together, each with their range.
fn ranges(formula: Term) -> impl Iterator<Item = (Var, RangeInclusive<i64>)> {
    let comparison = |part: Term| match part.as_app()? {
        (Op::Eq | Op::Le, &[var, literal] | &[literal, var]) if var.is_var() => {
            Some((var, i64::from(literal.as_int()?.to_i32()?)))
        }
        _ => None,
    };
    let literals = subterms([formula]).into_iter().filter_map(comparison).into_grouping_map().minmax();
    let ranges = literals.into_iter().filter_map(|(var, extremes)| Some((var, extremes.into_option()?))).sorted();
    ranges
        .filter(|(_, (least, greatest))| greatest - least < MAX_VALUES)
        .map(|(var, (least, greatest))| (var, least..=greatest))
}

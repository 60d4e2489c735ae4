//! What is guessed about at one predicate: the features, the facts and the guards that its hints suggest.

use itertools::Itertools;

use super::cells::{Traversal, cells_at_pointers};
use super::dependency::groups;
use super::hints::Hints;
use super::scheme::{Guards, Scheme};
use super::space::{Space, derived_features};
use super::word_features::{is_bit_operation, signs, word_features};
use crate::algebra::{Polynomial, readable};
use crate::effort::{Cap, Effort};
use crate::term::{Op, Set, Sort, Term, Var, subterms, variables};

/// Each can cost a counterexample for its equation and several for its bounds. Few loops have more live variables.
const FEATURES: Cap = Cap::doubling("features", 24);
/// Each pair of features gives four bounds, so nine give about 150 candidates.
pub(super) const PAIRED: Cap = Cap::doubling("paired features", 9);
/// Each repeats all candidates. This is both sides of seven tests, and of the steps just beyond them.
const GUARDS: Cap = Cap::doubling("guards", 28);
/// Those that are searched for cells with a fixed index. It keeps the time for a long procedure linear.
const ASSIGNMENTS: Cap = Cap::doubling("assignments", 70);
/// Each is a guard. This is one for each bit of a long word.
const VALUES: Cap = Cap::doubling("values of a counter", 66);

/// As yet without templates.
pub(super) fn space(hints: &Hints, scheme: &Scheme, effort: &Effort) -> Space {
    let others = hints.parameters.iter().copied().filter(|var| var.sort() != Sort::Int).collect_vec();
    let groups = groups(hints);
    let integers = integer_features(hints, &groups, scheme, effort);
    let members = |group: &Set<Var>| integers.iter().positions(|&feature| is_within(feature, group)).collect_vec();
    let mut facts = facts(hints, &others, effort);
    if scheme.has_indices() {
        facts.extend(Traversal::all(hints).iter().flat_map(Traversal::separations));
    }
    if !hints.applications.is_empty() {
        facts.extend(within_limits(hints));
    }
    Space {
        groups: groups.iter().map(members).unique().collect(),
        integers,
        facts,
        fractions: hints.text.fractions.clone(),
        has_rounding: hints.text.has_rounding,
        others,
        words: word_features(hints, effort),
        signs: signs(hints),
        has_bit_operations: hints.text.word_operations.iter().any(|&term| is_bit_operation(term)),
        thresholds: hints.text.thresholds.clone(),
        ..Space::default()
    }
}

/// The variables, applications, the cells with a fixed index that assignments read, and what the atoms speak of. If they
/// are too many, those in no group give way.
fn integer_features(hints: &Hints, groups: &[Set<Var>], scheme: &Scheme, effort: &Effort) -> Vec<Term> {
    let mut features = [hints.parameters, &hints.applications].concat();
    let assigned = effort.take(ASSIGNMENTS, hints.text.assignments.iter().map(|&(_, value)| value));
    let is_fixed_cell = |term: &Term| matches!(term.as_app(), Some((Op::Select, [_, index])) if index.is_literal());
    features.extend(subterms(assigned).into_iter().filter(is_fixed_cell).filter(|&cell| hints.is_in_scope(cell)));
    if scheme.has_indices() {
        // The first cell is often set before a loop, or is what all the others equal.
        let arrays = hints.parameters.iter().filter(|var| var.sort() == Sort::array(Sort::Int, Sort::Int));
        features.extend(arrays.map(|array| array.select(Term::int(0))));
    }
    features.extend(derived_features(&hints.atoms));
    if scheme.aim.iter().any(|layer| layer.guards == Guards::Windows) {
        // What a variable has saved of an array is found again in an earlier version of that.
        let cells = features.iter().filter(|term| term.op() == Some(Op::Select)).map(|cell| cell.children());
        let pairs = cells.cartesian_product(hints.parameters).filter(|(cell, array)| cell[0].sort() == array.sort());
        features.extend(pairs.map(|(cell, array)| array.select(cell[1])).collect_vec());
    }
    if scheme.aim.iter().any(|layer| layer.guards == Guards::Heap) {
        features.extend(cells_at_pointers(hints));
    }
    let mut features = features.into_iter().filter(|term| term.sort() == Sort::Int).unique().collect_vec();
    if features.len() > effort.limit(FEATURES) {
        features.sort_by_cached_key(|&feature| !groups.iter().any(|group| is_within(feature, group)));
    }
    effort.take(FEATURES, features)
}

/// The goals, both sides of each atom, and what can be said of the `others`, which are not integers.
fn facts(hints: &Hints, others: &[Var], effort: &Effort) -> Vec<Term> {
    let others = effort.take(PAIRED, others.iter().copied());
    let atoms = hints.atoms.iter().flat_map(|&atom| [atom, readable(!atom)]);
    let alike = others.iter().tuple_combinations().filter(|(a, b)| a.sort() == b.sort()).map(|(a, &b)| a.equals(b));
    let flags = others
        .iter()
        .chain(&hints.applications)
        .filter(|term| term.sort() == Sort::Bool)
        .flat_map(|&flag| [flag, !flag]);
    hints.goals.iter().copied().chain(atoms).chain(alike).chain(flags).unique().collect()
}

/// Both sides of each atom. A loop ends just past its test, so comparisons are also split one step further on.
pub(super) fn cases(hints: &Hints, effort: &Effort) -> Vec<Term> {
    let flags = hints.parameters.iter().chain(&hints.applications).copied().filter(|term| term.sort() == Sort::Bool);
    let sides = hints.atoms.iter().copied().chain(flags).flat_map(|atom| [atom, readable(!atom)]).collect_vec();
    let mut guards = sides.clone();
    for side in sides {
        if let Some(gap) = Polynomial::of_inequality(side).or_else(|| Polynomial::of_equation(side)) {
            let strictly = Polynomial::of(gap.to_term() - Term::int(1)).non_negative();
            guards.extend([strictly, readable(!strictly)]);
        }
    }
    effort.take(GUARDS, guards.into_iter().filter(|guard| guard.as_bool().is_none()).unique())
}

/// That a counter has not passed its limit, unless it has started beyond it. Cases would find this too, but they are
/// costly beside functions.
fn within_limits(hints: &Hints) -> Vec<Term> {
    let mut facts = Vec::new();
    for &(counter, limit) in &hints.text.limits {
        let sides = [counter.at_most(limit), limit.at_most(counter + Term::int(1))];
        let pairs = hints.text.starts(counter).cartesian_product(sides);
        facts.extend(
            pairs.map(|(start, side)| readable(side | counter.equals(start))).filter(|&fact| hints.is_in_scope(fact)),
        );
    }
    facts
}

fn is_within(feature: Term, group: &Set<Var>) -> bool {
    variables([feature]).iter().all(|var| group.contains(var))
}

/// That a counter has one value, for each from zero to the largest constant that it may count to.
pub(super) fn values(hints: &Hints, effort: &Effort) -> Vec<Term> {
    let most = effort.limit(VALUES) as i128;
    let last = hints.text.thresholds.range(..most).next_back().copied().unwrap_or(0);
    let counter = hints.parameters.iter().find(|&&var| hints.text.step(var).is_some_and(|step| step.abs() == 1));
    counter.into_iter().flat_map(|counter| (0..=last).map(|value| counter.equals(Term::int(value)))).collect()
}

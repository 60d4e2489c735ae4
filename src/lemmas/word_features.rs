//! The words that the domains speak of: the variables, and their parts under the masks and shifts of the program.

use itertools::Itertools;

use super::hints::Hints;
use crate::effort::{Cap, Effort};
use crate::term::{Op, Term};
use crate::words::Sign;

/// Each is bit-blasted in every query.
const FEATURES: Cap = Cap::doubling("features", 24);
/// Each gives two more features for every variable.
const DISTANCES: Cap = Cap::doubling("distances of shifts", 2);

const SHIFTS: [&str; 3] = ["bvshl", "bvlshr", "bvashr"];

fn operator(term: Term) -> &'static str {
    if let Some(Op::Theory(name, _)) = term.op() { name } else { "" }
}

pub(super) fn is_bit_operation(term: Term) -> bool {
    SHIFTS.contains(&operator(term)) || ["bvand", "bvor", "bvxor"].contains(&operator(term))
}

pub(super) fn word_features(hints: &Hints, effort: &Effort) -> Vec<Term> {
    let variables = hints.parameters.iter().copied().filter(|var| var.width().is_some()).collect_vec();
    let mut features = variables.clone();
    let operations = || hints.text.word_operations.iter().copied();
    let shifts = operations().filter(|&term| SHIFTS.contains(&operator(term)));
    let distances =
        shifts.map(|shift| shift.children()[1]).filter(|&each| !each.is_literal() && hints.is_in_scope(each));
    for distance in effort.take(DISTANCES, distances.unique()) {
        let one = Term::word(1, distance.width().unwrap_or(1));
        let mask = Term::on_words("bvsub", &[Term::on_words("bvshl", &[one, distance]), one]);
        for &var in variables.iter().filter(|&&var| var.sort() == distance.sort() && var != distance) {
            features.extend([Term::on_words("bvand", &[var, mask]), Term::on_words("bvlshr", &[var, distance])]);
        }
    }
    let is_part = |&term: &Term| {
        let is_simple = term.children().iter().all(|part| part.children().is_empty());
        is_simple && (is_bit_operation(term) || term.op() == Some(Op::Select)) && hints.is_in_scope(term)
    };
    features.extend(operations().filter(is_part));
    effort.take(
        FEATURES,
        features.into_iter().filter(|word| word.width().is_some_and(|width| width <= u64::BITS)).unique(),
    )
}

/// Those with which the procedure compares words.
pub(super) fn signs(hints: &Hints) -> Vec<Sign> {
    let sign = |&atom: &Term| match operator(atom) {
        "bvslt" | "bvsle" | "bvsgt" | "bvsge" => Sign::Signed,
        _ => Sign::Unsigned,
    };
    let orders = hints.text.atoms.iter().filter(|atom| atom.op() != Some(Op::Eq));
    let used = orders.map(sign).collect_vec();
    let is_used = |sign: &Sign| used.contains(sign) || (used.is_empty() && *sign == Sign::Unsigned);
    [Sign::Unsigned, Sign::Signed].into_iter().filter(is_used).collect()
}

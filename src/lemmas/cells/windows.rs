//! Guesses for arrays that are changed in place. They relate `a[k]` to `a[k + c]`, to `a[c - k]` and to the cells of other
//! arrays, earlier versions included. A range may be open at either end, which gives frames.

use std::rc::Rc;

use itertools::Itertools;

use super::family::{Family, distinct_in};
use super::ranges::between;
use super::traversal::Traversal;
use crate::effort::{Cap, Effort};
use crate::lemmas::evaluation::Lookup;
use crate::lemmas::space::Space;
use crate::term::{Op, Sort, Term, subterms};

/// Where two counters start, stand and stop, and one step beyond. The samples rule out most of their ranges.
const ENDS: Cap = Cap::stepping("ends of ranges", 11, 3);
/// Without samples, each range costs queries.
const UNSAMPLED_ENDS: Cap = Cap::stepping("ends of ranges", 6, 2);
/// Each is one more index at which every guess is instantiated.
const CELLS: Cap = Cap::doubling("cells", 10);

pub fn windows(traversal: &Traversal, scalars: &[Term], samples: &[Lookup], effort: &Effort) -> Option<Family> {
    let k = traversal.k;
    let mut stated = traversal.opened(1);
    stated.retain(|&formula| traversal.is_about_index(formula));
    let cells = effort.take(CELLS, cells(traversal, &traversal.opened(1)));
    let &first = cells.first()?;

    let opened_atoms = traversal.opened(1).into_iter().flat_map(Term::atoms);
    let mut atoms = opened_atoms.filter(|&atom| traversal.is_about_index(atom)).collect_vec();
    atoms.extend(traversal.at_index(&traversal.hints.text.atoms));
    let mut facts = [stated, traversal.facts(&atoms)].concat();
    let (integers, others): (Vec<Term>, Vec<Term>) = cells.iter().partition(|cell| cell.sort() == Sort::Int);
    let neighbours = integers.iter().filter(|cell| **cell != first && cell.children()[0] == first.children()[0]);
    facts.extend(neighbours.flat_map(|&cell| [first.at_most(cell), cell.at_most(first)]));
    facts.extend(others.iter().tuple_combinations().filter(|(a, b)| a.sort() == b.sort()).map(|(a, &b)| a.equals(b)));

    let outside = [traversal.steady(scalars), vec![k]].concat();
    let space = Space { first_own: outside.len(), integers: [outside, integers].concat(), facts, ..Space::default() };
    let ends = ends(traversal, samples, effort);
    let open = ends.iter().flat_map(|&end| [k.below(end), end.at_most(k)]);
    let guards = [Term::bool(true)].into_iter().chain(open).chain(between(&ends, k)).collect();
    Some(Family { space: Rc::new(space), guards, ends })
}

/// The likeliest come first.
pub(super) fn ends(traversal: &Traversal, samples: &[Lookup], effort: &Effort) -> Vec<Term> {
    let stated = traversal.bounds_in(&[traversal.opened(1), traversal.opened(2)].concat());
    let current = traversal.own().flat_map(|access| [access.index, access.index + Term::int(1)]);
    let mut ends = [traversal.ends(), stated].concat();
    let beyond = ends.iter().flat_map(|&end| [end + Term::int(1), end - Term::int(1)]).collect_vec();
    ends.extend(current.chain(beyond.into_iter().filter(|end| !end.is_literal())));
    let ends = [stored_addresses(traversal), traversal.usable(ends)].concat();
    effort.take(if samples.is_empty() { UNSAMPLED_ENDS } else { ENDS }, distinct_in(ends, samples))
}

/// The indices that are kept in a fixed cell, as a stack pointer is, in each version of their array.
fn stored_addresses(traversal: &Traversal) -> Vec<Term> {
    let is_fixed_cell = |index: &Term| matches!(index.as_app(), Some((Op::Select, [_, place])) if place.is_literal());
    let cells = traversal.accesses.iter().map(|access| access.index).filter(is_fixed_cell).map(Term::children);
    let pairs =
        cells.cartesian_product(traversal.hints.parameters).filter(|(cell, array)| cell[0].sort() == array.sort());
    pairs.map(|(cell, array)| array.select(cell[1])).unique().collect()
}

/// Those at `k`, those that the `opened` formulas read, and those that the loops pass together with the one at `k`.
fn cells(traversal: &Traversal, opened: &[Term]) -> Vec<Term> {
    let (k, hints) = (traversal.k, traversal.hints);
    let walked = traversal.own().map(|access| access.array).unique().collect_vec();
    let alike = hints.parameters.iter().copied().filter(|var| walked.iter().any(|array| array.sort() == var.sort()));
    // What a loop has moved comes from an array that it leaves alone.
    let alike = alike.sorted_by_key(|array| hints.text.modified.contains(array)).collect_vec();

    let mut partners = Vec::new();
    for (own, other) in traversal.own().cartesian_product(&traversal.accesses) {
        match traversal.direction(own.index) * traversal.direction(other.index) {
            1 => partners.push(k + other.index - own.index),
            -1 => partners.push(own.index + other.index - k),
            _ => {}
        }
    }
    partners.sort_by_key(|index| index.size());

    let at_k = walked.iter().chain(&alike).map(|array| array.select(k));
    let stated = subterms(opened.iter().copied()).into_iter().filter(|term| term.op() == Some(Op::Select));
    let moved = alike.iter().cartesian_product(partners).map(|(array, index)| array.select(index));
    at_k.chain(stated).chain(moved).filter(|&cell| traversal.is_about_index(cell)).unique().collect()
}

//! Guesses about pairs of cells, as in `forall k, l. 0 <= k < l < i => a[k] <= a[l]`: sorted, partitioned or distinct.
//!
//! There are too many pairs of ranges to make each a region. So the samples are gone through once, as sets of bits, and
//! only the widest pairs that they allow become candidates.

use fixedbitset::FixedBitSet;
use itertools::Itertools;

use super::family::{position, probes};
use super::traversal::Traversal;
use super::windows::ends;
use crate::algebra::readable;
use crate::effort::{Cap, Effort};
use crate::lemmas::evaluation::{Lookup, holds};
use crate::lemmas::indices::indices;
use crate::term::{Op, Sort, Term, Value, variables};

/// For one relation. Each is instantiated at all pairs of the cells that a clause reads.
const CANDIDATES: Cap = Cap::doubling("pairs of ranges", 6);
/// A relation that holds of fewer pairs of cells is chance.
const MIN_PAIRS: usize = 20;

/// Two indices in one sample, the lower first.
struct Pair {
    sample: usize,
    indices: [i64; 2],
}

/// A range, with the pairs whose first and whose second index it has.
struct Range {
    low: Term,
    high: Term,
    members: [FixedBitSet; 2],
}

pub fn ordered_pairs(traversal: &Traversal, samples: &[Lookup], effort: &Effort) -> Vec<Term> {
    let [k, l] = indices(Sort::Int);
    let is_usable = |formula: &Term| {
        variables([*formula]).iter().all(|var| [k, l].contains(var) || traversal.hints.parameters.contains(var))
    };
    let relations = relations(traversal).into_iter().filter(is_usable).collect_vec();
    if relations.is_empty() {
        return Vec::new();
    }
    let ends = ends(traversal, samples, effort);
    let mut pairs = Vec::new();
    for (sample, &state) in samples.iter().enumerate() {
        let places = probes(&ends, state, sample).into_iter().sorted().collect_vec();
        pairs.extend(places.into_iter().tuple_combinations().map(|(a, b)| Pair { sample, indices: [a, b] }));
    }
    let ranges = ranges(&ends, &pairs, samples);
    let holds_of = |formula: Term, pair: &Pair| {
        let index = |term: Term| [k, l].iter().position(|&each| each == term).map(|i| Value::Int(pair.indices[i]));
        holds(formula, &|term| index(term).or_else(|| samples[pair.sample](term))) != Some(false)
    };

    let mut candidates = traversal.opened(2).into_iter().filter(is_usable).collect_vec();
    candidates.retain(|&stated| pairs.iter().all(|pair| holds_of(stated, pair)));
    for relation in relations {
        let broken = bits(pairs.iter().map(|pair| !holds_of(relation, pair)));
        for [first, second] in effort.take(CANDIDATES, widest(&ranges, &broken)) {
            let within = |index: Term, range: &Range| range.low.at_most(index) & index.below(range.high);
            candidates.push((within(k, first) & k.below(l) & within(l, second)).implies(relation));
        }
    }
    candidates
}

/// What the procedure says of two cells, and each order between the cells of an array whose cells it compares.
fn relations(traversal: &Traversal) -> Vec<Term> {
    let [k, l] = indices(Sort::Int);
    let reads =
        |atom: Term, index: Term| atom.contains(|part| part.op() == Some(Op::Select) && part.children()[1] == index);
    let mut atoms = traversal.opened(2).into_iter().flat_map(Term::atoms).collect_vec();
    for (&a, &b) in traversal.counters.iter().tuple_combinations() {
        for places in [[k, l], [l, k]].map(|pair| pair.map(|index| index - traversal.base)) {
            atoms.extend(traversal.hints.text.atoms.iter().map(|atom| atom.substitute([a, b].into_iter().zip(places))));
        }
    }
    atoms.retain(|&atom| reads(atom, k) && reads(atom, l));
    let mut relations = atoms.into_iter().flat_map(|atom| [atom, !atom]).collect_vec();
    for array in traversal.own().map(|access| access.array).unique() {
        let (first, second) = (array.select(k), array.select(l));
        let is_cell = |part: Term| part.op() == Some(Op::Select) && part.children()[0] == array;
        let is_compared = traversal.hints.text.atoms.iter().any(|atom| atom.contains(is_cell));
        if first.sort() == Sort::Int && is_compared {
            relations.extend([first.at_most(second), second.at_most(first), !first.equals(second)]);
        }
    }
    relations.into_iter().map(readable).unique().collect()
}

fn bits(truths: impl ExactSizeIterator<Item = bool>) -> FixedBitSet {
    let mut bits = FixedBitSet::with_capacity(truths.len());
    bits.extend(truths.positions(|truth| truth));
    bits
}

fn ranges(ends: &[Term], pairs: &[Pair], samples: &[Lookup]) -> Vec<Range> {
    let values = ends.iter().map(|&end| samples.iter().map(|&state| position(end, state)).collect_vec()).collect_vec();
    let range = |(low, high): (usize, usize)| {
        let has = |pair: &Pair, side: usize| {
            let index = Some(pair.indices[side]);
            values[low][pair.sample] <= index && index < values[high][pair.sample]
        };
        Range {
            low: ends[low],
            high: ends[high],
            members: [0, 1].map(|side| bits(pairs.iter().map(|pair| has(pair, side)))),
        }
    };
    let all = (0..ends.len()).cartesian_product(0..ends.len()).map(range);
    all.filter(|range| range.members.iter().any(|members| !members.is_clear())).collect()
}

/// The pairs of ranges that have no `broken` pair of cells, and that no other such covers.
fn widest<'r>(ranges: &'r [Range], broken: &FixedBitSet) -> Vec<[&'r Range; 2]> {
    let mut allowed = Vec::new();
    for (first, second) in ranges.iter().cartesian_product(ranges) {
        let covered = &first.members[0] & &second.members[1];
        if covered.is_disjoint(broken) && covered.count_ones(..) >= MIN_PAIRS {
            allowed.push(([first, second], covered));
        }
    }
    allowed.sort_by_cached_key(|(_, covered)| std::cmp::Reverse(covered.count_ones(..)));
    let mut kept: Vec<([&Range; 2], FixedBitSet)> = Vec::new();
    for (pair, covered) in allowed {
        if kept.iter().all(|(_, wider)| !covered.is_subset(wider)) {
            kept.push((pair, covered));
        }
    }
    kept.into_iter().map(|(pair, _)| pair).collect()
}

//! Guesses about all cells of a range, as in `forall k. 0 <= k < i => a[k] = b[k] + 1`.
//!
//! The ends of the ranges come from the loops that move an index. With `k` as one more variable and the cells as
//! features, a range is a region like any other.

use itertools::Itertools;
use num_traits::{Signed, ToPrimitive};

use super::guess::{features, templates};
use super::hints::Hints;
use super::region::{Lookup, Region};
use crate::algebra::{Polynomial, readable};
use crate::term::{Op, Sort, Term, Value, Var, subterms, variables};

const MAX_CUTS: usize = 7;
const MAX_CASES: usize = 6;

/// Returns the regions, and the ends of their ranges.
pub(super) fn regions(hints: &Hints, scalars: &[Term], k: Var, with_cases: bool) -> (Vec<Region>, Vec<Term>) {
    let text = hints.text;
    let terms = text.checks.iter().chain(&text.atoms).chain(text.assignments.iter().map(|(_, value)| value));
    let accesses = subterms(terms.copied())
        .into_iter()
        .filter_map(access)
        .filter(|(_, index)| !index.is_literal())
        .unique()
        .collect_vec();
    let is_moved =
        |var: &Var| text.assignments.iter().any(|(target, value)| target == var && value.contains(|part| part == *var));
    let counters = variables(accesses.iter().map(|&(_, index)| index))
        .into_iter()
        .filter(|var| var.sort() == Sort::Int && is_moved(var))
        .collect_vec();
    let is_visible = |term: &Term| variables([*term]).iter().all(|var| *var == k || hints.parameters.contains(var));
    let generalised = |terms: &[Term]| {
        let each = terms.iter().cartesian_product(&counters).map(|(term, &counter)| term.substitute([(counter, k)]));
        each.filter(|term| term.contains(|part| part == k) && is_visible(term)).unique().collect_vec()
    };

    // A cell at a fixed distance from another says nothing new, but a mirrored one may.
    let reads = accesses.iter().flat_map(|&(array, index)| [array.select(k), array.select(index)]).collect_vec();
    let is_distinct = |cell: &Term| {
        cell.children().get(1).is_some_and(|&index| index == k || Polynomial::of(index).coefficient(&[k]).is_negative())
    };
    let cells = reads
        .iter()
        .copied()
        .filter(|cell| cell.contains(|part| part == k))
        .filter(is_visible)
        .chain(generalised(&reads));
    let cells = cells.filter(|cell| cell.sort() == Sort::Int && is_distinct(cell)).unique().collect_vec();
    let (atoms, checks) = (generalised(&text.atoms), generalised(&text.checks));
    let reads_cell =
        |term: &Term| term.contains(|part| part.op() == Some(Op::Select) && part.contains(|inner| inner == k));
    let facts = checks
        .iter()
        .flat_map(|check| readable(*check).conjuncts())
        .chain(atoms.iter().flat_map(|&atom| [atom, readable(!atom)]));
    let facts = facts.filter(reads_cell).unique().collect_vec();
    if cells.is_empty() && facts.is_empty() {
        return Default::default();
    }

    let values = generalised(&text.assignments.iter().map(|&(_, value)| value).collect_vec());
    let (of_cells, of_index): (Vec<Term>, Vec<Term>) = features([].into_iter(), &[atoms.clone(), values].concat())
        .into_iter()
        .filter(|term| term.op() != Some(Op::Select))
        .partition(reads_cell);
    let shared = scalars
        .iter()
        .copied()
        .filter(|scalar| variables([*scalar]).iter().all(|var| !counters.contains(var)) || scalar.is_var());
    let shared = shared.chain([k]).chain(of_index).unique().collect_vec();
    let features = [shared.clone(), cells, of_cells].concat();
    let paired = if with_cases { 0 } else { shared.len() }..features.len().min(12);
    let templates = templates(&features, shared.len(), paired, &atoms, &[]);

    let cuts = cuts(hints, &counters, &accesses);
    let is_end = |term: &Term| term.as_int().is_none_or(|value| value.to_i8().is_none_or(|small| small > 2));
    let pairs = cuts
        .iter()
        .cartesian_product(&cuts)
        .filter(|&(low, high)| is_end(high) && (*high - *low).as_int().is_none_or(Signed::is_positive));
    let ranges = pairs.map(|(&low, &high)| low.at_most(k) & k.below(high)).collect_vec();
    let splits = atoms
        .iter()
        .filter(|atom| !reads_cell(atom))
        .chain(&hints.atoms)
        .filter(|atom| Polynomial::of_inequality(**atom).is_none());
    let cases = splits.take(MAX_CASES / 2).flat_map(|&atom| [atom, !atom]).filter(|_| with_cases);
    let guards =
        [Term::bool(true)].into_iter().chain(cases).cartesian_product(ranges).map(|(case, range)| range & case);
    (
        guards
            .map(|guard| Region::new(guard, features.clone(), shared.len(), templates.clone(), facts.clone()))
            .collect(),
        cuts,
    )
}

/// The array variable and the index of a read or a write.
fn access(term: Term) -> Option<(Var, Term)> {
    let (Op::Select | Op::Store, [array, index, ..]) = term.as_app()? else { return None };
    let base =
        std::iter::successors(Some(*array), |array| (array.op()? == Op::Store).then(|| array.children()[0])).last()?;
    (base.is_var() && index.sort() == Sort::Int).then_some((base, *index))
}

/// Where counters start, stand and stop, and where that puts the indices that are not plain counters.
fn cuts(hints: &Hints, counters: &[Var], accesses: &[(Var, Term)]) -> Vec<Term> {
    let text = hints.text;
    let mut cuts = vec![Term::int(0)];
    for &counter in counters {
        let values =
            text.assignments.iter().filter(|(target, _)| *target == counter).map(|&(_, value)| value).collect_vec();
        // A counter that falls has already dealt with the cells above it.
        let falls = values.iter().any(|&value| (value - counter).as_int().is_some_and(Signed::is_negative));
        let passed = |place: Term| place + Term::int(i8::from(falls));
        let starts = values.iter().copied().filter(|value| !value.contains(|part| part == counter)).map(passed);
        let limits = text.limits.iter().filter(|(other, _)| *other == counter).map(|&(_, limit)| limit);
        let places = [passed(counter)].into_iter().chain(limits).chain(starts).collect_vec();
        cuts.extend(&places);
        for &(_, index) in accesses {
            let slope = Polynomial::of(index).coefficient(&[counter]).to_i64().unwrap_or(0);
            if slope.abs() > 1 || slope == -1 {
                cuts.extend(
                    places.iter().map(|&place| index.substitute([(counter, place)]) + Term::int(i8::from(slope < 0))),
                );
            }
        }
    }
    let is_usable = |cut: &Term| hints.is_in_scope(*cut) && !cut.contains(|part| part.op() == Some(Op::Select));
    cuts.into_iter().filter(is_usable).unique().take(MAX_CUTS).collect()
}

/// The indices at which one sample is looked at: around the cuts, and some in between.
pub(super) fn probes(cuts: &[Term], state: Lookup, seed: usize) -> Vec<i64> {
    let value = |cut: &Term| {
        if let Value::Int(value) = cut.evaluate(&state)? {
            Some(value).filter(|value| value.abs() < 1 << 40)
        } else {
            None
        }
    };
    let ends = cuts.iter().filter_map(value).sorted().dedup().collect_vec();
    let mut rng = fastrand::Rng::with_seed(seed as u64);
    let between =
        ends.iter().tuple_windows().flat_map(|(&low, &high)| [rng.i64(low..high), rng.i64(low..high.min(low + 12))]);
    between.collect_vec().into_iter().chain(ends.iter().flat_map(|&end| [end - 1, end])).unique().collect()
}

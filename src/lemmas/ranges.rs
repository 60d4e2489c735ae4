//! Guesses about all cells of a range, as in `forall k. 0 <= k < i => a[k] = b[k] + 1` (after Fedyukovich, Prabhu,
//! Madhukar and Gupta, CAV 2019).
//!
//! The ends of the ranges come from the loops that move an index. With `k` as one more variable and the cells as
//! features, a range is a region like any other.

use std::rc::Rc;

use itertools::Itertools;
use num_traits::{Signed, ToPrimitive};

use super::hints::Hints;
use super::space::{Lookup, Space, derived_features};
use crate::algebra::{Polynomial, readable};
use crate::effort::{Cap, Effort};
use crate::term::{Op, Sort, Term, Value, Var, subterms, variables};

/// Each pair of them is a range. This is zero, and where two counters start, stand and stop.
const ENDS: Cap = Cap::stepping("ends of ranges", 7, 3);
/// Each gives two more copies of every range.
const TESTS: Cap = Cap::doubling("guards of ranges", 3);
/// The remainders and quotients of cells and of the index, beside the cells themselves.
const DERIVED: Cap = Cap::doubling("features", 24);
/// The bounds on pairs are repeated for every range.
const PAIRED: Cap = Cap::doubling("paired features", 12);

/// Whether the sides of a test get ranges of their own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cases {
    Together,
    Apart,
}

pub(super) struct Ranges {
    pub space: Rc<Space>,
    pub guards: Vec<Term>,
    ends: Vec<Term>,
}

/// A read or a write of an array variable.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Access {
    array: Var,
    index: Term,
}

/// How a procedure walks over arrays, and the index `k` that stands for any place on the way.
struct Traversal<'a> {
    hints: &'a Hints<'a>,
    k: Var,
    /// Those with an index that is not fixed.
    accesses: Vec<Access>,
    /// The variables of those indices that some assignment moves.
    counters: Vec<Var>,
}

impl Ranges {
    /// `scalars` are the integer features outside the ranges. `None` if there is nothing to say of cells.
    pub fn new(hints: &Hints, scalars: &[Term], k: Var, cases: Cases, effort: &Effort) -> Option<Ranges> {
        let traversal = Traversal::new(hints, k);
        let atoms = traversal.at_index(&hints.text.atoms);
        let space = traversal.space(scalars, &atoms, cases, effort)?;
        let ends = effort.take(ENDS, traversal.ends());
        let mut conditions = vec![Term::bool(true)];
        if cases == Cases::Apart {
            let tests = atoms.iter().filter(|&&atom| !traversal.reads_cell(atom)).chain(&hints.atoms);
            // An inequality only moves the end of a range.
            let tests = effort.take(TESTS, tests.filter(|&&test| Polynomial::of_inequality(test).is_none()));
            conditions.extend(tests.into_iter().flat_map(|&test| [test, !test]));
        }
        let guards = conditions.into_iter().cartesian_product(between(&ends, k)).map(|(case, range)| range & case);
        Some(Ranges { space: Rc::new(space), guards: guards.collect(), ends })
    }

    /// The indices at which one sample is looked at: around the ends, and some in between.
    pub fn probes(&self, state: Lookup, seed: usize) -> Vec<i64> {
        /// A long range has most of its cells unwritten, so one probe stays this near its start.
        const NEAR: i64 = 12;
        let value = |end: &Term| match end.evaluate(&state)? {
            Value::Int(value) if value.unsigned_abs() < 1 << 40 => Some(value),
            _ => None,
        };
        let ends = self.ends.iter().filter_map(value).sorted().dedup().collect_vec();
        let mut rng = fastrand::Rng::with_seed(seed as u64);
        let mut probes = Vec::new();
        for (&low, &high) in ends.iter().tuple_windows() {
            probes.extend([rng.i64(low..high), rng.i64(low..high.min(low + NEAR))]);
        }
        probes.extend(ends.iter().flat_map(|&end| [end - 1, end]));
        probes.into_iter().unique().collect()
    }
}

/// That `k` lies between two of the ends, for each pair that can enclose more than the first few cells.
fn between(ends: &[Term], k: Var) -> Vec<Term> {
    let mut ranges = Vec::new();
    for (&low, &high) in ends.iter().cartesian_product(ends) {
        let is_tiny = high.as_int().and_then(ToPrimitive::to_i8).is_some_and(|high| high <= 2);
        if !is_tiny && (high - low).as_int().is_none_or(Signed::is_positive) {
            ranges.push(low.at_most(k) & k.below(high));
        }
    }
    ranges
}

impl Access {
    fn of(term: Term) -> Option<Access> {
        let (Op::Select | Op::Store, &[mut array, index, ..]) = term.as_app()? else { return None };
        while let Some((Op::Store, &[inner, ..])) = array.as_app() {
            array = inner;
        }
        if array.is_var() && index.sort() == Sort::Int { Some(Access { array, index }) } else { None }
    }
}

impl<'a> Traversal<'a> {
    fn new(hints: &'a Hints, k: Var) -> Self {
        let text = hints.text;
        let terms = text.checks.iter().chain(&text.atoms).chain(text.assignments.iter().map(|(_, value)| value));
        let accesses = subterms(terms.copied()).into_iter().filter_map(Access::of);
        let accesses = accesses.filter(|access| !access.index.is_literal()).unique().collect_vec();
        let is_moved = |var: Var| {
            text.assignments.iter().any(|&(target, value)| target == var && value.contains(|part| part == var))
        };
        let mut counters = variables(accesses.iter().map(|access| access.index));
        counters.retain(|&var| var.sort() == Sort::Int && is_moved(var));
        Traversal { hints, k, accesses, counters }
    }

    /// Whether a term is about `k`, and otherwise about the predicate's parameters.
    fn is_about_index(&self, term: Term) -> bool {
        term.contains(|part| part == self.k)
            && variables([term]).iter().all(|var| *var == self.k || self.hints.parameters.contains(var))
    }

    fn reads_cell(&self, term: Term) -> bool {
        term.contains(|part| part.op() == Some(Op::Select) && part.contains(|inner| inner == self.k))
    }

    /// The terms with `k` in the place of a counter.
    fn at_index(&self, terms: &[Term]) -> Vec<Term> {
        let pairs = terms.iter().cartesian_product(&self.counters);
        let generalised = pairs.map(|(term, &counter)| term.substitute([(counter, self.k)]));
        generalised.filter(|&term| self.is_about_index(term)).unique().collect()
    }

    /// The integer cells at `k`. One at a fixed distance from another says nothing new, but a mirrored one may.
    fn cells(&self) -> Vec<Term> {
        let read = |access: &Access| [access.array.select(self.k), access.array.select(access.index)];
        let reads = self.accesses.iter().flat_map(read).collect_vec();
        let is_distinct = |index: Term| index == self.k || Polynomial::of(index).coefficient(&[self.k]).is_negative();
        let cells = reads.iter().copied().filter(|&cell| self.is_about_index(cell)).chain(self.at_index(&reads));
        let integers = cells.filter(|cell| cell.sort() == Sort::Int);
        integers.filter(|cell| cell.children().get(1).is_some_and(|&index| is_distinct(index))).unique().collect()
    }

    /// What the checks and the `atoms` say of cells.
    fn facts(&self, atoms: &[Term]) -> Vec<Term> {
        let checks = self.at_index(&self.hints.text.checks).into_iter().flat_map(|check| readable(check).conjuncts());
        let sides = atoms.iter().flat_map(|&atom| [atom, readable(!atom)]);
        checks.chain(sides).filter(|&fact| self.reads_cell(fact)).unique().collect()
    }

    /// Its own features are the cells. Before them come the scalars, and `k` with its remainders.
    fn space(&self, scalars: &[Term], atoms: &[Term], cases: Cases, effort: &Effort) -> Option<Space> {
        let cells = self.cells();
        let facts = self.facts(atoms);
        if cells.is_empty() && facts.is_empty() {
            return None;
        }
        let assigned = self.at_index(&self.hints.text.assignments.iter().map(|&(_, value)| value).collect_vec());
        let mut divisions = effort.take(DERIVED, derived_features(&[atoms, &assigned].concat()));
        divisions.retain(|term| term.op() != Some(Op::Select));
        let (of_cells, of_index): (Vec<Term>, Vec<Term>) = divisions.iter().partition(|&&term| self.reads_cell(term));

        let moves = |term: Term| !term.is_var() && variables([term]).iter().any(|var| self.counters.contains(var));
        let steady = scalars.iter().copied().filter(|&scalar| !moves(scalar));
        let mut integers = steady.chain([self.k]).chain(of_index).unique().collect_vec();
        let first_own = integers.len();
        integers.extend(cells.into_iter().chain(of_cells));

        let first_paired = if cases == Cases::Apart { 0 } else { first_own };
        let paired = first_paired..effort.take(PAIRED, &integers).len();
        let thresholds = self.hints.text.thresholds.clone();
        Some(Space { integers, first_own, facts, thresholds, ..Space::default() }.with_templates(paired, atoms, &[]))
    }

    /// Zero, the places of the counters, and where those put the indices that are not plain counters.
    fn ends(&self) -> Vec<Term> {
        let mut ends = vec![Term::int(0)];
        for &counter in &self.counters {
            let places = self.places(counter);
            ends.extend(&places);
            for access in &self.accesses {
                let slope = Polynomial::of(access.index).coefficient(&[counter]).to_i64().unwrap_or(0);
                if slope != 0 && slope != 1 {
                    let past = Term::int(i8::from(slope < 0));
                    ends.extend(places.iter().map(|&place| access.index.substitute([(counter, place)]) + past));
                }
            }
        }
        ends.retain(|&end| self.hints.is_in_scope(end) && !end.contains(|part| part.op() == Some(Op::Select)));
        ends.into_iter().unique().collect()
    }

    /// Where a counter stands, stops and starts.
    fn places(&self, counter: Var) -> Vec<Term> {
        let text = self.hints.text;
        let own = text.assignments.iter().filter(|&&(target, _)| target == counter);
        let values = own.map(|&(_, value)| value).collect_vec();
        // A counter that falls has already dealt with the cells above it.
        let falls = values.iter().any(|&value| (value - counter).as_int().is_some_and(Signed::is_negative));
        let passed = |place: Term| place + Term::int(i8::from(falls));
        let starts = values.iter().copied().filter(|value| !value.contains(|part| part == counter)).map(passed);
        let limits = text.limits.iter().filter(|&&(other, _)| other == counter).map(|&(_, limit)| limit);
        [passed(counter)].into_iter().chain(limits).chain(starts).collect()
    }
}

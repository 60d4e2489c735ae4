//! Functions that a proof may need and the script lacks: sums, counts, minima and maxima over ranges of cells, and sizes
//! and sums of lists and trees. Their applications are features, and the witness defines them (Section 7.1).

mod conjectures;
mod definitions;

use itertools::Itertools;
use num_traits::Signed;

use super::cells::Traversal;
use super::hints::{Hints, texts};
use crate::effort::{Cap, Effort};
use crate::horn::System;
use crate::term::{Feature, Function, Op, Sort, Term, Var, occurrences, variables};
use conjectures::conjectures;
use definitions::Combination;
pub use definitions::Definer;

/// Over ranges, in the whole program.
const FOLDS: Cap = Cap::doubling("folds", 4);
/// For one predicate. Each is unfolded in every query.
const APPLICATIONS: Cap = Cap::doubling("applications", 18);

#[derive(Default)]
pub struct Folds {
    over_ranges: Vec<RangeFold>,
    over_data: Vec<&'static Function>,
    /// About these and the script's own functions. Some of them are theorems.
    pub conjectures: Vec<Term>,
}

/// A function of some variables and then of the two ends of a range.
#[derive(Clone, PartialEq, Eq, Hash)]
struct RangeFold {
    function: &'static Function,
    arguments: Vec<Var>,
    combination: Combination,
}

impl Folds {
    pub fn new(system: &System, effort: &Effort) -> Folds {
        let mut definer = Definer::new(&system.automata.task.program);
        let texts = texts(system, effort);
        let all = Hints::all(system, &texts, effort);
        let by_procedure = system.predicates.iter().zip(&all).unique_by(|(predicate, _)| predicate.procedure);
        let found = by_procedure.flat_map(|(_, hints)| summands(&Traversal::new(hints)));
        let folds = found.map(|(combination, summand, counter)| {
            let (function, arguments) = definer.over_range(combination, summand, counter);
            RangeFold { function, arguments, combination }
        });
        let over_ranges = effort.take(FOLDS, folds.unique());

        let sorts = system.predicates.iter().flat_map(|predicate| &predicate.parameters).map(|var| var.sort());
        let over_data = sorts.unique().flat_map(|sort| definer.over_data(sort)).collect_vec();

        let applied = occurrences(Feature::Function, system.terms()).into_iter().filter_map(Term::function);
        let own = over_ranges.iter().map(|fold| fold.function).chain(over_data.iter().copied());
        let conjectures = own.chain(applied).unique().flat_map(conjectures).collect();
        Folds { over_ranges, over_data, conjectures }
    }

    pub fn is_empty(&self) -> bool {
        self.over_ranges.is_empty() && self.over_data.is_empty() && self.conjectures.is_empty()
    }

    pub(super) fn over_data(&self) -> impl Iterator<Item = &'static Function> {
        self.over_data.iter().copied()
    }

    /// Each fold from the first cell to each end, and then the same for other arrays. A later range is the difference
    /// of two of these.
    pub(super) fn over_ranges(&self, hints: &Hints, effort: &Effort) -> Vec<Term> {
        if self.over_ranges.is_empty() {
            return Vec::new();
        }
        let traversal = Traversal::new(hints);
        // Many a counter only writes.
        let is_folded = |counter: &&Var| {
            traversal.accesses.iter().any(|access| {
                self.over_ranges.iter().any(|fold| fold.arguments.contains(&access.array))
                    && variables([access.index]).contains(counter)
            })
        };
        let counters = traversal.counters.iter().sorted_by_key(|counter| !is_folded(counter)).copied().collect_vec();
        let places = counters.iter().flat_map(|&counter| [vec![counter], traversal.places(counter)].concat());
        let mut ends = traversal.usable(places.collect());
        ends.retain(|end| end.as_int().is_none_or(|number| number.is_positive() && *number > 2.into()));
        let origins = [vec![Term::int(0)], traversal.usable(starts(&traversal))].concat();

        let mut tuples = self.over_ranges.iter().map(|fold| (fold.function, fold.arguments.clone())).collect_vec();
        for (fold, &other) in self.over_ranges.iter().cartesian_product(hints.parameters) {
            if let Some(position) =
                fold.arguments.iter().position(|var| var.sort() == other.sort() && var.sort() != Sort::Int)
            {
                let mut arguments = fold.arguments.clone();
                arguments[position] = other;
                tuples.push((fold.function, arguments));
            }
        }
        let mut applications = Vec::new();
        for (fold, &end, seed) in itertools::iproduct!(&self.over_ranges, ends.iter().take(1), seeds(hints)) {
            applications.extend(fold.seeded(seed, end));
        }
        for (&origin, (function, arguments), &end) in itertools::iproduct!(&origins, &tuples, &ends) {
            applications.extend((origin != end).then(|| function.of(&[arguments.as_slice(), &[origin, end]].concat())));
        }
        effort.take(APPLICATIONS, applications.into_iter().filter(|&term| hints.is_in_scope(term)).unique())
    }
}

impl RangeFold {
    /// The minimum or maximum of a value and the cells below an end.
    fn seeded(&self, seed: Term, end: Term) -> Option<Term> {
        let extreme = self.function.of(&[self.arguments.as_slice(), &[Term::int(0), end]].concat());
        let wins = match self.combination {
            Combination::Minimum => extreme.below(seed),
            Combination::Maximum => seed.below(extreme),
            Combination::Sum => return None,
        };
        Some((Term::int(0).below(end) & wins).ite(extreme, seed))
    }
}

/// The variables that are given cells, and the numbers with which they start.
fn seeds(hints: &Hints) -> Vec<Term> {
    let assignments = &hints.text.assignments;
    let loaded = assignments.iter().filter(|(_, value)| value.op() == Some(Op::Select) && value.sort() == Sort::Int);
    let loaded = loaded.map(|&(target, _)| target).collect_vec();
    let starts = assignments.iter().filter(|(target, value)| loaded.contains(target) && value.is_literal());
    starts.map(|&(_, value)| value).chain(loaded.iter().copied()).unique().collect()
}

/// The variables at which rising counters start.
fn starts(traversal: &Traversal) -> Vec<Term> {
    let text = traversal.hints.text;
    let rises = |counter: Var| traversal.counters.contains(&counter) && text.step(counter).is_some_and(|step| step > 0);
    let starts = text.assignments.iter().filter(|&&(target, value)| rises(target) && value.is_var());
    starts.map(|&(_, start)| start).collect()
}

/// What the loops seem to fold, each with the counter that it is a function of.
fn summands(traversal: &Traversal) -> Vec<(Combination, Term, Var)> {
    let text = traversal.hints.text;
    let counter_of = |term: Term| {
        let is_read_at = |counter: &Var| {
            term.contains(|part| {
                part.op() == Some(Op::Select) && part.children()[1].contains(|inner| inner == *counter)
            })
        };
        traversal.counters.iter().copied().find(is_read_at)
    };
    let (mut sums, mut extremes, mut has_tally) = (Vec::new(), Vec::new(), false);
    for &(target, value) in &text.assignments {
        // An accumulator is a variable or a cell.
        let (accumulator, value) = match value.as_app() {
            Some((Op::Store, &[_, index, value])) => (target.select(index), value),
            _ => (target, value),
        };
        if accumulator.sort() != Sort::Int || counter_of(accumulator).is_some() {
            continue;
        }
        let change = value - accumulator;
        let is_compared =
            |atom: &Term| atom.contains(|part| part == accumulator) && atom.contains(|part| part == value);
        if !change.contains(|part| part == accumulator) {
            has_tally |= change.is_literal() && !text.limits.iter().any(|&(counter, _)| counter == target);
            sums.push([change, -change].into_iter().min_by_key(|term| term.size()).unwrap_or(change));
        } else if text.atoms.iter().any(is_compared) {
            extremes.extend([(Combination::Maximum, value), (Combination::Minimum, value)]);
        }
    }
    sums.retain(|&summand| counter_of(summand).is_some());
    let is_steady = |atom: &&Term| {
        variables([**atom])
            .iter()
            .all(|var| var.sort() != Sort::Int || traversal.counters.contains(var) || !text.modified.contains(var))
    };
    let tests = text
        .atoms
        .iter()
        .filter(is_steady)
        .filter(|atom| !atom.has(Feature::Quantifier) && counter_of(**atom).is_some());
    let counted = has_tally.then_some(Term::int(1));
    let selected = tests.cartesian_product(sums.iter().copied().chain(counted).collect_vec());
    let selected = selected.map(|(test, summand)| test.ite(summand, Term::int(0))).collect_vec();
    let all = sums.into_iter().chain(selected).map(|summand| (Combination::Sum, summand)).chain(extremes);
    all.filter_map(|(combination, summand)| Some((combination, summand, counter_of(summand)?))).collect()
}

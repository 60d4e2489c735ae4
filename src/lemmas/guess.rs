//! Candidate invariants for one predicate, from its hints and samples. As in Daikon (Ernst, Cockrell, Griswold and
//! Notkin, 2001), they are the instances of some patterns that no sample refutes.

use std::rc::Rc;
use std::sync::LazyLock;

use itertools::Itertools;

use super::domains::Product;
use super::hints::Hints;
use super::ranges::{Cases, Ranges};
use super::region::Region;
use super::scheme::{Guards, Layer, Scheme};
use super::space::{Lookup, Space, derived_features};
use super::word_features::{is_bit_operation, signs, word_features};
use crate::algebra::{Polynomial, readable};
use crate::effort::{Cap, Effort};
use crate::term::{Map, Op, Quantifier, Set, Sort, Term, Value, Var, subterms};

/// The index of every range, so that a later pass recognises what an earlier one proved.
pub(super) static INDEX: LazyLock<Var> = LazyLock::new(|| Term::auxiliary("k", Sort::Int));

/// Each can cost a counterexample for its equation and several for its bounds. Few loops have more live variables.
const FEATURES: Cap = Cap::doubling("features", 24);
/// Each pair of features gives four bounds, so nine give about 150 candidates.
const PAIRED: Cap = Cap::doubling("paired features", 9);
/// Each repeats all candidates. This is both sides of seven tests, and of the steps just beyond them.
const GUARDS: Cap = Cap::doubling("guards", 28);
/// Those that are searched for cells with a fixed index. It keeps the time for a long procedure linear.
const ASSIGNMENTS: Cap = Cap::doubling("assignments", 70);
/// Each is looked at in some twenty places, for each of up to forty ranges.
const RANGE_SAMPLES: Cap = Cap::doubling("samples of ranges", 100);
/// A range that is empty in so many samples is taken to be always empty, and of no interest.
const SAMPLES_TO_DROP_RANGE: usize = 8;

pub(super) struct Guess {
    /// Those with the guard `true` come first.
    regions: Vec<Region>,
    /// Candidates from elsewhere, which no counterexample mends.
    given: Vec<Term>,
    has_ranges: bool,
    /// Whether it has a candidate of the kind that its scheme aims at.
    pub is_promising: bool,
}

impl Guess {
    pub fn new(hints: &Hints, samples: &[Vec<Value>], scheme: &Scheme, effort: &Effort) -> Guess {
        let guesser = Guesser::new(hints, samples, scheme, effort);
        let mut regions = scheme.support.iter().flat_map(|layer| guesser.regions(layer)).collect_vec();
        let aimed_at = scheme.aim.iter().flat_map(|layer| guesser.regions(layer)).collect_vec();
        let is_promising = !aimed_at.is_empty();
        regions.extend(aimed_at);
        Guess { regions, given: Vec::new(), has_ranges: scheme.has_ranges(), is_promising }
    }

    pub fn given(formulas: Vec<Term>) -> Guess {
        Guess { regions: Vec::new(), given: formulas, has_ranges: false, is_promising: true }
    }

    pub fn widen(&mut self, counterexample: Lookup) {
        for region in &mut self.regions {
            region.widen(counterexample);
        }
    }

    /// Everything whose value [`Guess::widen`] looks at.
    pub fn observed(&self) -> Vec<Term> {
        self.regions.iter().flat_map(Region::observed).unique().collect()
    }

    /// The candidates, in which [`INDEX`] is still free.
    pub fn formulas(&self) -> Vec<Term> {
        let mut formulas = self.given.clone();
        let mut unguarded = Set::default();
        for region in &self.regions {
            for conclusion in region.conclusions() {
                if conclusion == region.guard || unguarded.contains(&conclusion) {
                    continue;
                }
                if region.guard.is_true() {
                    unguarded.insert(conclusion);
                }
                formulas.push(region.guard.implies(conclusion));
            }
        }
        formulas.into_iter().filter(|formula| !formula.is_true()).unique().collect()
    }

    /// Makes a candidate speak of all indices.
    pub fn close(&self, formula: Term) -> Term {
        let is_open = self.has_ranges && formula.contains(|part| part == *INDEX);
        if is_open { Term::quantify(Quantifier::Forall, &[*INDEX], formula) } else { formula }
    }
}

/// Builds regions, and shows them the samples.
struct Guesser<'a> {
    hints: &'a Hints<'a>,
    samples: &'a [Vec<Value>],
    /// Of each parameter in a sample.
    positions: Map<Var, usize>,
    /// As yet without templates.
    space: Space,
    effort: &'a Effort,
}

impl<'a> Guesser<'a> {
    fn new(hints: &'a Hints, samples: &'a [Vec<Value>], scheme: &Scheme, effort: &'a Effort) -> Self {
        let others = hints.parameters.iter().copied().filter(|var| var.sort() != Sort::Int).collect_vec();
        let space = Space {
            integers: integer_features(hints, scheme, effort),
            facts: facts(hints, &others, effort),
            others,
            words: word_features(hints, effort),
            signs: signs(hints),
            has_bit_operations: hints.text.word_operations.iter().any(|&term| is_bit_operation(term)),
            thresholds: hints.text.thresholds.clone(),
            ..Space::default()
        };
        let positions = hints.parameters.iter().copied().zip(0..).collect();
        Guesser { hints, samples, positions, space, effort }
    }

    fn regions(&self, layer: &Layer) -> Vec<Region> {
        match layer.guards {
            Guards::True => self.unguarded(layer.domains),
            Guards::Cases => self.by_cases(layer.domains),
            Guards::CasesIfNeeded => {
                let unguarded = self.unguarded(layer.domains);
                if unguarded.is_empty() { self.by_cases(layer.domains) } else { unguarded }
            }
            Guards::Ranges => self.by_ranges(layer.domains, Cases::Together),
            Guards::RangeCases => self.by_ranges(layer.domains, Cases::Apart),
        }
    }

    fn unguarded(&self, domains: Product) -> Vec<Region> {
        self.scalar_regions(vec![Term::bool(true)], self.space.integers.len(), domains)
    }

    /// Every case repeats the pairs, so they count double.
    fn by_cases(&self, domains: Product) -> Vec<Region> {
        self.scalar_regions(cases(self.hints, self.effort), 2 * self.space.integers.len(), domains)
    }

    fn scalar_regions(&self, guards: Vec<Term>, cost_of_pairs: usize, domains: Product) -> Vec<Region> {
        if guards.is_empty() {
            return Vec::new();
        }
        let paired = if self.effort.allows(PAIRED, cost_of_pairs) { self.space.integers.len() } else { 0 };
        let space = Rc::new(self.space.clone().with_templates(0..paired, &self.hints.atoms, &self.hints.text.strides));
        let mut regions =
            guards.into_iter().map(|guard| Region::new(guard, &space, domains, self.effort)).collect_vec();
        for sample in self.samples {
            for region in &mut regions {
                region.join(&|var| self.value(var, sample));
            }
        }
        generalised(regions)
    }

    fn by_ranges(&self, domains: Product, cases: Cases) -> Vec<Region> {
        let Some(ranges) = Ranges::new(self.hints, &self.space.integers, *INDEX, cases, self.effort) else {
            return Vec::new();
        };
        let region = |&guard: &Term| Region::new(guard, &ranges.space, domains, self.effort);
        let mut regions = ranges.guards.iter().map(region).collect_vec();
        let stride = self.samples.len().div_ceil(self.effort.limit(RANGE_SAMPLES)).max(1);
        if stride > 1 {
            self.effort.hit(RANGE_SAMPLES);
        }
        for (number, sample) in self.samples.iter().enumerate().step_by(stride) {
            for index in ranges.probes(&|var| self.value(var, sample), number) {
                let state = |var: Var| if var == *INDEX { Some(Value::Int(index)) } else { self.value(var, sample) };
                for region in &mut regions {
                    region.join(&state);
                }
            }
        }
        if self.samples.len() >= SAMPLES_TO_DROP_RANGE {
            regions.retain(|region| region.is_inhabited);
        }
        generalised(regions)
    }

    fn value(&self, var: Var, sample: &[Value]) -> Option<Value> {
        self.positions.get(&var).map(|&position| sample[position].clone())
    }
}

/// Those regions that have something to say after the last sample.
fn generalised(mut regions: Vec<Region>) -> Vec<Region> {
    for region in &mut regions {
        region.generalise();
    }
    regions.retain(|region| !region.is_top());
    regions
}

/// The variables, the cells with a fixed index that assignments read, and what the atoms speak of.
fn integer_features(hints: &Hints, scheme: &Scheme, effort: &Effort) -> Vec<Term> {
    let mut features = hints.parameters.to_vec();
    let assigned = effort.take(ASSIGNMENTS, hints.text.assignments.iter().map(|&(_, value)| value));
    let is_fixed_cell = |term: &Term| matches!(term.as_app(), Some((Op::Select, [_, index])) if index.is_literal());
    features.extend(subterms(assigned).into_iter().filter(is_fixed_cell).filter(|&cell| hints.is_in_scope(cell)));
    if scheme.has_ranges() {
        // The first cell is often set before a loop, or is what all the others equal.
        let arrays = hints.parameters.iter().filter(|var| var.sort() == Sort::array(Sort::Int, Sort::Int));
        features.extend(arrays.map(|array| array.select(Term::int(0))));
    }
    features.extend(derived_features(&hints.atoms));
    effort.take(FEATURES, features.into_iter().filter(|term| term.sort() == Sort::Int).unique())
}

/// The goals, both sides of each atom, and what can be said of the `others`, which are not integers.
fn facts(hints: &Hints, others: &[Var], effort: &Effort) -> Vec<Term> {
    let others = effort.take(PAIRED, others.iter().copied());
    let atoms = hints.atoms.iter().flat_map(|&atom| [atom, readable(!atom)]);
    let alike = others.iter().tuple_combinations().filter(|(a, b)| a.sort() == b.sort()).map(|(a, &b)| a.equals(b));
    let flags = others.iter().filter(|var| var.sort() == Sort::Bool).flat_map(|&flag| [flag, !flag]);
    hints.goals.iter().copied().chain(atoms).chain(alike).chain(flags).unique().collect()
}

/// Both sides of each atom. A loop ends just past its test, so comparisons are also split one step further on.
fn cases(hints: &Hints, effort: &Effort) -> Vec<Term> {
    let flags = hints.parameters.iter().copied().filter(|var| var.sort() == Sort::Bool);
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

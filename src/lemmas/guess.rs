//! Candidate invariants for one predicate, from its hints and samples. As in Daikon (Ernst, Cockrell, Griswold and
//! Notkin, 2001), they are the instances of some patterns that no sample refutes.

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use itertools::Itertools;

use super::cells::{Cases, Family, Traversal, heaps, ordered_pairs, probes, ranges, windows};
use super::domains::Product;
use super::evaluation::Lookup;
use super::features::{PAIRED, cases, space, values};
use super::hints::Hints;
use super::indices::{for_all_indices, indices};
use super::region::Region;
use super::scheme::{Guards, Layer, Scheme};
use super::space::Space;
use crate::effort::{Cap, Effort};
use crate::term::{Map, Set, Sort, Term, Value, Var};

/// Each is looked at in some twenty places, for each of up to forty ranges.
const RANGE_SAMPLES: Cap = Cap::doubling("samples of ranges", 100);
/// A range that is empty in so many samples is taken to be always empty, and of no interest.
const SAMPLES_TO_DROP_RANGE: usize = 8;

pub(super) struct Guess {
    /// Those with the guard `true` come first.
    regions: Vec<Region>,
    /// Candidates from elsewhere, which no counterexample mends.
    given: Vec<Term>,
    has_indices: bool,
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
        Guess { regions, given: Vec::new(), has_indices: scheme.has_indices(), is_promising }
    }

    pub fn given(formulas: Vec<Term>) -> Guess {
        Guess { regions: Vec::new(), given: formulas, has_indices: false, is_promising: true }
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

    /// The candidates, in which the indices are still free.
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
        if self.has_indices { for_all_indices(formula) } else { formula }
    }
}

/// Which regions of a family become guesses.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Keep {
    All,
    /// Those that say something which no wider one does.
    Widest,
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
        let space = space(hints, scheme, effort);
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
            Guards::Windows => self.by_windows(layer.domains),
            Guards::Pairs => self.by_pairs(),
            Guards::Heap => {
                self.by_families(heaps(self.hints, &self.space.integers, self.effort), layer.domains, Keep::Widest)
            }
            Guards::Values => self.scalar_regions(values(self.hints, self.effort), usize::MAX, layer.domains),
        }
    }

    fn unguarded(&self, domains: Product) -> Vec<Region> {
        self.scalar_regions(vec![Term::bool(true)], 1, domains)
    }

    /// Every case repeats the pairs, so they count double.
    fn by_cases(&self, domains: Product) -> Vec<Region> {
        self.scalar_regions(cases(self.hints, self.effort), 2, domains)
    }

    fn scalar_regions(&self, guards: Vec<Term>, cost_of_pairs: usize, domains: Product) -> Vec<Region> {
        if guards.is_empty() {
            return Vec::new();
        }
        let is_cheap = |count: usize| self.effort.allows(PAIRED, count.saturating_mul(cost_of_pairs));
        let mut paired = self.space.integers.len();
        if !is_cheap(paired) {
            // Applications are many, and must not take the pairs from the variables before them.
            let variables = self.space.integers.iter().take_while(|feature| feature.is_var()).count();
            paired = if !self.hints.applications.is_empty() && is_cheap(variables) { variables } else { 0 };
        }
        let space = Rc::new(self.space.clone().with_templates(0..paired, &self.hints.atoms, &self.hints.text.strides));
        let mut regions =
            guards.into_iter().map(|guard| Region::new(guard, &space, domains, self.effort)).collect_vec();
        for sample in self.samples {
            Region::join_all(&mut regions, &|var| self.value(var, sample));
        }
        generalised(regions)
    }

    fn by_ranges(&self, domains: Product, cases: Cases) -> Vec<Region> {
        let family = |traversal: &Traversal| ranges(traversal, &self.space.integers, cases, self.effort);
        self.by_families(Traversal::all(self.hints).iter().filter_map(family).collect(), domains, Keep::All)
    }

    fn by_windows(&self, domains: Product) -> Vec<Region> {
        let families = self.with_some_samples(|samples| {
            let family = |traversal: &Traversal| windows(traversal, &self.space.integers, samples, self.effort);
            Traversal::all(self.hints).iter().filter_map(family).collect()
        });
        self.by_families(families, domains, Keep::Widest)
    }

    fn by_pairs(&self) -> Vec<Region> {
        let facts = self.with_some_samples(|samples| {
            Traversal::all(self.hints).iter().flat_map(|each| ordered_pairs(each, samples, self.effort)).collect_vec()
        });
        if facts.is_empty() { Vec::new() } else { vec![Region::of_facts(facts, self.effort)] }
    }

    fn by_families(&self, families: Vec<Family>, domains: Product, keep: Keep) -> Vec<Region> {
        self.with_some_samples(|samples| {
            families.iter().flat_map(|family| self.of_family(family, samples, domains, keep)).collect()
        })
    }

    fn of_family(&self, family: &Family, samples: &[Lookup], domains: Product, keep: Keep) -> Vec<Region> {
        let region = |&guard: &Term| Region::new(guard, &family.space, domains, self.effort);
        let mut regions = family.guards.iter().map(region).collect_vec();
        let mut members = vec![FixedBitSet::new(); regions.len()];
        let [k, _] = indices(Sort::Int);
        let mut points = 0;
        for (number, &sample) in samples.iter().enumerate() {
            for index in probes(&family.ends, sample, number) {
                let state = |term: Term| if term == k { Some(Value::Int(index)) } else { sample(term) };
                Region::join_all(&mut regions, &state).into_iter().for_each(|i| members[i].grow_and_insert(points));
                points += 1;
            }
        }
        regions.iter_mut().for_each(Region::generalise);
        let mut is_kept = vec![true; regions.len()];
        if samples.len() >= SAMPLES_TO_DROP_RANGE && points > 0 {
            is_kept = regions.iter().map(|region| region.is_inhabited).collect();
            if keep == Keep::Widest {
                keep_widest(&regions, &members, &mut is_kept);
            }
        }
        regions
            .into_iter()
            .zip(is_kept)
            .filter(|(region, is_kept)| *is_kept && !region.is_top())
            .map(|pair| pair.0)
            .collect()
    }

    /// Those that are looked at index by index.
    fn with_some_samples<R>(&self, work: impl FnOnce(&[Lookup]) -> R) -> R {
        let stride = self.samples.len().div_ceil(self.effort.limit(RANGE_SAMPLES)).max(1);
        if stride > 1 {
            self.effort.hit(RANGE_SAMPLES);
        }
        let states = self.samples.iter().step_by(stride).map(|sample| |var| self.value(var, sample)).collect_vec();
        work(&states.iter().map(|state| state as Lookup).collect_vec())
    }

    fn value(&self, var: Var, sample: &[Value]) -> Option<Value> {
        self.positions.get(&var).map(|&position| sample[position].clone())
    }
}

/// Drops each region whose conclusions all hold in regions that have all its `members`.
fn keep_widest(regions: &[Region], members: &[FixedBitSet], is_kept: &mut [bool]) {
    let conclusions = regions.iter().map(Region::conclusions).collect_vec();
    for i in (0..regions.len()).rev() {
        let wider = (0..regions.len()).filter(|&j| j != i && is_kept[j] && members[i].is_subset(&members[j]));
        let implied: Set<Term> = wider.flat_map(|j| conclusions[j].iter().copied()).collect();
        is_kept[i] &= !conclusions[i].iter().all(|conclusion| implied.contains(conclusion));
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

//! Measures fitted to examples: the simplest weighted sums of features that fall on every example so far (after Nori
//! and Sharma, FSE 2013).
//!
//! Unlike a template it never looks at the program's arithmetic, so it also serves where that is not linear, and where
//! a path has no measure but its reachable part has.

use itertools::Itertools;

use super::atoms::distances;
use super::learner::Learner;
use super::relation::{Example, Measure, Relation, Values, at};
use super::{Limits, clamped, indicator};
use crate::cfa::decreases;
use crate::effort::Cap;
use crate::replies::Models;
use crate::solver::{Failure, Result, Sat, Smt};
use crate::term::{Sort, Term, Var};

/// For one head. Each is an integer unknown in every entry.
const FEATURES: Cap = Cap::doubling("features", 40);
/// Those of the last shape. Beyond them the solver rarely refutes a shape within its time.
const ENTRIES: Cap = Cap::stepping("entries of a measure", 3, 1);
const WEIGHT: Cap = Cap::doubling("weights of a measure", 12);
/// The entries and weights of the shapes before that. Simple ones come first, since they generalise best.
const SIMPLE_SHAPES: [(usize, usize); 13] =
    [(1, 1), (1, 2), (2, 2), (1, 3), (2, 3), (3, 3), (1, 5), (2, 4), (3, 4), (2, 6), (1, 12), (3, 6), (2, 12)];

#[derive(Clone, Copy)]
struct Shape {
    entries: usize,
    /// For each head, the bound on the sum of all absolute weights.
    weight: usize,
}

/// A head, with the values of its features in one state.
struct State {
    head: usize,
    values: Vec<Term>,
}

pub struct Fitting<'a> {
    /// For each head.
    features: Vec<Vec<Term>>,
    /// The states before and after each.
    examples: Vec<[State; 2]>,
    /// Those that may still fit. The next is last.
    shapes: Vec<Shape>,
    limits: Limits<'a>,
}

impl<'a> Fitting<'a> {
    pub fn new(relation: &Relation, limits: Limits<'a>) -> Self {
        let features = |head: usize| {
            let integers = relation.integers(head);
            let signs = integers.iter().flat_map(|&var| [var, -var]);
            let hinges = distances(&relation.guards[head]).into_iter().chain(signs).map(clamped);
            let steps = relation.guards[head].iter().map(|&guard| indicator(guard));
            let all = [Term::int(1)].into_iter().chain(integers.iter().copied()).chain(hinges).chain(steps);
            limits.effort.take(FEATURES, all.unique())
        };
        let mut shapes = vec![Shape { entries: limits.effort.limit(ENTRIES), weight: limits.effort.limit(WEIGHT) }];
        shapes.extend(SIMPLE_SHAPES.into_iter().rev().map(|(entries, weight)| Shape { entries, weight }));
        Fitting { features: relation.heads().map(features).collect(), examples: Vec::new(), shapes, limits }
    }

    fn fit(&self, shape: Shape, smt: &mut Smt) -> Result<Option<Measure>> {
        let unknowns = |features: &Vec<Term>| features.iter().map(|_| Term::auxiliary("weight", Sort::Int)).collect();
        // By entry, head and feature.
        let weights: Vec<Vec<Vec<Var>>> =
            (0..shape.entries).map(|_| self.features.iter().map(unknowns).collect()).collect();
        for head in 0..self.features.len() {
            let mut sizes = Vec::new();
            for &weight in weights.iter().flat_map(|entry| &entry[head]) {
                let size = weight.refreshed();
                smt.assert(weight.at_most(size) & (-weight).at_most(size));
                sizes.push(size);
            }
            smt.assert(Term::sum(sizes, Sort::Int).at_most(Term::int(shape.weight)));
        }
        let measure_in =
            |state: &State| weights.iter().map(|entry| weighted(&entry[state.head], &state.values)).collect_vec();
        for [before, after] in &self.examples {
            smt.assert(decreases(&measure_in(before), &measure_in(after)));
        }
        match smt.solve(self.limits.query)? {
            Sat::Yes => {}
            Sat::No => return Ok(None),
            Sat::Unknown => return Err(Failure::because("the examples are too hard to fit")),
        }
        let mut measure = Measure::new();
        for of_entry in &weights {
            let mut entry = Vec::new();
            for (of_head, features) in of_entry.iter().zip(&self.features) {
                entry.push(weighted(&smt.values(of_head)?, features));
            }
            measure.push(entry);
        }
        Ok(Some(measure))
    }

    /// A feature that the state does not determine counts as zero.
    fn state(&self, head: usize, variables: &Values) -> State {
        let values = self.features[head].iter().map(|&feature| at(feature, variables));
        State { head, values: values.map(|value| if value.is_literal() { value } else { Term::int(0) }).collect() }
    }
}

fn weighted(weights: &[Term], features: &[Term]) -> Term {
    clamped(Term::sum(weights.iter().zip(features).map(|(&weight, &feature)| weight * feature), Sort::Int))
}

impl Learner for Fitting<'_> {
    fn learn(&mut self, example: &Example, _: &mut Smt) -> Result<()> {
        self.examples.push([self.state(example.from, &example.before), self.state(example.to, &example.after)]);
        Ok(())
    }

    fn propose(&mut self, smt: &mut Smt) -> Result<Option<Measure>> {
        while let Some(&shape) = self.shapes.last() {
            if let Some(measure) = smt.scoped(|smt| self.fit(shape, smt))? {
                return Ok(Some(measure));
            }
            self.shapes.pop();
        }
        self.limits.effort.hit(ENTRIES);
        self.limits.effort.hit(WEIGHT);
        Ok(None)
    }
}

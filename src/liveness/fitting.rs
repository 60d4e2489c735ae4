//! Measures fitted to examples: the simplest weighted sums of features that fall on every example so far.
//!
//! Unlike a template it never looks at the program's arithmetic, so it also serves where that is not linear, and where
//! a path has no measure but its reachable part has.

use itertools::Itertools;

use super::ranking::Learner;
use super::relation::{Example, Measure, Relation, Values, at, distances};
use super::{clamped, indicator};
use crate::cfa::decreases;
use crate::replies::Models;
use crate::solver::{Failure, Result, Sat, Smt};
use crate::term::{Sort, Term, Var};

/// The number of entries, and for each head the bound on the sum of all absolute weights. Simple ones come first.
const SHAPES: [(usize, i64); 14] =
    [(1, 1), (1, 2), (2, 2), (1, 3), (2, 3), (3, 3), (1, 5), (2, 4), (3, 4), (2, 6), (1, 12), (3, 6), (2, 12), (3, 12)];
const MAX_FEATURES: usize = 40;

pub struct Fitting {
    /// For each head.
    features: Vec<Vec<Term>>,
    /// For each example, its heads with the values of their features.
    examples: Vec<[(usize, Vec<Term>); 2]>,
    shape: usize,
}

impl Fitting {
    pub fn new(relation: &Relation) -> Fitting {
        let features = |head: usize| {
            let integers = relation.integers(head);
            let signs = integers.iter().flat_map(|&var| [var, -var]);
            let hinges = distances(&relation.guards[head]).into_iter().chain(signs).map(clamped);
            let steps = relation.guards[head].iter().map(|&guard| indicator(guard));
            let all = [Term::int(1)].into_iter().chain(integers.iter().copied()).chain(hinges).chain(steps);
            all.unique().take(MAX_FEATURES).collect()
        };
        Fitting { features: (0..relation.variables.len()).map(features).collect(), examples: Vec::new(), shape: 0 }
    }

    fn fit(&self, (depth, budget): (usize, i64), smt: &mut Smt) -> Result<Option<Measure>> {
        let unknowns = |features: &Vec<Term>| features.iter().map(|_| Term::auxiliary("weight", Sort::Int)).collect();
        let weights: Vec<Vec<Vec<Var>>> = (0..depth).map(|_| self.features.iter().map(unknowns).collect()).collect();
        for head in 0..self.features.len() {
            let sizes = weights.iter().flat_map(|entry| &entry[head]).map(|&weight| {
                let size = weight.refreshed();
                smt.assert(weight.at_most(size) & (-weight).at_most(size));
                size
            });
            let total = Term::sum(sizes, Sort::Int);
            smt.assert(total.at_most(Term::int(budget)));
        }
        for sides in &self.examples {
            let [before, after] = sides
                .each_ref()
                .map(|(head, values)| weights.iter().map(|entry| weighted(&entry[*head], values)).collect_vec());
            smt.assert(decreases(&before, &after));
        }
        match smt.check()? {
            Sat::Yes => {}
            Sat::No => return Ok(None),
            Sat::Unknown => return Err(Failure::because("the examples are too hard to fit")),
        }
        let mut read = |entry: &Vec<Vec<Var>>| -> Result<Vec<Term>> {
            entry.iter().zip(&self.features).map(|(own, features)| Ok(weighted(&smt.values(own)?, features))).collect()
        };
        weights.iter().map(&mut read).try_collect().map(Some)
    }
}

fn weighted(weights: &[Term], features: &[Term]) -> Term {
    clamped(Term::sum(weights.iter().zip(features).map(|(&weight, &feature)| weight * feature), Sort::Int))
}

impl Learner for Fitting {
    fn learn(&mut self, example: &Example, _: &mut Smt) -> Result<()> {
        let side = |head: usize, values: &Values| {
            let known = |&feature: &Term| Some(at(feature, values)).filter(|value| value.is_literal());
            (head, self.features[head].iter().map(|feature| known(feature).unwrap_or(Term::int(0))).collect())
        };
        self.examples.push([side(example.from, &example.before), side(example.to, &example.after)]);
        Ok(())
    }

    fn propose(&mut self, smt: &mut Smt) -> Result<Option<Measure>> {
        while let Some(&shape) = SHAPES.get(self.shape) {
            if let Some(measure) = smt.scoped(|smt| self.fit(shape, smt))? {
                return Ok(Some(measure));
            }
            self.shape += 1;
        }
        Ok(None)
    }
}

//! A lower and an upper bound for each word, as signed and as unsigned, and the order of each two. A bound widens to the
//! next constant of the program.

use std::rc::Rc;

use itertools::Itertools;

use super::Domain;
use crate::effort::{Cap, Effort};
use crate::lemmas::space::{Point, Space};
use crate::term::{Term, signed, truncated};
use crate::words::Sign;

/// As for the bounds of integers.
const DELAY: Cap = Cap::stepping("widening delay", 3, 3);
/// Each pair gives two orders for each sign.
const PAIRED: Cap = Cap::doubling("paired features", 8);

struct WordBounds {
    space: Rc<Space>,
    effort: Effort,
    bounds: Vec<Bound>,
    orders: Vec<Term>,
}

/// That `direction` times the value of a word is at most the limit.
struct Bound {
    feature: usize,
    width: u32,
    sign: Sign,
    direction: i128,
    /// `None` before the first state.
    limit: Option<i128>,
    widenings: usize,
}

pub fn bottom(space: &Rc<Space>, effort: &Effort) -> Box<dyn Domain> {
    let plain = || space.words.iter().enumerate().filter(|(_, word)| word.is_var());
    let (mut bounds, mut orders) = (Vec::new(), Vec::new());
    for &sign in &space.signs {
        for ((feature, word), direction) in plain().cartesian_product([-1, 1]) {
            bounds.extend(word.width().map(|width| Bound {
                feature,
                width,
                sign,
                direction,
                limit: None,
                widenings: 0,
            }));
        }
        let pairs = effort.take(PAIRED, plain()).into_iter().map(|(_, &word)| word).permutations(2);
        orders
            .extend(pairs.filter(|pair| pair[0].sort() == pair[1].sort()).map(|pair| at_most(pair[0], pair[1], sign)));
    }
    Box::new(WordBounds { space: space.clone(), effort: effort.clone(), bounds, orders })
}

fn at_most(a: Term, b: Term, sign: Sign) -> Term {
    a.compared(if sign == Sign::Signed { "bvsle" } else { "bvule" }, b)
}

impl Bound {
    fn value(&self, bits: u64) -> i128 {
        self.direction * if self.sign == Sign::Signed { i128::from(signed(bits, self.width)) } else { i128::from(bits) }
    }

    /// The limit that says nothing.
    fn utmost(&self) -> i128 {
        let window = self.sign.window(self.width);
        i128::try_from(if self.direction > 0 { window.high } else { -window.low }).unwrap_or(i128::MAX)
    }

    /// Returns whether the limit had to move.
    fn include(&mut self, words: &[u64]) -> bool {
        let before = self.limit;
        self.limit = before.max(Some(self.value(words[self.feature])));
        before.is_some() && self.limit != before
    }

    fn move_to_threshold(&mut self, space: &Space) {
        let Some(limit) = self.limit else { return };
        let thresholds = space.thresholds.iter().map(|&threshold| self.value(truncated(threshold as u64, self.width)));
        self.limit = Some(thresholds.filter(|&threshold| threshold >= limit).min().unwrap_or(self.utmost()));
    }
}

impl Domain for WordBounds {
    fn join(&mut self, sample: &Point) {
        self.orders.retain(|&order| !sample.refutes(order));
        if let Some(words) = &sample.words {
            self.bounds.iter_mut().for_each(|bound| _ = bound.include(words));
        }
    }

    fn generalise(&mut self) {
        self.bounds.iter_mut().for_each(|bound| bound.move_to_threshold(&self.space));
    }

    fn widen(&mut self, counterexample: &Point) {
        self.orders.retain(|&order| !counterexample.refutes(order));
        let Some(words) = &counterexample.words else { return };
        for bound in &mut self.bounds {
            if bound.include(words) {
                bound.widenings += 1;
                bound.move_to_threshold(&self.space);
                if bound.limit < Some(bound.utmost()) && !self.effort.allows(DELAY, bound.widenings) {
                    bound.limit = Some(bound.utmost());
                }
            }
        }
    }

    fn formulas(&self) -> Vec<Term> {
        let formula = |bound: &Bound| {
            let limit = bound.limit.filter(|&limit| limit < bound.utmost())?;
            let (word, limit) = (self.space.words[bound.feature], Term::word(bound.direction * limit, bound.width));
            Some(if bound.direction > 0 { at_most(word, limit, bound.sign) } else { at_most(limit, word, bound.sign) })
        };
        self.bounds.iter().filter_map(formula).chain(self.orders.iter().copied()).collect()
    }
}

//! Effort that grows by rounds.
//!
//! No search knows how much time it has. So it first runs under small caps, which decide the easy tasks at once. If
//! one of them cuts something off, the search runs again in the next round, under larger ones. If none does, more time
//! cannot help it, and it ends. This is iterative deepening: caps grow geometrically, so the repeated work is a small
//! part of the whole.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::solver::Tally;

/// A limit on some quantity, as a function of the round.
#[derive(Clone, Copy)]
pub struct Cap {
    /// What it limits, for `--stats`.
    name: &'static str,
    first: usize,
    growth: Growth,
}

#[derive(Clone, Copy)]
enum Growth {
    Times(usize),
    Plus(usize),
}

impl Cap {
    /// For a quantity to which the work is about proportional.
    pub const fn doubling(name: &'static str, first: usize) -> Cap {
        Cap { name, first, growth: Growth::Times(2) }
    }

    /// For a quantity of which a little more multiplies the work, such as a depth or a degree.
    pub const fn stepping(name: &'static str, first: usize, step: usize) -> Cap {
        Cap { name, first, growth: Growth::Plus(step) }
    }

    /// For a time limit, which [`Effort::time`] reads. Work that runs out of time is lost whole, so it grows faster.
    pub const fn milliseconds(name: &'static str, first: usize) -> Cap {
        Cap { name, first, growth: Growth::Times(4) }
    }
}

/// One round of one search: it gives the caps their values, and remembers which were hit. Copies share that memory.
#[derive(Clone, Default)]
pub struct Effort {
    round: u32,
    /// The user's `--seed`.
    seed: Option<u32>,
    hit: Arc<Mutex<BTreeSet<&'static str>>>,
    tally: Tally,
}

impl Effort {
    /// The caps that are hit also go to the `tally`, which `--stats` shows.
    pub fn new(round: u32, tally: Tally) -> Effort {
        Effort { round, seed: None, hit: Arc::default(), tally }
    }

    pub fn with_seed(self, seed: Option<u32>) -> Effort {
        Effort { seed, ..self }
    }

    /// Whoever gives a seed wants the same run again, so the clock must not steer it.
    pub fn is_repeatable(&self) -> bool {
        self.seed.is_some()
    }

    /// For the random choices of this round. It has 31 bits, which every solver takes.
    pub fn seed(&self) -> u32 {
        /// Odd, and so large that the rounds of nearby seeds do not meet.
        const STRIDE: u32 = 1_000_003;
        self.seed.unwrap_or(0).wrapping_mul(STRIDE).wrapping_add(self.round) & (u32::MAX >> 1)
    }

    /// For the random choices of a numbered run, which are the same in every round.
    pub fn seed_of_run(&self, number: usize) -> u64 {
        (u64::from(self.seed.unwrap_or(0)) << 32).wrapping_add(number as u64)
    }

    /// It counts from 0.
    pub fn round(&self) -> u32 {
        self.round
    }

    pub fn limit(&self, cap: Cap) -> usize {
        // Far beyond any run, and small enough that callers can compute with it.
        const LARGEST: usize = usize::MAX >> 16;
        let limit = match cap.growth {
            Growth::Times(factor) => cap.first.saturating_mul(factor.saturating_pow(self.round)),
            Growth::Plus(step) => cap.first.saturating_add(step.saturating_mul(self.round as usize)),
        };
        limit.min(LARGEST)
    }

    pub fn time(&self, cap: Cap) -> Duration {
        // SMT solvers count their milliseconds in 32 bits.
        Duration::from_millis(self.limit(cap).min(i32::MAX as usize) as u64)
    }

    /// Notes that a larger cap would have let the search do more.
    pub fn hit(&self, cap: Cap) {
        self.note(cap.name);
    }

    /// Whether an amount is within a cap. If not, the cap is hit.
    pub fn allows(&self, cap: Cap, amount: usize) -> bool {
        let is_within = amount <= self.limit(cap);
        if !is_within {
            self.hit(cap);
        }
        is_within
    }

    /// As many of the first items as the cap allows. If there are more, it is hit.
    pub fn take<T>(&self, cap: Cap, items: impl IntoIterator<Item = T>) -> Vec<T> {
        let mut taken: Vec<T> = items.into_iter().take(self.limit(cap) + 1).collect();
        if !self.allows(cap, taken.len()) {
            taken.pop();
        }
        taken
    }

    /// Counts as its own the caps that were hit in work on which it builds.
    pub fn inherit(&self, other: &Effort) {
        let names = other.hit.lock().clone();
        for name in names {
            self.note(name);
        }
    }

    /// Whether the next round could do more than this one has.
    pub fn is_capped(&self) -> bool {
        !self.hit.lock().is_empty()
    }

    fn note(&self, name: &'static str) {
        if self.hit.lock().insert(name) {
            self.tally.cap_hit(name);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ITEMS: Cap = Cap::doubling("items", 3);

    #[test]
    fn a_cap_is_hit_only_if_it_cuts_something_off() {
        let effort = Effort::default();
        assert_eq!(effort.take(ITEMS, 0..3), [0, 1, 2]);
        assert!(!effort.is_capped());
        assert_eq!(effort.take(ITEMS, 0..), [0, 1, 2]);
        assert!(effort.is_capped());
    }

    #[test]
    fn caps_grow_with_the_round_and_never_overflow() {
        let in_round = |round| Effort::new(round, Tally::default());
        assert_eq!(in_round(2).limit(ITEMS), 12);
        assert_eq!(in_round(2).limit(Cap::stepping("depth", 3, 2)), 7);
        assert_eq!(in_round(2).time(Cap::milliseconds("time", 10)), Duration::from_millis(160));
        assert_eq!(in_round(u32::MAX).take(ITEMS, 0..100).len(), 100);
    }
}

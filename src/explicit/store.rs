//! The abstract state within a block: each variable is a symbol plus an offset, and each symbol lies in an interval.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use super::interval::Interval;

/// The number of a variable. A Boolean one holds 0 or 1.
pub(super) type Slot = usize;
pub(super) type Symbol = usize;

/// The symbol that is always 0.
pub(super) const ZERO: Symbol = 0;

#[derive(Clone, Copy, Default)]
pub(super) struct Value {
    pub symbol: Symbol,
    pub offset: i64,
}

/// Divides the values of a symbol into those up to a threshold and those above it.
#[derive(Clone, Copy)]
pub(super) struct Split {
    pub symbol: Symbol,
    pub threshold: i64,
}

#[derive(Clone)]
pub(super) struct Store {
    pub values: Vec<Value>,
    pub symbols: Vec<Interval>,
}

impl Store {
    pub fn new(slots: usize) -> Store {
        Store { values: vec![Value::default(); slots], symbols: vec![Interval::point(0)] }
    }

    /// A value of which only its range is known.
    pub fn fresh(&mut self, range: Interval) -> Value {
        if let Some(offset) = range.as_point() {
            return Value { symbol: ZERO, offset };
        }
        self.symbols.push(range);
        Value { symbol: self.symbols.len() - 1, offset: 0 }
    }

    #[inline]
    pub fn range(&self, slot: Slot) -> Interval {
        match self.values[slot] {
            Value { symbol: ZERO, offset } => Interval { low: offset, high: offset },
            Value { symbol, offset } => self.symbols[symbol].plus(Interval::point(offset)),
        }
    }

    /// The intervals that a split gives its symbol.
    pub fn sides(&self, Split { symbol, threshold }: Split) -> [Interval; 2] {
        let whole = self.symbols[symbol];
        [Interval { high: threshold, ..whole }, Interval { low: threshold + 1, ..whole }]
    }

    /// The same for two stores that say the same of these variables. A collision loses a state, and then the checker
    /// refuses the invariant.
    pub fn fingerprint(&self, slots: &[Slot], seed: usize) -> u64 {
        let mut hasher = FxHasher::with_seed(seed);
        let mut met: Vec<Value> = Vec::new();
        for &slot in slots {
            let (value, range) = (self.values[slot], self.range(slot));
            if let Some(constant) = range.as_point() {
                constant.hash(&mut hasher);
            } else if let Some(first) = met.iter().position(|other| other.symbol == value.symbol) {
                (slot, first, value.offset.wrapping_sub(met[first].offset)).hash(&mut hasher);
            } else {
                (slot, range).hash(&mut hasher);
                met.push(value);
            }
        }
        hasher.finish()
    }
}

//! The source of every random decision.

use proptest::prelude::*;

/// Bytes that generators read as decisions. A zero always picks the simplest option, and an exhausted tape gives
/// zeros, so that proptest shrinks a program by shrinking its tape.
pub struct Tape(std::vec::IntoIter<u8>);

impl Tape {
    pub fn bytes(length: usize) -> impl Strategy<Value = Vec<u8>> {
        prop::collection::vec(any::<u8>(), length)
    }

    pub fn new(bytes: &[u8]) -> Tape {
        Tape(Vec::from(bytes).into_iter())
    }

    /// A number in `0..bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        let mut byte = || usize::from(self.0.next().unwrap_or(0));
        if bound <= 64 { byte() * bound / 256 } else { (byte() * 256 + byte()) * bound / 65536 }
    }

    pub fn percent(&mut self, chance: usize) -> bool {
        self.below(50) * 2 >= 100 - chance
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    pub fn pick_any<T: Clone>(&mut self, options: &[T]) -> Option<T> {
        (!options.is_empty()).then(|| self.pick(options))
    }
}

//! The bits of each word that have had only one value.

use std::rc::Rc;

use super::Domain;
use crate::effort::{Cap, Effort};
use crate::lemmas::space::{Point, Space};
use crate::term::{Term, truncated};

/// How often a word may lose bits to a counterexample before it keeps only its lowest, which are a congruence.
const DELAY: Cap = Cap::stepping("widening delay", 3, 3);

struct KnownBits {
    space: Rc<Space>,
    effort: Effort,
    /// For each word. Empty before the first state.
    patterns: Vec<Pattern>,
}

struct Pattern {
    first: u64,
    known: u64,
    widenings: usize,
}

pub fn bottom(space: &Rc<Space>, effort: &Effort) -> Box<dyn Domain> {
    Box::new(KnownBits { space: space.clone(), effort: effort.clone(), patterns: Vec::new() })
}

impl Pattern {
    /// Returns whether it has lost a bit.
    fn include(&mut self, bits: u64) -> bool {
        let lost = self.known & (bits ^ self.first);
        self.known ^= lost;
        lost != 0
    }

    fn keep_lowest(&mut self) {
        self.known &= !self.known.wrapping_add(1);
    }
}

impl Domain for KnownBits {
    fn join(&mut self, sample: &Point) {
        let Some(words) = &sample.words else { return };
        if self.patterns.is_empty() {
            self.patterns = words.iter().map(|&first| Pattern { first, known: u64::MAX, widenings: 0 }).collect();
        }
        self.patterns.iter_mut().zip(words).for_each(|(pattern, &bits)| _ = pattern.include(bits));
    }

    /// Unless the program works on bits, those of a word above its lowest are the same only by its bounds, or by chance.
    fn generalise(&mut self) {
        if !self.space.has_bit_operations {
            self.patterns.iter_mut().for_each(Pattern::keep_lowest);
        }
    }

    fn widen(&mut self, counterexample: &Point) {
        for (pattern, &bits) in self.patterns.iter_mut().zip(counterexample.words.iter().flatten()) {
            if pattern.include(bits) {
                pattern.widenings += 1;
                if !self.space.has_bit_operations || !self.effort.allows(DELAY, pattern.widenings) {
                    pattern.keep_lowest();
                }
            }
        }
        self.join(counterexample);
    }

    fn formulas(&self) -> Vec<Term> {
        let formula = |(&word, pattern): (&Term, &Pattern)| {
            let width = word.width()?;
            let known = truncated(pattern.known, width);
            let masked = Term::on_words("bvand", &[word, Term::word(known, width)]);
            // A word that has had one value only is left to an equation.
            (known != 0 && known.count_ones() < width).then(|| masked.equals(Term::word(pattern.first & known, width)))
        };
        self.space.words.iter().zip(&self.patterns).filter_map(formula).collect()
    }
}

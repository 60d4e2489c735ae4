//! Constructors for bit-vector terms.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed};

use super::{Op, Sort, Term};

impl Term {
    /// The word that is congruent to a number.
    pub fn word(number: impl Into<BigInt>, width: u32) -> Term {
        Term::bitvec(number.into().mod_floor(&(BigInt::one() << width)).into_parts().1, width)
    }

    /// `None` if it is not a word.
    pub fn width(self) -> Option<u32> {
        if let Sort::BitVec(width) = self.sort() { Some(width) } else { None }
    }

    /// Applies an operator whose result has the sort of its operands.
    pub fn on_words(name: &'static str, operands: &[Term]) -> Term {
        Term::apply(Op::Theory(name, [None; 2]), operands, operands[0].sort())
    }

    /// Applies a comparison of words.
    pub fn compared(self, name: &'static str, other: Term) -> Term {
        Term::apply(Op::Theory(name, [None; 2]), &[self, other], Sort::Bool)
    }

    pub fn to_word(self, width: u32) -> Term {
        Term::apply(Op::Theory("int_to_bv", [Some(width), None]), &[self], Sort::BitVec(width))
    }

    pub fn to_unsigned(self) -> Term {
        Term::apply(Op::Theory("ubv_to_int", [None; 2]), &[self], Sort::Int)
    }

    /// The sum of words times numbers. A number without a word stands for itself. What is negative is subtracted, since a
    /// product by it takes a solver an adder for nearly every bit.
    pub fn word_sum(summands: impl IntoIterator<Item = (Option<Term>, BigInt)>, width: u32) -> Term {
        let mut summands: Vec<_> = summands.into_iter().collect();
        summands.sort_by_key(|(word, factor)| (word.is_none(), factor.is_negative()));
        let mut sum = None;
        for (word, factor) in summands {
            let magnitude = Term::word(factor.abs(), width);
            let part = match word {
                Some(word) if factor.abs().is_one() => word,
                Some(word) => Term::on_words("bvmul", &[magnitude, word]),
                None => magnitude,
            };
            sum = Some(match (sum, factor.is_negative()) {
                (None, false) => part,
                (None, true) => Term::on_words("bvneg", &[part]),
                (Some(sum), false) => Term::on_words("bvadd", &[sum, part]),
                (Some(sum), true) => Term::on_words("bvsub", &[sum, part]),
            });
        }
        sum.unwrap_or_else(|| Term::word(0, width))
    }
}

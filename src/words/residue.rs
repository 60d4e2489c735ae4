//! Integer terms that stand for words. They are reduced modulo 2^w only where an operator needs the word's value, and
//! with no more cases than their range calls for (as in Zohar and others, VMCAI 2022).

use itertools::Itertools;
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, ToPrimitive};

use crate::term::{Op, Term};

/// A wider range says nothing of use, and repeated squaring would make its bounds fill the memory.
const MAX_BITS: u64 = 1 << 18;
/// A sum of two words can lie in the window or on either side of it. Beyond that, `mod` is the shorter form.
const MAX_PERIODS: i8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    Unsigned,
    Signed,
}

/// Both ends are included.
#[derive(Clone, Debug)]
pub struct Range {
    pub low: BigInt,
    pub high: BigInt,
}

/// An integer that is congruent to a word, modulo 2 to the word's width.
#[derive(Clone)]
pub(super) struct Residue {
    pub term: Term,
    pub range: Option<Range>,
}

pub(super) fn power(exponent: u32) -> BigInt {
    BigInt::one() << exponent
}

impl Sign {
    /// The values of a word that is read with this sign.
    pub fn window(self, width: u32) -> Range {
        let low = if self == Sign::Signed { -power(width - 1) } else { BigInt::ZERO };
        Range { high: &low + power(width) - 1, low }
    }

    /// The number in the window that is congruent to this one.
    pub fn wrap(self, number: &BigInt, width: u32) -> BigInt {
        let low = self.window(width).low;
        (number - &low).mod_floor(&power(width)) + low
    }
}

impl Range {
    pub fn point(value: BigInt) -> Range {
        Range { low: value.clone(), high: value }
    }

    pub fn plus(&self, other: &Range) -> Range {
        Range { low: &self.low + &other.low, high: &self.high + &other.high }
    }

    pub fn times(&self, other: &Range) -> Option<Range> {
        let corners = [&self.low, &self.high].into_iter().cartesian_product([&other.low, &other.high]);
        let (low, high) = corners.map(|(a, b)| a * b).minmax().into_option()?;
        (low.bits().max(high.bits()) <= MAX_BITS).then_some(Range { low, high })
    }

    pub fn hull(&self, other: &Range) -> Range {
        Range { low: (&self.low).min(&other.low).clone(), high: (&self.high).max(&other.high).clone() }
    }

    /// That a term lies in it.
    pub fn confines(&self, term: Term) -> Term {
        Term::int(self.low.clone()).at_most(term) & term.at_most(Term::int(self.high.clone()))
    }
}

impl Residue {
    pub fn constant(value: impl Into<BigInt>) -> Residue {
        let value = value.into();
        Residue { term: Term::int(value.clone()), range: Some(Range::point(value)) }
    }

    pub fn within(term: Term, range: Range) -> Residue {
        term.as_int().map_or(Residue { term, range: Some(range) }, |value| Residue::constant(value.clone()))
    }

    pub fn plus(&self, other: &Residue) -> Residue {
        let range = self.range.as_ref().zip(other.range.as_ref()).map(|(a, b)| a.plus(b));
        Residue { term: self.term + other.term, range }
    }

    pub fn minus(&self, other: &Residue) -> Residue {
        self.plus(&other.times(&Residue::constant(-1)))
    }

    pub fn times(&self, other: &Residue) -> Residue {
        let range = self.range.as_ref().zip(other.range.as_ref()).and_then(|(a, b)| a.times(b));
        Residue { term: self.term * other.term, range }
    }

    pub fn shifted_left(&self, distance: u32) -> Residue {
        self.times(&Residue::constant(power(distance)))
    }

    /// Rounds down.
    pub fn shifted_right(&self, distance: u32) -> Residue {
        let range =
            self.range.as_ref().map(|range| Range { low: &range.low >> distance, high: &range.high >> distance });
        Residue { term: self.term.divide(Op::Div, Term::int(power(distance))), range }
    }

    pub fn either(condition: Term, then: &Residue, otherwise: &Residue) -> Residue {
        if let Some(truth) = condition.as_bool() {
            return if truth { then } else { otherwise }.clone();
        }
        let range = then.range.as_ref().zip(otherwise.range.as_ref()).map(|(a, b)| a.hull(b));
        Residue { term: condition.ite(then.term, otherwise.term), range }
    }

    /// The value of the word that its lowest `width` bits are.
    pub fn reduced(&self, width: u32, sign: Sign) -> Residue {
        let (window, modulus) = (sign.window(width), power(width));
        let shifted = |period: &BigInt| self.minus(&Residue::constant(period * &modulus));
        let low = Term::int(window.low.clone());
        match self.periods(width, sign).and_then(few).as_deref() {
            Some([only]) => shifted(only),
            Some([lower @ .., last]) => {
                let choose = |rest, period| {
                    self.term.at_most(Term::int(&window.high + period * &modulus)).ite(shifted(period).term, rest)
                };
                Residue::within(lower.iter().rev().fold(shifted(last).term, choose), window)
            }
            _ => Residue::within((self.term - low).modulo(Term::int(modulus)) + low, window),
        }
    }

    /// A chain of products would let its numbers grow without end, so beyond a few words' length it is reduced.
    pub fn moderated(self, width: u32) -> Residue {
        let is_huge = |range: &Range| range.low.bits().max(range.high.bits()) > 6 * u64::from(width.max(8));
        if self.range.as_ref().is_some_and(is_huge) { self.reduced(width, Sign::Unsigned) } else { self }
    }

    /// The first and the last of the copies of the window that it can lie in. The window itself is number 0.
    pub fn periods(&self, width: u32, sign: Sign) -> Option<Range> {
        let (range, low) = (self.range.as_ref()?, sign.window(width).low);
        Some(Range { low: (&range.low - &low) >> width, high: (&range.high - &low) >> width })
    }

    /// That the two stand for the same word.
    pub fn is_congruent(&self, other: &Residue, width: u32) -> Term {
        let difference = self.minus(other);
        match difference.multiples(width).and_then(few) {
            Some(factors) => {
                Term::any(factors.into_iter().map(|factor| self.term.equals(other.term + Term::int(factor << width))))
            }
            None => difference.term.modulo(Term::int(power(width))).equals(Term::int(0)),
        }
    }

    /// The factors by which 2^width lies in its range.
    pub fn multiples(&self, width: u32) -> Option<Range> {
        let range = self.range.as_ref()?;
        Some(Range { low: range.low.div_ceil(&power(width)), high: &range.high >> width })
    }
}

/// The numbers in a range, unless they are too many to tell apart by cases.
fn few(range: Range) -> Option<Vec<BigInt>> {
    let last = (&range.high - &range.low).to_i8().filter(|&last| last < MAX_PERIODS)?;
    Some((0..=last).map(|offset| &range.low + offset).collect())
}

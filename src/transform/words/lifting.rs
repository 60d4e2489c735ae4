//! From an annotation over the integer view to one over words.
//!
//! A comparison is made at the width of its variables if both sides fit that, and otherwise with as many more bits as they
//! need. Only where a true integer takes part, as in a measure, are the words converted instead.

use itertools::Itertools;
use num_bigint::BigInt;
use num_traits::{One, Signed};

use super::retyping::Copies;
use crate::algebra::Polynomial;
use crate::syntax::deep;
use crate::term::{Kind, Map, Op, Sort, Term, Var, subterms};
use crate::words::{Range, Sign, Signs};

/// Beyond it, a solver does better with conversions to integers.
const MAX_WIDTH: u32 = 512;

/// What an equation between integers is taken to say of the words.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Equations {
    Exact,
    /// Only that it holds modulo 2^w, which an overflow does not disturb.
    Modular,
}

pub(super) struct Lifting<'a> {
    copies: &'a Copies,
    signs: &'a Signs,
    equations: Equations,
    /// The word for each quantified integer that is an index, with its sign.
    bound: Map<Var, (Var, Sign)>,
    /// What the annotation says of single variables.
    narrowed: Map<Var, Range>,
    lifted: Map<Term, Term>,
    ranges: Map<Term, Option<Range>>,
    words: Map<(Term, u32), Term>,
}

/// A value of the integer view as one of its original sort.
pub(super) fn as_sort(value: Term, sort: Sort) -> Term {
    let Some((index, cell)) = sort.as_array().filter(|_| value.sort() != sort) else {
        return match sort {
            Sort::BitVec(width) if value.sort() == Sort::Int => value.to_word(width),
            _ => value,
        };
    };
    deep(|| match value.as_app() {
        Some((Op::ConstArray, &[default])) => Term::apply(Op::ConstArray, &[as_sort(default, cell)], sort),
        Some((Op::Store, &[array, at, element])) => {
            as_sort(array, sort).store(as_sort(at, index), as_sort(element, cell))
        }
        _ => Term::default_of(sort),
    })
}

impl<'a> Lifting<'a> {
    pub fn new(copies: &'a Copies, signs: &'a Signs, equations: Equations) -> Self {
        let (bound, narrowed, lifted, ranges, words) = Default::default();
        Lifting { copies, signs, equations, bound, narrowed, lifted, ranges, words }
    }

    /// The conjuncts that bound a variable are lifted first, since the others then need less room.
    pub fn annotation(mut self, term: Term) -> Term {
        if term.sort() != Sort::Bool {
            return self.term(term);
        }
        let (simple, others): (Vec<Term>, Vec<Term>) =
            term.conjuncts().into_iter().partition(|&each| bound(each).is_some());
        let mut lifted = simple.iter().map(|&each| self.term(each)).collect_vec();
        for (var, slope, constant) in simple.into_iter().filter_map(bound) {
            let Some(Range { low, high }) = self.narrowed.get(&var).cloned().or_else(|| self.range(var)) else {
                continue;
            };
            let range = if slope > 0 {
                Range { low: low.max(-constant), high }
            } else {
                Range { low, high: high.min(constant) }
            };
            self.narrowed.insert(var, range);
        }
        self.ranges.clear();
        lifted.extend(others.into_iter().map(|each| self.term(each)));
        Term::all(lifted)
    }

    /// An integer stays one, and any other term gets its original sort.
    fn term(&mut self, term: Term) -> Term {
        if let Some(&known) = self.lifted.get(&term) {
            return known;
        }
        let lifted = deep(|| match (self.leaf(term), term.kind()) {
            (Some((word, Sign::Unsigned)), _) => word.to_unsigned(),
            (Some((word, Sign::Signed)), _) => Term::apply(Op::Theory("sbv_to_int", [None; 2]), &[word], Sort::Int),
            (_, Kind::Var(..)) => self.copies.original(term),
            (_, Kind::Quantified(quantifier, bound, body)) => {
                let bound = bound.iter().map(|&var| self.bind(var, *body)).collect_vec();
                Term::quantify(*quantifier, &bound, self.term(*body))
            }
            (_, Kind::App(op, parts)) => self.application(*op, parts, term.sort()),
            _ => term,
        });
        self.lifted.insert(term, lifted);
        lifted
    }

    fn application(&mut self, op: Op, parts: &[Term], sort: Sort) -> Term {
        match (op, parts) {
            (Op::Eq | Op::Le | Op::Lt, &[a, b]) if a.sort() == Sort::Int => {
                self.comparison(op, a, b).unwrap_or_else(|| Term::apply(op, &[self.term(a), self.term(b)], sort))
            }
            (Op::Select | Op::Store, &[array, index, ..]) => {
                let array = self.term(array);
                let (index_sort, cell_sort) = array.sort().as_array().unwrap_or((sort, sort));
                let index = self.with_sort(index, index_sort);
                match parts.get(2) {
                    Some(&cell) => array.store(index, self.with_sort(cell, cell_sort)),
                    None => array.select(index),
                }
            }
            _ => Term::apply(op, &parts.iter().map(|&part| self.term(part)).collect_vec(), sort),
        }
    }

    fn with_sort(&mut self, term: Term, sort: Sort) -> Term {
        if let Sort::BitVec(width) = sort { self.word(term, width) } else { self.term(term) }
    }

    /// A quantified integer becomes a word if it is used in the index of an array over words.
    fn bind(&mut self, var: Var, body: Term) -> Var {
        let width = subterms([body]).into_iter().find_map(|part| match part.as_app()? {
            (Op::Select, &[array, index]) if array.is_var() && index.contains(|inner| inner == var) => {
                let (Sort::BitVec(width), _) = self.copies.original(array).sort().as_array()? else { return None };
                Some(width)
            }
            _ => None,
        });
        let Some(width) = width.filter(|_| var.sort() == Sort::Int) else { return var };
        let word = || (Term::fresh(var.name(), Sort::BitVec(width)), self.signs.of_index(width));
        self.bound.entry(var).or_insert_with(word).0
    }

    /// The word that a variable or a cell stands for, with its sign.
    fn leaf(&mut self, term: Term) -> Option<(Term, Sign)> {
        match term.as_app() {
            Some((Op::Select, parts)) if term.sort() == Sort::Int => {
                let cell = self.application(Op::Select, parts, Sort::Int);
                Some((cell, self.signs.of_cell(cell.width()?)))
            }
            None if term.is_var() && term.sort() == Sort::Int => self.bound.get(&term).copied().or_else(|| {
                let var = self.copies.original(term);
                var.width().map(|_| (var, self.signs.of_variable(var)))
            }),
            _ => None,
        }
    }

    /// `None` if it has a true integer in it.
    fn comparison(&mut self, op: Op, a: Term, b: Term) -> Option<Term> {
        let (left, right) = (self.range(a)?, self.range(b)?);
        let width = self.widest(&[a, b])?;
        let (least, greatest) = (&left.low - &right.high, &left.high - &right.low);
        if op == Op::Eq {
            let needed = u32::try_from(least.bits().max(greatest.bits())).ok()?;
            let width = if self.equations == Equations::Modular { width } else { width.max(needed) };
            return (width <= MAX_WIDTH).then(|| self.word(a, width).equals(self.word(b, width)));
        }
        let holds =
            |difference: &BigInt| if op == Op::Le { !difference.is_positive() } else { difference.is_negative() };
        if holds(&least) == holds(&greatest) {
            return Some(Term::bool(holds(&least)));
        }
        let (width, sign) = room(&left.hull(&right), width)?;
        let name = match (sign, op) {
            (Sign::Unsigned, Op::Le) => "bvule",
            (Sign::Unsigned, _) => "bvult",
            (Sign::Signed, Op::Le) => "bvsle",
            (Sign::Signed, _) => "bvslt",
        };
        Some(self.word(a, width).compared(name, self.word(b, width)))
    }

    /// The greatest width of the words that some integers are computed from.
    fn widest(&mut self, terms: &[Term]) -> Option<u32> {
        let integers = subterms(terms.iter().copied()).into_iter().filter(|part| part.sort() == Sort::Int);
        integers.filter_map(|part| self.leaf(part)?.0.width()).max()
    }

    fn range(&mut self, term: Term) -> Option<Range> {
        if let Some(known) = self.ranges.get(&term) {
            return known.clone();
        }
        let range = deep(|| self.new_range(term));
        self.ranges.insert(term, range.clone());
        range
    }

    fn new_range(&mut self, term: Term) -> Option<Range> {
        if let Some((word, sign)) = self.leaf(term) {
            return Some(self.narrowed.get(&term).cloned().unwrap_or(sign.window(word.width()?)));
        }
        let Some((op, parts)) = term.as_app() else { return Some(Range::point(term.as_int()?.clone())) };
        match (op, parts) {
            (Op::Add, _) => {
                parts.iter().try_fold(Range::point(0.into()), |sum, &part| Some(sum.plus(&self.range(part)?)))
            }
            (Op::Mul, _) => parts.iter().try_fold(Range::point(1.into()), |all, &part| all.times(&self.range(part)?)),
            (Op::Ite, &[_, a, b]) => Some(self.range(a)?.hull(&self.range(b)?)),
            (Op::Div, &[a, b]) => {
                let (dividend, divisor) = (self.range(a)?, self.range(b)?);
                let signs = Range { low: (-i8::from(divisor.low.is_negative())).into(), high: BigInt::one() };
                dividend.times(&signs)
            }
            (Op::Mod, &[a, b]) => {
                let (_, Range { low, high }) = (self.range(a)?, self.range(b)?);
                Some(Range { low: BigInt::ZERO, high: low.abs().max(high.abs()) - 1 })
            }
            _ => None,
        }
    }

    /// The word that is congruent to an integer.
    fn word(&mut self, term: Term, width: u32) -> Term {
        if let Some(&known) = self.words.get(&(term, width)) {
            return known;
        }
        let word = deep(|| self.new_word(term, width)).unwrap_or_else(|| self.term(term).to_word(width));
        self.words.insert((term, width), word);
        word
    }

    fn new_word(&mut self, term: Term, width: u32) -> Option<Term> {
        if let Some((word, sign)) = self.leaf(term) {
            return resized(word, sign, width);
        }
        match term.as_app()? {
            (Op::Add, parts) => Some(Term::word_sum(parts.iter().map(|&part| self.summand(part, width)), width)),
            (Op::Mul, _) if term.as_scaled().is_some() => Some(Term::word_sum([self.summand(term, width)], width)),
            (Op::Mul, parts) => {
                parts.iter().map(|&part| self.word(part, width)).reduce(|a, b| Term::on_words("bvmul", &[a, b]))
            }
            (Op::Ite, &[condition, a, b]) => Some(self.term(condition).ite(self.word(a, width), self.word(b, width))),
            (Op::Mod, &[a, b]) if b.as_int().is_some_and(|b| b.is_positive() && b.magnitude().count_ones() == 1) => {
                let mask = Term::word(b.as_int()? - 1, width);
                Some(Term::on_words("bvand", &[self.word(a, width), mask]))
            }
            (op @ (Op::Div | Op::Mod), &[a, b]) => self.division(op, a, b, width),
            _ => None,
        }
    }

    fn summand(&mut self, term: Term, width: u32) -> (Option<Term>, BigInt) {
        match (term.as_int(), term.as_scaled()) {
            (Some(constant), _) => (None, constant.clone()),
            (_, Some((factor, rest))) => (Some(self.word(rest, width)), factor.to_integer()),
            _ => (Some(self.word(term, width)), BigInt::one()),
        }
    }

    /// It is made at a width that holds both operands. `None` if the divisor can be negative.
    fn division(&mut self, op: Op, a: Term, b: Term, width: u32) -> Option<Term> {
        let divisor = self.range(b).filter(|range| !range.low.is_negative())?;
        let (inner, sign) = room(&self.range(a)?.hull(&divisor), self.widest(&[a, b])?)?;
        let operands = [self.word(a, inner), self.word(b, inner)];
        let result = match (op, sign) {
            (Op::Div, Sign::Unsigned) => Term::on_words("bvudiv", &operands),
            (_, Sign::Unsigned) => Term::on_words("bvurem", &operands),
            (Op::Div, Sign::Signed) => {
                let is_rounded_up = Term::on_words("bvsrem", &operands).compared("bvslt", Term::word(0, inner));
                let correction = is_rounded_up.ite(Term::word(1, inner), Term::word(0, inner));
                Term::on_words("bvsub", &[Term::on_words("bvsdiv", &operands), correction])
            }
            (_, Sign::Signed) => Term::on_words("bvsmod", &operands),
        };
        resized(result, sign, width)
    }
}

/// The variable, its factor and the constant of an inequality `x + c >= 0` or `-x + c >= 0`.
fn bound(formula: Term) -> Option<(Var, i8, BigInt)> {
    let polynomial = Polynomial::of_inequality(formula)?;
    let (monomial, factor) = polynomial.monomials().exactly_one().ok()?;
    let (&[var], Ok(slope @ (1 | -1))) = (monomial.as_slice(), i8::try_from(factor)) else { return None };
    var.is_var().then(|| (var, slope, polynomial.constant()))
}

/// The least width from `least` on, and the sign, with which a word can hold a range.
fn room(range: &Range, least: u32) -> Option<(u32, Sign)> {
    let sign = if range.low.is_negative() { Sign::Signed } else { Sign::Unsigned };
    let fits = |window: Range| window.low <= range.low && range.high <= window.high;
    Some(((least..=MAX_WIDTH).find(|&width| fits(sign.window(width)))?, sign))
}

fn resized(word: Term, sign: Sign, width: u32) -> Option<Term> {
    let op = match (width.checked_sub(word.width()?), sign) {
        (Some(0), _) => return Some(word),
        (Some(more), Sign::Unsigned) => Op::Theory("zero_extend", [Some(more), None]),
        (Some(more), Sign::Signed) => Op::Theory("sign_extend", [Some(more), None]),
        (None, _) => Op::Theory("extract", [Some(width - 1), Some(0)]),
    };
    Some(Term::apply(op, &[word], Sort::BitVec(width)))
}

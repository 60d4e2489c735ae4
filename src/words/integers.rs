//! The integer form of a term over words.
//!
//! Each variable that has words in it gets an integer *stand-in*. Give every stand-in the value of its variable, read
//! with its sign, and a formula and its integer form have the same truth value. A stand-in for an array also has cells
//! that the array lacks, so whatever could observe those has no integer form: comparing whole arrays, quantifying over
//! them, and passing them to a function.

use itertools::Itertools;
use num_bigint::BigInt;

use super::residue::{Range, Residue, power};
use super::{Sign, Signs};
use crate::syntax::deep;
use crate::term::{Kind, Map, Op, Origin, Quantifier, Set, Sort, Term, Var, subterms, variables};

/// An operator that works bit by bit takes a case for each.
const MAX_BITWISE_WIDTH: u32 = 64;
/// The same for each run of ones in a mask.
const MAX_MASKED_WIDTH: u32 = 256;
/// Of the operators in a formula, of which one that works bit by bit counts for each. No solver decides a larger form.
const MAX_COST: u32 = 50_000;
/// A narrower word is a field of bits, which is meant to wrap around.
const MIN_NUMBER_WIDTH: u32 = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Overflow {
    /// The form is exact while each stand-in is within its [bounds](IntegerForm::bounds).
    Wraps,
    /// It is exact whenever each stand-in is congruent to its variable.
    Accumulates,
    /// It is right only while nothing overflows. That is for searches.
    Ignored,
}

pub struct IntegerForm {
    overflow: Overflow,
    signs: Signs,
    stand_ins: Map<Var, Var>,
    originals: Map<Var, Var>,
    residues: Map<Term, Option<Residue>>,
    others: Map<Term, Option<Term>>,
}

/// A formula without words that is satisfiable if this one is.
pub fn over_integers(formula: Term) -> Option<Term> {
    let cost = |part: Term| match part.op() {
        Some(Op::Theory(name, _)) if !["bvadd", "bvsub", "bvmul"].contains(&name) => part.width().unwrap_or(1),
        _ => 1,
    };
    if subterms([formula]).into_iter().map(cost).fold(0, u32::saturating_add) > MAX_COST {
        return None;
    }
    let mut form = IntegerForm::new(Overflow::Wraps, Signs::infer([formula]), Map::default());
    let free: Set<Var> = variables([formula]).into_iter().collect();
    let mut parts = vec![form.term(formula)?];
    for leaf in subterms([formula]).into_iter().filter(|part| part.is_var() || part.op() == Some(Op::Select)) {
        if variables([leaf]).iter().all(|var| free.contains(var)) {
            parts.push(form.bounds(leaf)?);
        }
    }
    Some(Term::all(parts))
}

impl IntegerForm {
    /// A variable that is not given a stand-in gets a fresh one.
    pub fn new(overflow: Overflow, signs: Signs, stand_ins: Map<Var, Var>) -> IntegerForm {
        let originals = stand_ins.iter().map(|(&var, &stand_in)| (stand_in, var)).collect();
        IntegerForm { overflow, signs, stand_ins, originals, residues: Map::default(), others: Map::default() }
    }

    /// Words inside a datatype stay words.
    pub fn sort(sort: Sort) -> Sort {
        match sort {
            Sort::BitVec(_) => Sort::Int,
            Sort::Array(parts) => Sort::array(IntegerForm::sort(parts.0), IntegerForm::sort(parts.1)),
            other => other,
        }
    }

    /// The variable that one stands in for, or else itself.
    pub fn original(&self, var: Var) -> Var {
        self.originals.get(&var).copied().unwrap_or(var)
    }

    fn stand_in(&mut self, var: Var) -> Var {
        let stand_in = match (self.stand_ins.get(&var), var.kind()) {
            (Some(&known), _) => return known,
            (_, &Kind::Var(_, Origin::At { var, tag, global })) => self.stand_in(var).at(tag, global),
            _ if !changes(var.sort()) => return var,
            _ => Term::fresh(var.name(), IntegerForm::sort(var.sort())),
        };
        self.stand_ins.insert(var, stand_in);
        self.originals.insert(stand_in, var);
        stand_in
    }

    /// That the form of a variable or a cell is a value of its word.
    pub fn bounds(&mut self, leaf: Term) -> Option<Term> {
        if leaf.width().is_none() {
            return Some(Term::bool(true));
        }
        let Residue { term, range } = self.residue(leaf)?;
        Some(range?.confines(term))
    }

    /// The form of a term of any sort, as the stand-in of `target` must hold it.
    pub fn stored(&mut self, term: Term, target: Var) -> Option<Term> {
        match (term.width(), self.overflow) {
            (None, _) => self.term(term),
            (Some(_), Overflow::Accumulates) => Some(self.residue(term)?.term),
            (Some(_), _) => Some(self.value(term, self.signs.of_variable(target))?.term),
        }
    }

    /// The form of a term that is not a word.
    pub fn term(&mut self, term: Term) -> Option<Term> {
        if let Some(&known) = self.others.get(&term) {
            return known;
        }
        let form = deep(|| match term.kind() {
            Kind::Var(..) => Some(self.stand_in(term)),
            Kind::Quantified(quantifier, bound, body) => self.quantified(*quantifier, bound, *body),
            Kind::App(op, parts) => self.application(*op, parts, term.sort()),
            _ => Some(term),
        });
        self.others.insert(term, form);
        form
    }

    fn quantified(&mut self, quantifier: Quantifier, bound: &[Var], body: Term) -> Option<Term> {
        if bound.iter().any(|var| var.width().is_none() && changes(var.sort())) {
            return None;
        }
        let within = Term::all(bound.iter().map(|&var| self.bounds(var)).collect::<Option<Vec<_>>>()?);
        let body = self.term(body)?;
        let body = if quantifier == Quantifier::Forall { within.implies(body) } else { within & body };
        Some(Term::quantify(quantifier, &bound.iter().map(|&var| self.stand_in(var)).collect_vec(), body))
    }

    fn application(&mut self, op: Op, parts: &[Term], sort: Sort) -> Option<Term> {
        let operands = match (op, parts) {
            (Op::Eq, &[a, b]) if a.width().is_some() => return self.equation(a, b),
            (Op::Theory("ubv_to_int", _), &[a]) => return Some(self.value(a, Sign::Unsigned)?.term),
            (Op::Theory("sbv_to_int", _), &[a]) => return Some(self.value(a, Sign::Signed)?.term),
            (Op::Theory(name, _), [a, ..]) if name.starts_with("bv") && a.width().is_some() => {
                return self.predicate(name, *a, *parts.last()?);
            }
            (Op::Ite, &[condition, a, b]) => vec![self.term(condition)?, self.term(a)?, self.term(b)?],
            (Op::Select, &[array, index]) => vec![self.term(array)?, self.index(index)?],
            (Op::Store, &[array, index, cell]) => vec![self.term(array)?, self.index(index)?, self.cell(cell)?],
            (Op::ConstArray, &[cell]) => vec![self.cell(cell)?],
            _ if changes(sort) => return None,
            _ => return self.opaque(op, parts, sort),
        };
        Some(Term::apply(op, &operands, IntegerForm::sort(sort)))
    }

    /// An operator of another theory keeps its sorts, so the words among its operands are converted back.
    fn opaque(&mut self, op: Op, parts: &[Term], sort: Sort) -> Option<Term> {
        let operand = |&part: &Term| match part.width() {
            Some(width) => Some(self.residue(part)?.term.to_word(width)),
            None if changes(part.sort()) => None,
            None => self.term(part),
        };
        Some(Term::apply(op, &parts.iter().map(operand).collect::<Option<Vec<_>>>()?, sort))
    }

    fn index(&mut self, index: Term) -> Option<Term> {
        match index.width() {
            Some(width) => Some(self.value(index, self.signs.of_index(width))?.term),
            None if changes(index.sort()) => None,
            None => self.term(index),
        }
    }

    fn cell(&mut self, cell: Term) -> Option<Term> {
        match cell.width() {
            Some(width) => Some(self.value(cell, self.signs.of_cell(width))?.term),
            None => self.term(cell),
        }
    }

    /// Whether a residue is taken to be in the window, which is number 0 of the `copies` that it may be in.
    fn ignores_overflow(&self, width: u32, copies: Option<Range>) -> bool {
        let may_be_within = copies.is_none_or(|copies| copies.low <= BigInt::ZERO && BigInt::ZERO <= copies.high);
        self.overflow == Overflow::Ignored && width >= MIN_NUMBER_WIDTH && may_be_within
    }

    fn equation(&mut self, a: Term, b: Term) -> Option<Term> {
        let (width, a, b) = (a.width()?, self.residue(a)?, self.residue(b)?);
        let is_ignored = self.ignores_overflow(width, a.minus(&b).multiples(width));
        Some(if is_ignored { a.term.equals(b.term) } else { a.is_congruent(&b, width) })
    }

    /// The number that a word is, when it is read with a sign.
    fn value(&mut self, word: Term, sign: Sign) -> Option<Residue> {
        let (width, residue) = (word.width()?, self.residue(word)?);
        if self.ignores_overflow(width, residue.periods(width, sign)) {
            return Some(Residue::within(residue.term, sign.window(width)));
        }
        Some(residue.reduced(width, sign))
    }

    /// A comparison or a test for overflow. One that is unary is given its operand twice.
    fn predicate(&mut self, name: &str, a: Term, b: Term) -> Option<Term> {
        let sign = if name.starts_with("bvu") { Sign::Unsigned } else { Sign::Signed };
        let window = sign.window(a.width()?);
        let (x, y) = (self.value(a, sign)?.term, self.value(b, sign)?.term);
        Some(match name {
            "bvult" | "bvslt" => x.below(y),
            "bvule" | "bvsle" => x.at_most(y),
            "bvugt" | "bvsgt" => y.below(x),
            "bvuge" | "bvsge" => y.at_most(x),
            "bvuaddo" | "bvsaddo" => !window.confines(x + y),
            "bvusubo" | "bvssubo" => !window.confines(x - y),
            "bvumulo" | "bvsmulo" => !window.confines(x * y),
            "bvnego" => x.equals(Term::int(window.low)),
            "bvsdivo" => x.equals(Term::int(window.low)) & y.equals(Term::int(-1)),
            _ => return None,
        })
    }

    fn residue(&mut self, word: Term) -> Option<Residue> {
        if let Some(known) = self.residues.get(&word) {
            return known.clone();
        }
        let residue = deep(|| Some(self.new_residue(word, word.width()?)?.moderated(word.width()?)));
        self.residues.insert(word, residue.clone());
        residue
    }

    fn new_residue(&mut self, word: Term, width: u32) -> Option<Residue> {
        let (op, parts) = match word.kind() {
            Kind::BitVec(bits) => return Some(Residue::constant(Sign::Signed.wrap(&bits.clone().into(), width))),
            Kind::App(op, parts) => (*op, &**parts),
            _ => {
                let range =
                    (self.overflow != Overflow::Accumulates).then(|| self.signs.of_variable(word).window(width));
                return Some(Residue { term: self.stand_in(word), range });
            }
        };
        Some(match (op, parts) {
            (Op::Ite, &[condition, a, b]) => {
                Residue::either(self.term(condition)?, &self.residue(a)?, &self.residue(b)?)
            }
            (Op::Select, &[array, index]) => {
                Residue::within(self.term(array)?.select(self.index(index)?), self.signs.of_cell(width).window(width))
            }
            (Op::Theory("int_to_bv", _), &[number]) => Residue { term: self.term(number)?, range: None },
            (Op::Theory(name, indices), &[a]) if a.width().is_some() => self.unary(name, indices, a)?,
            (Op::Theory(name, _), &[a, b]) if a.width().is_some() => self.binary(name, a, b)?,
            _ => Residue::within(self.opaque(op, parts, word.sort())?.to_unsigned(), Sign::Unsigned.window(width)),
        })
    }

    fn unary(&mut self, name: &str, [first, second]: [Option<u32>; 2], a: Term) -> Option<Residue> {
        let (width, x) = (a.width()?, self.residue(a)?);
        Some(match name {
            "bvneg" => Residue::constant(0).minus(&x),
            "bvnot" => complement(&x),
            "extract" => x.shifted_right(second?),
            "zero_extend" => self.value(a, Sign::Unsigned)?,
            "sign_extend" => self.value(a, Sign::Signed)?,
            "repeat" => {
                let ones = (power(width * first?) - 1) / (power(width) - 1);
                x.reduced(width, Sign::Unsigned).times(&Residue::constant(ones))
            }
            "rotate_left" | "rotate_right" => {
                let left = if name == "rotate_left" { first? % width } else { width - first? % width };
                x.shifted_left(left).plus(&x.reduced(width, Sign::Unsigned).shifted_right(width - left))
            }
            _ => return None,
        })
    }

    fn binary(&mut self, name: &str, a: Term, b: Term) -> Option<Residue> {
        let (x, y) = (self.residue(a)?, self.residue(b)?);
        Some(match name {
            "bvadd" => x.plus(&y),
            "bvsub" => x.minus(&y),
            "bvmul" => x.times(&y),
            "concat" => x.shifted_left(b.width()?).plus(&self.value(b, Sign::Unsigned)?),
            "bvcomp" => Residue::either(self.equation(a, b)?, &Residue::constant(1), &Residue::constant(0)),
            "bvshl" => self.shift(b, |distance| x.shifted_left(distance))?,
            "bvlshr" | "bvashr" => {
                let x = self.value(a, if name == "bvashr" { Sign::Signed } else { Sign::Unsigned })?;
                self.shift(b, |distance| x.shifted_right(distance))?
            }
            "bvudiv" | "bvurem" => self.unsigned_division(name, a, b)?,
            "bvsdiv" | "bvsrem" | "bvsmod" => self.signed_division(name, a, b)?,
            "bvand" | "bvor" | "bvxor" => self.bitwise(name, a, b)?,
            "bvnand" => complement(&self.bitwise("bvand", a, b)?),
            "bvnor" => complement(&self.bitwise("bvor", a, b)?),
            "bvxnor" => complement(&self.bitwise("bvxor", a, b)?),
            _ => return None,
        })
    }

    /// Every distance from the width upwards has the same effect.
    fn shift(&mut self, distance: Term, by: impl Fn(u32) -> Residue) -> Option<Residue> {
        let width = distance.width()?;
        let distance = self.residue(distance)?.reduced(width, Sign::Unsigned).term;
        if let Some(known) = distance.as_int() {
            return Some(by(u32::try_from(known).unwrap_or(width).min(width)));
        }
        let choose = |rest, each| Residue::either(distance.equals(Term::int(each)), &by(each), &rest);
        (width <= MAX_BITWISE_WIDTH).then(|| (0..width).rev().fold(by(width), choose))
    }

    fn unsigned_division(&mut self, name: &str, a: Term, b: Term) -> Option<Residue> {
        let window = Sign::Unsigned.window(a.width()?);
        let (x, y) = (self.value(a, Sign::Unsigned)?.term, self.value(b, Sign::Unsigned)?.term);
        let by_zero = y.equals(Term::int(0));
        Some(match (name, y.as_int().filter(|_| by_zero.is_false())) {
            ("bvudiv", Some(divisor)) => {
                Residue::within(x.divide(Op::Div, y), Range { high: window.high / divisor, ..window })
            }
            ("bvudiv", None) => {
                Residue::within(by_zero.ite(Term::int(window.high.clone()), x.divide(Op::Div, y)), window)
            }
            (_, Some(divisor)) => Residue::within(x.modulo(y), Range { high: divisor - 1, ..window }),
            (_, None) => Residue::within(by_zero.ite(x, x.modulo(y)), window),
        })
    }

    /// `div` and `mod` round towards zero while the dividend is not negative.
    fn signed_division(&mut self, name: &str, a: Term, b: Term) -> Option<Residue> {
        let (zero, mut range) = (Term::int(0), Sign::Signed.window(a.width()?));
        let (x, y) = (self.value(a, Sign::Signed)?.term, self.value(b, Sign::Signed)?.term);
        let truncating = |op| x.below(zero).ite(-(-x).divide(op, y), x.divide(op, y));
        let (by_zero, result) = match name {
            "bvsdiv" => {
                // The least value, divided by -1, is one more than the greatest. So is 1, in a single bit.
                range.high += u8::from(y.as_int().is_none_or(|divisor| divisor.bits() <= 1));
                (x.below(zero).ite(Term::int(1), Term::int(-1)), truncating(Op::Div))
            }
            "bvsrem" => (x, truncating(Op::Mod)),
            _ => (x, (y.below(zero) & !x.modulo(y).equals(zero)).ite(x.modulo(y) + y, x.modulo(y))),
        };
        Some(Residue::within(y.equals(zero).ite(by_zero, result), range))
    }

    /// Disjunction and exclusive disjunction are the sum, less once or twice the conjunction.
    fn bitwise(&mut self, name: &str, a: Term, b: Term) -> Option<Residue> {
        let (width, x, y) = (a.width()?, self.residue(a)?, self.residue(b)?);
        let both = match (a.kind(), b.kind()) {
            _ if width > MAX_MASKED_WIDTH => return None,
            (_, Kind::BitVec(mask)) => masked(&x, |bit| mask.bit(bit.into()), width),
            (Kind::BitVec(mask), _) => masked(&y, |bit| mask.bit(bit.into()), width),
            _ if width > MAX_BITWISE_WIDTH => return None,
            _ => (0..width).fold(Residue::constant(0), |sum, bit| {
                let is_set = field(&x, bit, 1).term.equals(Term::int(1));
                sum.plus(&Residue::either(is_set, &field(&y, bit, 1), &Residue::constant(0)).shifted_left(bit))
            }),
        };
        let sum = x.reduced(width, Sign::Unsigned).term + y.reduced(width, Sign::Unsigned).term;
        Some(match name {
            "bvand" => both,
            "bvor" => Residue::within(sum - both.term, Sign::Unsigned.window(width)),
            _ => Residue::within(sum - both.term - both.term, Sign::Unsigned.window(width)),
        })
    }
}

fn changes(sort: Sort) -> bool {
    IntegerForm::sort(sort) != sort
}

fn complement(word: &Residue) -> Residue {
    Residue::constant(-1).minus(word)
}

/// The unsigned value of so many bits, from the `lowest` upwards.
fn field(word: &Residue, lowest: u32, bits: u32) -> Residue {
    word.shifted_right(lowest).reduced(bits, Sign::Unsigned)
}

/// The unsigned value of a word under a mask, by the runs of ones in that.
fn masked(word: &Residue, is_kept: impl Fn(u32) -> bool, width: u32) -> Residue {
    let mut sum = Residue::constant(0);
    let mut lowest = 0;
    for (length, is_kept) in (0..width).map(is_kept).dedup_with_count() {
        if is_kept {
            sum = sum.plus(&field(word, lowest, length as u32).shifted_left(lowest));
        }
        lowest += length as u32;
    }
    sum
}

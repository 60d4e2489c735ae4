//! The program on bytes in place of its wider words. Queries about those are quick, runs overflow often, and an invariant
//! that does not depend on the width carries over.

use itertools::Itertools;

use super::retyping::{Copies, Retyping, restore_proof, retyped, terms_of};
use crate::cfa::{Automata, Reading};
use crate::effort::Effort;
use crate::program::Task;
use crate::solver::{Result, Smt};
use crate::syntax::deep;
use crate::term::{Kind, Map, Op, Sort, Term, Value, Var, signed, subterms};
use crate::transform::{Step, Transformation, WayBack};
use crate::witness::{Proof, Trace};

/// The least width that leaves room between the small numbers and those around the sign bit.
const NARROW: u32 = 8;
/// A number at most this far from zero, or from where signed words wrap around, keeps that distance.
const NEAR: i64 = 1 << (NARROW - 2);

pub struct NarrowWords;

impl Transformation<Task> for NarrowWords {
    fn name(&self) -> &'static str {
        "narrow-words"
    }

    fn distortion(&self) -> Option<&'static str> {
        Some("words have only eight bits")
    }

    /// It needs all words to have one width.
    fn apply(&self, input: &Task, _: &Effort) -> Option<Step<Task>> {
        let automata = Automata::new(input, Reading::Real).ok()?;
        let terms = subterms(terms_of(&automata));
        let wide = terms.iter().filter_map(|term| term.width()).all_equal_value().ok()?;
        if !(NARROW + 1..=u64::BITS).contains(&wide) {
            return None;
        }
        let literals = terms.into_iter().filter(|term| term.is_literal() && term.width().is_some()).collect_vec();
        let down = Resizing { from: wide, to: NARROW };
        let copies = Copies::new(&input.program, |sort| down.sort(sort));

        // The width and the greatest distance of a shift keep their roles.
        let mut known: Map<Term, Term> =
            [0, 1].map(|less| (Term::word(wide - less, wide), Term::word(NARROW - less, NARROW))).into_iter().collect();
        let mut narrowing = Narrowing { down, copies: &copies, known: &mut known };
        let output = retyped(input, &automata, &copies, &mut narrowing)?;
        let literals = literals.into_iter().filter_map(|literal| Some((narrowing.term(literal)?, literal))).collect();
        let way_back = Box::new(Widening { up: Resizing { from: NARROW, to: wide }, copies, literals });
        Some(Step { output, way_back, approximation: None })
    }
}

#[derive(Clone, Copy)]
struct Resizing {
    from: u32,
    to: u32,
}

impl Resizing {
    fn sort(self, sort: Sort) -> Sort {
        match sort {
            Sort::BitVec(width) if width == self.from => Sort::BitVec(self.to),
            Sort::Array(parts) => Sort::array(self.sort(parts.0), self.sort(parts.1)),
            other => other,
        }
    }

    fn literal(self, bits: u64) -> Term {
        let from_wrap = signed(bits ^ (1 << (self.from - 1)), self.from);
        match signed(bits, self.from) {
            _ if (-NEAR..NEAR).contains(&from_wrap) => {
                Term::word(i128::from(from_wrap) + (1 << (self.to - 1)), self.to)
            }
            // Any other number at least keeps its sign and its lowest bits.
            number => Term::word(number % (2 * NEAR), self.to),
        }
    }

    /// `None` if it has words of another width, or passes words to a function. `known` has what is already resized.
    fn term(self, term: Term, variable: &impl Fn(Var) -> Var, known: &mut Map<Term, Term>) -> Option<Term> {
        if let Some(&resized) = known.get(&term) {
            return Some(resized);
        } else if term.width().is_some_and(|width| width != self.from) {
            return None;
        }
        let mut all =
            |terms: &[Term]| terms.iter().map(|&each| self.term(each, variable, known)).collect::<Option<Vec<_>>>();
        let sort = self.sort(term.sort());
        let resized = deep(|| match (term.kind(), Value::of(term)) {
            (_, Value::Word(bits, _)) => Some(self.literal(bits)),
            (Kind::Var(..), _) if variable(term).sort() == sort => Some(variable(term)),
            (Kind::Var(name, _), _) => Some(Term::fresh(*name, sort)),
            (Kind::Quantified(quantifier, bound, body), _) => {
                Some(Term::quantify(*quantifier, &all(bound)?, all(&[*body])?[0]))
            }
            (Kind::App(Op::Theory("int_to_bv", _), parts), _) => Some(all(parts)?[0].to_word(self.to)),
            (Kind::App(op, parts), _) => {
                let is_affected = sort != term.sort() || parts.iter().any(|part| self.sort(part.sort()) != part.sort());
                (!is_affected || takes_any_width(*op)).then_some(())?;
                Some(Term::apply(*op, &all(parts)?, sort))
            }
            _ => Some(term),
        })?;
        known.insert(term, resized);
        Some(resized)
    }
}

fn takes_any_width(op: Op) -> bool {
    match op {
        Op::Theory(name, _) => name.starts_with("bv") || name.starts_with("rotate") || name.ends_with("bv_to_int"),
        _ => matches!(op, Op::Eq | Op::Ite | Op::Select | Op::Store | Op::ConstArray),
    }
}

struct Narrowing<'a> {
    down: Resizing,
    copies: &'a Copies,
    known: &'a mut Map<Term, Term>,
}

impl Retyping for Narrowing<'_> {
    fn term(&mut self, term: Term) -> Option<Term> {
        self.down.term(term, &|var| self.copies.copy(var), self.known)
    }

    fn stored(&mut self, value: Term, _: Var) -> Option<Term> {
        self.term(value)
    }
}

struct Widening {
    up: Resizing,
    copies: Copies,
    /// The literals of the program, by what they have become.
    literals: Map<Term, Term>,
}

impl Widening {
    fn term(&self, term: Term) -> Option<Term> {
        self.up.term(term, &|var| self.copies.original(var), &mut self.literals.clone())
    }

    /// What cannot be widened is left out.
    fn annotation(&self, term: Term) -> Term {
        match term.sort() {
            Sort::Bool => Term::all(term.conjuncts().into_iter().filter_map(|each| self.term(each))),
            sort => self.term(term).unwrap_or_else(|| Term::default_of(sort)),
        }
    }
}

impl WayBack<Task> for Widening {
    fn model(&self, proof: Proof, _: &mut Smt) -> Result<Proof> {
        Ok(restore_proof(&proof, |term| self.annotation(term)))
    }

    fn counterexample(&self, trace: Trace, _: &mut Smt) -> Result<Trace> {
        let value = |given: Term, sort: Sort| match given.sort() {
            same if same == sort => given,
            _ => self.term(given).unwrap_or_else(|| Term::default_of(sort)),
        };
        let using = restore_proof(&trace.using, |term| self.annotation(term));
        Ok(Trace { using, ..self.copies.restore_trace(trace, value) })
    }
}

//! What solvers write in place of standard terms.

use itertools::Itertools;
use num_bigint::BigUint;

use super::table::to_array;
use crate::syntax::{Result, Sexp, Symbol};
use crate::term::{Binding, Elaborator, Lambda, Op, Scope, Sort, SortBinding, Term};

/// Reads terms as solvers write them.
pub(super) fn elaborator(scope: &Scope) -> Elaborator<'_> {
    Elaborator::new(scope).for_model().with_extension(habit)
}

fn habit(reader: &mut Elaborator, sexp: &Sexp) -> Option<Result<Term>> {
    if let Some(element) = element(reader.scope(), sexp) {
        return Some(Ok(element));
    }
    let (head, operands) = sexp.as_list()?.split_first()?;
    if let Some(("_", [name, bit])) = head.as_form()
        && name.as_word() == Some("bit2bool")
    {
        return Some(bit_is_set(reader, sexp, bit, operands));
    }
    Some(match (head.as_word()?, operands) {
        ("lambda", [bound, body]) => reader.abstraction(bound, body).and_then(|lambda| array(sexp, &lambda)),
        ("_", [name, function]) if name.as_word() == Some("as-array") => {
            match reader.scope().functions.get(&function.as_symbol()?) {
                Some(Binding::Macro(lambda)) => array(sexp, lambda),
                _ => Err(function.error("unknown function")),
            }
        }
        // Eldarica bounds the size of datatype values. Every size is at least 1, and the checker has the last word.
        ("_size", _) => Ok(Term::int(1)),
        ("implies", _) => apply(reader, sexp, "=>", operands),
        ("iff", _) => apply(reader, sexp, "=", operands),
        (word @ ("+" | "-" | "*" | "<" | "<=" | ">" | ">=" | "div" | "mod" | "="), _) => {
            on_unsigned_values(reader, sexp, word, operands)
        }
        // Z3's `bvudiv_i` and its kin are the standard operators wherever the divisor is not zero.
        (word, _) if word.starts_with("bv") => apply(reader, sexp, word.strip_suffix("_i")?, operands),
        _ => return None,
    })
}

/// Z3's `U!val!3` and cvc5's `(as @U_3 U)` both become `@3`, which recalls no invented name.
fn element(scope: &Scope, sexp: &Sexp) -> Option<Term> {
    let (sort, number) = match sexp.as_form() {
        Some(("as", [name, _])) => name.as_word()?.strip_prefix('@')?.rsplit_once('_')?,
        _ => sexp.as_word()?.split_once("!val!")?,
    };
    match scope.sorts.get(&Symbol::new(sort))? {
        &SortBinding::Alias(_, sort @ Sort::Declared(_)) => {
            Some(Term::element(Symbol::new(&format!("@{number}")), sort))
        }
        _ => None,
    }
}

fn array(sexp: &Sexp, function: &Lambda) -> Result<Term> {
    to_array(function).ok_or_else(|| sexp.error("this array has no finite description"))
}

fn bit_is_set(reader: &mut Elaborator, sexp: &Sexp, bit: &Sexp, operands: &[Sexp]) -> Result<Term> {
    let arguments = reader.terms(operands)?;
    let bit = reader.theory(sexp, sexp, "extract", &[bit.index("a bit")?; 2], &arguments)?;
    Ok(bit.equals(Term::bitvec(BigUint::from(1u8), 1)))
}

fn apply(reader: &mut Elaborator, sexp: &Sexp, operator: &'static str, operands: &[Sexp]) -> Result<Term> {
    let arguments = reader.terms(operands)?;
    reader.theory(sexp, sexp, operator, &[], &arguments)
}

/// Eldarica 2.2 applies integer operators to bit-vectors, and means their unsigned values.
fn on_unsigned_values(reader: &mut Elaborator, sexp: &Sexp, operator: &'static str, operands: &[Sexp]) -> Result<Term> {
    let is_bits = |term: &Term| matches!(term.sort(), Sort::BitVec(_));
    let unsigned = |term: Term| Term::apply(Op::Theory("ubv_to_int", [None; 2]), &[term], Sort::Int);
    let mut arguments = reader.terms(operands)?;
    if operator != "=" || !arguments.iter().all(is_bits) {
        arguments = arguments.into_iter().map(|term| if is_bits(&term) { unsigned(term) } else { term }).collect_vec();
    }
    reader.theory(sexp, sexp, operator, &[], &arguments)
}

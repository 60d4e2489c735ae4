//! The bit-vector operators of SMT-LIB 2.7 that older solvers lack, in terms of those that all have.

use super::residue::power;
use crate::term::{Op, Sort, Term};

/// `None` for any other term.
pub fn by_older_operators(term: Term) -> Option<Term> {
    let (Op::Theory(name, _), operands) = term.as_app()? else { return None };
    let (&a, &b) = (operands.first()?, operands.last()?);
    let width = a.width()?;
    let least = || Term::word(power(width - 1), width);
    // The result changes if it is computed with enough bits.
    let overflows = |operator, extension, more: u32| {
        let wide = |word| Term::apply(Op::Theory(extension, [Some(more), None]), &[word], Sort::BitVec(width + more));
        !wide(Term::on_words(operator, &[a, b])).equals(Term::on_words(operator, &[wide(a), wide(b)]))
    };
    Some(match name {
        "bvuaddo" => overflows("bvadd", "zero_extend", 1),
        "bvsaddo" => overflows("bvadd", "sign_extend", 1),
        "bvusubo" => a.compared("bvult", b),
        "bvssubo" => overflows("bvsub", "sign_extend", 1),
        "bvumulo" => overflows("bvmul", "zero_extend", width),
        "bvsmulo" => overflows("bvmul", "sign_extend", width),
        "bvnego" => a.equals(least()),
        "bvsdivo" => a.equals(least()) & b.equals(Term::word(-1, width)),
        "sbv_to_int" => {
            let is_negative = a.compared("bvslt", Term::word(0, width));
            a.to_unsigned() - is_negative.ite(Term::int(power(width)), Term::int(0))
        }
        _ => return None,
    })
}

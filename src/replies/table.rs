//! A solver may give an array as a function. A witness can hold only a constant array with finitely many stores.

use itertools::Itertools;
use num_bigint::BigInt;

use crate::term::{Kind, Lambda, Op, Sort, Term, Var, subterms};

/// How many cells are kept from 0 on, and on each side of a constant that the function mentions.
const WINDOW: i64 = 32;
const MAX_CELLS: usize = 1024;

/// The function as an array. That is exact if it compares its one parameter with constants only by equality.
/// Otherwise it agrees on the cells that a short run is likely to read, and whoever uses it must check it.
pub(super) fn to_array(function: &Lambda) -> Option<Term> {
    let &[index] = function.parameters.as_slice() else { return None };
    let mut exceptions = Vec::new();
    let default = function.body.rewrite(|term| match term.as_app() {
        Some((Op::Eq, &[a, b])) if a == index && b.is_literal() => {
            exceptions.push(b);
            Term::bool(false)
        }
        _ => term,
    });
    table(function, index, default, exceptions).or_else(|| sampled(function, index))
}

fn sampled(function: &Lambda, index: Var) -> Option<Term> {
    let constants = subterms([function.body]).into_iter().filter_map(|term| match term.kind() {
        Kind::Int(value) => Some(value.clone()),
        Kind::BitVec(value) => Some(value.clone().into()),
        _ => None,
    });
    let centres = [BigInt::ZERO].into_iter().chain(constants);
    let numbers = centres.flat_map(|centre| (-WINDOW..=WINDOW).map(move |offset| &centre + offset));
    let numbers = numbers.unique().take(MAX_CELLS).sorted().map(Term::int);
    let mut cells = match index.sort() {
        Sort::Bool => vec![Term::bool(true), Term::bool(false)],
        Sort::Int => numbers.collect(),
        sort @ Sort::BitVec(width) => numbers
            .map(|number| Term::apply(Op::Theory("int_to_bv", [Some(width), None]), &[number], sort))
            .unique()
            .collect(),
        _ => return None,
    };
    let default = function.apply(&[cells.pop()?]);
    cells.retain(|&at| function.apply(&[at]) != default);
    table(function, index, default, cells)
}

fn table(function: &Lambda, index: Var, default: Term, exceptions: Vec<Term>) -> Option<Term> {
    let constant = Term::apply(Op::ConstArray, &[default], Sort::array(index.sort(), default.sort()));
    let array = exceptions.into_iter().fold(constant, |array, at| array.store(at, function.apply(&[at])));
    (!array.contains(|part| part == index)).then_some(array)
}

#[cfg(test)]
mod tests {
    use crate::syntax::read_all;
    use crate::term::Scope;

    #[test]
    fn a_function_of_booleans_or_bit_vectors_is_read_cell_by_cell() {
        for (function, index, cell) in [
            ("(lambda ((i Bool)) i)", "true", true),
            ("(lambda ((i Bool)) i)", "false", false),
            ("(lambda ((i (_ BitVec 4))) (bvule i #x5))", "#x5", true),
            ("(lambda ((i (_ BitVec 4))) (bvule i #x5))", "#x6", false),
        ] {
            let text = read_all(&format!("(select {function} {index})"), 0).unwrap();
            let term = crate::replies::elaborator(&Scope::default()).term(&text[0]).unwrap();
            assert_eq!(term.as_bool(), Some(cell), "{function} at {index}");
        }
    }
}

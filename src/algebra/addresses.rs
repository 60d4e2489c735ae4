//! Quantifies over addresses in place of counters. A solver does not instantiate `m[base + 4 * k]`.

use itertools::Itertools;
use num_traits::One;

use super::Polynomial;
use crate::term::{Feature, Kind, Op, Quantifier, Sort, Term, Var, subterms, variables};

/// Whether an index is a base plus a counter times the size of a cell, as a byte address is.
pub fn is_scaled(index: Term, counter: Var) -> bool {
    let polynomial = Polynomial::of(index);
    polynomial.coefficient(&[counter]) > One::one() && polynomial.monomials().count() > 1
}

/// An equivalent formula, with a copy of each such quantifier for each of its scaled indices.
pub fn over_addresses(formula: Term) -> Term {
    if !formula.has(Feature::Quantifier) {
        return formula;
    }
    formula.rewrite(|part| match part.kind() {
        Kind::Quantified(Quantifier::Forall, bound, body) if bound.len() == 1 && !body.has(Feature::Quantifier) => {
            let cells = subterms([*body]).into_iter().filter(|term| term.op() == Some(Op::Select));
            let indices = cells.map(|cell| cell.children()[1]).filter(|index| index.sort() == Sort::Int).unique();
            let copies = indices.filter_map(|index| over_address(bound[0], index, *body)).collect_vec();
            if copies.is_empty() { part } else { Term::all(copies) }
        }
        _ => part,
    })
}

fn over_address(counter: Var, index: Term, body: Term) -> Option<Term> {
    if !is_scaled(index, counter) {
        return None;
    }
    let size = Term::int(Polynomial::of(index).coefficient(&[counter]));
    let base = index - size * counter;
    if variables([base]).contains(&counter) {
        return None;
    }
    let address = Term::auxiliary("p", Sort::Int);
    let is_aligned = (address - base).modulo(size).equals(Term::int(0));
    let body = body.substitute([(index, address), (counter, (address - base).divide(Op::Div, size))]);
    Some(Term::quantify(Quantifier::Forall, &[address], is_aligned.implies(body)))
}

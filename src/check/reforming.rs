//! Other forms of a formula, for a solver that cannot decide it as it stands. Each is equivalent, whatever is chosen.

use itertools::Itertools;

use crate::term::{Feature, Kind, Op, Sort, Term, Var, subterms, variables};

/// Of one quantifier. Their instances trigger each other.
const MAX_COPIES: usize = 3;
/// Each is a query of its own.
const MAX_PARTS: usize = 32;

/// A solver instantiates `a[k]` at the cells that are read, but not `a[base + k]`. So the bound variable is shifted or
/// mirrored, which is a bijection of the integers, until it is the whole index. Each index gives a copy.
pub(super) fn reindexed(formula: Term) -> Term {
    if !formula.has(Feature::Quantifier) {
        return formula;
    }
    formula.rewrite(|part| {
        let Kind::Quantified(quantifier, bound, body) = part.kind() else { return part };
        let changes = bound.iter().map(|&var| changes_of(var, *body).into_iter().map(move |value| (var, value)));
        // One variable after the other, since the change of one may mention the next.
        let copy =
            |changes: Vec<(Var, Term)>| changes.into_iter().fold(*body, |body, change| body.substitute([change]));
        let copies = changes.multi_cartesian_product().take(MAX_COPIES).map(copy);
        Term::all(copies.map(|body| Term::quantify(*quantifier, bound, body)))
    })
}

/// Terms `var + c` and `c - var`, with no `var` in `c`, that make some index `var` when they are put in its place.
fn changes_of(var: Var, body: Term) -> Vec<Term> {
    let free = variables([body]);
    let is_offset = |term: Term| variables([term]).iter().all(|other| *other != var && free.contains(other));
    let change = |cell: Term| match cell.as_app()? {
        (Op::Select, &[_, index]) if var.sort() != Sort::Int || index.sort() != Sort::Int => None,
        (Op::Select, &[_, index]) if is_offset(index - var) => Some(var - (index - var)),
        (Op::Select, &[_, index]) if is_offset(index + var) => Some((index + var) - var),
        _ => None,
    };
    subterms([body]).into_iter().filter_map(change).unique().pad_using(1, |_| var).collect()
}

/// Formulas of which one holds exactly if this one does: one for each way in which its last conjunct, the negated
/// claim, can hold, and for each path through its `ite`s.
pub fn parts(failure: Term) -> Vec<Term> {
    let mut conjuncts = failure.conjuncts();
    let Some(last) = conjuncts.pop() else { return vec![failure] };
    let ways = (!last).conjuncts().into_iter().flat_map(|claim| (!claim).disjuncts()).collect_vec();
    let path = Term::all(conjuncts);
    let mut parts =
        if ways.len() > MAX_PARTS { vec![failure] } else { ways.into_iter().map(|way| path & way).collect() };

    let free = variables([failure]);
    let conditions =
        subterms([failure]).into_iter().filter(|part| part.op() == Some(Op::Ite)).map(|ite| ite.children()[0]);
    for condition in conditions.unique().filter(|&each| variables([each]).iter().all(|var| free.contains(var))) {
        if 2 * parts.len() > MAX_PARTS {
            break;
        }
        let case = |part: Term, truth: bool| {
            part.substitute([(condition, Term::bool(truth))]) & condition.equals(Term::bool(truth))
        };
        parts = parts.into_iter().flat_map(|part| [case(part, true), case(part, false)]).collect();
    }
    parts
}

//! Rewrites a solver's formula into the shape that a person would write.

use itertools::Itertools;
use num_traits::Signed;

use super::Polynomial;
use crate::syntax::deep;
use crate::term::{Kind, Map, Op, Quantifier, Term};

/// An equivalent formula in negation normal form, whose comparisons are in lowest terms with positive coefficients.
pub fn readable(formula: Term) -> Term {
    normalise(formula, true, &mut Map::default())
}

fn normalise(formula: Term, positive: bool, done: &mut Map<(Term, bool), Term>) -> Term {
    if let Some(&result) = done.get(&(formula, positive)) {
        return result;
    }
    let result = deep(|| match formula.kind() {
        Kind::App(Op::Not, negated) => normalise(negated[0], !positive, done),
        Kind::App(op @ (Op::And | Op::Or), parts) => {
            let parts: Vec<Term> = parts.iter().map(|&part| normalise(part, positive, done)).collect();
            if (*op == Op::And) == positive { merge_bounds(Term::all(parts)) } else { Term::any(parts) }
        }
        Kind::Quantified(quantifier, bound, body) => {
            let universal = (*quantifier == Quantifier::Forall) == positive;
            let quantifier = if universal { Quantifier::Forall } else { Quantifier::Exists };
            let body = normalise(*body, positive, done);
            Term::quantify(quantifier, bound, if universal { as_implication(body, done) } else { body })
        }
        _ => {
            let literal = if positive { formula } else { !formula };
            match (Polynomial::of_inequality(literal), Polynomial::of_equation(formula)) {
                (Some(polynomial), _) => polynomial.non_negative(),
                (_, Some(polynomial)) if positive => polynomial.vanishes(),
                (_, Some(polynomial)) => !polynomial.vanishes(),
                _ => literal,
            }
        }
    });
    done.insert((formula, positive), result);
    result
}

/// Writes the disjuncts that only bound the quantified variables as a premise.
fn as_implication(clause: Term, done: &mut Map<(Term, bool), Term>) -> Term {
    let is_bound = |part: &Term| {
        Polynomial::of_inequality(*part).is_some() && !part.contains(|inner| inner.op() == Some(Op::Select))
    };
    match clause.disjuncts().into_iter().partition::<Vec<Term>, _>(is_bound) {
        (bounds, rest) if bounds.len() > 1 && !rest.is_empty() => {
            Term::all(bounds.into_iter().map(|bound| normalise(bound, false, done))).implies(Term::any(rest))
        }
        _ => clause,
    }
}

/// Keeps the tightest bound on each sum, and writes two bounds that meet as an equation.
fn merge_bounds(conjunction: Term) -> Term {
    let conjuncts = conjunction.conjuncts();
    let bound = |conjunct: Term| {
        let polynomial = Polynomial::of_inequality(conjunct)?;
        let constant = polynomial.constant();
        Some((polynomial.to_term() - Term::int(constant.clone()), constant))
    };
    let tightest = conjuncts.iter().filter_map(|&conjunct| bound(conjunct)).into_grouping_map().min();
    let merged = conjuncts.iter().map(|&conjunct| {
        let Some((sum, _)) = bound(conjunct) else { return conjunct };
        let lower = Polynomial::of(sum + Term::int(tightest[&sum].clone()));
        match tightest.get(&-sum).map(|upper| upper + &tightest[&sum]) {
            Some(width) if width.is_negative() => Term::bool(false),
            Some(width) if !width.is_positive() => lower.vanishes(),
            _ => lower.non_negative(),
        }
    });
    Term::all(merged)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::term::Sort;

    #[test]
    fn two_negated_bounds_become_an_equation() {
        let [x, y] = ["x", "y"].map(|name| Term::auxiliary(name, Sort::Int));
        let formula = !(Term::int(1).at_most(x - y) | (x - y).at_most(Term::int(-1)));
        assert_eq!(readable(formula).to_string(), "(= y x)");
    }

    #[test]
    fn bounds_are_rounded_to_the_integers() {
        let x = Term::auxiliary("x", Sort::Int);
        assert_eq!(readable(Term::int(3).at_most(x + x)).to_string(), "(<= 2 x)");
    }
}

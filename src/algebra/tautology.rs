//! Finds, without a solver, the conjuncts that say nothing.

use num_traits::{One, Signed};

use super::polynomial::Polynomial;
use super::readable::readable;
use crate::term::{Kind, Op, Quantifier, Term, Var};

/// A larger clause is hardly a tautology, and the test is quadratic.
const MAX_SIZE: u32 = 100;

/// An equivalent formula without the clauses that are seen to be valid.
pub fn without_tautologies(formula: Term) -> Term {
    let needed = |conjunct: Term| match conjunct.kind() {
        _ if conjunct.size() > MAX_SIZE => conjunct,
        Kind::Quantified(Quantifier::Forall, bound, body) => {
            Term::quantify(Quantifier::Forall, bound, without_tautologies(*body))
        }
        Kind::App(Op::Or, _) if is_contradictory(!conjunct) => Term::bool(true),
        _ => conjunct,
    };
    Term::all(formula.conjuncts().into_iter().map(needed))
}

/// Eliminates one variable after another by the equations, and compares the bounds that are left.
fn is_contradictory(mut formula: Term) -> bool {
    loop {
        formula = readable(formula);
        match formula.conjuncts().into_iter().find_map(solved) {
            Some(solution) => formula = formula.substitute([solution]),
            None => return formula.is_false(),
        }
    }
}

/// A variable, and the term without it that an equation makes it equal to.
fn solved(equation: Term) -> Option<(Var, Term)> {
    let (Op::Eq, &[left, right]) = equation.as_app()? else { return None };
    let mut solutions = vec![(left, right), (right, left)];
    if let Some(polynomial) = Polynomial::of_equation(equation) {
        for (monomial, coefficient) in
            polynomial.monomials().filter(|(monomial, each)| monomial.len() == 1 && each.abs().is_one())
        {
            let rest = polynomial.to_term() * Term::int(coefficient.clone());
            solutions.push((monomial[0], Polynomial::of(monomial[0] - rest).to_term()));
        }
    }
    solutions.into_iter().find(|&(var, value)| var.is_var() && !value.contains(|part| part == var))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::term::Sort;

    #[test]
    fn only_valid_clauses_are_dropped() {
        let [x, y, u, v] = ["x", "y", "u", "v"].map(|name| Term::auxiliary(name, Sort::Int));
        let (zero, one) = (Term::int(0), Term::int(1));
        for valid in [
            x.equals(zero).implies(x.at_most(zero)),
            (x + y).equals(u + v).implies((x + y).below(u + v + one)),
            x.below(y) | x.equals(y) | y.below(x),
            Term::quantify(Quantifier::Forall, &[x], x.equals(y).implies(x.at_most(y))),
        ] {
            assert_eq!(without_tautologies(valid & u.below(v)), u.below(v), "{valid}");
        }
        for telling in
            [x.equals(zero).implies(x.below(zero)), x.below(y) | y.below(x), x.equals(x * y).implies(y.equals(one))]
        {
            assert_eq!(without_tautologies(telling), telling);
        }
    }
}

//! Model-based projection (Komuravelli, Gurfinkel and Chaki, CAV 2014): a conjunction over some of a formula's variables
//! that holds in the solver's model, and that implies that the others have values which make the formula true.

use itertools::Itertools;
use num_traits::ToPrimitive;

use crate::algebra::Polynomial;
use crate::replies::Models;
use crate::solver::{Result, Smt};
use crate::syntax::deep;
use crate::term::{Map, Op, Set, Sort, Substitution, Term, Var, variables};

/// The solver must just have found a model of the formula.
pub(super) fn project(formula: Term, kept: &[Var], smt: &mut Smt) -> Result<Term> {
    let all = variables([formula]);
    let values = all.iter().copied().zip(smt.values(&all)?);
    let mut implicant = Implicant {
        model: Substitution::new(values),
        literals: Vec::new(),
        seen: Set::default(),
        resolved: Map::default(),
    };
    implicant.add(formula);
    let Implicant { mut model, mut literals, .. } = implicant;
    for var in variables(literals.iter().copied()).into_iter().filter(|var| !kept.contains(var)) {
        let mut replacement = Substitution::new([(var, witness(var, &literals, &mut model))]);
        literals = literals.into_iter().map(|literal| replacement.apply(literal)).collect();
    }
    Ok(Term::all(literals))
}

/// Literals without `ite` that hold in a model, and together imply a formula.
struct Implicant {
    model: Substitution,
    literals: Vec<Term>,
    seen: Set<Term>,
    resolved: Map<Term, Term>,
}

impl Implicant {
    /// The formula must hold in the model.
    fn add(&mut self, formula: Term) {
        if !self.seen.insert(formula) {
            return;
        }
        let (is_positive, inner) = if formula.op() == Some(Op::Not) { (false, !formula) } else { (true, formula) };
        let signed = |part: Term| if is_positive { part } else { !part };
        deep(|| match inner.as_app() {
            Some((op @ (Op::And | Op::Or), parts)) if (op == Op::And) == is_positive => {
                parts.iter().for_each(|&part| self.add(signed(part)))
            }
            Some((Op::And | Op::Or, parts)) => {
                match parts.iter().map(|&part| signed(part)).find(|&part| self.model.apply(part).is_true()) {
                    Some(part) => self.add(part),
                    None => self.literals.push(formula),
                }
            }
            _ => match self.side(inner) {
                Some(side) => self.add(signed(side)),
                None => {
                    let literal = self.resolve(formula);
                    self.literals.push(literal);
                }
            },
        })
    }

    /// The side of an `ite` that the model takes. Its condition is added.
    fn side(&mut self, term: Term) -> Option<Term> {
        let (Op::Ite, &[condition, then, otherwise]) = term.as_app()? else { return None };
        let truth = self.model.apply(condition).as_bool()?;
        self.add(if truth { condition } else { !condition });
        Some(if truth { then } else { otherwise })
    }

    fn resolve(&mut self, term: Term) -> Term {
        if let Some(&known) = self.resolved.get(&term) {
            return known;
        }
        let resolved = deep(|| match (self.side(term), term.as_app()) {
            (Some(side), _) => self.resolve(side),
            (None, Some((op, parts))) if !parts.is_empty() => {
                Term::apply(op, &parts.iter().map(|&part| self.resolve(part)).collect_vec(), term.sort())
            }
            _ => term,
        });
        self.resolved.insert(term, resolved);
        resolved
    }
}

/// A term for a variable under which the literals stay true in the model. For an integer that is a term at or beside one
/// of its bounds if possible, since those are finitely many. Otherwise it is the variable's value.
fn witness(var: Var, literals: &[Term], model: &mut Substitution) -> Term {
    let own = literals.iter().copied().filter(|literal| literal.contains(|part| part == var)).collect_vec();
    let roots = own.iter().filter(|_| var.sort() == Sort::Int).filter_map(|&literal| root(literal, var)).collect_vec();
    let candidates = [0, 1, -1].into_iter().flat_map(|step| roots.iter().map(move |&root| root + Term::int(step)));
    for candidate in candidates {
        if model.apply(Term::all(own.iter().copied()).substitute([(var, candidate)])).is_true() {
            return candidate;
        }
    }
    model.apply(var)
}

/// The value of a variable at which a comparison changes its outcome.
fn root(literal: Term, var: Var) -> Option<Term> {
    let polynomial = Polynomial::of_inequality(literal)
        .or_else(|| Polynomial::of_equation(literal))
        .or_else(|| Polynomial::of_equation(!literal))?;
    let slope = polynomial.coefficient(&[var]).to_i8().filter(|slope| matches!(slope, -1 | 1))?;
    Some(var - Term::int(slope) * polynomial.to_term()).filter(|root| !root.contains(|part| part == var))
}

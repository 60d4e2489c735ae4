//! Convex pieces of formulas. A model picks one path through a formula, and that path is a polyhedron.

use itertools::Itertools;
use num_traits::Signed;

use crate::algebra::{Polynomial, readable};
use crate::replies::Models;
use crate::solver::{Result, Sat, Smt};
use crate::syntax::deep;
use crate::term::{Map, Op, Set, Sort, Substitution, Term, Var, subterms, variables};

const MAX_CUBES: usize = 24;
const MAX_ROWS: usize = 120;

/// The part of a formula around one of its models. Whatever is not linear counts as a variable.
pub struct Path {
    model: Substitution,
    /// Each is at least zero.
    rows: Vec<Polynomial>,
    /// The literals that are not about integers.
    others: Vec<Term>,
    entered: Set<Term>,
    resolved: Map<Term, Term>,
}

impl Path {
    /// Takes the solver's model, as far as `terms` need it.
    pub fn at_model(terms: impl IntoIterator<Item = Term> + Clone, smt: &mut Smt) -> Result<Path> {
        let free: Set<Var> = variables(terms.clone()).into_iter().collect();
        let is_opaque = |term: Term| match term.as_app() {
            Some((Op::Select | Op::Function(_) | Op::Field(..) | Op::Is(_), _)) => true,
            Some((Op::Div | Op::Mod, &[_, divisor])) => !divisor.is_literal(),
            _ => false,
        };
        let is_leaf = |&term: &Term| {
            free.contains(&term) || (is_opaque(term) && variables([term]).iter().all(|var| free.contains(var)))
        };
        let leaves = subterms(terms).into_iter().filter(|&term| term.sort().is_scalar()).filter(is_leaf).collect_vec();
        let model = Substitution::new(leaves.iter().copied().zip(smt.values(&leaves)?));
        let (rows, others, entered, resolved) = Default::default();
        Ok(Path { model, rows, others, entered, resolved })
    }

    pub fn value(&mut self, term: Term) -> Term {
        self.model.apply(term)
    }

    pub fn rows(&self) -> impl Iterator<Item = &Polynomial> {
        self.rows.iter().unique()
    }

    pub fn formula(&self) -> Term {
        Term::all(self.rows().map(Polynomial::non_negative).chain(self.others.iter().copied()))
    }

    /// Adds what gives the formula the truth value that it has in the model, and returns that value.
    pub fn enter(&mut self, formula: Term) -> bool {
        let truth = self.value(formula).as_bool();
        if !self.entered.insert(formula) {
            return truth == Some(true);
        }
        match (formula.as_app(), truth) {
            (Some((op @ (Op::And | Op::Or), parts)), Some(truth)) if (op == Op::Or) == truth => {
                let decisive = parts.iter().find(|&&part| self.value(part).as_bool() == Some(truth));
                decisive.into_iter().for_each(|&part| _ = deep(|| self.enter(part)));
            }
            (Some((Op::And | Op::Or | Op::Not, parts)), _) => {
                parts.iter().for_each(|&part| _ = deep(|| self.enter(part)))
            }
            (_, None) => {}
            (Some((Op::Ite, &[condition, then, otherwise])), _) => {
                let taken = if self.enter(condition) { then } else { otherwise };
                deep(|| self.enter(taken));
            }
            (Some((Op::Eq, &[a, b])), _) if a.sort() == Sort::Bool => _ = (self.enter(a), self.enter(b)),
            (Some((op @ (Op::Eq | Op::Le | Op::Lt), &[a, b])), Some(truth)) if a.sort() == Sort::Int => {
                let (gap, one) = (self.resolve(b) - self.resolve(a), Term::int(1));
                match (op, truth) {
                    (Op::Eq, true) => [gap, -gap].into_iter().for_each(|row| self.require(row)),
                    (Op::Eq, false) if self.value(a.below(b)).is_true() => self.require(gap - one),
                    (Op::Eq | Op::Le, false) => self.require(-gap - one),
                    (Op::Le, true) => self.require(gap),
                    (_, true) => self.require(gap - one),
                    (_, false) => self.require(-gap),
                }
            }
            (_, Some(truth)) => self.others.push(if truth { formula } else { !formula }),
        }
        truth == Some(true)
    }

    fn require(&mut self, non_negative: Term) {
        let row = Polynomial::of(non_negative);
        self.bound_squares(&row);
        self.rows.extend(tightened(&row));
    }

    fn bound_squares(&mut self, polynomial: &Polynomial) {
        for (monomial, _) in polynomial.monomials() {
            if let [a, b] = monomial[..]
                && a == b
            {
                self.rows.extend([a * a - a, a * a + a].map(Polynomial::of));
            }
        }
    }

    /// What an integer term comes to on this path.
    pub fn polynomial(&mut self, term: Term) -> Polynomial {
        let polynomial = Polynomial::of(self.resolve(term));
        self.bound_squares(&polynomial);
        polynomial
    }

    fn resolve(&mut self, term: Term) -> Term {
        if let Some(&done) = self.resolved.get(&term) {
            return done;
        }
        let result = deep(|| match term.as_app() {
            Some((Op::Ite, &[condition, then, otherwise])) if self.value(condition).is_literal() => {
                let taken = if self.enter(condition) { then } else { otherwise };
                self.resolve(taken)
            }
            Some((op @ (Op::Add | Op::Mul), parts)) => {
                Term::apply(op, &parts.iter().map(|&part| self.resolve(part)).collect_vec(), Sort::Int)
            }
            Some((op @ (Op::Div | Op::Mod), &[dividend, divisor])) => {
                let (dividend, divisor) = (self.resolve(dividend), self.resolve(divisor));
                let quotient = dividend.divide(Op::Div, divisor);
                if divisor.as_int().is_some_and(Signed::is_positive) {
                    let remainder = dividend - divisor * quotient;
                    self.require(remainder);
                    self.require(divisor - Term::int(1) - remainder);
                    return if op == Op::Div { quotient } else { remainder };
                }
                let whole = dividend.divide(op, divisor);
                if op == Op::Mod && self.value(Term::int(0).below(divisor)).is_true() {
                    let one = Term::int(1);
                    [divisor - one, whole, divisor - one - whole].into_iter().for_each(|row| self.require(row));
                }
                whole
            }
            _ => term,
        });
        self.resolved.insert(term, result);
        result
    }

    /// What the path says of some variables, or a little less, by Fourier-Motzkin elimination.
    fn shadow(&self, kept: &[Var]) -> Term {
        let is_kept = |terms: &[Term]| variables(terms.iter().copied()).iter().all(|var| kept.contains(var));
        let mut rows = self.rows().cloned().collect_vec();
        loop {
            let foreign = rows.iter().flat_map(Polynomial::monomials).filter(|(monomial, _)| !is_kept(monomial));
            let counts = foreign.map(|(monomial, _)| monomial.clone()).counts();
            let Some((_, monomial)) = counts.into_iter().map(|(monomial, count)| (count, monomial)).min() else {
                break;
            };
            let weighed = rows.into_iter().map(|row| (row.coefficient(&monomial), row)).collect_vec();
            let lower = weighed.iter().filter(|(weight, _)| weight.is_positive());
            let upper = weighed.iter().filter(|(weight, _)| weight.is_negative());
            let combined = lower.cartesian_product(upper).filter_map(|((a, lower), (b, upper))| {
                tightened(&Polynomial::of(Term::int(-b) * lower.to_term() + Term::int(a.clone()) * upper.to_term()))
            });
            let free = weighed.iter().filter(|(weight, _)| *weight == 0.into()).map(|(_, row)| row.clone());
            rows = free.chain(combined).unique().take(MAX_ROWS).collect();
        }
        let others = self.others.iter().copied().filter(|&literal| is_kept(&[literal]));
        readable(Term::all(rows.iter().map(Polynomial::non_negative).chain(others)))
    }
}

/// The row in lowest terms, which over the integers says more. A constant row says nothing.
fn tightened(row: &Polynomial) -> Option<Polynomial> {
    Polynomial::of_inequality(row.non_negative())
}

/// A formula over `kept` that follows from `formula`, and says nearly as much. `None` if it would be too long.
pub fn project(formula: Term, kept: &[Var], smt: &mut Smt) -> Result<Option<Term>> {
    if variables([formula]).iter().all(|var| kept.contains(var)) && formula.size() < 200 {
        return Ok(Some(formula));
    }
    smt.scoped(|smt| {
        smt.assert(formula);
        let mut cubes = Vec::new();
        while cubes.len() < MAX_CUBES {
            match smt.check()? {
                Sat::No => return Ok(Some(Term::any(cubes))),
                Sat::Unknown => break,
                Sat::Yes => {}
            }
            let mut path = Path::at_model([formula], smt)?;
            path.enter(formula);
            let cube = path.shadow(kept);
            smt.assert(!cube);
            cubes.push(cube);
        }
        Ok(None)
    })
}

//! Convex pieces of formulas. A model picks one path through a formula, and that path is a polyhedron.
//! Projecting path after path eliminates quantifiers (Monniaux, LPAR 2008).

use itertools::Itertools;
use num_bigint::Sign;
use num_traits::Signed;

use super::Limits;
use crate::algebra::{Polynomial, readable};
use crate::effort::{Cap, Effort};
use crate::replies::Models;
use crate::solver::{Result, Sat, Smt};
use crate::syntax::deep;
use crate::term::{Map, Op, Set, Sort, Substitution, Term, Var, subterms, variables};

/// Of one projection. It becomes part of a witness, and of every later query.
const CUBES: Cap = Cap::doubling("cubes", 24);
/// Each elimination can square them. Leaving some out only makes the projection larger.
const ROWS: Cap = Cap::doubling("rows of a polyhedron", 120);
/// A larger formula is worth simplifying by a projection, even if it has no variable to lose.
const SMALL_FORMULA: u32 = 200;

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
        Ok(Path { model, rows: Vec::new(), others: Vec::new(), entered: Set::default(), resolved: Map::default() })
    }

    fn value(&mut self, term: Term) -> Term {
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
        if self.entered.insert(formula) {
            deep(|| self.explain(formula, truth));
        }
        truth == Some(true)
    }

    fn explain(&mut self, formula: Term, truth: Option<bool>) {
        match (formula.as_app(), truth) {
            // One part is enough to make a disjunction true, or a conjunction false.
            (Some((Op::Or, parts)), Some(true)) | (Some((Op::And, parts)), Some(false)) => {
                if let Some(&decisive) = parts.iter().find(|&&part| self.value(part).as_bool() == truth) {
                    self.enter(decisive);
                }
            }
            (Some((Op::And | Op::Or | Op::Not, parts)), _) => {
                for &part in parts {
                    self.enter(part);
                }
            }
            (_, None) => {}
            (Some((Op::Ite, &[condition, then, otherwise])), _) => {
                let taken = if self.enter(condition) { then } else { otherwise };
                self.enter(taken);
            }
            (Some((Op::Eq, &[a, b])), _) if a.sort() == Sort::Bool => {
                self.enter(a);
                self.enter(b);
            }
            (Some((op @ (Op::Eq | Op::Le | Op::Lt), &[a, b])), Some(truth)) if a.sort() == Sort::Int => {
                let gap = self.resolve(b) - self.resolve(a);
                let one = Term::int(1);
                match (op, truth) {
                    (Op::Eq, true) => {
                        self.require(gap);
                        self.require(-gap);
                    }
                    (Op::Eq, false) if self.value(a.below(b)).is_true() => self.require(gap - one),
                    (Op::Eq | Op::Le, false) => self.require(-gap - one),
                    (Op::Le, true) => self.require(gap),
                    (_, true) => self.require(gap - one),
                    (_, false) => self.require(-gap),
                }
            }
            (_, Some(true)) => self.others.push(formula),
            (_, Some(false)) => self.others.push(!formula),
        }
    }

    fn require(&mut self, non_negative: Term) {
        let row = Polynomial::of(non_negative);
        self.bound_squares(&row);
        self.rows.extend(tightened(&row));
    }

    /// Over the integers, `x * x` is at least `x` and at least `-x`.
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
            Some((op @ (Op::Div | Op::Mod), &[dividend, divisor])) => self.resolve_division(op, dividend, divisor),
            _ => term,
        });
        self.resolved.insert(term, result);
        result
    }

    /// Adds the range of the remainder, if the divisor is positive.
    fn resolve_division(&mut self, op: Op, dividend: Term, divisor: Term) -> Term {
        let dividend = self.resolve(dividend);
        let divisor = self.resolve(divisor);
        let one = Term::int(1);
        if divisor.as_int().is_some_and(Signed::is_positive) {
            let quotient = dividend.divide(Op::Div, divisor);
            let remainder = dividend - divisor * quotient;
            self.require(remainder);
            self.require(divisor - one - remainder);
            return if op == Op::Div { quotient } else { remainder };
        }
        let result = dividend.divide(op, divisor);
        if op == Op::Mod && self.value(Term::int(0).below(divisor)).is_true() {
            self.require(divisor - one);
            self.require(result);
            self.require(divisor - one - result);
        }
        result
    }

    /// What the path says of some variables, or a little less, by Fourier-Motzkin elimination.
    fn projection(&self, kept: &[Var], effort: &Effort) -> Term {
        let is_kept = |terms: &[Term]| variables(terms.iter().copied()).iter().all(|var| kept.contains(var));
        let mut rows = self.rows().cloned().collect_vec();
        loop {
            let foreign = rows.iter().flat_map(Polynomial::monomials).filter(|(monomial, _)| !is_kept(monomial));
            let counts = foreign.map(|(monomial, _)| monomial.clone()).counts();
            // The rarest makes the fewest new rows.
            let Some((_, rarest)) = counts.into_iter().map(|(monomial, count)| (count, monomial)).min() else { break };
            rows = eliminate(&rarest, &rows, effort);
        }
        let others = self.others.iter().copied().filter(|&literal| is_kept(&[literal]));
        readable(Term::all(rows.iter().map(Polynomial::non_negative).chain(others)))
    }
}

/// Combines each lower bound on a monomial with each upper bound.
fn eliminate(monomial: &[Term], rows: &[Polynomial], effort: &Effort) -> Vec<Polynomial> {
    let with_sign = |sign: Sign| rows.iter().filter(move |row| row.coefficient(monomial).sign() == sign);
    let combine = |(lower, upper): (&Polynomial, &Polynomial)| {
        let scaled_lower = Term::int(-upper.coefficient(monomial)) * lower.to_term();
        let scaled_upper = Term::int(lower.coefficient(monomial)) * upper.to_term();
        tightened(&Polynomial::of(scaled_lower + scaled_upper))
    };
    let combined = with_sign(Sign::Plus).cartesian_product(with_sign(Sign::Minus)).filter_map(combine);
    effort.take(ROWS, with_sign(Sign::NoSign).cloned().chain(combined).unique())
}

/// The row in lowest terms, which over the integers says more. A constant row says nothing.
fn tightened(row: &Polynomial) -> Option<Polynomial> {
    Polynomial::of_inequality(row.non_negative())
}

/// A formula over `kept` that follows from `formula`, and says nearly as much. `None` if it would be too long.
pub fn project(formula: Term, kept: &[Var], limits: Limits, smt: &mut Smt) -> Result<Option<Term>> {
    if variables([formula]).iter().all(|var| kept.contains(var)) && formula.size() < SMALL_FORMULA {
        return Ok(Some(formula));
    }
    smt.scoped(|smt| {
        smt.assert(formula);
        let mut cubes = Vec::new();
        while limits.effort.allows(CUBES, cubes.len() + 1) {
            match smt.solve(limits.query)? {
                Sat::No => return Ok(Some(Term::any(cubes))),
                Sat::Unknown => break,
                Sat::Yes => {}
            }
            let mut path = Path::at_model([formula], smt)?;
            path.enter(formula);
            let cube = path.projection(kept, limits.effort);
            smt.assert(!cube);
            cubes.push(cube);
        }
        Ok(None)
    })
}

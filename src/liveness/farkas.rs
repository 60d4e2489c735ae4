//! Measures from linear templates. By Farkas' lemma a linear inequality holds on a polyhedron exactly if it is a
//! non-negative combination of its rows, so the unknown coefficients of a template obey linear constraints.
//!
//! The template is `(max(f1, 0), ..., max(fd, 0))`. On each path, no `f` may rise before one falls while it is
//! positive. An `f` that falls without being positive is a phase: the later ones matter only once it is over, so they
//! may assume `f <= 0`. With conditions to split on, each `f` has its own coefficients on each piece of the states.

use std::collections::BTreeMap;

use itertools::Itertools;
use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Zero};

use super::clamped;
use super::polyhedra::Path;
use super::ranking::Learner;
use super::relation::{Example, Measure, Relation, at};
use crate::algebra::{Monomial, Polynomial};
use crate::replies::Models;
use crate::solver::{Failure, Result, Sat, Smt};
use crate::term::{Sort, Term, Var};

/// A head, and the truth values of its splitting conditions.
type Piece = (usize, Vec<bool>);

/// A sum of polynomials, each with an unknown factor.
type Form = Vec<(Term, Polynomial)>;

/// A convex set of iterations. Each side has its piece, and the values of its integer variables followed by 1.
struct Polyhedron {
    rows: Vec<Polynomial>,
    sides: [(Piece, Vec<Polynomial>); 2],
}

pub struct Farkas<'a> {
    relation: &'a Relation,
    /// For each head, the conditions that cut its states into pieces.
    splits: Vec<Vec<Term>>,
    depths: std::ops::RangeInclusive<usize>,
    polyhedra: Vec<Polyhedron>,
    /// For each piece and entry.
    coefficients: BTreeMap<Piece, Vec<Vec<Var>>>,
    /// What the first polyhedra demand at the current depth.
    demands: Vec<Term>,
}

fn real(value: impl Into<BigInt>) -> Term {
    Term::real(BigRational::from(value.into()))
}

impl<'a> Farkas<'a> {
    pub fn new(relation: &'a Relation, splits: Vec<Vec<Term>>, max_depth: usize) -> Self {
        let (polyhedra, coefficients, demands) = Default::default();
        Farkas { relation, splits, depths: 1..=max_depth, polyhedra, coefficients, demands }
    }

    fn demand(&self, polyhedron: &Polyhedron, depth: usize) -> Term {
        let form = |side: usize, entry: usize, weigh: &dyn Fn(Term) -> Term| -> Form {
            let (piece, values) = &polyhedron.sides[side];
            self.coefficients[piece][entry].iter().map(|&unknown| weigh(unknown)).zip(values.clone()).collect()
        };
        let flag = || Term::auxiliary("flag", Sort::Bool);
        let falls = (0..depth).map(|_| flag()).collect_vec();
        let mut conditions = Vec::new();
        let mut with_phases = |entry: usize| -> Form {
            let mut sum = form(0, entry, &|unknown| unknown);
            for (phase, &has_fallen) in falls[..entry].iter().enumerate() {
                let is_used = flag();
                conditions.push(is_used.implies(has_fallen));
                sum.extend(form(0, phase, &|unknown| is_used.ite(unknown, real(0))));
            }
            sum
        };
        let one = Polynomial::of(Term::int(1));
        let ranked = (0..depth).rev().fold(Term::bool(false), |later, entry| {
            let margin = vec![(falls[entry].ite(real(-1), real(0)), one.clone())];
            let drop = [with_phases(entry), form(1, entry, &|unknown| -unknown), margin].concat();
            let height = [with_phases(entry), vec![(real(-1), one.clone())]].concat();
            entails(&polyhedron.rows, &drop) & ((falls[entry] & entails(&polyhedron.rows, &height)) | later)
        });
        ranked & Term::all(conditions)
    }

    fn solve(&mut self, depth: usize, smt: &mut Smt) -> Result<Option<Measure>> {
        for (piece, values) in self.polyhedra.iter().flat_map(|polyhedron| &polyhedron.sides) {
            let unknowns = |_| values.iter().map(|_| Term::auxiliary("coefficient", Sort::Real)).collect();
            self.coefficients.entry(piece.clone()).or_insert_with(|| (0..depth).map(unknowns).collect());
        }
        let new = self.polyhedra[self.demands.len()..].iter().map(|each| self.demand(each, depth)).collect_vec();
        self.demands.extend(new);
        smt.scoped(|smt| {
            self.demands.iter().for_each(|&demand| smt.assert(demand));
            match smt.check()? {
                Sat::Yes => (0..depth).map(|entry| self.read(entry, smt)).try_collect().map(Some),
                Sat::No => Ok(None),
                Sat::Unknown => Err(Failure::because("a template is too hard")),
            }
        })
    }

    /// One entry of the solver's model, scaled to the smallest whole numbers.
    fn read(&self, entry: usize, smt: &mut Smt) -> Result<Vec<Term>> {
        let unknowns = self.coefficients.values().flat_map(|entries| entries[entry].clone()).collect_vec();
        let values =
            smt.values(&unknowns)?.into_iter().map(|value| value.as_number().unwrap_or_default()).collect_vec();
        let denominator = values.iter().fold(BigInt::one(), |lcm, value| lcm.lcm(value.denom()));
        let whole = values.iter().map(|value| (value * &denominator).to_integer()).collect_vec();
        let divisor = whole.iter().fold(BigInt::zero(), |gcd, value| gcd.gcd(value)).max(BigInt::one());
        let mut factors = whole.into_iter().map(|value| Term::int(value / &divisor));
        let mut pieces = vec![Vec::new(); self.splits.len()];
        for (head, truths) in self.coefficients.keys() {
            let features = self.relation.integers(*head).into_iter().chain([Term::int(1)]);
            let sum = Term::sum(features.zip(&mut factors).map(|(feature, factor)| factor * feature), Sort::Int);
            pieces[*head].push((&truths[..], clamped(sum)));
        }
        Ok(pieces.iter().zip(&self.splits).map(|(pieces, splits)| decision_tree(splits, pieces)).collect())
    }
}

/// That `form >= 0` follows from the rows.
fn entails(rows: &[Polynomial], form: &Form) -> Term {
    let multipliers = rows.iter().map(|_| Term::auxiliary("multiplier", Sort::Real)).collect_vec();
    let subtracted = multipliers.iter().zip(rows).map(|(&multiplier, row)| (-multiplier, row));
    let (mut columns, mut constant) = (BTreeMap::<&Monomial, Vec<Term>>::new(), Vec::new());
    for (factor, polynomial) in form.iter().map(|(factor, polynomial)| (*factor, polynomial)).chain(subtracted) {
        constant.push(real(polynomial.constant()) * factor);
        for (monomial, coefficient) in polynomial.monomials() {
            columns.entry(monomial).or_default().push(real(coefficient.clone()) * factor);
        }
    }
    let cancelled = columns.into_values().map(|column| Term::sum(column, Sort::Real).equals(real(0)));
    let non_negative = multipliers.into_iter().chain([Term::sum(constant, Sort::Real)]);
    Term::all(cancelled.chain(non_negative.map(|term| real(0).at_most(term))))
}

/// The pieces are sorted. One that no example has touched goes with its neighbour.
fn decision_tree(splits: &[Term], pieces: &[(&[bool], Term)]) -> Term {
    let Some((&split, later)) = splits.split_first().filter(|_| pieces.len() > 1) else {
        return pieces.first().map_or(Term::int(0), |&(_, term)| term);
    };
    match pieces.split_at(pieces.partition_point(|(truths, _)| !truths[truths.len() - splits.len()])) {
        ([], side) | (side, []) => decision_tree(later, side),
        (no, yes) => split.ite(decision_tree(later, yes), decision_tree(later, no)),
    }
}

impl Learner for Farkas<'_> {
    /// Takes on the whole path that the example lies on.
    fn learn(&mut self, example: &Example, smt: &mut Smt) -> Result<()> {
        let relation = self.relation;
        for each in relation.transitions.iter().filter(|each| (each.from, each.to) == (example.from, example.to)) {
            let after = example.after.iter().map(|&(var, value)| (at(var, &each.after), value));
            let pinned = Term::all(example.before.iter().copied().chain(after).map(|(term, value)| term.equals(value)));
            let terms = each.after.iter().map(|&(_, term)| term).chain(relation.variables[each.from].iter().copied());
            let path = smt.scoped(|smt| {
                smt.assert(each.formula & pinned);
                (smt.check()? == Sat::Yes).then(|| Path::at_model(terms.chain([each.formula]), smt)).transpose()
            })?;
            let Some(mut path) = path else { continue };
            path.enter(each.formula);
            let sides = [(each.from, &Vec::new()), (each.to, &each.after)].map(|(head, values)| {
                let truths = self.splits[head].iter().map(|&split| path.enter(at(split, values))).collect();
                let features = relation.integers(head).into_iter().chain([Term::int(1)]);
                ((head, truths), features.map(|feature| path.polynomial(at(feature, values))).collect())
            });
            let rows = path.rows().cloned().collect_vec();
            if self.polyhedra.iter().any(|known| known.rows == rows && known.sides == sides) {
                break;
            }
            self.polyhedra.push(Polyhedron { rows, sides });
            return Ok(());
        }
        Err(Failure::because("an example lies on no new path"))
    }

    fn propose(&mut self, smt: &mut Smt) -> Result<Option<Measure>> {
        while !self.depths.is_empty() {
            if let Some(measure) = self.solve(*self.depths.start(), smt)? {
                return Ok(Some(measure));
            }
            self.depths.next();
            (self.coefficients, self.demands) = Default::default();
        }
        Ok(None)
    }
}

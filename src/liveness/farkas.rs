//! Measures from linear templates (Colón and Sipma, TACAS 2001; Leike and Heizmann, TACAS 2014). By Farkas' lemma a
//! linear inequality holds on a polyhedron exactly if it is a non-negative combination of its rows, so the unknown
//! coefficients of a template obey linear constraints.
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

use super::learner::Learner;
use super::polyhedra::Path;
use super::relation::{Entry, Example, Measure, Relation, Transition, Values, at};
use super::{Limits, clamped};
use crate::algebra::{Monomial, Polynomial};
use crate::effort::Cap;
use crate::replies::Models;
use crate::solver::{Failure, Result, Sat, Smt};
use crate::term::{Sort, Term, Var};

/// For each head, the conditions that cut its states into pieces.
pub type Splits = Vec<Vec<Term>>;

/// A cap on the entries of a template. Each one more multiplies the solver's cases.
pub const fn entries(first: usize) -> Cap {
    Cap::stepping("entries of a measure", first, 1)
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Piece {
    head: usize,
    /// Of the head's splitting conditions.
    truths: Vec<bool>,
}

/// The states before some iterations, or after them.
#[derive(PartialEq)]
struct Side {
    piece: Piece,
    /// Of the integer variables, followed by 1.
    values: Vec<Polynomial>,
}

/// A convex set of iterations.
#[derive(PartialEq)]
struct Polyhedron {
    /// Each is at least zero.
    rows: Vec<Polynomial>,
    before: Side,
    after: Side,
}

/// A sum of polynomials, each with an unknown factor.
type Form = Vec<(Term, Polynomial)>;

pub struct Farkas<'a> {
    relation: &'a Relation,
    splits: Splits,
    limits: Limits<'a>,
    max_entries: Cap,
    /// Of the current template.
    entries: usize,
    polyhedra: Vec<Polyhedron>,
    /// For each piece and entry.
    coefficients: BTreeMap<Piece, Vec<Vec<Var>>>,
    /// What the first polyhedra demand of the current template.
    demands: Vec<Term>,
}

fn real(value: impl Into<BigInt>) -> Term {
    Term::real(BigRational::from(value.into()))
}

fn flag() -> Var {
    Term::auxiliary("flag", Sort::Bool)
}

impl<'a> Farkas<'a> {
    pub fn new(relation: &'a Relation, splits: Splits, max_entries: Cap, limits: Limits<'a>) -> Self {
        Farkas {
            relation,
            splits,
            limits,
            max_entries,
            entries: 1,
            polyhedra: Vec::new(),
            coefficients: BTreeMap::new(),
            demands: Vec::new(),
        }
    }

    /// The value of an entry on one side, with each unknown coefficient passed through `weigh`.
    fn form(&self, side: &Side, entry: usize, weigh: impl Fn(Var) -> Term) -> Form {
        self.coefficients[&side.piece][entry].iter().map(|&unknown| weigh(unknown)).zip(side.values.clone()).collect()
    }

    /// The value of the entry after the `phases`, plus that of any of those that fall. Since they are over and so not
    /// positive, the entry is at least as large. Which may be added goes to `conditions`.
    fn with_phases(&self, side: &Side, phases: &[Var], conditions: &mut Vec<Term>) -> Form {
        let mut sum = self.form(side, phases.len(), |unknown| unknown);
        for (phase, &falls) in phases.iter().enumerate() {
            let is_added = flag();
            conditions.push(is_added.implies(falls));
            sum.extend(self.form(side, phase, |unknown| is_added.ite(unknown, real(0))));
        }
        sum
    }

    /// That the template ranks the iterations of a polyhedron.
    fn demand(&self, Polyhedron { rows, before, after }: &Polyhedron) -> Term {
        let one = Polynomial::of(Term::int(1));
        let falls = (0..self.entries).map(|_| flag()).collect_vec();
        let mut conditions = Vec::new();
        let mut is_ranked = Term::bool(false);
        for entry in (0..self.entries).rev() {
            // before - after >= 1 if it falls, and >= 0 otherwise.
            let mut descent = self.with_phases(before, &falls[..entry], &mut conditions);
            descent.extend(self.form(after, entry, |unknown| -unknown));
            descent.push((falls[entry].ite(real(-1), real(0)), one.clone()));
            // before >= 1.
            let mut height = self.with_phases(before, &falls[..entry], &mut conditions);
            height.push((real(-1), one.clone()));
            is_ranked = entails(rows, &descent) & ((falls[entry] & entails(rows, &height)) | is_ranked);
        }
        is_ranked & Term::all(conditions)
    }

    fn solve(&mut self, smt: &mut Smt) -> Result<Option<Measure>> {
        for side in self.polyhedra.iter().flat_map(|polyhedron| [&polyhedron.before, &polyhedron.after]) {
            let unknowns = |_| side.values.iter().map(|_| Term::auxiliary("coefficient", Sort::Real)).collect();
            self.coefficients.entry(side.piece.clone()).or_insert_with(|| (0..self.entries).map(unknowns).collect());
        }
        let new = self.polyhedra[self.demands.len()..].iter().map(|each| self.demand(each)).collect_vec();
        self.demands.extend(new);
        smt.scoped(|smt| {
            for &demand in &self.demands {
                smt.assert(demand);
            }
            match smt.solve(self.limits.query)? {
                Sat::Yes => (0..self.entries).map(|entry| self.entry_in_model(entry, smt)).try_collect().map(Some),
                Sat::No => Ok(None),
                Sat::Unknown => Err(Failure::because("a template is too hard")),
            }
        })
    }

    fn entry_in_model(&self, entry: usize, smt: &mut Smt) -> Result<Entry> {
        let unknowns = self.coefficients.values().flat_map(|entries| entries[entry].clone()).collect_vec();
        let values = smt.values(&unknowns)?.into_iter().map(|value| value.as_number().unwrap_or_default());
        let mut factors = smallest_whole_numbers(&values.collect_vec()).into_iter().map(Term::int);
        let mut pieces = vec![Vec::new(); self.splits.len()];
        for Piece { head, truths } in self.coefficients.keys() {
            let features = self.relation.integers(*head).into_iter().chain([Term::int(1)]);
            let sum = Term::sum(features.zip(&mut factors).map(|(feature, factor)| factor * feature), Sort::Int);
            pieces[*head].push((&truths[..], clamped(sum)));
        }
        Ok(pieces.iter().zip(&self.splits).map(|(pieces, splits)| decision_tree(splits, pieces)).collect())
    }

    /// The path of a transition on which an example lies, if it lies on one.
    fn polyhedron(&self, transition: &Transition, example: &Example, smt: &mut Smt) -> Result<Option<Polyhedron>> {
        let after = example.after.iter().map(|&(var, value)| (at(var, &transition.after), value));
        let is_example = Term::all(example.before.iter().copied().chain(after).map(|(term, value)| term.equals(value)));
        smt.scoped(|smt| {
            smt.assert(transition.formula & is_example);
            if smt.solve(self.limits.query)? != Sat::Yes {
                return Ok(None);
            }
            let results = transition.after.iter().map(|&(_, term)| term);
            let terms = results.chain(self.relation.variables[transition.from].iter().copied());
            let mut path = Path::at_model(terms.chain([transition.formula]), smt)?;
            path.enter(transition.formula);
            let before = self.side(transition.from, &Values::new(), &mut path);
            let after = self.side(transition.to, &transition.after, &mut path);
            Ok(Some(Polyhedron { rows: path.rows().cloned().collect(), before, after }))
        })
    }

    /// Narrows the path to the piece in which its model lies.
    fn side(&self, head: usize, state: &Values, path: &mut Path) -> Side {
        let truths = self.splits[head].iter().map(|&split| path.enter(at(split, state))).collect();
        let features = self.relation.integers(head).into_iter().chain([Term::int(1)]);
        let values = features.map(|feature| path.polynomial(at(feature, state))).collect();
        Side { piece: Piece { head, truths }, values }
    }
}

/// That `form >= 0` follows from the rows: less some multiples of them, it is a constant that is not negative.
fn entails(rows: &[Polynomial], form: &Form) -> Term {
    let multipliers = rows.iter().map(|_| Term::auxiliary("multiplier", Sort::Real)).collect_vec();
    let subtracted = multipliers.iter().zip(rows).map(|(&multiplier, row)| (-multiplier, row));
    let mut columns = BTreeMap::<&Monomial, Vec<Term>>::new();
    let mut constant = Vec::new();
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

/// The values, all scaled by one positive factor.
fn smallest_whole_numbers(values: &[BigRational]) -> Vec<BigInt> {
    let denominator = values.iter().fold(BigInt::one(), |lcm, value| lcm.lcm(value.denom()));
    let whole = values.iter().map(|value| (value * &denominator).to_integer()).collect_vec();
    let divisor = whole.iter().fold(BigInt::zero(), |gcd, value| gcd.gcd(value)).max(BigInt::one());
    whole.into_iter().map(|value| value / &divisor).collect()
}

/// The pieces are sorted. One that no example has touched goes with its neighbour.
fn decision_tree(splits: &[Term], pieces: &[(&[bool], Term)]) -> Term {
    match (splits, pieces) {
        (_, []) => Term::int(0),
        ([], [(_, term), ..]) | (_, [(_, term)]) => *term,
        ([split, later @ ..], _) => {
            let first_true = pieces.partition_point(|(truths, _)| !truths[truths.len() - splits.len()]);
            match pieces.split_at(first_true) {
                ([], side) | (side, []) => decision_tree(later, side),
                (no, yes) => split.ite(decision_tree(later, yes), decision_tree(later, no)),
            }
        }
    }
}

impl Learner for Farkas<'_> {
    /// Takes on the whole path that the example lies on.
    fn learn(&mut self, example: &Example, smt: &mut Smt) -> Result<()> {
        let transitions = self.relation.transitions.iter();
        for transition in transitions.filter(|each| each.from == example.from && each.to == example.to) {
            let Some(polyhedron) = self.polyhedron(transition, example, smt)? else { continue };
            if self.polyhedra.contains(&polyhedron) {
                break;
            }
            self.polyhedra.push(polyhedron);
            return Ok(());
        }
        Err(Failure::because("an example lies on no new path"))
    }

    fn propose(&mut self, smt: &mut Smt) -> Result<Option<Measure>> {
        while self.limits.effort.allows(self.max_entries, self.entries) {
            if let Some(measure) = self.solve(smt)? {
                return Ok(Some(measure));
            }
            self.entries += 1;
            self.coefficients.clear();
            self.demands.clear();
        }
        Ok(None)
    }
}

//! The terms that abstract domains speak of, and their values in one state.

use std::collections::BTreeSet;
use std::ops::Range;

use itertools::Itertools;
use num_integer::Integer;
use num_traits::ToPrimitive;

use super::evaluation::{Lookup, evaluate, holds};
use crate::algebra::Polynomial;
use crate::term::{Map, Op, Sort, Term, Value, subterms};
use crate::words::Sign;

/// Values at which a bound is likely to lie.
pub type Thresholds = BTreeSet<i128>;

/// Pairs of the position of an integer feature and its factor.
type Coefficients = Vec<(usize, i128)>;

/// What the program's text offers to guess about. Each domain takes the parts that it understands.
#[derive(Clone, Default)]
pub struct Space {
    /// The features of sort `Int`: variables, array cells, remainders and quotients.
    pub integers: Vec<Term>,
    /// What mentions no integer from this position on is left to another region.
    pub first_own: usize,
    /// The positions of integers that bear on each other. If there are no groups, all do.
    pub groups: Vec<Vec<usize>>,
    /// The features of up to 64 bits.
    pub words: Vec<Term>,
    /// Those with which words are compared.
    pub signs: Vec<Sign>,
    /// Whether the program masks or shifts.
    pub has_bit_operations: bool,
    /// The variables of all sorts but `Int`.
    pub others: Vec<Term>,
    pub templates: Vec<Template>,
    /// The constants of the program, and their neighbours.
    pub thresholds: Thresholds,
    /// The literals of sort `Real` in the program.
    pub fractions: Vec<Term>,
    /// Whether the program rounds a real.
    pub has_rounding: bool,
    /// Whole formulas.
    pub facts: Vec<Term>,
}

/// A linear combination of the integer features that is worth watching.
#[derive(Clone)]
pub struct Template {
    pub term: Term,
    pub coefficients: Coefficients,
    /// Around the values that the program compares this very term with. Empty if it never does.
    pub compared_with: Thresholds,
}

/// One state, as the domains of a region are shown it.
pub struct Point<'a> {
    state: Lookup<'a>,
    /// The values of the space's integers, unless one is unknown or beyond a machine word.
    pub integers: Option<Vec<i128>>,
    /// The bits of its words, unless one is unknown.
    pub words: Option<Vec<u64>>,
}

impl<'a> Point<'a> {
    pub fn new(space: &Space, state: Lookup<'a>) -> Self {
        let coordinate = |feature: &Term| match evaluate(*feature, state)? {
            Value::Int(value) => Some(i128::from(value)),
            _ => None,
        };
        let bits = |feature: &Term| match evaluate(*feature, state)? {
            Value::Word(bits, _) => Some(bits),
            _ => None,
        };
        Point {
            state,
            integers: space.integers.iter().map(coordinate).collect(),
            words: space.words.iter().map(bits).collect(),
        }
    }

    /// For a term of any sort.
    pub fn value(&self, term: Term) -> Option<Value> {
        evaluate(term, self.state)
    }

    pub fn refutes(&self, formula: Term) -> bool {
        holds(formula, self.state) == Some(false)
    }
}

impl Template {
    pub fn value(&self, integers: &[i128]) -> i128 {
        self.coefficients.iter().map(|&(feature, factor)| factor * integers[feature]).sum()
    }

    pub fn is_single_feature(&self) -> bool {
        self.coefficients.len() == 1
    }
}

impl Space {
    /// The space with these templates: each own integer, the sums that the `atoms` compare, and the sums and
    /// differences of two `paired` integers. The `strides` are those by which loops count.
    pub fn with_templates(self, paired: Range<usize>, atoms: &[Term], strides: &[i128]) -> Space {
        let mut combinations = (self.first_own..self.integers.len()).map(|feature| vec![(feature, 1)]).collect_vec();

        // A loop can overshoot its test by a stride.
        let distances = strides.iter().flat_map(|&stride| [stride, stride - 1]).chain([0, 1]);
        let offsets = distances.flat_map(|distance| [distance, -distance]).collect_vec();
        let mut compared = Map::<Coefficients, Thresholds>::default();
        for (sum, constant) in atoms.iter().filter_map(|&atom| self.comparison(atom)) {
            if sum.iter().any(|&(feature, _)| feature >= self.first_own) {
                compared.entry(sum.clone()).or_default().extend(offsets.iter().map(|offset| constant + offset));
                combinations.push(sum);
            }
        }

        for (a, b) in paired.filter(|&feature| !self.is_division(feature)).tuple_combinations() {
            if b >= self.first_own {
                combinations.extend([vec![(a, 1), (b, -1)], vec![(a, 1), (b, 1)]]);
            }
        }

        let template = |coefficients: Coefficients| {
            let summands = coefficients.iter().map(|&(feature, factor)| Term::int(factor) * self.integers[feature]);
            let compared_with = compared.remove(&coefficients).unwrap_or_default();
            Template { term: Term::sum(summands, Sort::Int), coefficients, compared_with }
        };
        let templates = combinations.into_iter().unique().map(template).collect();
        Space { templates, ..self }
    }

    /// Whether an integer feature is a remainder or a quotient.
    pub fn is_division(&self, feature: usize) -> bool {
        matches!(self.integers[feature].op(), Some(Op::Mod | Op::Div))
    }

    /// An atom as a sum of features in lowest terms, and the constant that it is compared with.
    fn comparison(&self, atom: Term) -> Option<(Coefficients, i128)> {
        let polynomial = Polynomial::of_inequality(atom).or_else(|| Polynomial::of_equation(atom))?;
        let mut sum = Coefficients::new();
        for (monomial, factor) in polynomial.monomials() {
            let feature = self.integers.iter().position(|&feature| *monomial == [feature])?;
            sum.push((feature, factor.to_i32()?.into()));
        }
        sum.sort_unstable();
        let sign = sum.first()?.1.signum();
        let divisor = sign * sum.iter().fold(0, |gcd, (_, factor)| factor.gcd(&gcd));
        for (_, factor) in &mut sum {
            *factor /= divisor;
        }
        Some((sum, -i128::from(polynomial.constant().to_i64()?) / divisor))
    }
}

/// The integer remainders, quotients and array cells that some terms speak of.
pub(super) fn derived_features(terms: &[Term]) -> impl Iterator<Item = Term> + use<> {
    /// That of a base and an offset or two. A cell with a longer index rarely stays the same for an iteration.
    const MAX_INDEX_SIZE: u32 = 7;
    let is_feature = |term: &Term| match term.as_app() {
        Some((Op::Mod | Op::Div, [dividend, divisor])) => divisor.is_literal() && dividend.as_scaled().is_none(),
        Some((Op::Select, [array, index])) => array.is_var() && index.size() <= MAX_INDEX_SIZE,
        _ => false,
    };
    subterms(terms.iter().copied()).into_iter().filter(|term| term.sort() == Sort::Int).filter(is_feature)
}

//! Candidate invariants for one predicate, from its hints and samples.

use std::ops::Range;
use std::sync::LazyLock;

use itertools::Itertools;
use num_integer::Integer;
use num_traits::ToPrimitive;

use super::bounds::{Template, Thresholds};
use super::hints::Hints;
use super::hull::Hull;
use super::ranges;
use super::region::{Lookup, Region, equation};
use crate::algebra::{Polynomial, readable};
use crate::term::{Map, Op, Quantifier, Set, Sort, Term, Value, Var, subterms};

/// One variable for all guesses, so that a later round recognises what an earlier one proved.
static INDEX: LazyLock<Var> = LazyLock::new(|| Term::auxiliary("k", Sort::Int));

const MAX_FEATURES: usize = 24;
/// With more features, there are too many sums and differences to try.
const MAX_PAIRED: usize = 9;
const MAX_GUARDS: usize = 28;
const MAX_MONOMIALS: usize = 70;
const MAX_TABLE: usize = 250;

/// A kind of candidate. Later rounds cost more, and build on what earlier ones proved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Round {
    /// Equations, bounds, octagons and congruences.
    Linear,
    /// The same under each guard of the program, and on each side of a phase change.
    Cases,
    Polynomial,
    /// Linear facts about all cells in ranges of indices.
    Ranges,
    RangeCases,
    RangePolynomials,
    /// A list of all states, for recursion on concrete arguments.
    Table,
}

pub(super) struct Guess {
    /// The first has the guard `true`, if any has.
    plain: Vec<Region>,
    /// These hold for all values of `index`.
    ranged: Vec<Region>,
    pub index: Var,
    /// Whether it has a candidate of the kind that its round is for.
    pub is_promising: bool,
    thresholds: Thresholds,
}

impl Guess {
    pub fn new(hints: &Hints, samples: &[Vec<Value>], round: Round) -> Guess {
        let (index, thresholds) = (*INDEX, hints.text.thresholds.clone());
        let mut guess = Guess { plain: Vec::new(), ranged: Vec::new(), index, is_promising: true, thresholds };
        if round == Round::Table {
            guess.plain.extend(table(hints.parameters, samples));
        }
        let assigned = subterms(hints.text.assignments.iter().take(MAX_MONOMIALS).map(|&(_, value)| value)).into_iter();
        let cells = assigned.filter(|&term| {
            matches!(term.as_app(), Some((Op::Select, [_, index])) if index.is_literal()) && hints.is_in_scope(term)
        });
        let is_ranged = matches!(round, Round::Ranges | Round::RangeCases | Round::RangePolynomials);
        // The first cell is often set before a loop, or is what all the others equal.
        let arrays = hints.parameters.iter().filter(|var| is_ranged && var.sort() == Sort::array(Sort::Int, Sort::Int));
        let cells = cells.chain(arrays.map(|array| array.select(Term::int(0))));
        let features = features(hints.parameters.iter().copied().chain(cells), &hints.atoms);
        let with_cases = matches!(round, Round::Cases | Round::RangeCases | Round::Polynomial);
        for guard in [Term::bool(true)].into_iter().chain(if with_cases { guards(hints) } else { Vec::new() }) {
            let is_small = features.len() <= if guard.is_true() { MAX_PAIRED } else { MAX_PAIRED / 2 };
            let paired = if is_small { 0..features.len() } else { 0..0 };
            let templates = templates(&features, 0, paired, &hints.atoms, &hints.text.strides);
            guess.plain.push(Region::new(guard, features.clone(), 0, templates, facts(hints)));
        }
        let mut cuts = Vec::new();
        if is_ranged {
            (guess.ranged, cuts) = ranges::regions(hints, &features, index, round == Round::RangeCases);
            guess.is_promising = !guess.ranged.is_empty();
        }
        guess.learn(hints.parameters, samples, &cuts);
        if matches!(round, Round::Polynomial | Round::RangePolynomials) {
            let (plain, ranged) = (polynomial_regions(&guess.plain), polynomial_regions(&guess.ranged));
            guess.is_promising = !plain.is_empty() || !ranged.is_empty();
            // Some linear facts are inductive only together with these.
            guess.plain.splice(1.., plain);
            guess.ranged.extend(ranged);
        }
        guess
    }

    fn learn(&mut self, parameters: &[Var], samples: &[Vec<Value>], cuts: &[Term]) {
        const MAX_RANGED_SAMPLES: usize = 100;
        let position: Map<Var, usize> = parameters.iter().enumerate().map(|(i, &var)| (var, i)).collect();
        for (number, sample) in samples.iter().enumerate() {
            let state = |var: Var| position.get(&var).map(|&i| sample[i].clone());
            self.plain.iter_mut().for_each(|region| region.include(&state));
            if !self.ranged.is_empty() && number % samples.len().div_ceil(MAX_RANGED_SAMPLES) == 0 {
                for k in ranges::probes(cuts, &state, number) {
                    let state = |var: Var| if var == self.index { Some(Value::Int(k)) } else { state(var) };
                    self.ranged.iter_mut().for_each(|region| region.include(&state));
                }
            }
        }
        self.ranged.retain(|region| region.is_inhabited || samples.len() < 8);
        self.plain.iter_mut().chain(&mut self.ranged).for_each(|region| region.settle(&self.thresholds));
    }

    pub fn concede(&mut self, counterexample: Lookup) {
        self.plain
            .iter_mut()
            .chain(&mut self.ranged)
            .for_each(|region| region.concede(counterexample, &self.thresholds));
    }

    /// Everything whose value [`Guess::concede`] looks at.
    pub fn observed(&self) -> Vec<Term> {
        let regions = self.plain.iter().chain(&self.ranged);
        regions
            .flat_map(|region| region.features.iter().chain(&region.facts).chain([&region.guard]))
            .copied()
            .unique()
            .collect()
    }

    /// The candidates, in which `index` is still free.
    pub fn formulas(&self) -> Vec<Term> {
        let (mut formulas, mut unguarded) = (Vec::new(), Set::default());
        for region in self.plain.iter().chain(&self.ranged) {
            let conclusions = region
                .conclusions()
                .into_iter()
                .filter(|each| !unguarded.contains(each) && *each != region.guard)
                .collect_vec();
            unguarded.extend(conclusions.iter().copied().filter(|_| region.guard.is_true()));
            formulas.extend(conclusions.into_iter().map(|conclusion| region.guard.implies(conclusion)));
        }
        formulas.into_iter().filter(|formula| !formula.is_true()).unique().collect()
    }

    pub fn close(&self, formula: Term) -> Term {
        let is_open = !self.ranged.is_empty() && formula.contains(|part| part == self.index);
        if is_open { Term::quantify(Quantifier::Forall, &[self.index], formula) } else { formula }
    }
}

/// The integer variables, and the remainders, quotients and array cells that the atoms speak of.
pub(super) fn features(variables: impl Iterator<Item = Term>, atoms: &[Term]) -> Vec<Term> {
    let is_feature = |term: &Term| match term.as_app() {
        Some((Op::Mod | Op::Div, [dividend, divisor])) => divisor.is_literal() && dividend.as_scaled().is_none(),
        Some((Op::Select, [array, index])) => array.is_var() && (index.is_literal() || index.size() < 8),
        _ => false,
    };
    let derived = subterms(atoms.iter().copied()).into_iter().filter(is_feature);
    variables.chain(derived).filter(|term| term.sort() == Sort::Int).unique().take(MAX_FEATURES).collect()
}

/// Each feature from `first_own` on, its sums and differences among the `paired` ones, and the sums that the atoms
/// compare.
pub(super) fn templates(
    features: &[Term],
    first_own: usize,
    paired: Range<usize>,
    atoms: &[Term],
    strides: &[i128],
) -> Vec<Template> {
    let mut own = Map::<Vec<(usize, i128)>, Thresholds>::default();
    let mut combinations: Vec<Vec<(usize, i128)>> =
        (first_own..features.len()).map(|feature| vec![(feature, 1)]).collect();
    for (coefficients, constant) in atoms
        .iter()
        .filter_map(|&atom| linear(atom, features))
        .filter(|(sum, _)| sum.iter().any(|part| part.0 >= first_own))
    {
        // A loop can overshoot its test by a stride.
        let offsets =
            strides.iter().flat_map(|&stride| [stride, stride - 1]).chain([0, 1]).flat_map(|offset| [offset, -offset]);
        own.entry(coefficients.clone()).or_default().extend(offsets.map(|offset| constant + offset));
        combinations.push(coefficients);
    }
    let is_plain = |&feature: &usize| !matches!(features[feature].op(), Some(Op::Mod | Op::Div));
    for (a, b) in paired.filter(is_plain).tuple_combinations().filter(|&(_, b)| b >= first_own) {
        combinations.extend([vec![(a, 1), (b, -1)], vec![(a, 1), (b, 1)]]);
    }
    let has_remainders = features.iter().any(|feature| feature.op() == Some(Op::Mod));
    let template = |coefficients: Vec<(usize, i128)>| {
        let term =
            Term::sum(coefficients.iter().map(|&(feature, factor)| Term::int(factor) * features[feature]), Sort::Int);
        let is_single = coefficients.len() == 1;
        let is_compared = own.contains_key(&coefficients);
        let mut thresholds = own.get(&coefficients).cloned().unwrap_or_default();
        thresholds.extend(if is_single { vec![-1, 0, 1] } else { vec![0] });
        let wants_congruence = coefficients.iter().all(|(feature, _)| is_plain(feature))
            && (has_remainders || (first_own == 0 && (is_single || is_compared)));
        Template::new(term, coefficients, thresholds, if is_single { 3 } else { 1 }, wants_congruence)
    };
    combinations.into_iter().unique().map(template).collect()
}

/// An atom as a sum of features in lowest terms, and the constant that it is compared with.
fn linear(atom: Term, features: &[Term]) -> Option<(Vec<(usize, i128)>, i128)> {
    let polynomial = Polynomial::of_inequality(atom).or_else(|| Polynomial::of_equation(atom))?;
    let part = |(monomial, factor): (&Vec<Term>, &num_bigint::BigInt)| {
        Some((features.iter().position(|feature| *monomial == [*feature])?, i128::from(factor.to_i32()?)))
    };
    let mut sum: Vec<(usize, i128)> = polynomial.monomials().map(part).collect::<Option<_>>()?;
    sum.sort_unstable();
    let divisor = sum.iter().fold(0, |gcd, (_, factor)| factor.gcd(&gcd)) * sum.first()?.1.signum();
    sum.iter_mut().for_each(|(_, factor)| *factor /= divisor);
    Some((sum, -i128::from(polynomial.constant().to_i64()?) / divisor))
}

/// What the templates do not cover.
fn facts(hints: &Hints) -> Vec<Term> {
    let atoms = hints.atoms.iter().flat_map(|&atom| [atom, readable(!atom)]);
    let others = hints.parameters.iter().filter(|var| var.sort() != Sort::Int).take(MAX_PAIRED);
    let alike = others.clone().tuple_combinations().filter(|(a, b)| a.sort() == b.sort()).map(|(a, b)| a.equals(*b));
    let flags = others.filter(|var| var.sort() == Sort::Bool).flat_map(|&flag| [flag, !flag]);
    hints.goals.iter().copied().chain(atoms).chain(alike).chain(flags).unique().collect()
}

/// Both sides of each atom. A loop ends just past its test, so inequalities are also split one step further on.
pub(super) fn guards(hints: &Hints) -> Vec<Term> {
    let flags = hints.parameters.iter().copied().filter(|var| var.sort() == Sort::Bool);
    let sides = hints.atoms.iter().copied().chain(flags).flat_map(|atom| [atom, readable(!atom)]).collect_vec();
    let beyond =
        sides.iter().filter_map(|&side| Polynomial::of_inequality(side).or_else(|| Polynomial::of_equation(side)));
    let beyond = beyond.flat_map(|gap| {
        let strictly = Polynomial::of(gap.to_term() - Term::int(1)).non_negative();
        [strictly, readable(!strictly)]
    });
    sides.iter().copied().chain(beyond).filter(|guard| guard.as_bool().is_none()).unique().take(MAX_GUARDS).collect()
}

fn table(parameters: &[Var], samples: &[Vec<Value>]) -> Option<Region> {
    let row =
        |sample: &Vec<Value>| Term::all(parameters.iter().zip(sample).map(|(var, value)| var.equals(value.to_term())));
    let is_scalar = parameters.iter().all(|var| var.sort().as_array().is_none());
    (is_scalar && samples.len() <= MAX_TABLE)
        .then(|| Region::of_facts(Term::bool(true), vec![Term::any(samples.iter().map(row))]))
}

/// The non-linear equations of each region's samples, as facts.
fn polynomial_regions(regions: &[Region]) -> Vec<Region> {
    let mut found: Vec<Region> = Vec::new();
    for region in regions {
        let is_solved = found.first().is_some_and(|first| first.guard.is_true());
        let equations = if is_solved { Vec::new() } else { polynomial_equations(region) };
        found.extend((!equations.is_empty()).then(|| Region::of_facts(region.guard, equations)));
    }
    found
}

/// Finds them in the affine hull of the monomials. Array cells occur only linearly, and last, so that they are solved for.
fn polynomial_equations(region: &Region) -> Vec<Term> {
    const MAX_DEGREE: usize = 5;
    let is_free = |&feature: &usize| !region.hull.determines(feature);
    let (variables, cells): (Vec<usize>, Vec<usize>) =
        (0..region.features.len()).filter(is_free).partition(|&i| region.features[i].is_var());
    let points = region.points.iter().filter(|point| point.iter().all(|x| x.abs() < 1 << 22)).unique().collect_vec();
    let mut monomials: Vec<Vec<usize>> = Vec::new();
    for degree in 1..=MAX_DEGREE {
        let more =
            variables.iter().copied().combinations_with_replacement(degree).take(MAX_MONOMIALS + 1).collect_vec();
        if monomials.len() + more.len() > MAX_MONOMIALS.min(points.len() * 2 / 3) {
            break;
        }
        monomials.extend(more);
    }
    monomials.extend(
        cells.into_iter().filter(|&cell| region.features[cell].op() == Some(Op::Select)).map(|cell| vec![cell]),
    );
    let mut hull = Hull::new(monomials.len());
    for point in points {
        hull.include(&monomials.iter().map(|monomial| monomial.iter().map(|&i| point[i]).product()).collect_vec());
    }
    let terms = monomials
        .iter()
        .map(|monomial| Term::product(monomial.iter().map(|&i| region.features[i]), Sort::Int))
        .collect_vec();
    let (mut equations, mut solved) = (Vec::new(), Set::default());
    for coefficients in hull.equations().filter(|coefficients| coefficients.len() > 1) {
        let used = monomials
            .iter()
            .zip(&coefficients[1..])
            .filter(|(_, factor)| **factor != 0)
            .map(|(monomial, _)| monomial)
            .collect_vec();
        // An equation that defines no variable is a multiple of another, or says only that the samples are few.
        let is_defined = |monomial: &&&Vec<usize>| {
            monomial.len() == 1 && used.iter().filter(|other| other.contains(&monomial[0])).count() == 1
        };
        let defined = used
            .iter()
            .filter(is_defined)
            .map(|monomial| monomial[0])
            .filter(|&feature| feature >= region.first_own)
            .max();
        let is_modest = used.len() <= 10 && coefficients[1..].iter().all(|factor| factor.abs() <= 1000);
        let is_new = used
            .iter()
            .filter(|monomial| monomial.len() > 1)
            .flat_map(|monomial| monomial.iter())
            .all(|i| !solved.contains(i));
        if let Some(defined) = defined.filter(|_| is_modest && is_new && used.iter().any(|monomial| monomial.len() > 1))
        {
            solved.insert(defined);
            equations.push(equation(&terms, &coefficients));
        }
    }
    equations
}

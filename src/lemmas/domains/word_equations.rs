//! Linear and polynomial equations modulo 2^w among the words of each width (Müller-Olm and Seidl, ESOP 2005). They
//! survive any overflow.

use std::rc::Rc;

use itertools::Itertools;

use super::Domain;
use crate::effort::{Cap, Effort};
use crate::lemmas::modular_hull::ModularHull;
use crate::lemmas::space::{Point, Space};
use crate::term::{Term, signed, truncated};

/// This is degree two in seven words, or degree three in four.
const MONOMIALS: Cap = Cap::doubling("monomials", 36);
/// The checker gets few products of more factors past a solver.
const DEGREE: Cap = Cap::stepping("degree", 3, 1);
/// An equation with a larger factor that the program lacks is an accident of the samples, and slow to bit-blast.
const MAX_FACTOR: u64 = 1000;
/// Elimination divides by odd numbers. Multiplying by one up to this shows the small factors again.
const MAX_MULTIPLIER: u64 = 63;

/// The positions of its factors among the words.
type Monomial = Vec<usize>;

struct WordEquations {
    space: Rc<Space>,
    groups: Vec<Group>,
    /// Whether only the equations with a product are wanted.
    is_polynomial: bool,
}

/// The equations of one width.
struct Group {
    width: u32,
    monomials: Vec<Monomial>,
    hull: ModularHull,
}

pub fn bottom(space: &Rc<Space>, _: &Effort) -> Box<dyn Domain> {
    let linear = |features: Vec<usize>| features.into_iter().map(|feature| vec![feature]).collect();
    Box::new(WordEquations { space: space.clone(), groups: groups(space, linear), is_polynomial: false })
}

pub fn polynomial(space: &Rc<Space>, effort: &Effort) -> Box<dyn Domain> {
    let monomials = |mut features: Vec<usize>| {
        features.retain(|&feature| space.words[feature].is_var());
        let mut monomials = Vec::new();
        for degree in 1.. {
            let of_degree = features.iter().copied().combinations_with_replacement(degree);
            let more = of_degree.take(effort.limit(MONOMIALS) + 1).collect_vec();
            if more.is_empty()
                || !effort.allows(MONOMIALS, monomials.len() + more.len())
                || !effort.allows(DEGREE, degree)
            {
                break;
            }
            monomials.extend(more);
        }
        monomials
    };
    Box::new(WordEquations { space: space.clone(), groups: groups(space, monomials), is_polynomial: true })
}

fn groups(space: &Space, monomials: impl Fn(Vec<usize>) -> Vec<Monomial>) -> Vec<Group> {
    let by_width = space.words.iter().zip(0..).filter_map(|(word, feature)| Some((word.width()?, feature)));
    let group = |(width, features)| {
        let monomials = monomials(features);
        Group { width, hull: ModularHull::new(monomials.len(), width), monomials }
    };
    by_width.into_group_map().into_iter().sorted().map(group).collect()
}

/// Each change halves the number of equations at least, so the join is a widening.
impl Domain for WordEquations {
    fn join(&mut self, sample: &Point) {
        let Some(words) = &sample.words else { return };
        for Group { monomials, hull, .. } in &mut self.groups {
            let value =
                |monomial: &Monomial| monomial.iter().fold(1u64, |all, &factor| all.wrapping_mul(words[factor]));
            hull.include(&monomials.iter().map(value).collect_vec());
        }
    }

    fn formulas(&self) -> Vec<Term> {
        let equations =
            self.groups.iter().flat_map(|group| group.hull.equations().into_iter().map(move |row| (group, row)));
        equations.filter_map(|(group, row)| self.formula(group, &row)).collect()
    }

    fn is_top(&self) -> bool {
        self.is_polynomial && self.formulas().is_empty()
    }
}

impl WordEquations {
    /// An equation whose coefficients are all even is about the lower bits only. The constant comes first.
    fn formula(&self, group: &Group, row: &[u64]) -> Option<Term> {
        let unused = row.iter().map(|coefficient| coefficient.trailing_zeros()).min()?;
        let bits = group.width.checked_sub(unused).filter(|&bits| bits > 0)?;
        let times =
            |multiplier: u64| row.iter().map(move |each| signed((each >> unused).wrapping_mul(multiplier), bits));
        let is_likely =
            |factor: i64| factor.unsigned_abs() <= MAX_FACTOR || self.space.thresholds.contains(&i128::from(factor));
        let multiplier =
            (1..=MAX_MULTIPLIER).step_by(2).find(|&multiplier| times(multiplier).skip(1).all(is_likely))?;
        let factors = times(multiplier).collect_vec();

        let used = group.monomials.iter().zip(&factors[1..]).filter(|(_, factor)| **factor != 0).collect_vec();
        let is_wanted = match self.is_polynomial {
            true => unused == 0 && defines_a_word(used.iter().map(|(monomial, _)| *monomial).collect()),
            // The lower bits of a single word are known bits.
            false => unused == 0 || used.len() > 1,
        };
        let product = |monomial: &Monomial| {
            monomial.iter().map(|&factor| self.space.words[factor]).reduce(|a, b| Term::on_words("bvmul", &[a, b]))
        };
        let summands =
            used.into_iter().map(|(monomial, &factor)| (product(monomial), factor)).chain([(None, factors[0])]);
        let side = |sign: i64| {
            let own = summands.clone().filter(|(_, factor)| factor.signum() == sign);
            let sum = Term::word_sum(own.map(|(word, factor)| (word, factor.unsigned_abs().into())), group.width);
            let mask = Term::word(truncated(u64::MAX, bits), group.width);
            if unused == 0 { sum } else { Term::on_words("bvand", &[sum, mask]) }
        };
        is_wanted.then(|| side(1).equals(side(-1)))
    }
}

/// Whether there is a product, and a word that is in none. Any other polynomial is mostly a multiple of such a one.
fn defines_a_word(monomials: Vec<&Monomial>) -> bool {
    let (linear, products): (Vec<&Monomial>, Vec<&Monomial>) = monomials.into_iter().partition(|each| each.len() == 1);
    !products.is_empty() && linear.iter().any(|word| products.iter().all(|product| !product.contains(&word[0])))
}

//! A guess about the states that satisfy one guard. It starts as `false`, and weakens with every state that it is shown.

use num_bigint::BigInt;

use super::bounds::{Template, Thresholds};
use super::hull::Hull;
use crate::algebra::Polynomial;
use crate::term::{Sort, Term, Value, Var};

/// Gives the values of a state's variables.
pub(super) type Lookup<'a> = &'a dyn Fn(Var) -> Option<Value>;

#[derive(Clone)]
pub(super) struct Region {
    pub guard: Term,
    /// The integer terms that the equations and templates are over.
    pub features: Vec<Term>,
    /// Equations that mention no feature from this one on are left to another region.
    pub first_own: usize,
    /// The n-th feature alone is the n-th template, if it has one.
    pub templates: Vec<Template>,
    /// Formulas that are kept or dropped as they are.
    pub facts: Vec<Term>,
    pub hull: Hull,
    /// The samples so far, as values of the features.
    pub points: Vec<Vec<i128>>,
    pub is_inhabited: bool,
}

impl Region {
    pub fn new(
        guard: Term,
        features: Vec<Term>,
        first_own: usize,
        templates: Vec<Template>,
        facts: Vec<Term>,
    ) -> Region {
        let hull = Hull::new(features.len());
        Region { guard, features, first_own, templates, facts, hull, points: Vec::new(), is_inhabited: false }
    }

    /// A region that only keeps or drops the given formulas.
    pub fn of_facts(guard: Term, facts: Vec<Term>) -> Region {
        Region { is_inhabited: true, ..Region::new(guard, Vec::new(), 0, Vec::new(), facts) }
    }

    /// Drops the facts that the state refutes, and returns it as a point, if it is one of this region.
    fn admit(&mut self, state: Lookup) -> Option<Vec<i128>> {
        self.guard.holds(&state).filter(|&inside| inside)?;
        self.facts.retain(|fact| fact.holds(&state) != Some(false));
        let coordinate = |feature: &Term| {
            if let Value::Int(value) = feature.evaluate(&state)? { Some(i128::from(value)) } else { None }
        };
        let point: Vec<i128> = self.features.iter().map(coordinate).collect::<Option<_>>()?;
        self.hull.include(&point);
        self.is_inhabited = true;
        Some(point)
    }

    pub fn include(&mut self, sample: Lookup) {
        if let Some(point) = self.admit(sample) {
            self.templates.iter_mut().for_each(|template| template.include(&point));
            self.points.push(point);
        }
    }

    pub fn settle(&mut self, thresholds: &Thresholds) {
        self.templates.iter_mut().for_each(|template| template.settle(thresholds, self.points.len()));
    }

    pub fn concede(&mut self, counterexample: Lookup, thresholds: &Thresholds) {
        if let Some(point) = self.admit(counterexample) {
            self.templates.iter_mut().for_each(|template| template.concede(&point, thresholds));
        }
    }

    /// What is guessed to follow from the guard, the likeliest to be needed first.
    pub fn conclusions(&self) -> Vec<Term> {
        if !self.is_inhabited {
            return vec![Term::bool(false)];
        }
        let is_own = |coefficients: &Vec<i128>| coefficients.len() > self.first_own + 1;
        let mut conclusions: Vec<Term> =
            self.hull.equations().filter(is_own).map(|coefficients| equation(&self.features, &coefficients)).collect();
        let single = |feature: usize| self.templates.iter().find(|template| template.coefficients == [(feature, 1)]);
        for template in &self.templates {
            let implied = |sign: i128| {
                let part = |&(feature, factor): &(usize, i128)| {
                    single(feature)?.limit(sign * factor)?.checked_mul(factor.abs())
                };
                template.coefficients.iter().map(part).sum::<Option<i128>>().filter(|_| template.coefficients.len() > 1)
            };
            conclusions.extend(template.formulas(implied));
        }
        conclusions.extend(&self.facts);
        conclusions
    }
}

/// The constant comes first among the coefficients.
pub(super) fn equation(features: &[Term], coefficients: &[i128]) -> Term {
    let summands = features.iter().zip(&coefficients[1..]).map(|(&feature, &factor)| Term::int(factor) * feature);
    Polynomial::of(Term::sum(summands.chain([Term::int(BigInt::from(coefficients[0]))]), Sort::Int)).vanishes()
}

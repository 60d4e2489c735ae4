//! A group of axioms with `Int` for its declared sorts, in which infinite models can be written.

use itertools::Itertools;

use super::groups::Group;
use crate::syntax::{Symbol, deep};
use crate::term::{Function, Kind, Map, Op, Sort, Term, Var};
use crate::witness::Model;

pub(super) struct Retyped {
    pub group: Group,
    functions: Map<&'static Function, &'static Function>,
    constants: Map<Var, Var>,
}

#[derive(Default)]
struct Copier {
    terms: Map<Term, Term>,
    functions: Map<&'static Function, &'static Function>,
}

impl Retyped {
    /// `None` if a datatype or a definition has one of the sorts.
    pub fn new(group: &Group) -> Option<Retyped> {
        let mut copier = Copier::default();
        let axioms = group.axioms.iter().map(|&axiom| copier.term(axiom)).collect::<Option<_>>()?;
        let constants = group.signature.constants.iter().map(|&constant| Some((copier.term(constant)?, constant)));
        let constants = constants.collect::<Option<_>>()?;
        let functions = copier.functions.into_iter().map(|(original, copy)| (copy, original)).collect();
        Some(Retyped { group: Group::new(axioms), functions, constants })
    }

    /// From a model of the copy to one of the group. The checker finds the integers for the elements again.
    pub fn restore(&self, model: Model) -> Model {
        let mut restored = Model::default();
        for (copy, meaning) in model.functions {
            let function = self.functions[copy];
            let is_same = function.sorts().eq(copy.sorts());
            if is_same { &mut restored.functions } else { &mut restored.over_integers }.push((function, meaning));
        }
        for (copy, value) in model.constants {
            let constant = self.constants[&copy];
            match (constant.sort(), value.as_int()) {
                (sort @ Sort::Declared(_), Some(number)) => {
                    restored.constants.push((constant, Term::element(Symbol::new(&format!("@i{number}")), sort)))
                }
                (sort, _) if sort == value.sort() => restored.constants.push((constant, value)),
                _ => {}
            }
        }
        restored
    }
}

impl Copier {
    fn term(&mut self, term: Term) -> Option<Term> {
        if let Some(&copy) = self.terms.get(&term) {
            return Some(copy);
        }
        let sort = term.sort().over_integers();
        if sort.components().any(|part| matches!(part, Sort::Declared(_))) {
            return None;
        }
        let copy = match term.kind() {
            Kind::Var(name, _) => Term::fresh(*name, sort),
            Kind::Quantified(quantifier, bound, body) => {
                Term::quantify(*quantifier, &self.all(bound)?, deep(|| self.term(*body))?)
            }
            Kind::App(Op::Element(_), _) => return None,
            Kind::App(Op::Function(function), arguments) => self.function(function)?.of(&self.all(arguments)?),
            Kind::App(op, arguments) => Term::apply(*op, &self.all(arguments)?, sort),
            _ => term,
        };
        self.terms.insert(term, copy);
        Some(copy)
    }

    fn all(&mut self, terms: &[Term]) -> Option<Vec<Term>> {
        terms.iter().map(|&term| deep(|| self.term(term))).collect()
    }

    fn function(&mut self, function: &'static Function) -> Option<&'static Function> {
        let parameters = function.parameters.iter().map(|sort| sort.over_integers()).collect_vec();
        let copy = || Function::declare(function.name, parameters, function.result.over_integers());
        function.definition().is_none().then(|| *self.functions.entry(function).or_insert_with(copy))
    }
}

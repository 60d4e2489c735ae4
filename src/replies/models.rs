//! The models and unsatisfiable cores of the SMT solver, as terms.

use itertools::Itertools;

use crate::solver::{Failure, Result, Smt};
use crate::syntax::{Sexp, Symbol};
use crate::term::{Binding, Elaborator, Function, Lambda, Map, Scope, Set, Term};

/// What a search may ask about the last check.
pub trait Models {
    /// After `unsat`: those of the assumptions that the refutation used.
    fn core(&mut self, assumptions: &[Term]) -> Result<Vec<Term>>;
    /// After `sat`: the value of each term in the model.
    fn values(&mut self, terms: &[Term]) -> Result<Vec<Term>>;
    /// After `sat`: the meaning of those of `functions` that the model defines.
    fn functions(&mut self, functions: &[&'static Function]) -> Result<Vec<(&'static Function, Lambda)>>;
}

impl Models for Smt {
    fn core(&mut self, assumptions: &[Term]) -> Result<Vec<Term>> {
        let reply = self.get_unsat_assumptions()?;
        let used: Set<String> = reply.as_list().unwrap_or_default().iter().map(Sexp::to_string).collect();
        Ok(assumptions.iter().copied().filter(|&literal| used.contains(&self.name(literal))).collect())
    }

    fn values(&mut self, terms: &[Term]) -> Result<Vec<Term>> {
        let asked: Vec<Term> = terms.iter().copied().filter(|term| !term.is_literal()).unique().collect();
        let written = self.get_value(&asked)?;
        let mut elaborator = elaborator(&self.vocabulary().scope);
        let mut known = Map::default();
        for (term, value) in asked.into_iter().zip(&written) {
            known.insert(term, elaborator.term_of(value, term.sort(), "a value").map_err(Failure::because)?);
        }
        Ok(terms.iter().map(|term| known.get(term).copied().unwrap_or(*term)).collect())
    }

    fn functions(&mut self, functions: &[&'static Function]) -> Result<Vec<(&'static Function, Lambda)>> {
        if !functions.iter().any(|function| self.vocabulary().functions.contains_key(function)) {
            return Ok(Vec::new());
        }
        let reply = self.get_model()?;
        let vocabulary = self.vocabulary();
        let scope = read_definitions(reply.as_list().unwrap_or_default(), vocabulary.scope.clone());
        let meaning = |function: &'static Function| {
            let name = Symbol::new(vocabulary.functions.get(function)?);
            match scope.functions.get(&name)? {
                Binding::Macro(lambda) => Some((function, lambda.clone())),
                _ => None,
            }
        };
        Ok(functions.iter().copied().filter_map(meaning).collect())
    }
}

/// Reads terms as solvers write them.
pub(super) fn elaborator(scope: &Scope) -> Elaborator<'_> {
    Elaborator::new(scope).for_solver()
}

/// Adds the `define-fun`s of a model to a scope. They may use each other in any order. What cannot be read is left out.
pub(super) fn read_definitions(items: &[Sexp], mut scope: Scope) -> Scope {
    let mut pending: Vec<&Sexp> = items.iter().collect();
    loop {
        let count = pending.len();
        pending.retain(|item| {
            let Some(("define-fun", [name, parameters, sort, body])) = item.as_form() else { return false };
            let read = name.as_symbol().zip(elaborator(&scope).lambda(parameters, sort, body).ok());
            read.map(|(name, lambda)| scope.functions.insert(name, Binding::Macro(lambda))).is_none()
        });
        if pending.len() == count {
            return scope;
        }
    }
}

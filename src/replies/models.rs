//! The models and unsatisfiable cores of the SMT solver, as terms.

use itertools::Itertools;

use super::habits::elaborator;
use crate::solver::{Failure, Result, Smt};
use crate::syntax::{Sexp, Symbol, deep};
use crate::term::{Binding, Feature, Function, Lambda, Map, Scope, Set, Substitution, Term};

/// The failures for the values of a model that no term denotes.
pub const UNWRITABLE: [&str; 2] = ["an irrational number", "an array that no `store`s build"];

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
        let mut values = solver_values(self, &asked)?;
        if values.iter().any(|value| value.has(Feature::Element)) {
            let mut renaming = element_names(self)?;
            values = values.into_iter().map(|value| renaming.apply(value)).collect();
        }
        let known: Map<Term, Term> = asked.into_iter().zip(values).collect();
        Ok(terms.iter().map(|term| known.get(term).copied().unwrap_or(*term)).collect())
    }

    fn functions(&mut self, functions: &[&'static Function]) -> Result<Vec<(&'static Function, Lambda)>> {
        if !functions.iter().any(|function| self.vocabulary().functions.contains_key(function)) {
            return Ok(Vec::new());
        }
        let reply = self.get_model()?;
        let mut renaming = element_names(self)?;
        let vocabulary = self.vocabulary();
        let scope = read_definitions(reply.as_list().unwrap_or_default(), vocabulary.scope.clone());
        let meaning = |function: &'static Function| {
            let name = Symbol::new(vocabulary.functions.get(function)?);
            match scope.functions.get(&name)? {
                Binding::Macro(lambda) => {
                    Some((function, Lambda { body: renaming.apply(lambda.body), ..lambda.clone() }))
                }
                _ => None,
            }
        };
        Ok(functions.iter().copied().filter_map(meaning).collect())
    }
}

/// The solver numbers the elements of a sort as it likes. This gives those of the query their names back, and keeps
/// the others clear of them.
fn element_names(smt: &mut Smt) -> Result<Substitution> {
    let named = smt.vocabulary().elements.iter().copied().collect_vec();
    let mut renaming = Map::default();
    for (&element, value) in named.iter().zip(solver_values(smt, &named)?) {
        renaming.insert(value, element);
    }
    let mut spare_names = (0..).map(|number| Symbol::new(&format!("@e{number}")));
    for &element in &named {
        let is_spare = |other: &Term| !named.contains(other);
        if let Some(spare) = spare_names.by_ref().map(|name| Term::element(name, element.sort())).find(is_spare) {
            renaming.entry(element).or_insert(spare);
        }
    }
    Ok(Substitution::new(renaming))
}

/// With the solver's own numbers for elements.
fn solver_values(smt: &mut Smt, terms: &[Term]) -> Result<Vec<Term>> {
    let written = smt.get_value(terms)?;
    let mut elaborator = elaborator(&smt.vocabulary().scope);
    let read = |(term, value): (&Term, &Sexp)| {
        elaborator.term_of(value, term.sort(), "a value").map_err(|error| match value {
            _ if has_form(value, "root-obj") => Failure::because(UNWRITABLE[0]),
            _ if has_form(value, "lambda") => Failure::because(UNWRITABLE[1]),
            _ => Failure::because(error),
        })
    };
    terms.iter().zip(&written).map(read).collect()
}

fn has_form(sexp: &Sexp, word: &str) -> bool {
    sexp.as_word() == Some(word) || sexp.as_list().unwrap_or_default().iter().any(|item| deep(|| has_form(item, word)))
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

//! Norms: functions that the witness defines, to give a number to what is none. They are the size of a list or a tree,
//! and the address of the next sentinel in a buffer.
//!
//! A search sees each as an uninterpreted function, with the instances of a theorem about it. In a relation an
//! application is one more integer variable, so every method can build a measure from it.

mod sentinels;
mod sizes;
mod support;

use std::sync::Arc;

use itertools::Itertools;

use super::findings::Findings;
use super::ranking::rank_under;
use super::relation::{Measure, Relation, at};
use super::{Cycle, Subject};
use crate::check::{Head, instances};
use crate::effort::Effort;
use crate::lemmas::Definer;
use crate::program::Property;
use crate::solver::{Result, Smt};
use crate::term::{Feature, Function, Map, Sort, Term, occurrences};
use crate::witness::Proof;
use support::Scope;

trait Norm: Send + Sync {
    /// What stands for it during the search.
    fn symbol(&self) -> &'static Function;

    fn definition(&self) -> &'static Function;

    /// Over the symbol. The checker proves it by induction.
    fn theorem(&self) -> Term;

    /// What the theorem and the definition say of the applications in some terms.
    fn facts(&self, terms: &[Term]) -> Term {
        instances(self.theorem(), terms)
    }

    /// What a measure at a head may be built from.
    fn quantities(&self, head: Head, subject: &Subject) -> Vec<Quantity>;

    /// Formulas that may be invariant.
    fn guesses(&self, scope: &Scope) -> Vec<Term>;
}

/// An application of a norm, and the bound that it likely stays beyond.
struct Quantity {
    application: Term,
    bound: Term,
}

#[derive(Clone, Default)]
pub struct Norms(Vec<Arc<dyn Norm>>);

impl Norms {
    /// Those that may serve the open cycles of a task.
    pub fn new(subject: &Subject, effort: &Effort, smt: &Smt) -> Result<Norms> {
        let mut definer = Definer::new(&subject.task.program);
        Ok(Norms([sizes::all(subject, &mut definer), sentinels::all(subject, &mut definer, effort, smt)?].concat()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn facts(&self, terms: &[Term]) -> Term {
        Term::all(self.0.iter().map(|norm| norm.facts(terms)))
    }

    /// Gives a relation a variable for each quantity.
    pub(super) fn extend(&self, relation: &mut Relation, cycle: &Cycle, subject: &Subject) {
        for (position, &head) in cycle.iter().enumerate() {
            for Quantity { application, bound } in self.0.iter().flat_map(|norm| norm.quantities(head, subject)).rev() {
                let var = Term::auxiliary("norm", Sort::Int);
                relation.variables[position].insert(0, var);
                relation.guards[position].insert(0, bound.below(var));
                relation.meanings.push((var, application));
                for each in &mut relation.transitions {
                    if each.from == position {
                        each.formula = each.formula & var.equals(application);
                    }
                    if each.to == position {
                        each.after.push((var, at(application, &each.after)));
                    }
                }
            }
        }
        for each in relation.transitions.iter_mut().filter(|_| !self.is_empty()) {
            let terms = each.after.iter().map(|&(_, term)| term).chain([each.formula]).collect_vec();
            each.formula = each.formula & self.facts(&terms);
        }
    }

    /// A proof over the definitions, with the theorems about those that it uses.
    fn defined(&self, mut proof: Proof, subject: &Subject) -> Proof {
        let terms = proof.iter().flat_map(|(_, property)| property.terms()).copied().collect_vec();
        let used = self.0.iter().filter(|norm| !applications(norm.symbol(), &terms).is_empty());
        let start = subject.automata.root().procedure.site;
        proof.extend(used.map(|norm| (start, Property::CheckTrue(norm.theorem()))));
        let definitions: Map<_, _> = self.0.iter().map(|norm| (norm.symbol(), norm.definition())).collect();
        let define = |part: Term| match part.function().and_then(|symbol| definitions.get(symbol)) {
            Some(definition) => definition.of(part.children()),
            None => part,
        };
        proof.into_iter().map(|(site, property)| (site, property.map(|term| term.rewrite(define)))).collect()
    }
}

/// A proof of all liveness properties. `linear` has the invariants and contracts that are known without norms.
pub fn rank_by_norms(
    subject: &Subject,
    norms: Norms,
    linear: &Proof,
    effort: &Effort,
    smt: &mut Smt,
) -> Result<Option<Proof>> {
    let subject = &Subject { norms, ..subject.clone() };
    let findings = Findings::default();
    rank_under(&support::inferred(subject, linear, effort, smt)?, subject, &findings, effort, smt)?;
    Ok(findings.proof(subject).map(|proof| subject.norms.defined(proof, subject)))
}

impl Relation {
    /// A measure with the applications in place of their variables.
    pub(super) fn interpreted(&self, measure: Measure) -> Measure {
        measure.into_iter().map(|entry| entry.into_iter().map(|term| at(term, &self.meanings)).collect()).collect()
    }
}

fn applications(function: &'static Function, terms: &[Term]) -> Vec<Term> {
    let mut found = occurrences(Feature::Function, terms.iter().copied());
    found.retain(|term| term.function() == Some(function));
    found
}

/// An uninterpreted function like a recursive one, which a solver would unfold without end.
fn symbol_for(definition: &Function) -> &'static Function {
    Function::declare(definition.name, definition.parameters.clone(), definition.result)
}

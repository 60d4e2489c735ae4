//! The axioms and the recursive definitions, for queries that are to have neither quantifiers nor recursion. A solver
//! then answers quickly, and gives a model.

use std::sync::LazyLock;

use itertools::Itertools;
use parking_lot::Mutex;

use super::System;
use super::instantiation::instantiate;
use super::matching::Rule;
use crate::effort::{Cap, Effort};
use crate::term::{Feature, Function, Map, Set, Term, occurrences, subterms, variables};

/// An instance has new terms, which call for further instances. A swap of two cells needs three generations.
const GENERATIONS: Cap = Cap::stepping("generations of instances", 3, 1);
/// An iteration or a call rarely goes further than this into a recursive definition.
const UNFOLDINGS: Cap = Cap::stepping("unfoldings of a definition", 2, 1);
/// For one query.
const INSTANCES: Cap = Cap::doubling("instances of axioms", 300);

pub struct Background {
    rules: Vec<Rule>,
    /// The axioms that are not universal.
    others: Vec<Term>,
}

impl Background {
    pub fn new(axioms: &[Term]) -> Background {
        let mut background = Background { rules: Vec::new(), others: Vec::new() };
        for axiom in axioms.iter().flat_map(|axiom| axiom.conjuncts()) {
            match Rule::of_axiom(axiom) {
                Some(rule) => background.rules.push(rule),
                None => background.others.push(axiom),
            }
        }
        background
    }

    pub fn has_rules(&self) -> bool {
        !self.rules.is_empty()
    }

    /// A formula that follows from the `formulas` and the background, as for [`instantiate`]. It is [`opaque`].
    pub fn ground(&self, formulas: &[Term], observed: &[Term], effort: &Effort) -> Term {
        let formulas = [&self.others, formulas].concat();
        let first = instantiate(&formulas, observed, effort);
        let mut instances = self.instances(&[&[first], observed].concat(), effort);
        if instances.is_empty() {
            return opaque(first);
        }
        // The instances read further cells.
        instances.push(first);
        instances.extend(formulas.into_iter().filter(|formula| formula.has(Feature::Quantifier)));
        opaque(instantiate(&instances, observed, effort))
    }

    /// The system with instances in its clauses in place of the universal axioms. `None` if that is the same.
    pub fn instantiated(&self, system: &System, effort: &Effort) -> Option<System> {
        if !self.has_rules() && !system.terms().any(|term| term.has(Feature::Function)) {
            return None;
        }
        let mut output = System { axioms: self.others.clone(), ..system.clone() };
        let mut has_changed = self.has_rules();
        for clause in &mut output.clauses {
            let instances = self.instances(&clause.terms().chain(self.others.iter().copied()).collect_vec(), effort);
            has_changed |= !instances.is_empty();
            clause.constraint = clause.constraint & Term::all(instances);
        }
        has_changed.then_some(output)
    }

    fn instances(&self, terms: &[Term], effort: &Effort) -> Vec<Term> {
        let mut found = Vec::new();
        if !self.has_rules() && !terms.iter().any(|term| term.has(Feature::Function)) {
            return found;
        }
        let mut seen = Set::default();
        for generation in (1..).take_while(|&generation| effort.allows(GENERATIONS, generation)) {
            let ground = ground_subterms(&[terms, &found].concat());
            let mut definitions = Vec::new();
            if generation <= effort.limit(UNFOLDINGS) {
                let functions = ground.iter().filter_map(|term| term.function()).unique();
                definitions.extend(functions.filter_map(Rule::of_definition));
            }
            let count = found.len();
            let new = definitions.iter().chain(&self.rules).flat_map(|rule| rule.instances(&ground));
            found.extend(new.filter(|&instance| !instance.is_true() && seen.insert(instance)));
            if found.len() == count || !effort.allows(INSTANCES, found.len()) {
                break;
            }
        }
        effort.take(INSTANCES, found)
    }
}

/// Those without a bound variable.
fn ground_subterms(terms: &[Term]) -> Vec<Term> {
    let mut parts = subterms(terms.iter().copied());
    if terms.iter().any(|term| term.has(Feature::Quantifier)) {
        let free: Set<Term> = variables(terms.iter().copied()).into_iter().collect();
        parts.retain(|&part| variables([part]).iter().all(|var| free.contains(var)));
    }
    parts
}

/// With a declared function in place of each recursive one, which is the same in every call.
pub fn opaque(term: Term) -> Term {
    static STAND_INS: LazyLock<Mutex<Map<&'static Function, &'static Function>>> = LazyLock::new(Mutex::default);
    let recursive = |part: Term| part.function().filter(|function| function.definition().is_some());
    if !occurrences(Feature::Function, [term]).into_iter().any(|part| recursive(part).is_some()) {
        return term;
    }
    term.rewrite(|part| {
        let Some(function) = recursive(part) else { return part };
        let declare = || Function::declare(function.name, function.parameters.clone(), function.result);
        let stand_in = *STAND_INS.lock().entry(function).or_insert_with(declare);
        stand_in.of(part.children())
    })
}

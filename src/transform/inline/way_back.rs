//! From a witness for the inlined program to one for the script.

use itertools::Itertools;

use super::contracts::exact_contract;
use super::expansion::Origins;
use super::invariants::for_all_contexts;
use crate::cfa::Automata;
use crate::program::{ProcId, Property, SiteId, Task};
use crate::solver::{Result, Smt};
use crate::syntax::Symbol;
use crate::term::{Map, Set, Term, variables};
use crate::transform::WayBack;
use crate::witness::{Claim, Proof, Step, Trace, Values};

pub(super) struct Inlining {
    /// Of the script.
    pub automata: Automata,
    pub inlined: Set<ProcId>,
    pub origins: Origins,
}

impl Inlining {
    fn site(&self, site: SiteId) -> SiteId {
        self.origins.sites.get(&site).copied().unwrap_or(site)
    }

    /// A copy of a site has no tag, and so goes by its number.
    fn tag(&self, tag: Symbol) -> Symbol {
        let copy = tag.as_str().strip_prefix('#').and_then(|number| number.parse().ok());
        copy.and_then(|copy| self.origins.sites.get(&copy))
            .map_or(tag, |&site| self.automata.task.program.site_name(site))
    }

    /// The term over the script's variables, those of the callers included.
    fn term(&self, term: Term) -> Term {
        let original = |var| self.origins.variables.get(&var).copied().unwrap_or(var);
        let restored = variables([term]).into_iter().map(|var| match var.history() {
            Some((copy, tag)) if original(copy) != copy || self.tag(tag) != tag => {
                (var, original(copy).at(self.tag(tag), false))
            }
            _ => (var, original(var)),
        });
        term.substitute(restored)
    }

    fn annotations(&self, annotations: Proof) -> impl Iterator<Item = (SiteId, Property)> {
        annotations.into_iter().map(|(site, property)| (self.site(site), property.map(|term| self.term(term))))
    }
}

impl WayBack<Task> for Inlining {
    /// The checker expands a procedure that has no contract, so only the loops need anything.
    fn model(&self, proof: Proof, _: &mut Smt) -> Result<Proof> {
        let mut restored = Proof::new();
        let mut contexts = Vec::new();
        // Several invariants at one copy are about the same context.
        let (invariants, others): (Proof, Proof) =
            proof.into_iter().partition(|(_, each)| matches!(each, Property::Invariant(_)));
        let by_site = invariants.into_iter().map(|(site, invariant)| (site, invariant.terms()[0])).into_group_map();
        let whole =
            by_site.into_iter().sorted().map(|(site, formulas)| (site, Property::Invariant(Term::all(formulas))));
        for (site, property) in self.annotations(whole.chain(others).collect()) {
            let is_in_copy = self.inlined.contains(&self.automata.task.program.sites[site].procedure);
            match property {
                Property::Invariant(formula) if is_in_copy => contexts.push((site, formula)),
                property if is_in_copy && restored.contains(&(site, property.clone())) => {}
                property => restored.push((site, property)),
            }
        }
        for (site, formulas) in contexts.into_iter().into_group_map().into_iter().sorted() {
            restored.push((site, Property::Invariant(for_all_contexts(&self.automata, site, &formulas))));
        }
        for automaton in self.automata.iter().filter(|each| self.inlined.contains(&each.id)) {
            let contract = exact_contract(&self.automata, automaton);
            restored.extend(contract.map(|ensures| (automaton.procedure.site, Property::Ensures(ensures))));
        }
        Ok(restored)
    }

    fn counterexample(&self, mut trace: Trace, _: &mut Smt) -> Result<Trace> {
        let names: Map<Symbol, Symbol> = self.origins.variables.iter().map(|(a, b)| (a.name(), b.name())).collect();
        let renamed = |values: &[(Symbol, Term)]| -> Values {
            values.iter().map(|&(name, value)| (names.get(&name).copied().unwrap_or(name), value)).collect()
        };
        for step in &mut trace.steps {
            match step {
                Step::Havoc(values) => {
                    *step = match values.first().and_then(|(name, _)| self.origins.markers.get(name)) {
                        Some(&procedure) => Step::Init(procedure, renamed(&values[1..])),
                        None => Step::Havoc(renamed(values)),
                    }
                }
                Step::Init(_, values) | Step::Leap(_, values) => values.retain(|(name, _)| !name.is_internal()),
                Step::Choice(_) => {}
            }
        }
        if let Claim::Violates(meanings) = &mut trace.claim {
            for id in meanings.iter_mut().flatten() {
                *id = self.origins.annotations.get(id).copied().unwrap_or(*id);
            }
        }
        trace.using = self.annotations(trace.using).collect();
        Ok(trace)
    }
}

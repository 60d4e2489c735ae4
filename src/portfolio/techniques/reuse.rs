//! The proofs of the earlier `verify-call`s as candidates for this one (Section 3.2 of the standard).

use itertools::Itertools;

use super::Technique;
use crate::horn::{Predicate, PredicateKind};
use crate::lemmas::{inductive_part, is_safe};
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::program::{Program, Property, SiteId};
use crate::solver::Smt;
use crate::term::{Set, Term, variables};
use crate::witness::Proof;

pub struct Reuse;

impl Technique for Reuse {
    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let Attempt { view, effort, .. } = attempt;
        let program = &view.automata.task.program;
        let reachable: Set<_> = view.automata.iter().map(|automaton| automaton.id).collect();
        let is_usable = |(site, property): &&(SiteId, Property)| {
            reachable.contains(&program.sites[*site].procedure) && !property.is_measure()
        };
        let proofs = attempt.earlier.iter().map(|proof| proof.iter().filter(is_usable).cloned().collect_vec());
        let proofs: Vec<Proof> = proofs.filter(|proof| !proof.is_empty()).collect();
        let Some(latest) = proofs.last() else {
            return Err(Loss::Skipped("no earlier call has a proof for these procedures".into()));
        };
        if let Ok(accepted) = attempt.propose_proof(latest.clone(), smt) {
            return Ok(accepted);
        }

        let system = view.clauses().system();
        let by_site = proofs.into_iter().flatten().into_group_map();
        let candidates = system.predicates.iter().map(|predicate| {
            let known = by_site.get(&site_of(predicate, program)).into_iter().flatten();
            let conjuncts = known.filter_map(|property| formula_for(predicate, property)).flat_map(Term::conjuncts);
            conjuncts
                .filter(|&each| variables([each]).iter().all(|var| predicate.parameters.contains(var)))
                .unique()
                .collect()
        });
        view.publish(inductive_part(system, &view.lemmas(), candidates.collect(), effort, smt)?);
        let lemmas = view.lemmas();
        if is_safe(system, &lemmas, effort, smt)? {
            return attempt.propose_model(&lemmas, smt);
        }
        Err(Loss::Exhausted("what still holds of the earlier proofs does not suffice"))
    }
}

fn site_of(predicate: &Predicate, program: &Program) -> SiteId {
    match predicate.kind {
        PredicateKind::Invariant(site) => site,
        _ => program.procedures[predicate.procedure].site,
    }
}

fn formula_for(predicate: &Predicate, property: &Property) -> Option<Term> {
    match (predicate.kind, property) {
        (PredicateKind::Invariant(_), Property::Invariant(formula))
        | (PredicateKind::Entry, Property::Requires(formula))
        | (PredicateKind::Summary, Property::Ensures(formula)) => Some(*formula),
        _ => None,
    }
}

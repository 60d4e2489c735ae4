//! Conditional constant propagation (Wegman and Zadeck, 1991) on clauses. It drops each argument of a predicate that is
//! always one literal or always equal to another argument, and with them the branches and clauses that are then dead.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::{Origins, Step, Transformation, WayBack};
use crate::effort::Effort;
use crate::horn::{Atom, Clause, ClauseId, Derivation, Interpretation, PredicateId, System};
use crate::solver::{Result, Smt};
use crate::term::{Map, Substitution, Term, Var};

pub struct MergeArguments;

/// For each parameter of a predicate, what it always equals: a literal, an earlier parameter, or just itself.
type Representatives = Vec<Term>;

struct Analysis {
    parameters: Vec<Vec<Var>>,
    /// `None` for a predicate that nothing derives.
    known: Vec<Option<Representatives>>,
}

impl Transformation<System> for MergeArguments {
    fn name(&self) -> &'static str {
        "merge-arguments"
    }

    fn apply(&self, input: &System, _: &Effort) -> Option<Step<System>> {
        let analysis = Analysis::of(input);
        let simplified = input.clauses.iter().enumerate().filter_map(|(id, each)| Some((id, analysis.simplify(each)?)));
        let (origins, clauses): (Vec<ClauseId>, Vec<Clause>) = simplified.unzip();
        let mut output = System { clauses, ..input.clone() };
        let is_changed = output.retain_arguments(|id, position| analysis.is_kept(id, position));
        if !is_changed && origins.len() == input.clauses.len() {
            return None;
        }
        let heads = input.clauses.iter().map(|clause| clause.head.as_ref().map(|head| head.predicate)).collect();
        let way_back = Box::new(Merging { analysis, origins: Origins(origins), heads });
        Some(Step { output, way_back, approximation: None })
    }
}

impl Analysis {
    fn of(system: &System) -> Analysis {
        let parameters = system.predicates.iter().map(|each| each.parameters.clone()).collect();
        let mut analysis = Analysis { parameters, known: vec![None; system.predicates.len()] };
        let rules = || system.clauses.iter().enumerate().filter(|(_, clause)| !clause.is_query());
        let users = rules().flat_map(|(id, clause)| clause.body.iter().map(move |atom| (atom.predicate, id)));
        let users = users.into_group_map();
        let mut stale: BTreeSet<ClauseId> = rules().map(|(id, _)| id).collect();
        while let Some(id) = stale.pop_first() {
            if let Some(head) = analysis.derived_by(&system.clauses[id])
                && analysis.join(&head)
            {
                stale.extend(users.get(&head.predicate).into_iter().flatten());
            }
        }
        analysis
    }

    /// What is known of the variables in a clause's body. `None` if the body cannot hold.
    fn substitution(&self, clause: &Clause) -> Option<Substitution> {
        let mut pairs = Map::<Var, Term>::default();
        for atom in &clause.body {
            let argument_for: Map<Var, Term> =
                self.parameters[atom.predicate].iter().copied().zip(atom.arguments.iter().copied()).collect();
            for (&argument, representative) in atom.arguments.iter().zip(self.known[atom.predicate].as_ref()?) {
                let value = argument_for.get(representative).unwrap_or(representative);
                let value = pairs.get(value).copied().unwrap_or(*value);
                if argument.is_var() && (value.is_literal() || (value.is_var() && value != argument)) {
                    pairs.entry(argument).or_insert(value);
                }
            }
        }
        Some(Substitution::new(pairs))
    }

    /// The head of a clause, unless the clause is dead.
    fn derived_by(&self, clause: &Clause) -> Option<Atom> {
        let (head, mut known) = (clause.head.as_ref()?, self.substitution(clause)?);
        let arguments = head.arguments.iter().map(|&argument| known.apply(argument)).collect();
        (!known.apply(clause.constraint).is_false()).then_some(Atom { predicate: head.predicate, arguments })
    }

    /// Keeps of a predicate only what also holds of this atom. Returns whether that is less than before.
    fn join(&mut self, atom: &Atom) -> bool {
        let before = self.known[atom.predicate].take();
        let mut first_with = Map::default();
        let mut after = Representatives::new();
        for (position, (&parameter, &argument)) in
            self.parameters[atom.predicate].iter().zip(&atom.arguments).enumerate()
        {
            let earlier = before.as_ref().map_or(argument, |before| before[position]);
            let is_constant = argument.is_literal() && earlier == argument;
            after.push(if is_constant {
                argument
            } else {
                *first_with.entry((earlier, argument)).or_insert(parameter)
            });
        }
        let is_changed = before.as_ref() != Some(&after);
        self.known[atom.predicate] = Some(after);
        is_changed
    }

    fn is_kept(&self, id: PredicateId, position: usize) -> bool {
        self.known[id].as_ref().is_none_or(|known| known[position] == self.parameters[id][position])
    }

    /// That the parameters which are dropped have their values.
    fn equations(&self, id: PredicateId) -> Term {
        let Some(known) = &self.known[id] else { return Term::bool(false) };
        Term::all(self.parameters[id].iter().zip(known).map(|(parameter, &value)| parameter.equals(value)))
    }

    fn simplify(&self, clause: &Clause) -> Option<Clause> {
        let mut known = self.substitution(clause)?;
        let mut simplified = clause.map(|term| known.apply(term));
        // An argument that is no variable has not been replaced.
        for atom in &simplified.body {
            let arguments = self.parameters[atom.predicate].iter().copied().zip(atom.arguments.iter().copied());
            simplified.constraint = simplified.constraint & self.equations(atom.predicate).substitute(arguments);
        }
        let can_hold = clause.head.as_ref().is_none_or(|head| self.known[head.predicate].is_some());
        (can_hold && !simplified.constraint.is_false()).then_some(simplified)
    }
}

struct Merging {
    analysis: Analysis,
    origins: Origins,
    /// For each clause of the input.
    heads: Vec<Option<PredicateId>>,
}

impl WayBack<System> for Merging {
    fn model(&self, model: Interpretation, _: &mut Smt) -> Result<Interpretation> {
        Ok(model.into_iter().enumerate().map(|(id, meaning)| self.analysis.equations(id) & meaning).collect())
    }

    fn counterexample(&self, derivation: Derivation, smt: &mut Smt) -> Result<Derivation> {
        let mut derivation = self.origins.counterexample(derivation, smt)?;
        for inference in &mut derivation.inferences {
            let Some(id) = self.heads[inference.clause] else { continue };
            let parameters = self.analysis.parameters[id].iter().enumerate();
            let kept = parameters.filter(|&(position, _)| self.analysis.is_kept(id, position)).map(|(_, &var)| var);
            let mut values = Substitution::new(kept.zip(inference.fact.iter().copied()));
            inference.fact = self.analysis.known[id].iter().flatten().map(|&each| values.apply(each)).collect();
        }
        Ok(derivation)
    }
}

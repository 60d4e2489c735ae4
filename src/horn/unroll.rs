//! Bounded model checking (Biere, Cimatti, Clarke and Zhu, TACAS 1999) on clauses, with plain SMT. It works in every
//! theory, and finds the shallow bugs.
//!
//! The clauses are unfolded backwards from the queries, one level at a time. Each instance of a predicate has a Boolean
//! that says whether it is derived; those of the last level are assumed false.

use itertools::Itertools;

use super::derivation::{Derivation, Inference};
use super::{Atom, Clause, ClauseId, PredicateId, PredicateKind, System};
use crate::effort::{Cap, Effort};
use crate::replies::{Models, UNWRITABLE};
use crate::solver::{Failure, Result, Sat, Smt};
use crate::syntax::deep;
use crate::term::{Map, Sort, Substitution, Term, Var, variables};
use crate::witness::Model;

/// The solver's memory grows with them, and few formulas of this size are still decided.
const INSTANCES: Cap = Cap::doubling("unrolling depth", 50_000);
/// A deeper induction gives an invariant with too many cases.
const INDUCTION_DEPTH: Cap = Cap::stepping("induction depth", 10, 10);
/// The step case must not hold up the search for a bug.
const INDUCTION_TIME: Cap = Cap::milliseconds("query time", 100);

/// The instance that stands for `false`.
const ROOT: usize = 0;
/// The activation that is the run itself, outside all summarised calls.
const MAIN: usize = 0;

/// A predicate, or `false`, at one place in the unfolding.
struct Instance {
    predicate: Option<PredicateId>,
    derived: Var,
    arguments: Vec<Term>,
    /// Which summarised call it belongs to.
    activation: usize,
    uses: Vec<Use>,
}

/// A clause by which an instance may be derived.
struct Use {
    clause: ClauseId,
    renamed: Clause,
    chosen: Var,
    premises: Vec<Option<usize>>,
}

struct Unroller<'a> {
    system: &'a System,
    by_head: Map<Option<PredicateId>, Vec<ClauseId>>,
    instances: Vec<Instance>,
    /// How many of the instances are expanded. The others are the last level.
    expanded: usize,
    /// The last level, by predicate and activation. Clauses that exclude each other share its instances.
    frontier: Map<(PredicateId, usize), usize>,
    /// The calls of the last level, by the caller's activation and their position in the body.
    activations: Map<(usize, usize), usize>,
}

pub enum Unrolled {
    Refuted(Derivation),
    /// The clauses do not derive `false`: they have no cycle that matters, or the induction step holds.
    Safe,
    Open,
    /// They derive `false`, but with values that no witness can have, for this reason.
    Unwritable(String),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Induction {
    /// At the first depths, it is also asked whether the last level could lead to `false` at all.
    Tried,
    NotTried,
}

/// The system must have its snapshots inline.
pub fn unroll(system: &System, induction: Induction, effort: &Effort, smt: &mut Smt) -> Result<Unrolled> {
    let mut unroller = Unroller::new(system, smt);
    let mut next_query = 0;
    for depth in 0.. {
        let cut_off = unroller.expand_level(smt);
        if cut_off.is_empty() {
            return unroller.decide_whole(smt);
        }
        // Deep down, one more level changes little, so the queries get rarer.
        if depth >= next_query {
            next_query = depth + 1 + depth / 4;
            if smt.solve_assuming(&cut_off, None)? == Sat::Yes {
                return unroller.refuted(smt);
            }
            if induction == Induction::Tried
                && effort.allows(INDUCTION_DEPTH, depth)
                && smt.solve(effort.time(INDUCTION_TIME))? == Sat::No
            {
                return Ok(Unrolled::Safe);
            }
        }
        if !effort.allows(INSTANCES, unroller.instances.len()) {
            break;
        }
    }
    Ok(Unrolled::Open)
}

impl<'a> Unroller<'a> {
    fn new(system: &'a System, smt: &mut Smt) -> Self {
        let mut unroller = Unroller {
            system,
            by_head: system.clauses_by_head(),
            instances: Vec::new(),
            expanded: 0,
            frontier: Map::default(),
            activations: Map::default(),
        };
        unroller.add_instance(None, MAIN);
        for &axiom in &system.axioms {
            smt.assert(axiom);
        }
        smt.assert(unroller.instances[ROOT].derived);
        unroller
    }

    fn add_instance(&mut self, predicate: Option<PredicateId>, activation: usize) -> usize {
        let parameters = predicate.map_or(&[][..], |id| &self.system.predicates[id].parameters);
        let arguments = parameters.iter().map(|var| var.refreshed()).collect();
        let derived = Term::auxiliary("derived", Sort::Bool);
        self.instances.push(Instance { predicate, derived, arguments, activation, uses: Vec::new() });
        self.instances.len() - 1
    }

    /// Returns the assumptions that cut the new last level off.
    fn expand_level(&mut self, smt: &mut Smt) -> Vec<Term> {
        self.frontier.clear();
        self.activations.clear();
        let level = self.expanded..self.instances.len();
        self.expanded = level.end;
        for id in level {
            for clause in self.by_head.get(&self.instances[id].predicate).cloned().unwrap_or_default() {
                self.add_use(id, clause, smt);
            }
            let instance = &self.instances[id];
            smt.assert(instance.derived.implies(Term::any(instance.uses.iter().map(|each| each.chosen))));
        }
        self.instances[self.expanded..].iter().map(|instance| !instance.derived).collect()
    }

    fn add_use(&mut self, user: usize, id: ClauseId, smt: &mut Smt) {
        let clause = &self.system.clauses[id];
        let premises = (0..clause.body.len()).map(|position| self.premise(user, clause, position)).collect_vec();
        let renamed = self.renamed(clause, &premises);
        let mut conditions = Vec::new();
        for (atom, &premise) in renamed.body.iter().zip(&premises) {
            if let Some(premise) = premise {
                conditions.extend(self.link(atom, premise));
            }
        }
        if let Some(head) = &renamed.head {
            conditions.extend(self.link(head, user));
        }
        conditions.push(renamed.constraint);
        let chosen = Term::auxiliary("chosen", Sort::Bool);
        smt.assert(chosen.implies(Term::all(conditions)));
        self.instances[user].uses.push(Use { clause: id, renamed, chosen, premises });
    }

    /// The instance for an atom of a clause's body. A summarised call needs none for its entry, which its caller gives.
    fn premise(&mut self, user: usize, clause: &Clause, position: usize) -> Option<usize> {
        let predicate = clause.body[position].predicate;
        let caller = self.instances[user].activation;
        let activation = match self.system.predicates[predicate].kind {
            PredicateKind::Entry if caller != MAIN => return None,
            PredicateKind::Summary => *self.activations.entry((caller, position)).or_insert(self.instances.len()),
            _ => caller,
        };
        if let Some(&known) = self.frontier.get(&(predicate, activation)) {
            return Some(known);
        }
        let new = self.add_instance(Some(predicate), activation);
        self.frontier.insert((predicate, activation), new);
        Some(new)
    }

    /// The clause over variables of its own. Those that are arguments of its source are the source instance's.
    fn renamed(&self, clause: &Clause, premises: &[Option<usize>]) -> Clause {
        let own = variables(clause.terms().chain(clause.events.iter().map(|&(guard, _)| guard)));
        let mut pairs = own.into_iter().map(|var| (var, var.refreshed())).collect_vec();
        if !clause.is_initial
            && let Some(&Some(source)) = premises.first()
        {
            pairs.extend(clause.body[0].arguments.iter().copied().zip(self.instances[source].arguments.clone()));
        }
        pairs.retain(|&(term, _)| term.is_var() && !self.system.automata.task.program.is_constant(term));
        let mut renaming = Substitution::new(pairs);
        clause.map(|term| renaming.apply(term))
    }

    /// That an atom is an instance, and that this is derived.
    fn link(&self, atom: &Atom, instance: usize) -> Vec<Term> {
        let instance = &self.instances[instance];
        let equations = atom.arguments.iter().zip(&instance.arguments).map(|(&term, var)| var.equals(term));
        equations.chain([instance.derived]).collect()
    }

    /// For an unfolding with nothing left to expand.
    fn decide_whole(&self, smt: &mut Smt) -> Result<Unrolled> {
        let mut answer = smt.solve_assuming(&[], None)?;
        if answer == Sat::Unknown {
            answer = smt.solve_afresh(None)?;
        }
        match answer {
            Sat::Yes => self.refuted(smt),
            Sat::No => Ok(Unrolled::Safe),
            Sat::Unknown => Ok(Unrolled::Open),
        }
    }

    fn refuted(&self, smt: &mut Smt) -> Result<Unrolled> {
        match self.derivation(smt) {
            Err(Failure::Failed(reason)) if UNWRITABLE.contains(&reason.as_str()) => Ok(Unrolled::Unwritable(reason)),
            result => result.map(Unrolled::Refuted),
        }
    }

    /// The one in the solver's model.
    fn derivation(&self, smt: &mut Smt) -> Result<Derivation> {
        let choices = self.instances.iter().flat_map(|instance| &instance.uses).map(|each| each.chosen).collect_vec();
        let truths = choices.iter().copied().zip(smt.values(&choices)?).collect();
        let mut inferences = Vec::new();
        self.infer(ROOT, &truths, &mut inferences, smt)?;

        let program = &self.system.automata.task.program;
        let constants = program.constants.iter().copied().collect_vec();
        let constants = constants.iter().copied().zip(smt.values(&constants)?).collect();
        let functions = smt.functions(&program.functions.iter().copied().collect_vec())?;
        Ok(Derivation { inferences, model: Model { constants, functions, ..Model::default() } })
    }

    /// Appends the inferences that derive an instance, and returns the position of the last.
    fn infer(
        &self,
        instance: usize,
        truths: &Map<Var, Term>,
        inferences: &mut Vec<Inference>,
        smt: &mut Smt,
    ) -> Result<usize> {
        let used = self.instances[instance].uses.iter().find(|each| truths[&each.chosen].is_true());
        let used = used.ok_or(Failure::because("the SMT solver's model derives nothing"))?;
        let mut premises = Vec::new();
        for &premise in &used.premises {
            premises.push(match premise {
                Some(premise) => Some(deep(|| self.infer(premise, truths, inferences, smt))?),
                None => None,
            });
        }
        inferences.push(Inference::in_model(used.clause, &used.renamed, premises, smt)?);
        Ok(inferences.len() - 1)
    }
}

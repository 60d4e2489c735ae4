//! Bounded unrolling with plain SMT. It works in every theory, and finds the shallow bugs.
//!
//! The clauses are unfolded backwards from the queries, one level a round. Each copy of a predicate has a Boolean that
//! says whether it is derived; those of the last level are assumed false.

use itertools::Itertools;

use super::derivation::{Inference, happened, to_trace};
use super::{Clause, PredicateId, Role, System};
use crate::replies::Models;
use crate::solver::{Failure, Result, Sat, Smt};
use crate::syntax::deep;
use crate::term::{Map, Sort, Substitution, Term, Var, variables};
use crate::witness::Trace;

const MAX_COPIES: usize = 50_000;

/// A predicate, or `false`, at one place in the unfolding.
struct Copy {
    predicate: Option<PredicateId>,
    derived: Var,
    arguments: Vec<Term>,
    /// Which summarised call it belongs to. 0 is the run itself.
    activation: usize,
    uses: Vec<Use>,
}

struct Use {
    clause: usize,
    renamed: Clause,
    chosen: Var,
    premises: Vec<Option<usize>>,
}

struct Unroller<'a> {
    system: &'a System,
    by_head: Map<Option<PredicateId>, Vec<usize>>,
    copies: Vec<Copy>,
    /// The copies of the next level. Clauses that exclude each other share them.
    frontier: Map<(PredicateId, usize), usize>,
    activations: Map<(usize, usize), usize>,
}

/// The system must have no frames. `None` if the clauses have no cycle that matters, and do not derive `false`.
pub fn unroll(system: &System, smt: &mut Smt) -> Result<Option<Trace>> {
    let by_head = system.clauses_by_head();
    let (copies, frontier, activations) = Default::default();
    let mut unroller = Unroller { system, by_head, copies, frontier, activations };
    unroller.copy(None, 0);
    system.axioms.iter().chain([&unroller.copies[0].derived]).for_each(|&formula| smt.assert(formula));
    let (mut expanded, mut next_check) = (0, 0);
    for depth in 0.. {
        (unroller.frontier, unroller.activations) = Default::default();
        let level = expanded..unroller.copies.len();
        expanded = level.end;
        level.for_each(|copy| unroller.expand(copy, smt));
        let closed: Vec<Term> = unroller.copies[expanded..].iter().map(|copy| !copy.derived).collect();
        if depth >= next_check || closed.is_empty() {
            next_check = depth + 1 + depth / 4;
            let answer = match smt.check_assuming(&closed)? {
                Sat::Unknown if closed.is_empty() => smt.check_afresh()?,
                answer => answer,
            };
            match answer {
                Sat::Yes => return unroller.trace(smt).map(Some),
                Sat::No if closed.is_empty() => return Ok(None),
                _ => {}
            }
        }
        if closed.is_empty() || unroller.copies.len() > MAX_COPIES {
            break;
        }
    }
    Err(Failure::because("found no bug"))
}

impl Unroller<'_> {
    fn copy(&mut self, predicate: Option<PredicateId>, activation: usize) -> usize {
        let parameters = predicate.map_or(&[][..], |id| &self.system.predicates[id].parameters);
        let arguments = parameters.iter().map(|var| var.refreshed()).collect();
        self.copies.push(Copy {
            predicate,
            derived: Term::auxiliary("derived", Sort::Bool),
            arguments,
            activation,
            uses: Vec::new(),
        });
        self.copies.len() - 1
    }

    fn expand(&mut self, id: usize, smt: &mut Smt) {
        let program = &self.system.automata.task.program;
        for number in self.by_head.get(&self.copies[id].predicate).cloned().unwrap_or_default() {
            let clause = &self.system.clauses[number];
            let premises: Vec<Option<usize>> =
                (0..clause.body.len()).map(|position| self.premise(id, clause, position)).collect();
            // The source's arguments are variables, which can simply be named after those of its copy.
            let source = clause.body.first().zip(premises.first().copied().flatten()).filter(|_| !clause.is_initial);
            let shared = source
                .into_iter()
                .flat_map(|(atom, copy)| atom.arguments.iter().copied().zip(self.copies[copy].arguments.clone()));
            let own = variables(clause.terms().chain(clause.events.iter().map(|event| event.0)))
                .into_iter()
                .map(|var| (var, var.refreshed()));
            let mut renaming = Substitution::new(own.chain(shared).filter(|(var, _)| !program.is_constant(*var)));
            let renamed = clause.map(|term| renaming.apply(term));

            let bound = renamed
                .atoms()
                .zip(premises.iter().copied().chain([Some(id)]))
                .filter_map(|(atom, copy)| Some((atom, copy?)));
            let links = bound.flat_map(|(atom, copy)| {
                let copy = &self.copies[copy];
                atom.arguments.iter().zip(&copy.arguments).map(|(term, var)| var.equals(*term)).chain([copy.derived])
            });
            let chosen = Term::auxiliary("chosen", Sort::Bool);
            smt.assert(chosen.implies(Term::all(links.chain([renamed.constraint]))));
            self.copies[id].uses.push(Use { clause: number, renamed, chosen, premises });
        }
        smt.assert(self.copies[id].derived.implies(Term::any(self.copies[id].uses.iter().map(|each| each.chosen))));
    }

    fn premise(&mut self, user: usize, clause: &Clause, position: usize) -> Option<usize> {
        let (predicate, mut activation) = (clause.body[position].predicate, self.copies[user].activation);
        match self.system.predicates[predicate].role {
            Role::Entry if activation != 0 => return None,
            Role::Summary => activation = *self.activations.entry((activation, position)).or_insert(self.copies.len()),
            _ => {}
        }
        let copy = self
            .frontier
            .get(&(predicate, activation))
            .copied()
            .unwrap_or_else(|| self.copy(Some(predicate), activation));
        self.frontier.insert((predicate, activation), copy);
        Some(copy)
    }

    fn trace(&self, smt: &mut Smt) -> Result<Trace> {
        let program = &self.system.automata.task.program;
        let choices: Vec<Var> = self.copies.iter().flat_map(|copy| &copy.uses).map(|each| each.chosen).collect();
        let taken = choices.iter().copied().zip(smt.values(&choices)?).collect();
        let mut inferences = Vec::new();
        let root = self.infer(0, &taken, &mut inferences, smt)?;
        let mut trace = to_trace(self.system, &inferences, root)?;
        let constants = program.constants.iter().copied().collect_vec();
        trace.model.constants = constants.iter().copied().zip(smt.values(&constants)?).collect();
        trace.model.functions = smt.functions(&program.functions.iter().copied().collect_vec())?;
        Ok(trace)
    }

    fn infer(
        &self,
        copy: usize,
        taken: &Map<Var, Term>,
        inferences: &mut Vec<Inference>,
        smt: &mut Smt,
    ) -> Result<usize> {
        let used = self.copies[copy].uses.iter().find(|each| taken[&each.chosen].is_true());
        let used = used.ok_or(Failure::because("the SMT solver's model derives nothing"))?;
        let mut premise =
            |copy: &Option<usize>| copy.map(|copy| deep(|| self.infer(copy, taken, inferences, smt))).transpose();
        let premises = used.premises.iter().map(&mut premise).collect::<Result<_>>()?;
        inferences.push(Inference { clause: used.clause, premises, events: happened(&used.renamed, smt)? });
        Ok(inferences.len() - 1)
    }
}

//! Derivations of `false`, and the way from one to a trace.

use super::{Atom, Clause, ClauseId, Event, PredicateId, PredicateKind, System};
use crate::program::prefix;
use crate::replies::Models;
use crate::solver::{Failure, Result, Sat, Smt};
use crate::syntax::{Symbol, deep};
use crate::term::{Map, Set, Substitution, Term, Var, variables};
use crate::witness::{Model, Step, Trace, Values};

pub struct Derivation {
    /// Premises come before their uses, and the last derives `false`.
    pub inferences: Vec<Inference>,
    /// What is known of constants and functions beyond the first event.
    pub model: Model,
}

/// An atom as a solver derived it.
pub(super) struct GroundFact {
    /// `None` for `false`.
    pub predicate: Option<PredicateId>,
    pub arguments: Vec<Term>,
    /// Earlier facts, in no particular order.
    pub premises: Vec<usize>,
}

/// One use of a clause.
pub struct Inference {
    pub clause: ClauseId,
    /// For each atom of the body, the inference that derives it. The entry of a summarised call needs none.
    pub premises: Vec<Option<usize>>,
    /// For each event of the clause that happens, the same with its values.
    pub events: Vec<Option<Event>>,
    /// The values of the head's arguments.
    pub fact: Vec<Term>,
}

impl Inference {
    /// The one in the solver's current model. `instance` is the clause as the solver was told of it.
    pub(super) fn in_model(
        clause: ClauseId,
        instance: &Clause,
        premises: Vec<Option<usize>>,
        smt: &mut Smt,
    ) -> Result<Inference> {
        let head = instance.head.as_ref().map_or(&[][..], |head| &head.arguments);
        Ok(Inference { clause, premises, events: events_in_model(instance, smt)?, fact: smt.values(head)? })
    }
}

/// Solves one step of a derivation anew, from the facts of its premises, so that `goal` holds of the clause's variables.
pub fn rederive(system: &System, derivation: &Derivation, step: usize, goal: Term, smt: &mut Smt) -> Result<Inference> {
    let Inference { clause: id, premises, .. } = &derivation.inferences[step];
    let clause = &system.clauses[*id];
    let mut given = derivation.model.constants.clone();
    for (atom, premise) in clause.body.iter().zip(premises) {
        let values = premise.iter().flat_map(|&premise| &derivation.inferences[premise].fact);
        given.extend(atom.arguments.iter().copied().zip(values.copied()));
    }
    // With the values in place, most of a large clause falls away.
    let mut known = Substitution::new(given.iter().copied().filter(|(term, _)| term.is_var()));
    let instance = clause.map(|term| known.apply(term));
    let equations = given.iter().map(|&(term, value)| term.equals(value));
    let formula = known.apply(Term::all(equations.chain(system.axioms.iter().copied())) & goal) & instance.constraint;
    smt.scoped(|smt| {
        smt.assert(formula);
        declare_inputs(&instance, smt);
        match smt.solve(None)? {
            Sat::Yes => Inference::in_model(*id, &instance, premises.clone(), smt),
            _ => Err(Failure::because("a step of the derivation cannot be completed")),
        }
    })
}

/// Makes the solver give a value to each variable that the events of a clause depend on.
pub(super) fn declare_inputs(clause: &Clause, smt: &mut Smt) {
    let head = clause.head.iter().flat_map(|head| head.arguments.iter().copied());
    for var in variables(head.chain(clause.events.iter().map(|&(guard, _)| guard))) {
        smt.name(var);
    }
}

/// The events of a clause in the solver's current model, as an [`Inference`] has them.
pub(super) fn events_in_model(clause: &Clause, smt: &mut Smt) -> Result<Vec<Option<Event>>> {
    // A variable that the clause does not mention could be anything, and the solver may not know it.
    let guards = clause.events.iter().map(|&(guard, _)| guard);
    let known: Set<Var> = clause.variables().into_iter().chain(variables(guards)).collect();
    let mut events = clause.events.clone();
    let mut asked = Vec::new();
    for (guard, event) in &mut events {
        asked.extend(event.values_mut().map(|value| *value));
        asked.push(*guard);
    }
    asked.retain(|term| !term.is_var() || known.contains(term));
    let values: Map<Term, Term> = asked.iter().copied().zip(smt.values(&asked)?).collect();

    let evaluate = |(guard, mut event): (Term, Event)| {
        if values.get(&guard).is_some_and(|truth| truth.is_false()) {
            return None;
        }
        // A leap lists all modified variables, and a `havoc` its scalar ones. Otherwise only those that matter are given.
        match &mut event {
            Event::Start(pairs) | Event::Init(_, pairs) => pairs.retain(|(_, term)| values.contains_key(term)),
            Event::Havoc(pairs) => pairs.retain(|(_, term)| values.contains_key(term) || term.sort().is_scalar()),
            _ => {}
        }
        for term in event.values_mut() {
            *term = values.get(term).copied().unwrap_or_else(|| Term::default_of(term.sort()));
        }
        Some(event)
    };
    Ok(events.into_iter().map(evaluate).collect())
}

/// The run that a derivation stands for. The system must be as the encoding made it.
pub fn to_trace(system: &System, derivation: &Derivation) -> Result<Trace> {
    let task = &system.automata.task;
    let root = derivation.inferences.len().checked_sub(1).ok_or(Failure::because("the derivation is empty"))?;
    let trace = Trace { model: derivation.model.clone(), ..Trace::new(task.program.procedures[task.entry].name) };
    let mut unfolding = Unfolding { system, inferences: &derivation.inferences, trace };
    unfolding.write(root, Since::StartOfRun)?;
    Ok(unfolding.trace)
}

/// How far back a part of the run reaches.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Since {
    StartOfRun,
    StartOfCall,
}

struct Unfolding<'a> {
    system: &'a System,
    inferences: &'a [Inference],
    trace: Trace,
}

impl Unfolding<'_> {
    /// The inferences that lead to `last`, in order.
    fn history(&self, last: usize, since: Since) -> Vec<usize> {
        let predicate = |atom: &Atom| &self.system.predicates[atom.predicate];
        let place = |atom: &Atom| (predicate(atom).procedure, predicate(atom).node);
        let mut history = Vec::new();
        // An inner loop's invariant may have been derived from another entry into the loop than its `LoopEntry` was.
        // The run is that of the `LoopEntry`.
        let mut loop_entries = Map::default();
        let mut next = Some(last);
        while let Some(current) = next {
            let Inference { clause, premises, .. } = &self.inferences[current];
            let clause = &self.system.clauses[*clause];
            if clause.enters
                && let Some(head) = &clause.head
                && let Some(entry) = loop_entries.remove(&place(head))
            {
                next = entry;
                continue;
            }
            history.push(current);
            if clause.is_initial {
                break;
            }
            if let Some(second) = clause.body.get(1)
                && predicate(second).kind == PredicateKind::LoopEntry
            {
                loop_entries.entry(place(second)).or_insert(premises[1]);
            }
            if since == Since::StartOfCall && predicate(&clause.body[0]).kind == PredicateKind::Entry {
                break;
            }
            next = premises[0];
        }
        history.reverse();
        history
    }

    /// Appends the steps that lead to `last`.
    fn write(&mut self, last: usize, since: Since) -> Result<()> {
        for id in self.history(last, since) {
            self.write_events(&self.inferences[id])?;
            if self.trace.steps.len() > Trace::MAX_STEPS {
                return Err(Failure::because("the trace is too long to write"));
            }
        }
        Ok(())
    }

    fn write_events(&mut self, inference: &Inference) -> Result<()> {
        let program = &self.system.automata.task.program;
        for event in inference.events.iter().flatten() {
            match event {
                Event::Start(pairs) => self.write_start(pairs),
                Event::Init(procedure, pairs) => {
                    self.trace.steps.push(Step::Init(program.procedures[*procedure].name, named(pairs)))
                }
                Event::Havoc(pairs) => self.trace.steps.push(Step::Havoc(named(pairs))),
                Event::Choice(branch) => self.trace.steps.push(Step::Choice(*branch)),
                Event::Leap(site, pairs) => {
                    // Globals come first, so of two variables with one name the first is the hidden one.
                    let mut values = named(pairs);
                    let mut seen = Set::default();
                    for (name, _) in values.iter_mut().rev().filter(|(name, _)| !seen.insert(*name)) {
                        *name = Symbol::new(&format!("{}{}", prefix::GLOBAL, name.as_str()));
                    }
                    self.trace.steps.push(Step::Leap(program.site_name(*site), values));
                }
                Event::Call(atom) => match atom.and_then(|atom| inference.premises[atom]) {
                    Some(summary) => deep(|| self.write(summary, Since::StartOfCall))?,
                    None => break,
                },
            }
        }
        Ok(())
    }

    fn write_start(&mut self, pairs: &[(Var, Term)]) {
        let program = &self.system.automata.task.program;
        let defined: Set<Var> = self.trace.model.constants.iter().map(|&(constant, _)| constant).collect();
        for &(var, value) in pairs {
            if program.is_global(var) {
                self.trace.globals.push((var, value));
            } else if !defined.contains(&var) {
                self.trace.model.constants.push((var, value));
            }
        }
    }
}

/// A trace does not mention history variables.
fn named(pairs: &[(Var, Term)]) -> Values {
    pairs.iter().filter(|(var, _)| var.history().is_none()).map(|&(var, value)| (var.name(), value)).collect()
}

//! From a derivation of `false` to a trace.

use itertools::Itertools;

use super::{Clause, Event, PredicateId, Role, System};
use crate::replies::Models;
use crate::solver::{Failure, Result, Sat, Smt};
use crate::syntax::deep;
use crate::term::{Map, Set, Term, Var, variables};
use crate::witness::{Step, Trace, Values};

/// One use of a clause, with the events that happen in it and their values.
pub(super) struct Inference {
    pub clause: usize,
    /// For each atom of the body, the inference that derives it. The entry of a summarised call needs none.
    pub premises: Vec<Option<usize>>,
    pub events: Vec<Event>,
}

/// A ground atom as a solver derived it.
pub(super) struct Ground {
    pub predicate: Option<PredicateId>,
    pub arguments: Vec<Term>,
    pub premises: Vec<usize>,
}

/// Finds, with one query per fact, a clause that derives it and the values that the solver did not print.
pub(super) fn justify(system: &System, facts: &[Ground], smt: &mut Smt) -> Result<Vec<Inference>> {
    let by_head = system.clauses_by_head();
    let equal =
        |terms: &[Term], values: &[Term]| Term::all(terms.iter().zip(values).map(|(term, value)| term.equals(*value)));
    let mut inferences = Vec::new();
    for fact in facts {
        let given: Set<_> = fact.premises.iter().map(|&premise| facts[premise].predicate).collect();
        let fits = |id: &&usize| {
            system.clauses[**id].body.iter().map(|atom| Some(atom.predicate)).collect::<Set<_>>() == given
        };
        let mut found = None;
        for &id in by_head.get(&fact.predicate).into_iter().flatten().filter(fits) {
            let clause = &system.clauses[id];
            // For each atom, the premises that it could be, each with the condition that it is.
            let options = clause.body.iter().map(|atom| {
                let candidates =
                    fact.premises.iter().filter(|&&premise| facts[premise].predicate == Some(atom.predicate));
                candidates.map(|&premise| (premise, equal(&atom.arguments, &facts[premise].arguments))).collect_vec()
            });
            let options = options.collect_vec();
            found = smt.scoped(|smt| {
                smt.assert(clause.constraint);
                clause.head.iter().for_each(|head| smt.assert(equal(&head.arguments, &fact.arguments)));
                options.iter().for_each(|each| smt.assert(Term::any(each.iter().map(|option| option.1))));
                if smt.check()? != Sat::Yes {
                    return Ok(None);
                }
                let mut chosen = |each: &Vec<(usize, Term)>| match each[..] {
                    [(only, _)] => Ok(Some(only)),
                    _ => Ok(smt
                        .values(&each.iter().map(|option| option.1).collect_vec())?
                        .iter()
                        .position(|holds| holds.is_true())
                        .map(|i| each[i].0)),
                };
                let premises = options.iter().map(&mut chosen).collect::<Result<_>>()?;
                Ok(Some(Inference { clause: id, premises, events: happened(clause, smt)? }))
            })?;
            if found.is_some() {
                break;
            }
        }
        inferences.push(found.ok_or(Failure::because("a step of the derivation follows from no clause"))?);
    }
    Ok(inferences)
}

/// The events of a clause that happen in the solver's current model.
pub(super) fn happened(clause: &Clause, smt: &mut Smt) -> Result<Vec<Event>> {
    let mut events = clause.events.clone();
    let terms: Vec<Term> =
        events.iter_mut().flat_map(|(guard, event)| event.values_mut().chain([guard])).map(|term| *term).collect();
    // A variable that the clause does not mention could be anything, and the solver may not know it.
    let known: Set<Var> = clause.variables().into_iter().chain(variables(events.iter().map(|event| event.0))).collect();
    let asked: Vec<Term> = terms.into_iter().filter(|term| !term.is_var() || known.contains(term)).collect();
    let values: Map<Term, Term> = asked.iter().copied().zip(smt.values(&asked)?).collect();
    events.retain(|(guard, _)| values.get(guard).is_none_or(|truth| !truth.is_false()));
    for (_, event) in &mut events {
        // A leap lists all modified variables. Other steps leave out those that do not matter.
        if let Event::Start(pairs) | Event::Init(_, pairs) | Event::Havoc(pairs) = event {
            pairs.retain(|(_, term)| values.contains_key(term));
        }
        event
            .values_mut()
            .for_each(|term| *term = values.get(term).copied().unwrap_or_else(|| Term::default_of(term.sort())));
    }
    Ok(events.into_iter().map(|(_, event)| event).collect())
}

/// The run that the inference `root` stands for.
pub(super) fn to_trace(system: &System, inferences: &[Inference], root: usize) -> Result<Trace> {
    let task = &system.automata.task;
    let mut trace = Trace::new(task.program.procedures[task.entry].name);
    Unfolding { system, inferences, trace: &mut trace }.run(root, false)?;
    Ok(trace)
}

struct Unfolding<'a> {
    system: &'a System,
    inferences: &'a [Inference],
    trace: &'a mut Trace,
}

impl Unfolding<'_> {
    /// The inferences that lead to `last`, in order: from the start of the run, or of the call if it is `summarised`.
    fn history(&self, last: usize, summarised: bool) -> Vec<usize> {
        let mut history = Vec::new();
        // An inner loop's invariant may have been derived from another entry into it than the frame that goes with it.
        let mut frames = Map::default();
        let mut next = Some(last);
        while let Some(current) = next.take() {
            let Inference { clause, premises, .. } = &self.inferences[current];
            let clause = &self.system.clauses[*clause];
            let predicate = |atom: &super::Atom| &self.system.predicates[atom.predicate];
            let place = |atom| (predicate(atom).procedure, predicate(atom).node);
            if let Some(frame) =
                clause.head.as_ref().filter(|_| clause.enters).and_then(|head| frames.remove(&place(head)))
            {
                next = frame;
                continue;
            }
            history.push(current);
            if let Some(frame) =
                clause.body.get(1).filter(|atom| !clause.is_initial && predicate(atom).role == Role::Frame)
            {
                frames.entry(place(frame)).or_insert(premises[1]);
            }
            let is_first = clause.is_initial || (summarised && predicate(&clause.body[0]).role == Role::Entry);
            if !is_first {
                next = premises[0];
            }
        }
        history.reverse();
        history
    }

    fn run(&mut self, last: usize, summarised: bool) -> Result<()> {
        let program = &self.system.automata.task.program;
        let named = |pairs: &[(Var, Term)]| -> Values {
            pairs.iter().filter(|(var, _)| var.history().is_none()).map(|&(var, value)| (var.name(), value)).collect()
        };
        for inference in self.history(last, summarised).into_iter().map(|id| &self.inferences[id]) {
            for event in &inference.events {
                match event {
                    Event::Start(pairs) => {
                        (self.trace.globals, self.trace.model.constants) =
                            pairs.iter().partition(|(var, _)| program.is_global(*var));
                    }
                    Event::Init(procedure, pairs) => {
                        self.trace.steps.push(Step::Init(program.procedures[*procedure].name, named(pairs)))
                    }
                    Event::Havoc(pairs) => self.trace.steps.push(Step::Havoc(named(pairs))),
                    Event::Choice(branch) => self.trace.steps.push(Step::Choice(*branch)),
                    Event::Leap(site, pairs) => {
                        // Globals come first, so a local of the same name wins.
                        let visible = named(pairs).into_iter().rev().unique_by(|(name, _)| *name).collect_vec();
                        self.trace
                            .steps
                            .push(Step::Leap(program.site_name(*site), visible.into_iter().rev().collect()));
                    }
                    Event::Call(atom) => match atom.and_then(|atom| inference.premises[atom]) {
                        Some(summary) => deep(|| self.run(summary, true))?,
                        None => break,
                    },
                }
            }
            if self.trace.steps.len() > Trace::MAX_STEPS {
                return Err(Failure::because("the trace is too long to write"));
            }
        }
        Ok(())
    }
}

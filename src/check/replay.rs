//! Follows a trace by concrete execution.
//!
//! A trace cannot settle everything: division by zero, an `at` before its first visit, a quantifier. When the run
//! depends on such a value, the SMT solver says which outcomes are possible, and they are tried in turn.

use std::ops::ControlFlow::{Break, Continue};

use super::machine::{Driver, End, Flow, Frame, Machine};
use super::{Objection, Result, describe};
use crate::cfa::{Automata, Leap, Obligation, Unannotated};
use crate::program::{AnnotationId, SiteId, Task};
use crate::solver::{Sat, Smt};
use crate::syntax::Symbol;
use crate::term::{Feature, Set, Term, Value, Var, occurrences};
use crate::witness::{Claim, Step, Trace, Values};

pub const MAX_ATTEMPTS: usize = 256;

/// From the most telling to the least. Each reason is a sentence for the user.
#[derive(Debug)]
pub enum Outcome {
    /// The trace shows what it claims. It is given back without the steps that were not needed.
    Claimed(Trace),
    /// It shows another violation, which it is given back claiming.
    Unclaimed(Trace, String),
    /// It runs to its end without a violation.
    Harmless(String),
    /// One of its steps cannot be taken. It is given back claiming that.
    InvalidStep(Trace, String),
    /// It describes no run, for a reason that no witness can express.
    Invalid(String),
}

impl Outcome {
    fn rank(&self) -> usize {
        match self {
            Outcome::Claimed(_) => 0,
            Outcome::Unclaimed(..) => 1,
            Outcome::Harmless(_) => 2,
            Outcome::InvalidStep(..) => 3,
            Outcome::Invalid(_) => 4,
        }
    }
}

pub enum Halt {
    Claimed,
    /// The next step does not fit, for this reason.
    Misfit(String),
    /// The step just taken is at fault.
    BadStep(String),
    Objection(Objection),
}

/// Which way each open decision goes in one attempt, and which of them could also go the other way.
#[derive(Default)]
pub struct Decisions {
    taken: Vec<(bool, bool)>,
    next: usize,
}

impl Decisions {
    /// Prepares the next attempt, if there is one.
    pub fn backtrack(&mut self) -> bool {
        self.taken.truncate(self.next);
        while self.taken.pop_if(|(_, has_alternative)| !*has_alternative).is_some() {}
        self.next = 0;
        self.taken.last_mut().map(|last| *last = (!last.0, false)).is_some()
    }
}

/// Drives the machine along a trace.
pub struct Follower<'a> {
    pub task: &'a Task,
    pub trace: &'a Trace,
    pub smt: &'a mut Smt,
    decisions: &'a mut Decisions,
    /// The number of steps taken.
    pub position: usize,
    /// For each claimed attribute, the annotation by which it has been violated.
    met: Vec<Option<AnnotationId>>,
    /// The first violation, with the number of steps before it.
    pub violation: Option<(AnnotationId, usize)>,
}

pub fn replay(task: &Task, trace: &Trace, smt: &mut Smt) -> Result<Outcome> {
    let is_liveness = |&id: &AnnotationId| task.program.annotations[id].property.is_liveness();
    match &trace.claim {
        Claim::Violates(meanings) if meanings.iter().flatten().any(is_liveness) => {
            super::lasso::replay(task, trace, meanings, smt)
        }
        _ => replay_finite(task, trace, smt),
    }
}

pub(super) fn replay_finite(task: &Task, trace: &Trace, smt: &mut Smt) -> Result<Outcome> {
    let automata = Automata::new(task, Unannotated::Exact)?;
    if let Some(reason) = prepare(task, trace, smt)? {
        return Ok(Outcome::Invalid(reason));
    }
    let machine = Machine::new(&automata, &trace.model, &Set::default(), false);
    let (mut decisions, mut best) = (Decisions::default(), None::<Outcome>);
    for _ in 0..MAX_ATTEMPTS {
        let outcome = smt.scoped(|smt| {
            let mut follower = Follower::new(task, trace, smt, &mut decisions);
            let end = machine.run(&mut follower);
            follower.outcome(end)
        })?;
        let outcome = best.take().filter(|best| best.rank() <= outcome.rank()).unwrap_or(outcome);
        if matches!(outcome, Outcome::Claimed(_)) || !decisions.backtrack() {
            return Ok(outcome);
        }
        best = Some(outcome);
    }
    Err(Objection::Undecided("the trace leaves too much open".into()))
}

/// Tells the solver of the model and the axioms. Returns why they describe no run, if they do not.
pub fn prepare(task: &Task, trace: &Trace, smt: &mut Smt) -> Result<Option<String>> {
    let entry = task.program.procedures[task.entry].name;
    if trace.entry != entry {
        return Ok(Some(format!("the trace starts in `{}`, but the `verify-call` in `{entry}`", trace.entry)));
    }
    smt.reset();
    trace.model.functions.iter().for_each(|(function, meaning)| smt.interpret(function, meaning.clone()));
    // Recursive definitions may mention constants.
    trace.model.constants.iter().for_each(|&(constant, value)| smt.assert(constant.equals(value)));
    // The solver must know that the sorts are large enough for the elements that the run will tell apart.
    elements(trace).into_iter().for_each(|element| smt.assert(element.refreshed().equals(element)));
    let axioms = Term::all(task.program.axioms.iter().map(|&axiom| trace.model.interpret(axiom)));
    smt.assert(axioms);
    match if axioms.is_true() { Sat::Yes } else { smt.check()? } {
        Sat::Yes => Ok(None),
        Sat::No => Ok(Some("the trace's model violates an `assert`".into())),
        Sat::Unknown => {
            Err(Objection::Undecided("the SMT solver cannot decide whether the model satisfies the assertions".into()))
        }
    }
}

/// The elements of uninterpreted sorts that a trace names, and beside each the one that an omitted value stands for.
fn elements(trace: &Trace) -> Vec<Term> {
    let given = trace.steps.iter().flat_map(|step| match step {
        Step::Init(_, values) | Step::Havoc(values) | Step::Leap(_, values) => values.as_slice(),
        Step::Choice(_) => &[],
    });
    let initial = trace.model.constants.iter().chain(&trace.globals).map(|&(_, value)| value);
    let meanings = trace.model.functions.iter().map(|(_, meaning)| meaning.body);
    let named = occurrences(Feature::Element, given.map(|&(_, value)| value).chain(initial).chain(meanings));
    named.into_iter().flat_map(|element| [element, Term::default_of(element.sort())]).collect()
}

impl<'a> Follower<'a> {
    pub fn new(task: &'a Task, trace: &'a Trace, smt: &'a mut Smt, decisions: &'a mut Decisions) -> Self {
        let claims = if let Claim::Violates(meanings) = &trace.claim { meanings.len() } else { 0 };
        Follower { task, trace, smt, decisions, position: 0, met: vec![None; claims], violation: None }
    }

    fn cut(&self, steps: usize, claim: Claim) -> Trace {
        let Trace { model, globals, entry, .. } = self.trace;
        let steps = self.trace.steps[..steps].to_vec();
        Trace { model: model.clone(), globals: globals.clone(), steps, claim, ..Trace::new(*entry) }
    }

    pub fn outcome(&self, end: End<Halt>) -> Result<Outcome> {
        let invalid = |position: usize, reason: &str| match self.trace.steps.get(position) {
            Some(step) => {
                let reason = format!("step {} of the trace, `{step}`, cannot be taken: {reason}", position + 1);
                Outcome::InvalidStep(self.cut(position, Claim::InvalidStep(step.clone())), reason)
            }
            None => Outcome::Invalid(format!("the trace has no more steps, but {reason}")),
        };
        let is_used_up = self.position == self.trace.steps.len();
        Ok(match (end, self.violation) {
            (End::Stopped(Halt::Claimed), first) => {
                let met: Vec<_> = if self.met.is_empty() { vec![first.map(|(id, _)| id)] } else { self.met.clone() };
                Outcome::Claimed(
                    self.cut(self.position, Claim::Violates(met.into_iter().map(Vec::from_iter).collect())),
                )
            }
            (End::Stopped(Halt::Objection(objection)), None) => return Err(objection),
            (_, Some((id, steps))) => {
                let reason = format!("the trace violates {}, which is not what it claims", describe(self.task, id));
                Outcome::Unclaimed(self.cut(steps, Claim::Violates(vec![vec![id]])), reason)
            }
            (End::Endless, _) => {
                return Err(Objection::Undecided("the trace leads into an endless loop or recursion".into()));
            }
            (End::Stopped(Halt::Misfit(reason)), _) => invalid(self.position, &reason),
            (End::Stopped(Halt::BadStep(reason)), _) => invalid(self.position - 1, &reason),
            (End::BadLeap, _) => invalid(self.position - 1, "its values do not satisfy the annotation there"),
            (End::Returned, _) if is_used_up => {
                Outcome::Harmless("the trace runs to the end without a violation".into())
            }
            (End::Blocked, _) if is_used_up => {
                Outcome::Harmless("a failing assumption ends the trace before any violation".into())
            }
            (End::Returned, _) => invalid(self.position, "the program has ended"),
            (End::Blocked, _) => invalid(self.position, "a failing assumption has ended the run"),
        })
    }

    fn peek(&self, ahead: usize) -> Option<&'a Step> {
        self.trace.steps.get(self.position + ahead)
    }

    /// The values of the step `ahead`, if that is a leap at the site.
    fn leap_at(&self, site: SiteId, ahead: usize) -> Option<&'a Values> {
        let Step::Leap(tag, values) = self.peek(ahead)? else { return None };
        let program = &self.task.program;
        (program.sites[site].tags.contains(tag) || program.site_name(site) == *tag).then_some(values)
    }

    /// Takes the next step, which may set those variables that `resolve` finds.
    fn take(&mut self, values: &Values, frame: &mut Frame, resolve: impl Fn(Symbol) -> Option<Var>) -> Flow<Self> {
        self.position += 1;
        for &(name, value) in values {
            let Some(var) = resolve(name) else { return Break(Halt::BadStep(format!("it may not set `{name}` here"))) };
            let Some(value) = value.coerced(var.sort()) else {
                return Break(Halt::BadStep(format!("`{name}` has sort {}", var.sort())));
            };
            frame.set(var, Value::of(value));
        }
        Continue(())
    }

    fn is_possible(&mut self, formula: Term) -> Flow<Self, bool> {
        match self.smt.check_with(formula) {
            Ok(Sat::Unknown) => {
                Break(Halt::Objection(Objection::Undecided("the SMT solver cannot evaluate a condition".into())))
            }
            Ok(answer) => Continue(answer == Sat::Yes),
            Err(failure) => Break(Halt::Objection(failure.into())),
        }
    }

    /// Takes the earlier attempt's decision again, or makes a new one with `decide`.
    fn decision(&mut self, decide: impl FnOnce(&mut Self) -> Flow<Self, (bool, bool)>) -> Flow<Self, bool> {
        if self.decisions.next == self.decisions.taken.len() {
            let decision = decide(self)?;
            self.decisions.taken.push(decision);
        }
        self.decisions.next += 1;
        Continue(self.decisions.taken[self.decisions.next - 1].0)
    }
}

/// A callee may modify a global that a variable of the current procedure hides. The name then means the visible one.
fn by_name<'v>(variables: &'v [Var], frame: &Frame) -> impl Fn(Symbol) -> Option<Var> + use<'v> {
    let procedure = frame.automaton().procedure.clone();
    move |name| {
        let candidates = variables.iter().copied().filter(|var| var.name() == name && var.history().is_none());
        candidates.max_by_key(|&var| procedure.owns(var))
    }
}

impl Driver for Follower<'_> {
    type Stop = Halt;

    fn start(&mut self, frame: &mut Frame) -> Flow<Self> {
        self.trace.globals.iter().for_each(|&(var, value)| frame.set(var, Value::of(value)));
        Continue(())
    }

    fn begin(&mut self, frame: &mut Frame) -> Flow<Self, bool> {
        let procedure = &frame.automaton().procedure;
        match self.peek(0) {
            Some(Step::Init(name, values)) if *name == procedure.name => {
                self.take(values, frame, |name| procedure.own_variable(name).filter(|&var| !procedure.is_input(var)))?;
            }
            // Some tools write no step for a procedure without locals.
            _ if procedure.locals.is_empty() => {}
            _ => return Break(Halt::Misfit(format!("the run needs `init-proc-vars` for `{}`", procedure.name))),
        }
        Continue(true)
    }

    fn havoc(&mut self, targets: &[Var], frame: &mut Frame) -> Flow<Self> {
        match self.peek(0) {
            Some(Step::Havoc(values)) => self.take(values, frame, by_name(targets, frame)),
            _ => Break(Halt::Misfit(format!("the run is at the `havoc` of `{}`", targets[0]))),
        }
    }

    fn choose(&mut self, branches: usize) -> Flow<Self, usize> {
        match self.peek(0) {
            Some(&Step::Choice(branch)) if branch < branches => {
                self.position += 1;
                Continue(branch)
            }
            _ => Break(Halt::Misfit(format!("the run is at a `choice` with the branches 0 to {}", branches - 1))),
        }
    }

    fn decide(&mut self, formula: Term, preferred: bool, open: bool) -> Flow<Self, bool> {
        let literal = |truth: bool| if truth { formula } else { !formula };
        let truth = self.decision(|follower| match follower.is_possible(literal(preferred))? {
            true => Continue((preferred, open && follower.is_possible(literal(!preferred))?)),
            false if !open || follower.is_possible(literal(!preferred))? => Continue((!preferred, false)),
            // Under contradictory assumptions the run could go anywhere.
            false => Break(Halt::Objection(Objection::Undecided(
                "the definitions and the model contradict each other".into(),
            ))),
        })?;
        self.smt.assert(literal(truth));
        Continue(truth)
    }

    fn violated(&mut self, obligation: &Obligation, _: &Frame) -> Flow<Self> {
        let id = obligation.annotation;
        self.violation.get_or_insert((id, self.position));
        if let Claim::Violates(meanings) = &self.trace.claim {
            self.met.iter_mut().zip(meanings).filter(|(_, ids)| ids.contains(&id)).for_each(|(met, _)| *met = Some(id));
        }
        if self.met.iter().all(Option::is_some) { Break(Halt::Claimed) } else { Continue(()) }
    }

    fn tick(&mut self) -> Flow<Self> {
        self.smt.context.control.proceed().map_or_else(|failure| Break(Halt::Objection(failure.into())), Continue)
    }

    fn leap(&mut self, leap: &Leap, frame: &mut Frame) -> Flow<Self, bool> {
        let Some(values) = self.leap_at(leap.site, 0) else { return Continue(false) };
        self.take(values, frame, by_name(&leap.variables, frame))?;
        Continue(true)
    }

    fn bypass(&mut self, site: SiteId, _: &[Var]) -> Flow<Self, bool> {
        if self.leap_at(site, 0).and(self.leap_at(site, 1)).is_none() {
            return Continue(false);
        }
        // The second leap could also belong to an invariant of the same statement.
        let place = &self.task.program.sites[site];
        let is_ambiguous = place.is_while || place.is_label;
        let bypasses = self.decision(|_| Continue((true, is_ambiguous)))?;
        // What follows a contract knows the real state before it, so the values of the first leap play no part.
        self.position += usize::from(bypasses);
        Continue(bypasses)
    }

    fn progress(&self) -> Option<usize> {
        Some(self.position)
    }

    fn allows_skipping(&self) -> bool {
        !matches!(self.peek(0), Some(Step::Leap(..)))
    }
}

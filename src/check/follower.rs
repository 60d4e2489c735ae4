//! Drives the machine along a trace.
//!
//! A trace cannot settle everything: division by zero, an `at` before its first visit, a quantifier. When the run
//! depends on such a value, the SMT solver says which outcomes are possible, and they are tried in turn.

use std::ops::ControlFlow::{self, Break, Continue};

use super::discharge::is_satisfiable;
use super::machine::{Driver, Flow, Frame, Place};
use super::{Objection, steps};
use crate::cfa::{Automata, Leap, Obligation};
use crate::program::{AnnotationId, Property, SiteId, Task, prefix};
use crate::solver::{Sat, Smt};
use crate::syntax::Symbol;
use crate::term::{Feature, Sort, Term, Value, Var};
use crate::witness::{Claim, Step, Trace, Values};

pub enum Halt {
    Claimed,
    /// The next step does not fit, for this reason.
    Misfit(String),
    /// The step just taken is at fault.
    BadStep(String),
    Objection(Objection),
}

/// What a variable holds if a step gives it no value. Its value is then meant not to matter.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Omitted {
    #[default]
    Default,
    /// An array stays open, since no `store`s may build one that meets a quantified assumption.
    OpenArrays,
}

#[derive(Clone, Copy)]
struct Decision {
    outcome: bool,
    has_alternative: bool,
}

/// Which way each open decision goes in one attempt.
#[derive(Default)]
pub struct Decisions {
    pub omitted: Omitted,
    taken: Vec<Decision>,
    next: usize,
}

impl Decisions {
    /// Prepares the next attempt, if there is one.
    pub fn backtrack(&mut self) -> bool {
        self.taken.truncate(self.next);
        self.next = 0;
        while let Some(last) = self.taken.pop() {
            if last.has_alternative {
                self.taken.push(Decision { outcome: !last.outcome, has_alternative: false });
                return true;
            }
        }
        false
    }
}

/// How far a run is past the failure of an invariant or a contract.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Breach {
    /// It is still among the checks that this site makes on this occasion.
    At(SiteId, &'static str),
    Behind,
}

pub struct Follower<'a> {
    pub task: &'a Task,
    pub trace: &'a Trace,
    pub smt: &'a mut Smt,
    decisions: &'a mut Decisions,
    defaults: Vec<(Term, Term)>,
    /// The number of steps taken.
    pub position: usize,
    /// For each claimed attribute, the annotation by which it has been violated.
    pub(super) met: Vec<Option<AnnotationId>>,
    /// The first violation, with the number of steps before it.
    pub violation: Option<(AnnotationId, usize)>,
    first_leap: Option<usize>,
    /// Where an invariant or a contract has failed after a leap. No modular run gets further, so nothing later counts.
    broken: Option<Breach>,
    /// What has been decided about the values that the trace leaves open.
    pub(super) decided: Vec<Term>,
    /// The last loop head, and whether the run has become slow since it last looked for the next step from one.
    place: Option<Place>,
    is_slow: bool,
    looked_ahead: Option<(Place, usize)>,
}

impl<'a> Follower<'a> {
    pub fn new(task: &'a Task, trace: &'a Trace, smt: &'a mut Smt, decisions: &'a mut Decisions) -> Self {
        let claims = if let Claim::Violates(meanings) = &trace.claim { meanings.len() } else { 0 };
        Follower {
            task,
            trace,
            smt,
            decisions,
            defaults: trace.defaults(),
            position: 0,
            met: vec![None; claims],
            violation: None,
            first_leap: trace.steps.iter().position(|step| matches!(step, Step::Leap(..))),
            broken: None,
            decided: Vec::new(),
            place: None,
            is_slow: false,
            looked_ahead: None,
        }
    }

    pub fn has_taken_all_steps(&self) -> bool {
        self.position == self.trace.steps.len()
    }

    /// A trace that names its violations must also take all its steps. Any other ends at the first violation.
    pub(super) fn has_met_claim(&self) -> bool {
        match self.trace.claim {
            Claim::Violates(_) => self.has_taken_all_steps() && self.met.iter().all(Option::is_some),
            _ => self.violation.is_some(),
        }
    }

    pub(super) fn peek(&self, ahead: usize) -> Option<&'a Step> {
        self.trace.steps.get(self.position + ahead)
    }

    /// The values of the step `ahead`, if that is a leap at the site.
    pub(super) fn leap_at(&self, site: SiteId, ahead: usize) -> Option<&'a Values> {
        let Step::Leap(tag, values) = self.peek(ahead)? else { return None };
        self.task.program.goes_by(site, *tag).then_some(values)
    }

    /// Stops a run that can no longer get from its last loop head to the next step.
    pub(super) fn look_ahead(&mut self, automata: &Automata) -> Flow<Self> {
        let (Some(place), Some(step)) = (self.place, self.peek(0)) else { return Continue(()) };
        let is_known = self.looked_ahead.replace((place, self.position)) == Some((place, self.position));
        if is_known || steps::lies_ahead(automata, place, step) {
            return Continue(());
        }
        Break(Halt::Misfit("no path leads from here to a statement that takes it".into()))
    }

    /// Takes the next step, which may set those variables that `resolve` finds.
    fn take(&mut self, values: &Values, frame: &mut Frame, resolve: impl Fn(Symbol) -> Option<Var>) -> Flow<Self> {
        self.advance();
        for pair in values {
            let (var, value) = resolved(pair, &resolve)?;
            frame.set(var, Value::of(value));
        }
        Continue(())
    }

    /// Takes the first of two leaps at a contract. What follows knows the real state before the statement, so its values
    /// only have to meet the `:requires`.
    fn take_first_leap(&mut self, site: SiteId, values: &Values, modified: &[Var], frame: &Frame) -> Flow<Self> {
        self.advance();
        let mut leapt = Vec::new();
        for pair in values {
            leapt.push(resolved(pair, by_name(modified, frame))?);
        }
        let requires = self.task.program.precondition(site, |_| true).substitute(leapt);
        let requires = self.trace.model.interpret(frame.instantiate(requires));
        match requires.as_bool().map_or_else(|| self.decide(requires, true, false), Continue)? {
            true => Continue(()),
            false => Break(Halt::BadStep("its values do not satisfy the annotation there".into())),
        }
    }

    pub(super) fn advance(&mut self) {
        self.position += 1;
        self.place = None;
    }

    /// Gives variables what they hold unless a step sets them, where that is not what the machine has given them.
    fn omit(&self, variables: impl Iterator<Item = Var>, frame: &mut Frame) {
        if self.decisions.omitted == Omitted::Default && self.defaults.is_empty() {
            return;
        }
        for var in variables {
            let default = Term::default_of(var.sort());
            if self.decisions.omitted == Omitted::OpenArrays && matches!(var.sort(), Sort::Array(_)) {
                frame.set(var, Value::Symbolic(var.refreshed()));
            } else if default.has(Feature::Element) {
                frame.set(var, Value::of(default.substitute(self.defaults.iter().copied())));
            }
        }
    }

    fn is_possible(&mut self, formula: Term) -> Flow<Self, bool> {
        match is_satisfiable(formula, self.smt) {
            Ok(Sat::Unknown) => Break(undecided("the SMT solver cannot evaluate a condition")),
            Ok(answer) => Continue(answer == Sat::Yes),
            Err(failure) => Break(Halt::Objection(failure.into())),
        }
    }

    /// Takes the earlier attempt's decision again, or makes a new one with `decide`.
    fn decision(&mut self, decide: impl FnOnce(&mut Self) -> Flow<Self, Decision>) -> Flow<Self, bool> {
        if self.decisions.next == self.decisions.taken.len() {
            let decision = decide(self)?;
            self.decisions.taken.push(decision);
        }
        self.decisions.next += 1;
        Continue(self.decisions.taken[self.decisions.next - 1].outcome)
    }

    /// Says yes, and in a later attempt no.
    pub(super) fn guess(&mut self) -> Flow<Self, bool> {
        self.decision(|_| Continue(Decision { outcome: true, has_alternative: true }))
    }
}

fn resolved(
    &(name, value): &(Symbol, Term),
    resolve: impl Fn(Symbol) -> Option<Var>,
) -> ControlFlow<Halt, (Var, Term)> {
    let Some(var) = resolve(name) else { return Break(Halt::BadStep(format!("it may not set `{name}` here"))) };
    match value.coerced(var.sort()) {
        Some(value) => Continue((var, value)),
        None => Break(Halt::BadStep(format!("`{name}` has sort {}", var.sort()))),
    }
}

fn undecided(reason: &str) -> Halt {
    Halt::Objection(Objection::Undecided(reason.into()))
}

/// A callee may modify a global that a variable of the current procedure hides. The name then means the visible one,
/// and the global has its implicit name.
fn by_name<'v>(variables: &'v [Var], frame: &Frame) -> impl Fn(Symbol) -> Option<Var> + use<'v> {
    let procedure = frame.automaton().procedure.clone();
    move |name| {
        let named =
            |name: Symbol| variables.iter().copied().filter(move |var| var.name() == name && var.history().is_none());
        let hidden =
            || named(Symbol::new(name.as_str().strip_prefix(prefix::GLOBAL)?)).find(|&var| !procedure.owns(var));
        named(name).max_by_key(|&var| procedure.owns(var)).or_else(hidden)
    }
}

impl Driver for Follower<'_> {
    type Stop = Halt;

    fn start(&mut self, frame: &mut Frame) -> Flow<Self> {
        self.omit(self.task.program.globals.iter().copied(), frame);
        self.trace.globals.iter().for_each(|&(var, value)| frame.set(var, Value::of(value)));
        Continue(())
    }

    fn begin(&mut self, frame: &mut Frame) -> Flow<Self, bool> {
        let procedure = &frame.automaton().procedure;
        self.broken = self.broken.and(Some(Breach::Behind));
        self.omit(procedure.assignable(), frame);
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
        let Some(Step::Havoc(values)) = self.peek(0) else {
            return Break(Halt::Misfit(format!("the run is at the `havoc` of `{}`", targets[0])));
        };
        if self.decisions.omitted == Omitted::OpenArrays {
            self.omit(targets.iter().copied(), frame);
        }
        self.take(values, frame, by_name(targets, frame))
    }

    fn choose(&mut self, branches: usize) -> Flow<Self, usize> {
        match self.peek(0) {
            Some(&Step::Choice(branch)) if branch < branches => {
                self.advance();
                Continue(branch)
            }
            _ => Break(Halt::Misfit(format!("the run is at a `choice` with the branches 0 to {}", branches - 1))),
        }
    }

    fn decide(&mut self, formula: Term, preferred: bool, open: bool) -> Flow<Self, bool> {
        let literal = |truth: bool| if truth { formula } else { !formula };
        let truth = self.decision(|follower| {
            if follower.is_possible(literal(preferred))? {
                let has_alternative = open && follower.is_possible(literal(!preferred))?;
                Continue(Decision { outcome: preferred, has_alternative })
            } else if !open || follower.is_possible(literal(!preferred))? {
                Continue(Decision { outcome: !preferred, has_alternative: false })
            } else {
                // Under contradictory assumptions the run could go anywhere.
                Break(undecided("the definitions and the model contradict each other"))
            }
        })?;
        self.smt.assert(literal(truth));
        self.decided.push(literal(truth));
        self.is_slow = true;
        Continue(truth)
    }

    fn violated(&mut self, obligation: &Obligation, _: &Frame) -> Flow<Self> {
        let id = obligation.annotation;
        self.violation.get_or_insert((id, self.position));
        let annotation = &self.task.program.annotations[id];
        let here = Breach::At(annotation.site, obligation.occasion);
        if self.broken.is_some_and(|breach| breach != here) {
            return Continue(());
        }
        let place = &self.task.program.sites[annotation.site];
        let abstracts = match annotation.property {
            Property::Invariant(_) => place.is_while || place.is_label,
            Property::Requires(_) | Property::Ensures(_) => true,
            _ => false,
        };
        if abstracts && self.first_leap.is_some_and(|position| position < self.position) {
            self.broken = Some(here);
        }
        if let Claim::Violates(meanings) = &self.trace.claim {
            for (met, _) in self.met.iter_mut().zip(meanings).filter(|(_, ids)| ids.contains(&id)) {
                *met = Some(id);
            }
        }
        if self.has_met_claim() { Break(Halt::Claimed) } else { Continue(()) }
    }

    fn tick(&mut self) -> Flow<Self> {
        self.is_slow = true;
        match self.smt.context.control.proceed() {
            Err(failure) => Break(Halt::Objection(failure.into())),
            Ok(()) if self.has_met_claim() => Break(Halt::Claimed),
            Ok(()) => Continue(()),
        }
    }

    fn finish(&mut self, _: &Frame) {
        self.broken = self.broken.and(Some(Breach::Behind));
    }

    fn arrive(&mut self, place: Place, frame: &Frame) -> Flow<Self> {
        self.place = Some(place);
        self.broken = self.broken.and(Some(Breach::Behind));
        if !std::mem::take(&mut self.is_slow) {
            Continue(())
        } else if self.has_met_claim() {
            Break(Halt::Claimed)
        } else {
            self.look_ahead(frame.automata)
        }
    }

    fn leap(&mut self, leap: &Leap, frame: &mut Frame) -> Flow<Self, bool> {
        let Some(values) = self.leap_at(leap.site, 0) else { return Continue(false) };
        if self.decisions.omitted == Omitted::OpenArrays {
            self.omit(leap.variables.iter().copied(), frame);
        }
        self.take(values, frame, by_name(&leap.variables, frame))?;
        Continue(true)
    }

    fn bypass(&mut self, site: SiteId, modified: &[Var], frame: &Frame) -> Flow<Self, bool> {
        let (Some(first), Some(_)) = (self.leap_at(site, 0), self.leap_at(site, 1)) else { return Continue(false) };
        // The second leap could also belong to an invariant of the same statement, or to the next arrival at it.
        let (place, automaton) = (&self.task.program.sites[site], frame.automaton());
        let is_on_cycle =
            automaton.visits.get(&site).is_some_and(|&node| automaton.loops_around(node).next().is_some());
        let bypasses = !(place.is_while || place.is_label || is_on_cycle) || self.guess()?;
        if bypasses {
            self.take_first_leap(site, first, modified, frame)?;
        }
        Continue(bypasses)
    }

    fn progress(&self) -> Option<usize> {
        Some(self.position)
    }

    fn allows_skipping(&self) -> bool {
        !matches!(self.peek(0), Some(Step::Leap(..)))
    }
}

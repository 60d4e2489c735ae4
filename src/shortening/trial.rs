//! Runs the program on a list of inputs: the steps of a trace that decide something.

use std::hash::{Hash, Hasher};
use std::ops::ControlFlow::{Break, Continue};
use std::time::Duration;

use rustc_hash::FxHasher;

use crate::cfa::{Automata, Obligation};
use crate::check::machine::{Driver, End, Flow, Frame, Machine, Place};
use crate::solver::Control;
use crate::term::{Set, Term, Value, Var};
use crate::witness::{Step, Trace};

/// So many inputs and iterations are allowed however little time there is. They take about a millisecond.
const LEAST_WORK: usize = 2_000;
/// The same where the clock has no say.
const FIXED_WORK: usize = 50_000;

/// A call that sets no variable is no input.
pub(super) fn is_input(step: &Step) -> bool {
    !matches!(step, Step::Init(_, values) if values.is_empty())
}

/// Whether a step can be taken where one like `wanted` is needed.
pub(super) fn fits(step: &Step, wanted: &Step) -> bool {
    match (step, wanted) {
        (Step::Choice(branch), Step::Choice(branches)) => branch < branches,
        (Step::Init(name, _), Step::Init(procedure, _)) => name == procedure,
        (Step::Havoc(values), Step::Havoc(targets)) => {
            values.iter().all(|(name, _)| targets.iter().any(|(target, _)| target == name))
        }
        _ => false,
    }
}

#[derive(PartialEq)]
pub(super) enum Ending {
    Bug,
    /// The inputs are used up. A `Choice` has the number of branches, and a `Havoc` the variables.
    Needs(Step),
    Harmless,
}

pub(super) struct Trial {
    pub ending: Ending,
    /// Those that the run has used, and all its steps.
    pub inputs: Vec<Step>,
    pub steps: Vec<Step>,
    /// Each arrival at a loop, with the number of inputs before it.
    pub arrivals: Vec<(Place, usize)>,
    /// Of the scalar variables at the last arrival, and the inputs since.
    pub fingerprint: u64,
}

pub(super) struct Trials<'a> {
    machine: Machine<'a>,
    globals: &'a [(Var, Term)],
    control: &'a Control,
    elapsed: Box<dyn Fn() -> Duration>,
    deadline: Option<Duration>,
    work: usize,
}

struct Runner<'a> {
    trials: &'a Trials<'a>,
    inputs: &'a [Step],
    used: usize,
    steps: Vec<Step>,
    arrivals: Vec<(Place, usize)>,
    hasher: FxHasher,
}

impl<'a> Trials<'a> {
    pub fn new(automata: &'a Automata, trace: &'a Trace, control: &'a Control) -> Self {
        Trials {
            machine: Machine::new(
                automata,
                &trace.model.clone().completed(&automata.task.program),
                &Set::default(),
                false,
            ),
            globals: &trace.globals,
            control,
            elapsed: Box::new(control.stopwatch()),
            deadline: None,
            work: 0,
        }
    }

    /// Sets the time for the trials from now on.
    pub fn allow(&mut self, time: Option<Duration>) {
        (self.deadline, self.work) = (time.map(|time| (self.elapsed)() + time), 0);
    }

    fn is_over(&self, more_work: usize) -> bool {
        let work = self.work + more_work;
        let is_late = |deadline| work > LEAST_WORK && (self.elapsed)() > deadline;
        self.control.proceed().is_err() || self.deadline.map_or(work > FIXED_WORK, is_late)
    }

    /// `None` once the time is over.
    pub fn run(&mut self, inputs: &[Step]) -> Option<Trial> {
        if self.is_over(0) {
            return None;
        }
        let (steps, arrivals, hasher) = Default::default();
        let mut runner = Runner { trials: self, inputs, used: 0, steps, arrivals, hasher };
        let ending = if let End::Stopped(ending) = self.machine.run(&mut runner) { ending } else { Ending::Harmless };
        let Runner { used, steps, arrivals, hasher, .. } = runner;
        self.work += 1 + steps.len() + arrivals.len();
        Some(Trial { ending, inputs: inputs[..used].to_vec(), steps, arrivals, fingerprint: hasher.finish() })
    }
}

impl<'a> Runner<'a> {
    fn next(&mut self, wanted: Step) -> Flow<Self, &'a Step> {
        let Some(step) = self.inputs.get(self.used) else { return Break(Ending::Needs(wanted)) };
        if !fits(step, &wanted) {
            return Break(Ending::Harmless);
        }
        self.used += 1;
        self.steps.push(step.clone());
        (step.values(), if let Step::Choice(branch) = step { *branch } else { 0 }).hash(&mut self.hasher);
        Continue(step)
    }
}

fn set(step: &Step, variables: impl Iterator<Item = Var>, frame: &mut Frame) {
    for var in variables {
        if let Some(&(_, value)) = step.values().iter().find(|(name, _)| *name == var.name()) {
            frame.set(var, Value::of(value));
        }
    }
}

impl Driver for Runner<'_> {
    type Stop = Ending;

    fn start(&mut self, frame: &mut Frame) -> Flow<Self> {
        self.trials.globals.iter().for_each(|&(var, value)| frame.set(var, Value::of(value)));
        Continue(())
    }

    fn begin(&mut self, frame: &mut Frame) -> Flow<Self, bool> {
        let procedure = &frame.automaton().procedure;
        let plain = Step::Init(procedure.name, Vec::new());
        if self.inputs.get(self.used).is_some_and(|step| fits(step, &plain)) {
            set(self.next(plain)?, procedure.assignable(), frame);
        } else {
            self.steps.push(plain);
        }
        Continue(true)
    }

    fn havoc(&mut self, targets: &[Var], frame: &mut Frame) -> Flow<Self> {
        let wanted = Step::Havoc(targets.iter().map(|&var| (var.name(), var)).collect());
        set(self.next(wanted)?, targets.iter().copied(), frame);
        Continue(())
    }

    fn choose(&mut self, branches: usize) -> Flow<Self, usize> {
        match *self.next(Step::Choice(branches))? {
            Step::Choice(branch) => Continue(branch),
            _ => Break(Ending::Harmless),
        }
    }

    fn decide(&mut self, _: Term, _: bool, _: bool) -> Flow<Self, bool> {
        Break(Ending::Harmless)
    }

    fn violated(&mut self, _: &Obligation, _: &Frame) -> Flow<Self> {
        Break(Ending::Bug)
    }

    fn tick(&mut self) -> Flow<Self> {
        if self.trials.is_over(LEAST_WORK) { Break(Ending::Harmless) } else { Continue(()) }
    }

    fn arrive(&mut self, place: Place, frame: &Frame) -> Flow<Self> {
        if self.arrivals.last() != Some(&(place, self.used)) {
            self.arrivals.push((place, self.used));
        }
        self.hasher = FxHasher::default();
        (place, frame.depth).hash(&mut self.hasher);
        for var in frame.automaton().procedure.variables().chain(frame.automata.globals.iter().copied()) {
            match frame.get(var) {
                Some(Value::Int(number)) => number.hash(&mut self.hasher),
                Some(Value::Bool(truth)) => truth.hash(&mut self.hasher),
                Some(Value::Word(bits, _)) => bits.hash(&mut self.hasher),
                _ => {}
            }
        }
        Continue(())
    }

    fn allows_skipping(&self) -> bool {
        true
    }
}

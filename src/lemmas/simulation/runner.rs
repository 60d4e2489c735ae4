//! Drives the machine through one run: draws its inputs, takes samples, and remembers the results of pure calls.

use std::ops::ControlFlow::{Break, Continue};

use super::Simulator;
use crate::cfa::Obligation;
use crate::check::machine::{Driver, Flow, Frame, Place};
use crate::horn::PredicateId;
use crate::lemmas::Samples;
use crate::lemmas::inputs::Inputs;
use crate::program::ProcId;
use crate::solver::Control;
use crate::term::{Map, Set, Term, Value, Var};
use crate::witness::{Step, Trace, Values};

const MAX_SAMPLES: usize = 300;
const DRAW_FUEL: u64 = 6;
const SKIP_FUEL: u64 = 150;
/// Runs whose numbers explode show nothing more, and get slow.
const MAX_BITS: u64 = 4096;
const MAX_MEMOS: usize = 1 << 20;

#[derive(Debug, PartialEq)]
pub(super) enum Halt {
    Bug,
    OutOfFuel,
    /// The run needs a value that cannot be computed, or breaks an axiom.
    Stuck,
}

/// When the next sample is due at one place.
#[derive(Clone, Copy, Default)]
struct Clock {
    arrivals: u64,
    due: u64,
}

/// What the runs of one campaign share.
#[derive(Default)]
pub(super) struct Notebook {
    pub samples: Samples,
    pub seen: Set<(PredicateId, Vec<i64>)>,
    pub watched: Map<Place, Vec<PredicateId>>,
    pub accelerates: bool,
    /// Whether to sample every arrival.
    pub is_exhaustive: bool,
    pub memos: Map<(ProcId, Vec<i64>), Vec<Value>>,
    pub spent: u64,
}

pub(super) struct Runner<'a> {
    simulator: &'a Simulator,
    pub notebook: &'a mut Notebook,
    control: &'a Control,
    pub inputs: Inputs<'a>,
    pub fuel: u64,
    /// By procedure and node.
    clocks: Vec<Vec<Clock>>,
    /// For each activation, the values on entry of the globals that it modifies.
    entered: Vec<Vec<Value>>,
    /// Set when a run is repeated to write its steps down.
    pub trace: Option<Trace>,
}

impl<'a> Runner<'a> {
    pub fn new(
        simulator: &'a Simulator,
        inputs: Inputs<'a>,
        fuel: u64,
        notebook: &'a mut Notebook,
        control: &'a Control,
    ) -> Self {
        let clocks = vec![Vec::new(); simulator.automata.task.program.procedures.len()];
        Runner { simulator, notebook, control, inputs, fuel, clocks, entered: Vec::new(), trace: None }
    }

    /// The first arrivals are all looked at, and later ones ever more rarely.
    #[cold]
    fn look(&mut self, place: Place, frame: &Frame) -> Flow<Self> {
        let automaton = frame.automaton();
        let has_exploded = |var: Var| match frame.get(var) {
            Some(Value::Big(number)) => number.bits() > MAX_BITS,
            Some(Value::Symbolic(term)) => term.size() > 1000,
            _ => false,
        };
        if self.trace.is_none()
            && automaton.procedure.variables().chain(automaton.writes.iter().copied()).any(has_exploded)
        {
            return Break(Halt::Stuck);
        }
        let predicates = self.notebook.watched.get(&place).cloned().unwrap_or_default();
        let mut is_large = false;
        for predicate in predicates {
            is_large |= self.take_sample(predicate, frame) == Some(true);
        }
        self.clocks[place.0].resize(automaton.graph.node_count(), Clock::default());
        let clock = &mut self.clocks[place.0][place.1.index()];
        clock.due = match clock.arrivals {
            count if self.notebook.is_exhaustive && count < 4 * MAX_SAMPLES as u64 => count + 1,
            count if is_large => count * 6 + 1,
            count => count + 1 + count / 3,
        };
        Continue(())
    }

    fn draw(&mut self, variables: &[Var], frame: &mut Frame) -> Values {
        let mut noted = Vec::new();
        for &var in variables {
            let value = self.inputs.value(var);
            noted.extend(self.trace.is_some().then(|| (var.name(), value.to_term())));
            frame.set(var, value);
        }
        noted
    }

    #[inline]
    fn burn(&mut self, fuel: u64) -> Flow<Self> {
        self.fuel = self.fuel.saturating_sub(fuel);
        if self.fuel == 0 { Break(Halt::OutOfFuel) } else { Continue(()) }
    }

    fn note(&mut self, step: impl FnOnce() -> Step) -> Flow<Self> {
        self.burn(DRAW_FUEL)?;
        let Some(trace) = &mut self.trace else { return Continue(()) };
        trace.steps.push(step());
        if trace.steps.len() > Trace::MAX_STEPS { Break(Halt::OutOfFuel) } else { Continue(()) }
    }

    fn memo_key(&self, frame: &Frame) -> Option<(ProcId, Vec<i64>)> {
        let automaton = frame.automaton();
        let is_memoised = self.trace.is_none() && self.simulator.pure.contains(&automaton.id);
        let inputs = automaton.procedure.inputs.iter().map(|&input| small(frame.get(input)?));
        is_memoised.then(|| Some((automaton.id, inputs.collect::<Option<_>>()?)))?
    }

    /// Returns whether the state is a large one to copy.
    fn take_sample(&mut self, predicate: PredicateId, frame: &Frame) -> Option<bool> {
        let writes = &frame.automaton().writes;
        let on_entry = |var: Var| self.entered.get(frame.depth)?.get(writes.binary_search(&var.history()?.0).ok()?);
        let parameters = &self.simulator.system.predicates[predicate].parameters;
        let values: Vec<Value> =
            parameters.iter().map(|&var| frame.get(var).or_else(|| on_entry(var)).cloned()).collect::<Option<_>>()?;
        let is_large = values.iter().any(|value| matches!(value, Value::Array(array) if array.extent() > 500));
        let key: Option<Vec<i64>> = values.iter().map(small).collect();
        if key.is_none_or(|key| self.notebook.seen.insert((predicate, key))) {
            let samples = &mut self.notebook.samples[predicate];
            samples.push(values);
            if samples.len() > MAX_SAMPLES {
                samples.swap_remove((self.notebook.seen.len() + self.inputs.draws) * 7919 % MAX_SAMPLES);
            }
        }
        Some(is_large)
    }
}

fn small(value: &Value) -> Option<i64> {
    match *value {
        Value::Int(number) => Some(number),
        Value::Bool(truth) => Some(truth.into()),
        _ => None,
    }
}

impl Driver for Runner<'_> {
    type Stop = Halt;

    fn start(&mut self, frame: &mut Frame) -> Flow<Self> {
        let (simulator, program) = (self.simulator, &self.simulator.automata.task.program);
        let values = self.draw(&simulator.globals, frame);
        if let Some(trace) = &mut self.trace {
            let pairs = simulator.globals.iter().copied().zip(values.into_iter().map(|(_, value)| value));
            (trace.globals, trace.model.constants) = pairs.partition(|(var, _)| program.is_global(*var));
        }
        let holds =
            |axiom: &Term| simulator.model.interpret(*axiom).holds(&|var| frame.get(var).cloned()) != Some(false);
        if program.axioms.iter().all(holds) { Continue(()) } else { Break(Halt::Stuck) }
    }

    fn begin(&mut self, frame: &mut Frame) -> Flow<Self, bool> {
        let automaton = frame.automaton();
        if let Some(outputs) =
            self.memo_key(frame).and_then(|key| self.notebook.memos.get(&key)).filter(|_| frame.depth > 0)
        {
            automaton
                .procedure
                .outputs
                .iter()
                .zip(outputs)
                .for_each(|(&output, value)| frame.set(output, value.clone()));
            return Continue(false);
        }
        if !self.notebook.watched.is_empty() {
            self.entered.resize(frame.depth, Vec::new());
            self.entered.push(automaton.writes.iter().filter_map(|&global| frame.get(global).cloned()).collect());
        }
        let values = self.draw(&self.simulator.unset[&automaton.id], frame);
        self.note(|| Step::Init(automaton.procedure.name, values))?;
        Continue(true)
    }

    fn finish(&mut self, frame: &Frame) {
        if let Some(key) = self.memo_key(frame).filter(|_| self.notebook.memos.len() < MAX_MEMOS) {
            let outputs = frame.automaton().procedure.outputs.iter().filter_map(|&output| frame.get(output).cloned());
            self.notebook.memos.insert(key, outputs.collect());
        }
    }

    fn havoc(&mut self, targets: &[Var], frame: &mut Frame) -> Flow<Self> {
        let values = self.draw(targets, frame);
        self.note(|| Step::Havoc(values))
    }

    fn choose(&mut self, branches: usize) -> Flow<Self, usize> {
        let branch = self.inputs.branch(branches);
        self.note(|| Step::Choice(branch))?;
        Continue(branch)
    }

    fn decide(&mut self, _: Term, preferred: bool, open: bool) -> Flow<Self, bool> {
        // A check that cannot be computed is left to others.
        if open && !preferred { Continue(true) } else { Break(Halt::Stuck) }
    }

    fn violated(&mut self, _: &Obligation, _: &Frame) -> Flow<Self> {
        if self.simulator.has_queries { Break(Halt::Bug) } else { Continue(()) }
    }

    fn tick(&mut self) -> Flow<Self> {
        if self.control.proceed().is_err() { Break(Halt::OutOfFuel) } else { Continue(()) }
    }

    #[inline]
    fn arrive(&mut self, place: Place, frame: &Frame) -> Flow<Self> {
        self.burn(1)?;
        if let Some(clock) = self.clocks[place.0].get_mut(place.1.index()) {
            clock.arrivals += 1;
            if clock.arrivals < clock.due {
                return Continue(());
            }
        }
        self.look(place, frame)
    }

    fn allows_skipping(&self) -> bool {
        self.notebook.accelerates
    }

    fn skipped(&mut self, place: Place, _: u128) {
        self.fuel = self.fuel.saturating_sub(SKIP_FUEL);
        self.clocks[place.0].get_mut(place.1.index()).into_iter().for_each(|clock| *clock = Clock::default());
    }
}

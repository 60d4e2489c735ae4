//! Drives the machine through one run: draws its inputs, takes samples, and remembers the results of pure calls.

use std::ops::ControlFlow::{Break, Continue};

use super::inputs::Inputs;
use super::novelty::Novelty;
use super::{Coverage, Loops, Simulator};
use crate::cfa::{EdgeId, Obligation};
use crate::check::machine::{Driver, Flow, Frame, Place};
use crate::effort::{Cap, Effort};
use crate::horn::PredicateId;
use crate::lemmas::Samples;
use crate::lemmas::evaluation::seems_to_hold;
use crate::program::ProcId;
use crate::solver::Control;
use crate::term::{Map, Set, Sort, Term, Value, Var};
use crate::witness::{Step, Trace, Values};

/// For one predicate. Every region looks at each, and four for each monomial are enough to tell equations from chance.
const SAMPLES: Cap = Cap::doubling("samples", 300);
/// Runs whose numbers or terms explode show little more, and get slow.
const BITS: Cap = Cap::doubling("bits of a value", 4096);
const TERM_SIZE: Cap = Cap::doubling("size of a symbolic value", 1000);
/// About a hundred megabytes. Beyond them calls are only slower.
const MAX_MEMOS: usize = 1 << 20;
/// An array with more cells is costly to copy, so it is sampled more rarely.
const LARGE_ARRAY: usize = 500;

// Fuel counts loop iterations and calls. Other work is charged about as many of those as it takes time.
const DRAW_FUEL: u64 = 6;
const DECISION_FUEL: u64 = 20;
const SKIP_FUEL: u64 = 150;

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
    pub loops: Loops,
    pub coverage: Coverage,
    pub effort: Effort,
    pub novelty: Option<Novelty>,
    pub memos: Map<(ProcId, Vec<i64>), Vec<Value>>,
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
    /// The iterations that closed forms have got past.
    pub skipped: u128,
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
        Runner { simulator, notebook, control, inputs, fuel, clocks, entered: Vec::new(), trace: None, skipped: 0 }
    }

    /// The first arrivals are all looked at, and later ones ever more rarely.
    #[cold]
    fn look(&mut self, place: Place, frame: &Frame) -> Flow<Self> {
        let automaton = frame.automaton();
        if self.trace.is_none() && self.has_exploded(frame) {
            return Break(Halt::Stuck);
        }
        let mut is_large = false;
        for predicate in self.notebook.watched.get(&place).cloned().unwrap_or_default() {
            if let Some(sample) = self.state(predicate, frame) {
                is_large |= sample.iter().any(|value| matches!(value, Value::Array(a) if a.extent() > LARGE_ARRAY));
                self.keep(predicate, sample);
            }
        }
        // Many arrivals repeat a state, so a few times as many are looked at as can be kept.
        let all_until = match self.notebook.coverage {
            Coverage::Exhaustive => 4 * self.notebook.effort.limit(SAMPLES) as u64,
            Coverage::Sparse => 0,
        };
        self.clocks[place.0].resize(automaton.graph.node_count(), Clock::default());
        let clock = &mut self.clocks[place.0][place.1.index()];
        clock.due = match clock.arrivals {
            count if count < all_until => count + 1,
            count if is_large => count * 6 + 1,
            count => count + 1 + count / 3,
        };
        Continue(())
    }

    fn has_exploded(&self, frame: &Frame) -> bool {
        let automaton = frame.automaton();
        let effort = &self.notebook.effort;
        automaton.procedure.variables().chain(automaton.writes.iter().copied()).any(|var| match frame.get(var) {
            Some(Value::Big(number)) => !effort.allows(BITS, number.bits() as usize),
            Some(Value::Symbolic(term)) => !effort.allows(TERM_SIZE, term.size() as usize),
            _ => false,
        })
    }

    /// Returns the values, if the run is being written down.
    fn draw(&mut self, variables: &[Var], frame: &mut Frame) -> Values {
        let mut noted = Vec::new();
        for &var in variables {
            let value = self.inputs.value(var);
            if self.trace.is_some() {
                noted.push((var.name(), value.to_term()));
            }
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
        if self.trace.is_some() || !self.simulator.pure.contains(&automaton.id) {
            return None;
        }
        let inputs = automaton.procedure.inputs.iter().map(|&input| small(frame.get(input)?));
        Some((automaton.id, inputs.collect::<Option<_>>()?))
    }

    /// The values of a predicate's parameters, if the run has them all.
    fn state(&self, predicate: PredicateId, frame: &Frame) -> Option<Vec<Value>> {
        let writes = &frame.automaton().writes;
        let on_entry = |var: Var| self.entered.get(frame.depth)?.get(writes.binary_search(&var.history()?.0).ok()?);
        let parameters = &self.simulator.system.predicates[predicate].parameters;
        parameters.iter().map(|&var| frame.get(var).or_else(|| on_entry(var)).cloned()).collect()
    }

    /// Beyond the cap, a new sample takes the place of an arbitrary old one.
    fn keep(&mut self, predicate: PredicateId, sample: Vec<Value>) {
        /// A prime, which scatters consecutive numbers.
        const SCATTER: usize = 7919;
        let key: Option<Vec<i64>> = sample.iter().map(small).collect();
        if key.is_some_and(|key| !self.notebook.seen.insert((predicate, key))) {
            return;
        }
        let samples = &mut self.notebook.samples[predicate];
        samples.push(sample);
        if !self.notebook.effort.allows(SAMPLES, samples.len()) {
            samples.swap_remove((self.notebook.seen.len() + self.inputs.draws) * SCATTER % (samples.len() - 1));
        }
    }
}

fn small(value: &Value) -> Option<i64> {
    match *value {
        Value::Bool(truth) => Some(truth.into()),
        _ => value.key(),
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
        let state = |term: Term| if term.is_var() { frame.get(term).cloned() } else { None };
        if simulator.axioms.iter().all(|&axiom| seems_to_hold(axiom, &state) != Some(false)) {
            Continue(())
        } else {
            Break(Halt::Stuck)
        }
    }

    fn begin(&mut self, frame: &mut Frame) -> Flow<Self, bool> {
        let automaton = frame.automaton();
        if frame.depth > 0
            && let Some(values) = self.memo_key(frame).and_then(|key| self.notebook.memos.get(&key))
        {
            for (&output, value) in automaton.procedure.outputs.iter().zip(values) {
                frame.set(output, value.clone());
            }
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
        if self.notebook.memos.len() < MAX_MEMOS
            && let Some(key) = self.memo_key(frame)
        {
            let outputs = frame.automaton().procedure.outputs.iter().filter_map(|&output| frame.get(output).cloned());
            self.notebook.memos.insert(key, outputs.collect());
        }
    }

    fn havoc(&mut self, targets: &[Var], frame: &mut Frame) -> Flow<Self> {
        if let [only] = *targets
            && only.sort() == Sort::Bool
            && !self.simulator.read.contains(&only)
        {
            // As where an inlined call begins. A draw would make the run look open.
            return self.note(|| Step::Havoc(vec![(only.name(), Term::bool(false))]));
        }
        let values = self.draw(targets, frame);
        self.note(|| Step::Havoc(values))
    }

    fn choose(&mut self, branches: usize) -> Flow<Self, usize> {
        let branch = self.inputs.branch(branches);
        self.note(|| Step::Choice(branch))?;
        Continue(branch)
    }

    fn decide(&mut self, formula: Term, preferred: bool, open: bool) -> Flow<Self, bool> {
        self.burn(DECISION_FUEL)?;
        if let Some(truth) = seems_to_hold(formula, &|_| None) {
            return Continue(truth);
        }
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
        if let Some(novelty) = &mut self.notebook.novelty {
            novelty.arrive(place, frame, self.inputs.draws, self.fuel);
        }
        if let Some(clock) = self.clocks[place.0].get_mut(place.1.index()) {
            clock.arrivals += 1;
            if clock.arrivals < clock.due {
                return Continue(());
            }
        }
        self.look(place, frame)
    }

    fn traverse(&mut self, edge: EdgeId, frame: &Frame) {
        if let Some(novelty) = &mut self.notebook.novelty {
            novelty.traverse(frame.automaton().id, edge, self.inputs.draws, self.fuel);
        }
    }

    fn allows_skipping(&self) -> bool {
        self.notebook.loops == Loops::Accelerated
    }

    fn skipped(&mut self, place: Place, iterations: u128) {
        self.skipped = self.skipped.saturating_add(iterations);
        self.fuel = self.fuel.saturating_sub(SKIP_FUEL);
        if let Some(clock) = self.clocks[place.0].get_mut(place.1.index()) {
            *clock = Clock::default();
        }
    }
}

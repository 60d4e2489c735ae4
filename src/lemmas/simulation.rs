//! Runs the program on many inputs, to find bugs and to sample the states that invariants must cover.

use std::ops::ControlFlow::{Break, Continue};

use itertools::Itertools;
use num_traits::ToPrimitive;

use super::Samples;
use super::inputs::Inputs;
use crate::cfa::{Automata, Liveness, Obligation, Operation, Unannotated};
use crate::check::machine::{Driver, End, Flow, Frame, Machine, Place};
use crate::horn::{PredicateId, Role, System, openings};
use crate::program::ProcId;
use crate::solver::{Control, Failure, Result, Smt};
use crate::term::{Map, Set, Term, Value, Var, subterms, variables};
use crate::witness::{Model, Step, Trace, Values};

const MAX_SAMPLES: usize = 300;
const SAMPLING_RUNS: u64 = 120;
/// Fuel is spent on each loop iteration and call, and faster on each value that is drawn.
const SHORT_RUN: u64 = 800;
const LONG_RUN: u64 = 2_000_000;
const SAMPLING_FUEL: u64 = 30_000;
const DRAW_FUEL: u64 = 6;
/// Runs whose numbers explode show nothing more, and get slow.
const MAX_BITS: u64 = 4096;
const MAX_MEMOS: usize = 1 << 20;

pub struct Simulator<'a> {
    system: &'a System,
    /// The real reading, in which the same nodes stand for the same places.
    automata: Automata,
    /// Functions get their default meaning.
    model: Model,
    /// For each procedure, the outputs and locals that it may read before it writes them.
    unset: Map<ProcId, Vec<Var>>,
    /// The globals and constants whose first values matter.
    globals: Vec<Var>,
    /// The recursive procedures whose outputs depend on their inputs alone.
    pure: Set<ProcId>,
    constants: Vec<i64>,
    accelerates: bool,
    /// Without queries only the samples matter, and a failing check does not end a run.
    has_queries: bool,
}

pub struct Sampled {
    pub samples: Samples,
    pub bug: Option<Trace>,
}

#[derive(Debug, PartialEq)]
enum Halt {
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
struct Notebook {
    samples: Samples,
    seen: Set<(PredicateId, Vec<i64>)>,
    watched: Map<Place, Vec<PredicateId>>,
    /// Whether to sample every arrival.
    is_exhaustive: bool,
    memos: Map<(ProcId, Vec<i64>), Vec<Value>>,
    spent: u64,
}

struct Runner<'a> {
    simulator: &'a Simulator<'a>,
    notebook: &'a mut Notebook,
    control: &'a Control,
    inputs: Inputs<'a>,
    fuel: u64,
    /// By procedure and node.
    clocks: Vec<Vec<Clock>>,
    /// For each activation, the values on entry of the globals that it modifies.
    entered: Vec<Vec<Value>>,
    /// Set when a run is repeated to write its steps down.
    trace: Option<Trace>,
}

impl<'a> Simulator<'a> {
    /// If it `accelerates`, counting loops are skipped by their closed forms.
    pub fn new(system: &'a System, accelerates: bool) -> Result<Self> {
        let task = &system.automata.task;
        let automata = Automata::new(task, Unannotated::Exact).map_err(Failure::because)?.without_leaps();
        let liveness = Liveness::new(&automata);
        let unset: Map<ProcId, Vec<Var>> = automata
            .iter()
            .map(|each| {
                (
                    each.id,
                    liveness
                        .at(each.id, each.entry)
                        .into_iter()
                        .filter(|var| each.procedure.assignable().contains(var))
                        .collect(),
                )
            })
            .collect();
        let terms = automata
            .iter()
            .flat_map(|each| each.operations())
            .flat_map(Operation::terms)
            .chain(task.program.axioms.iter().copied());
        let constants = subterms(terms).into_iter().filter_map(|term| term.as_int()?.to_i64()).collect();
        let root = automata.root();
        let read = liveness
            .at(root.id, root.entry)
            .into_iter()
            .chain(variables(task.arguments.iter().chain(&task.program.axioms).copied()));
        let globals = read
            .filter(|var| task.program.globals.contains(var) || task.program.constants.contains(var))
            .unique()
            .collect();

        let mut pure = Set::default();
        for each in automata
            .iter()
            .sorted_by_key(|each| each.group)
            .chunk_by(|each| each.group)
            .into_iter()
            .map(|(_, group)| group.collect_vec())
        {
            let is_pure = |member: &&crate::cfa::Automaton| {
                let calls_pure = member
                    .procedure
                    .callees()
                    .all(|callee| pure.contains(&callee) || automata[callee].group == member.group);
                let is_open = member
                    .operations()
                    .any(|operation| matches!(operation, Operation::Havoc(_) | Operation::Choice(_)));
                let reads_only_inputs =
                    liveness.at(member.id, member.entry).iter().all(|var| member.procedure.inputs.contains(var));
                calls_pure && !is_open && reads_only_inputs && member.writes.is_empty()
            };
            if each.iter().all(is_pure) {
                pure.extend(each.iter().map(|member| member.id));
            }
        }
        pure.retain(|&id| automata[id].recursive);
        let model = Model { constants: Vec::new(), ..Model::default().completed(&task.program) };
        let has_queries = system.clauses.iter().any(|clause| clause.head.is_none());
        Ok(Simulator { system, automata, model, unset, globals, pure, constants, accelerates, has_queries })
    }

    /// A short campaign. If it is `exhaustive`, a predicate with few states gets them all.
    pub fn sample(&self, exhaustive: bool, smt: &mut Smt) -> Result<Sampled> {
        let predicates =
            self.system.predicates.iter().enumerate().filter(|(_, predicate)| predicate.role != Role::Frame);
        let watched: Map<Place, Vec<PredicateId>> =
            predicates.map(|(id, each)| ((each.procedure, each.node), id)).into_group_map().into_iter().collect();
        let machine = Machine::new(&self.automata, &self.model, &watched.keys().copied().collect(), false);
        let samples = vec![Vec::new(); self.system.predicates.len()];
        let mut notebook = Notebook { samples, watched, is_exhaustive: exhaustive, ..Notebook::default() };
        let (control, mut presets, mut bug) = (smt.context.control.clone(), Vec::new(), None);
        let needed = self.system.clauses.iter().flat_map(|clause| &clause.body).map(|atom| atom.predicate);
        let needed = needed.filter(|&id| self.system.predicates[id].role != Role::Frame).unique().collect_vec();
        let (mut long_runs, mut reserve) = (0, LONG_RUN);
        for seed in 0..SAMPLING_RUNS {
            if seed == SAMPLING_RUNS / 2 && needed.iter().any(|&id| notebook.samples[id].len() < 4) {
                presets = self.presets(smt)?;
            }
            let inputs = Inputs::new(seed, &self.constants, presets.pop().unwrap_or_default());
            let (mut end, mut draws) = self.run(&machine, inputs.clone(), SHORT_RUN, &mut notebook, &control)?;
            // If all runs are long, short ones never get to the later loops.
            let is_starved = || needed.iter().any(|&id| notebook.samples[id].len() < 8 * (1 + long_runs));
            let is_due = draws == 0 || seed % 8 == 7;
            if end == End::Stopped(Halt::OutOfFuel) && is_due && (exhaustive || is_starved()) && reserve > 0 {
                let before = notebook.spent;
                (end, draws) = self.run(&machine, inputs.clone(), reserve, &mut notebook, &control)?;
                reserve = reserve.saturating_sub(std::mem::replace(&mut notebook.spent, before) - before);
                long_runs += 1;
            }
            if end == End::Stopped(Halt::Bug) {
                bug = self.record(&machine, inputs, &control);
            }
            if end == End::Stopped(Halt::Bug) || draws == 0 || notebook.spent > SAMPLING_FUEL {
                break;
            }
        }
        Ok(Sampled { samples: notebook.samples, bug })
    }

    /// Searches for a bug until it is stopped. Short runs and ever longer ones get equal time.
    pub fn hunt(&self, smt: &mut Smt) -> Result<Trace> {
        const RUNS_BEFORE_SOLVER: u64 = 500;
        const MAX_RUNS: u64 = 200_000;
        let machine = Machine::new(&self.automata, &self.model, &Set::default(), false);
        let (control, mut notebook, mut presets) = (smt.context.control.clone(), Notebook::default(), Vec::new());
        let mut cut_short = 1u64;
        for seed in SAMPLING_RUNS..MAX_RUNS {
            if seed == RUNS_BEFORE_SOLVER {
                presets = self.presets(smt)?;
            }
            let preset = presets.get(seed as usize % (2 * presets.len() + 1)).cloned().unwrap_or_default();
            let inputs = Inputs::new(seed, &self.constants, preset);
            let (mut end, draws) = self.run(
                &machine,
                inputs.clone(),
                SHORT_RUN << (2 + cut_short.trailing_zeros()),
                &mut notebook,
                &control,
            )?;
            if end == End::Stopped(Halt::OutOfFuel) && draws == 0 {
                end = self.run(&machine, inputs.clone(), u64::MAX, &mut notebook, &control)?.0;
            }
            cut_short += u64::from(end == End::Stopped(Halt::OutOfFuel));
            match end {
                End::Stopped(Halt::Bug) => {
                    return self
                        .record(&machine, inputs, &control)
                        .ok_or(Failure::because("found a bug whose trace is too long to write"));
                }
                _ if draws == 0 => break,
                _ => {}
            }
        }
        Err(Failure::because("found no bug"))
    }

    /// Inputs that get past the first assumptions.
    fn presets(&self, smt: &mut Smt) -> Result<Vec<Map<Var, Value>>> {
        let values =
            |pairs: Vec<(Var, Term)>| pairs.into_iter().rev().map(|(var, value)| (var, Value::of(value))).collect();
        Ok(openings(self.system, smt)?.into_iter().map(values).collect())
    }

    fn runner<'r>(
        &'r self,
        inputs: Inputs<'r>,
        fuel: u64,
        notebook: &'r mut Notebook,
        control: &'r Control,
    ) -> Runner<'r> {
        let clocks = vec![Vec::new(); self.automata.task.program.procedures.len()];
        Runner { simulator: self, notebook, control, inputs, fuel, clocks, entered: Vec::new(), trace: None }
    }

    /// Returns how the run ended, and how many values it drew.
    fn run(
        &self,
        machine: &Machine,
        inputs: Inputs,
        fuel: u64,
        notebook: &mut Notebook,
        control: &Control,
    ) -> Result<(End<Halt>, usize)> {
        control.proceed()?;
        let mut runner = self.runner(inputs, fuel, notebook, control);
        let end = machine.run(&mut runner);
        runner.notebook.spent = runner.notebook.spent.saturating_add(fuel - runner.fuel);
        Ok((end, runner.inputs.draws))
    }

    /// Repeats a failing run, now with every call made and every step noted.
    fn record(&self, machine: &Machine, inputs: Inputs, control: &Control) -> Option<Trace> {
        let notebook = &mut Notebook::default();
        let trace = Trace { model: self.model.clone(), ..Trace::new(self.automata.root().procedure.name) };
        let mut runner = Runner { trace: Some(trace), ..self.runner(inputs, u64::MAX, notebook, control) };
        (machine.run(&mut runner) == End::Stopped(Halt::Bug)).then_some(runner.trace?)
    }
}

impl Runner<'_> {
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
        let on_entry = |var: Var| {
            self.entered
                .get(frame.depth)?
                .get(writes.iter().position(|&global| Some(global) == var.history().map(|(var, _)| var))?)
        };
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
            (trace.globals, trace.model.constants) = pairs.partition(|(var, _)| program.globals.contains(var));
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
        self.simulator.accelerates
    }

    fn skipped(&mut self, place: Place, _: u128) {
        self.clocks[place.0].get_mut(place.1.index()).into_iter().for_each(|clock| *clock = Clock::default());
    }
}

impl Runner<'_> {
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
        let is_large = predicates
            .into_iter()
            .fold(false, |large, predicate| self.take_sample(predicate, frame) == Some(true) || large);
        self.clocks[place.0].resize(automaton.graph.node_count(), Clock::default());
        let clock = &mut self.clocks[place.0][place.1.index()];
        clock.due = match clock.arrivals {
            count if self.notebook.is_exhaustive && count < 4 * MAX_SAMPLES as u64 => count + 1,
            count if is_large => count * 6 + 1,
            count => count + 1 + count / 3,
        };
        Continue(())
    }
}

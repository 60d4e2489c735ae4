//! Runs the program on many inputs, to find bugs and to sample the states that invariants must cover.

mod runner;

use std::sync::Arc;

use itertools::Itertools;
use num_traits::ToPrimitive;

use runner::{Halt, Notebook, Runner};

use super::Samples;
use super::inputs::Inputs;
use crate::cfa::{Automata, Automaton, Liveness, Operation, Unannotated};
use crate::check::machine::{End, Machine, Place};
use crate::horn::{PredicateId, Role, System, openings};
use crate::program::ProcId;
use crate::solver::{Control, Failure, Result, Smt};
use crate::term::{Map, Set, Term, Value, Var, subterms, variables};
use crate::witness::{Model, Trace};

const SAMPLING_RUNS: u64 = 120;
/// Fuel is spent on each loop iteration and call, and faster on each value that is drawn.
const SHORT_RUN: u64 = 800;
const LONG_RUN: u64 = 2_000_000;
const SAMPLING_FUEL: u64 = 30_000;
pub struct Simulator {
    system: Arc<System>,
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
    /// Without queries only the samples matter, and a failing check does not end a run.
    has_queries: bool,
}

pub struct Sampled {
    pub samples: Samples,
    pub bug: Option<Trace>,
}

impl Simulator {
    pub fn new(system: Arc<System>) -> Result<Self> {
        let task = &system.automata.task;
        let automata = Automata::new(task, Unannotated::Exact).map_err(Failure::because)?.without_leaps();
        let liveness = Liveness::new(&automata);
        let unset = |each: &Automaton| {
            let live = liveness.at(each.id, each.entry).into_iter();
            (each.id, live.filter(|&var| each.procedure.is_assignable(var)).collect())
        };
        let unset = automata.iter().map(unset).collect();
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
        let globals =
            read.filter(|var| task.program.is_global(*var) || task.program.is_constant(*var)).unique().collect();

        let pure = pure_recursions(&automata, &liveness);
        let model = Model { constants: Vec::new(), ..Model::default().completed(&task.program) };
        let has_queries = system.clauses.iter().any(|clause| clause.head.is_none());
        Ok(Simulator { system, automata, model, unset, globals, pure, constants, has_queries })
    }

    /// A short campaign. If it `accelerates`, counting loops are skipped by their closed forms. If it is `exhaustive`, a
    /// predicate with few states gets them all.
    pub fn sample(&self, accelerates: bool, exhaustive: bool, smt: &mut Smt) -> Result<Sampled> {
        let predicates =
            self.system.predicates.iter().enumerate().filter(|(_, predicate)| predicate.role != Role::Frame);
        let watched: Map<Place, Vec<PredicateId>> =
            predicates.map(|(id, each)| ((each.procedure, each.node), id)).into_group_map().into_iter().collect();
        let machine = Machine::new(&self.automata, &self.model, &watched.keys().copied().collect(), false);
        let samples = vec![Vec::new(); self.system.predicates.len()];
        let mut notebook = Notebook { samples, watched, accelerates, is_exhaustive: exhaustive, ..Notebook::default() };
        let (control, mut presets, mut bug) = (smt.context.control.clone(), Vec::new(), None);
        let needed = self.system.clauses.iter().flat_map(|clause| &clause.body).map(|atom| atom.predicate);
        let needed = needed.filter(|&id| self.system.predicates[id].role != Role::Frame).unique().collect_vec();
        let (mut long_runs, mut reserve) = (0, if self.has_queries { LONG_RUN } else { 0 });
        for seed in 0..SAMPLING_RUNS {
            if seed == SAMPLING_RUNS / 2 && needed.iter().any(|&id| notebook.samples[id].len() < 4) {
                presets = self.presets(smt)?;
            }
            let inputs = Inputs::new(seed, &self.constants, presets.pop().unwrap_or_default());
            let (mut end, mut draws) = self.run(&machine, inputs.clone(), SHORT_RUN, &mut notebook, &control)?;
            // If all runs are long, short ones never get to the later loops.
            let is_starved = || needed.iter().any(|&id| notebook.samples[id].len() < 8 * (1 + long_runs));
            let is_due = draws == 0 || seed % 8 == 7;
            let fuel = if draws == 0 { reserve } else { reserve.min(LONG_RUN / 4) };
            if end == End::Stopped(Halt::OutOfFuel) && is_due && (exhaustive || is_starved()) && reserve > 0 {
                let before = notebook.spent;
                (end, draws) = self.run(&machine, inputs.clone(), fuel, &mut notebook, &control)?;
                reserve = reserve.saturating_sub(std::mem::replace(&mut notebook.spent, before) - before);
                long_runs += 1;
            }
            if end == End::Stopped(Halt::Bug) {
                bug = self.record(&machine, inputs, accelerates, &control);
            }
            if end == End::Stopped(Halt::Bug) || draws == 0 || notebook.spent > SAMPLING_FUEL {
                break;
            }
        }
        Ok(Sampled { samples: notebook.samples, bug })
    }

    /// Searches for a bug until it is stopped. Short runs and ever longer ones get equal time.
    pub fn hunt(&self, accelerates: bool, smt: &mut Smt) -> Result<Trace> {
        const RUNS_BEFORE_SOLVER: u64 = 500;
        const MAX_RUNS: u64 = 200_000;
        let machine = Machine::new(&self.automata, &self.model, &Set::default(), false);
        let mut notebook = Notebook { accelerates, ..Notebook::default() };
        let (control, mut presets) = (smt.context.control.clone(), Vec::new());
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
                        .record(&machine, inputs, accelerates, &control)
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
        Ok(openings(&self.system, smt)?.into_iter().map(values).collect())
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
        let mut runner = Runner::new(self, inputs, fuel, notebook, control);
        let end = machine.run(&mut runner);
        runner.notebook.spent = runner.notebook.spent.saturating_add(fuel - runner.fuel);
        Ok((end, runner.inputs.draws))
    }

    /// Repeats a failing run, now with every call made and every step noted.
    fn record(&self, machine: &Machine, inputs: Inputs, accelerates: bool, control: &Control) -> Option<Trace> {
        let notebook = &mut Notebook { accelerates, ..Notebook::default() };
        let trace = Trace { model: self.model.clone(), ..Trace::new(self.automata.root().procedure.name) };
        let mut runner = Runner::new(self, inputs, u64::MAX, notebook, control);
        runner.trace = Some(trace);
        (machine.run(&mut runner) == End::Stopped(Halt::Bug)).then_some(runner.trace?)
    }
}

fn pure_recursions(automata: &Automata, liveness: &Liveness) -> Set<ProcId> {
    let mut pure = Set::default();
    // Callees come first.
    for (number, group) in
        automata.iter().into_group_map_by(|each| each.group).into_iter().sorted_by_key(|(number, _)| *number)
    {
        let is_pure = |member: &&Automaton| {
            let calls_pure = member.procedure.callees().all(|id| pure.contains(&id) || automata[id].group == number);
            let is_open = member.operations().any(|each| matches!(each, Operation::Havoc(_) | Operation::Choice(_)));
            let read = liveness.at(member.id, member.entry);
            calls_pure && !is_open && member.writes.is_empty() && read.iter().all(|var| member.procedure.is_input(*var))
        };
        if group.iter().all(is_pure) {
            pure.extend(group.iter().map(|member| member.id));
        }
    }
    pure.retain(|&id| automata[id].recursive);
    pure
}

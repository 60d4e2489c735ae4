//! Which runs are made, and for how long: a short campaign for samples, and a long one for a bug.

use itertools::Itertools;

use super::inputs::{Draw, Inputs, draws_of};
use super::runner::{Halt, Notebook, Runner};
use super::{Coverage, Loops, Simulator};
use crate::check::machine::{End, Machine};
use crate::effort::{Cap, Effort};
use crate::horn::{PredicateId, PredicateKind, openings};
use crate::lemmas::Samples;
use crate::solver::{Control, Failure, Result, Smt};
use crate::witness::Trace;

/// Several for each of the sixteen habits of an input.
const SAMPLING_RUNS: Cap = Cap::doubling("sampling runs", 120);
/// For all short runs together: a few milliseconds, less than the solver takes to start.
const SAMPLING_FUEL: Cap = Cap::doubling("sampling fuel", 30_000);
/// It gets through two nested loops on small inputs.
const SHORT_RUN: Cap = Cap::doubling("fuel of a run", 800);
/// For all long runs together. It gets past a loop that counts to a million.
const LONG_RUNS: Cap = Cap::doubling("fuel of a run", 2_000_000);
/// A bug that one run in fifty thousand meets is then all but sure to be found.
const HUNTING_RUNS: Cap = Cap::doubling("runs", 200_000);
/// Iterations that an interpreter without closed forms gets through in seconds.
const LONG_RUN: u128 = 10_000_000;
/// Random runs go first, since they are cheaper than starting the solver.
const RUNS_BEFORE_SOLVER: usize = 380;

pub struct Sampled {
    pub samples: Samples,
    pub bug: Option<Bug>,
}

pub struct Bug {
    pub trace: Trace,
    /// Whether no validator could follow the run step by step, while other inputs might give a shorter one.
    pub wants_shortcut: bool,
}

pub(super) struct Outcome {
    pub end: End<Halt>,
    /// Whether it drew no value, so that it is the only run.
    pub is_deterministic: bool,
    fuel_spent: u64,
    /// Empty unless the inputs are logged.
    pub draws: Vec<Draw>,
}

impl Outcome {
    fn is(&self, halt: Halt) -> bool {
        self.end == End::Stopped(halt)
    }
}

pub(super) struct Campaign<'a> {
    simulator: &'a Simulator,
    machine: Machine<'a>,
    pub notebook: Notebook,
    control: Control,
}

/// What is left for runs that are repeated with more fuel.
struct LongRuns {
    made: usize,
    reserve: u64,
}

impl Simulator {
    pub fn sample(&self, loops: Loops, coverage: Coverage, effort: &Effort, smt: &mut Smt) -> Result<Sampled> {
        let predicates = &self.system.predicates;
        let is_sampled = |&id: &PredicateId| predicates[id].kind != PredicateKind::LoopEntry;
        let mut notebook = Notebook { loops, coverage, effort: effort.clone(), ..Notebook::default() };
        notebook.samples = vec![Vec::new(); predicates.len()];
        for id in (0..predicates.len()).filter(is_sampled) {
            notebook.watched.entry((predicates[id].procedure, predicates[id].node)).or_default().push(id);
        }
        let premises = self.system.clauses.iter().flat_map(|clause| &clause.body).map(|atom| atom.predicate);
        let needed = premises.filter(is_sampled).unique().collect_vec();

        let mut campaign = Campaign::new(self, notebook, smt);
        let bug = campaign.sample(&needed, effort, smt)?;
        Ok(Sampled { samples: campaign.notebook.samples, bug })
    }

    /// Searches for a bug, with other inputs in each round.
    pub fn hunt(&self, loops: Loops, effort: &Effort, smt: &mut Smt) -> Result<Option<Bug>> {
        let mut campaign = Campaign::new(self, Notebook { loops, effort: effort.clone(), ..Notebook::default() }, smt);
        let last = effort.limit(HUNTING_RUNS);
        let first = if effort.round() == 0 { effort.limit(SAMPLING_RUNS) } else { last / 2 };
        let mut presets: Vec<Vec<Draw>> = Vec::new();
        let mut cut_short = 1u64;
        for seed in first..last {
            if seed == first + RUNS_BEFORE_SOLVER {
                presets = self.presets(effort, smt)?;
            }
            // About every other run stays wholly random.
            let preset = presets.get(seed % (2 * presets.len() + 1)).map_or(&[][..], Vec::as_slice);
            let inputs = Inputs::new(effort.seed_of_run(seed), &self.constants, preset);
            // A run twice as long comes half as often, so all lengths get equal time (after Luby, Sinclair and
            // Zuckerman, 1993).
            let fuel = (4 * effort.limit(SHORT_RUN) as u64).saturating_mul(1 << cut_short.trailing_zeros());
            let mut outcome = campaign.run(&inputs, fuel)?;
            if outcome.is(Halt::OutOfFuel) && outcome.is_deterministic {
                outcome.end = campaign.run(&inputs, u64::MAX)?.end;
            }
            if outcome.is(Halt::Bug) {
                if let Some(trace) = campaign.record(inputs) {
                    return Ok(Some(trace));
                }
                // Other inputs, if there are any, may have a shorter way to it.
                if outcome.is_deterministic {
                    return Err(Failure::because("found a bug whose trace is too long to write"));
                }
            }
            if outcome.is_deterministic {
                return Ok(None);
            }
            cut_short += u64::from(outcome.is(Halt::OutOfFuel));
        }
        effort.hit(HUNTING_RUNS);
        Ok(None)
    }

    /// Inputs that get past the first assumptions.
    fn presets(&self, effort: &Effort, smt: &mut Smt) -> Result<Vec<Vec<Draw>>> {
        Ok(openings(&self.system, effort, smt)?.into_iter().map(|events| draws_of(events.into_iter())).collect())
    }
}

impl<'a> Campaign<'a> {
    pub fn new(simulator: &'a Simulator, notebook: Notebook, smt: &Smt) -> Self {
        let watched = notebook.watched.keys().copied().collect();
        let machine = Machine::new(&simulator.automata, &simulator.model, &watched, notebook.novelty.is_some());
        Campaign { simulator, machine, notebook, control: smt.context.control.clone() }
    }

    /// Takes samples, above all for the `needed` predicates. Returns a bug if it meets one.
    fn sample(&mut self, needed: &[PredicateId], effort: &Effort, smt: &mut Smt) -> Result<Option<Bug>> {
        let simulator = self.simulator;
        let runs = effort.limit(SAMPLING_RUNS);
        let reserve = if simulator.has_queries { effort.limit(LONG_RUNS) as u64 } else { 0 };
        let mut long_runs = LongRuns { made: 0, reserve };
        let mut presets = Vec::new();
        let mut spent = 0;
        for seed in 0..runs {
            if seed == runs / 2 && self.has_fewer_samples(needed, 4) {
                presets = simulator.presets(effort, smt)?;
            }
            let inputs =
                Inputs::new(effort.seed_of_run(seed), &simulator.constants, &presets.pop().unwrap_or_default());
            let mut outcome = self.run(&inputs, effort.limit(SHORT_RUN) as u64)?;
            spent += outcome.fuel_spent as usize;
            if outcome.is(Halt::OutOfFuel) && (outcome.is_deterministic || seed % 8 == 7) {
                outcome = self.prolong(outcome, &inputs, needed, &mut long_runs)?;
            }
            if outcome.is(Halt::Bug) {
                return Ok(self.record(inputs));
            }
            if outcome.is(Halt::OutOfFuel) {
                effort.hit(SHORT_RUN);
            }
            if outcome.is_deterministic || !effort.allows(SAMPLING_FUEL, spent) {
                return Ok(None);
            }
        }
        if !needed.is_empty() {
            effort.hit(SAMPLING_RUNS);
        }
        Ok(None)
    }

    /// Repeats a short run with more fuel, if samples are lacking. When all runs are long, short ones never get to the
    /// later loops.
    fn prolong(
        &mut self,
        short: Outcome,
        inputs: &Inputs,
        needed: &[PredicateId],
        long: &mut LongRuns,
    ) -> Result<Outcome> {
        let is_starved =
            self.notebook.coverage == Coverage::Exhaustive || self.has_fewer_samples(needed, 8 * (1 + long.made));
        if !is_starved || long.reserve == 0 {
            return Ok(short);
        }
        let share = self.notebook.effort.limit(LONG_RUNS) as u64 / if short.is_deterministic { 1 } else { 4 };
        let outcome = self.run(inputs, share.min(long.reserve))?;
        long.reserve -= outcome.fuel_spent;
        long.made += 1;
        Ok(outcome)
    }

    fn has_fewer_samples(&self, predicates: &[PredicateId], wanted: usize) -> bool {
        predicates.iter().any(|&id| self.notebook.samples[id].len() < wanted)
    }

    pub fn run(&mut self, inputs: &Inputs, fuel: u64) -> Result<Outcome> {
        self.control.proceed()?;
        let mut runner = Runner::new(self.simulator, inputs.clone(), fuel, &mut self.notebook, &self.control);
        let end = self.machine.run(&mut runner);
        let Inputs { draws: count, log, .. } = runner.inputs;
        Ok(Outcome {
            end,
            is_deterministic: count == 0,
            fuel_spent: fuel - runner.fuel,
            draws: log.unwrap_or_default(),
        })
    }

    /// Repeats a failing run, now with every call made and every step noted.
    pub fn record(&self, inputs: Inputs) -> Option<Bug> {
        let simulator = self.simulator;
        let mut notebook = Notebook { loops: self.notebook.loops, ..Notebook::default() };
        let mut runner = Runner::new(simulator, inputs, u64::MAX, &mut notebook, &self.control);
        let entry = simulator.automata.root().procedure.name;
        runner.trace = Some(Trace { model: simulator.model.clone(), ..Trace::new(entry) });
        let end = self.machine.run(&mut runner);
        let wants_shortcut = runner.skipped > LONG_RUN && runner.inputs.draws > 0;
        if end == End::Stopped(Halt::Bug) { Some(Bug { trace: runner.trace?, wants_shortcut }) } else { None }
    }
}

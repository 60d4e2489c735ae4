//! Coverage-guided testing. A run that reaches a new edge or a new state is kept, and later runs start like it and then
//! differ. Between them, a kept run is executed symbolically, and a solver finds inputs that turn one of its tests the
//! other way (Godefroid, Levin and Molnar, NDSS 2008).

use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;
use itertools::Itertools;

use super::Simulator;
use super::campaign::{Bug, Campaign};
use super::inputs::{Draw, Inputs, draws_of};
use super::novelty::Novelty;
use super::runner::{Halt, Notebook};
use crate::cfa::{EdgeId, Operation};
use crate::check::machine::End;
use crate::effort::{Cap, Effort};
use crate::horn::{Feasibility, Path};
use crate::solver::{Result, Smt};
use crate::term::Map;

/// Each round starts afresh, so it should have had a few seconds.
const RUNS: Cap = Cap::doubling("runs", 200_000);
/// What a run may spend after it has left the one that it follows. That is a few iterations of a scheduler.
const FUEL: Cap = Cap::doubling("fuel of a run", 1_000);
/// For one path, which is a conjunction.
const QUERY_TIME: Cap = Cap::milliseconds("query time", 100);
/// Random runs go first, since they are cheaper than starting the solver.
const RUNS_BEFORE_SOLVER: usize = 300;
/// So many take about as long as the solver does for the tests of one.
const RUNS_PER_SOLVING: usize = 150;
/// So many of one run's tests are turned before another run has its turn.
const TURNS_PER_RUN: usize = 4;
/// Of the runs with a new state. Beyond them, a new one takes the place of an old one.
const MAX_KEPT: usize = 4_096;

/// A run up to the point at which it did something new.
#[derive(Clone)]
struct Kept {
    draws: Rc<Vec<Draw>>,
    length: usize,
    fuel: u64,
}

struct Fuzzer<'a> {
    simulator: &'a Simulator,
    campaign: Campaign<'a>,
    effort: &'a Effort,
    rng: Rng,
    by_edges: Vec<Kept>,
    by_states: Vec<Kept>,
    /// How often the solver has been asked to turn the test on an edge.
    turned: Map<EdgeId, usize>,
    has_choices: bool,
}

impl Simulator {
    pub fn fuzz(&self, effort: &Effort, smt: &mut Smt) -> Result<Option<Bug>> {
        let notebook =
            Notebook { novelty: Some(Novelty::new(&self.automata)), effort: effort.clone(), ..Notebook::default() };
        let mut fuzzer = Fuzzer {
            simulator: self,
            campaign: Campaign::new(self, notebook, smt),
            effort,
            rng: Rng::with_seed(effort.seed().into()),
            by_edges: vec![Kept { draws: Rc::default(), length: 0, fuel: 0 }],
            by_states: Vec::new(),
            turned: Map::default(),
            has_choices: false,
        };
        let can_solve = self.automata.root().calls().next().is_none();
        let (elapsed, mut solving) = (smt.context.control.stopwatch(), Duration::ZERO);
        for count in 0..effort.limit(RUNS) {
            let mut bug = fuzzer.mutate()?;
            // The solver gets half of the time.
            let is_due =
                || if effort.is_repeatable() { count % RUNS_PER_SOLVING == 0 } else { 2 * solving < elapsed() };
            if bug.is_none() && can_solve && count >= RUNS_BEFORE_SOLVER && is_due() {
                let start = elapsed();
                bug = fuzzer.turn_tests(smt)?;
                solving += elapsed().saturating_sub(start);
            }
            if bug.is_some() || !fuzzer.has_choices {
                return Ok(bug);
            }
        }
        effort.hit(RUNS);
        Ok(None)
    }
}

impl Fuzzer<'_> {
    /// The later a run was kept, the further it has come, and the likelier it is picked.
    fn pick(&mut self) -> Kept {
        let kept = if self.by_states.is_empty() || self.rng.bool() { &self.by_edges } else { &self.by_states };
        let age = self.rng.usize(..kept.len()) >> self.rng.u32(..6);
        kept[kept.len() - 1 - age].clone()
    }

    /// Follows a kept run and goes on at random, or changes one of its inputs.
    fn mutate(&mut self) -> Result<Option<Bug>> {
        let Kept { draws, length, fuel } = self.pick();
        let changed = (length > 0 && self.rng.u8(..3) == 0).then(|| self.rng.usize(..length));
        let mut script = draws[..length].to_vec();
        if let Some(Draw::Value(var, value)) = changed.map(|position| &mut script[position]) {
            *value = Inputs::new(self.rng.u64(..), &self.simulator.constants, &[]).value(*var);
        } else if let Some(position) = changed {
            script.truncate(position);
        }
        Ok(self.run(&script, fuel)?.1)
    }

    /// Keeps the run if it does something new. Returns how it has ended, and its trace if that is in a bug.
    fn run(&mut self, script: &[Draw], fuel: u64) -> Result<(End<Halt>, Option<Bug>)> {
        let inputs = Inputs::new(self.rng.u64(..), &self.simulator.constants, script).logged();
        // A run twice as long comes half as often.
        let more = (self.effort.limit(FUEL) as u64) << self.rng.u32(..).trailing_zeros().min(8);
        let outcome = self.campaign.run(&inputs, fuel + more)?;
        self.has_choices |= !outcome.is_deterministic;
        if outcome.end == End::Stopped(Halt::Bug) {
            return Ok((outcome.end, self.campaign.record(inputs)));
        }
        let draws = Rc::new(outcome.draws);
        for discovery in self.campaign.notebook.novelty.iter_mut().flat_map(Novelty::take_discoveries) {
            let kept = Kept { draws: draws.clone(), length: discovery.draws, fuel: fuel + more - discovery.fuel };
            if discovery.is_edge {
                self.by_edges.push(kept);
            } else if self.by_states.len() < MAX_KEPT {
                self.by_states.push(kept);
            } else {
                self.by_states[self.rng.usize(..MAX_KEPT)] = kept;
            }
        }
        Ok((outcome.end, None))
    }

    fn turn_tests(&mut self, smt: &mut Smt) -> Result<Option<Bug>> {
        let Kept { draws, length, fuel } = self.pick();
        self.campaign.notebook.novelty.iter_mut().for_each(Novelty::start_log);
        let (end, bug) = self.run(&draws[..length], fuel)?;
        let edges = self.campaign.notebook.novelty.as_mut().map(Novelty::take_log).unwrap_or_default();
        if bug.is_some() {
            return Ok(bug);
        }
        let path = Path::new(&self.simulator.automata, &edges, None);
        let tests = path.open_tests().collect_vec();
        let mut tests = tests.into_iter().map(|(step, edge)| (self.rank(edge), step, edge)).collect_vec();
        tests.sort();
        let mut goals = Vec::new();
        for (_, step, edge) in tests.into_iter().unique_by(|&(.., edge)| edge).take(TURNS_PER_RUN) {
            *self.turned.entry(edge).or_default() += 1;
            goals.push(path.turned_at(step));
        }
        // The path demands the assumption at which the run has stopped.
        goals.extend((end == End::Blocked).then_some(path));
        for goal in goals {
            if let Feasibility::Feasible(run) = goal.solve(self.effort.time(QUERY_TIME), smt)?
                && let events = run.inferences.into_iter().flat_map(|inference| inference.events).flatten()
                && let (_, Some(bug)) = self.run(&draws_of(events), fuel)?
            {
                return Ok(Some(bug));
            }
        }
        Ok(None)
    }

    /// Lower for a test that is more worth turning: above all for one whose other side no run has taken.
    fn rank(&mut self, edge: EdgeId) -> (usize, u32) {
        /// So often a test with an untaken side is tried for each try of another.
        const PREFERENCE: usize = 8;
        let automaton = self.simulator.automata.root();
        let is_taken = |edge| self.campaign.notebook.novelty.as_ref().is_some_and(|seen| seen.has(automaton.id, edge));
        let sides = automaton.graph.edge_endpoints(edge).map(|(source, _)| automaton.edges(source)).unwrap_or_default();
        let is_new =
            sides.iter().any(|&(side, operation, _)| !is_taken(side) || matches!(operation, Operation::Check(_)));
        let tries = self.turned.get(&edge).copied().unwrap_or(0);
        (if is_new { tries } else { PREFERENCE * (tries + 1) }, self.rng.u32(..))
    }
}

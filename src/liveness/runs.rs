//! Concrete runs, watched at the heads. They give real iterations to fit measures to, and stems for lassos.

use std::collections::BTreeMap;
use std::ops::ControlFlow::{Break, Continue};

use itertools::Itertools;

use super::relation::{Example, Values};
use super::{Cycle, Subject};
use crate::cfa::Obligation;
use crate::check::Head;
use crate::check::machine::{Driver, End, Flow, Frame, Machine, Place};
use crate::check::replay::{Decisions, Follower};
use crate::effort::{Cap, Effort};
use crate::lemmas::numerals;
use crate::solver::{Control, Result, Smt};
use crate::term::{Map, Op, Set, Sort, Term, Value, Var};
use crate::witness::{Model, Step, Trace};

/// A run whose numbers grow longer than this counts as endless, since it has shown how it grows.
const BITS: Cap = Cap::doubling("bits of a value", 1_000);
/// Runs for examples are many and short, since a measure fails on the variety of states and not on their number.
const EXAMPLE_RUNS: Cap = Cap::doubling("runs", 100);
const EXAMPLE_FUEL: Cap = Cap::doubling("fuel of a run", 40);
/// How far a trace is followed beyond its steps, which deterministic iterations do not use up.
const TRACE_FUEL: Cap = Cap::doubling("fuel of a run", 1_000);
/// Only the latest iterations of a run are remembered: those are where a measure has failed.
const KEPT_ITERATIONS: usize = 2_000;

/// One arrival at a head.
#[derive(Clone)]
pub struct Visit {
    head: Head,
    /// Of the head's variables.
    values: Vec<Value>,
    /// How many steps of the trace lead to it.
    pub steps: usize,
}

impl Visit {
    pub fn state(&self, subject: &Subject) -> Values {
        subject.variables[&self.head].iter().copied().zip(self.values.iter().map(Value::to_term)).collect()
    }
}

/// A loop or a recursive activation that a run is in.
struct Stay {
    head: Head,
    /// Of the call stack.
    depth: usize,
    visits: Vec<Visit>,
}

/// Wraps the driver that makes a run's choices.
struct Observer<'a, D> {
    subject: &'a Subject,
    driver: D,
    steps_of: fn(&D) -> usize,
    /// How many more arrivals the run may have.
    fuel: usize,
    max_bits: u64,
    /// Outermost first.
    open: Vec<Stay>,
    /// The latest pairs of visits that are one iteration apart.
    iterations: Vec<[Visit; 2]>,
}

/// Why the observer or its driver has ended a run.
#[derive(PartialEq, Eq)]
enum Stop {
    TooLong,
    Stuck,
}

impl<'a, D: Driver> Observer<'a, D> {
    fn new(subject: &'a Subject, driver: D, steps_of: fn(&D) -> usize, fuel: usize, effort: &Effort) -> Self {
        let max_bits = effort.limit(BITS) as u64;
        Observer { subject, driver, steps_of, fuel, max_bits, open: Vec::new(), iterations: Vec::new() }
    }

    /// `earlier` is the position in `open` of the visit that this one follows.
    fn visit(&mut self, head: Head, earlier: Option<usize>, frame: &Frame) -> Flow<Self> {
        let value = |&var: &Var| frame.get(var).cloned().unwrap_or(Value::Symbolic(var));
        let values = self.subject.variables[&head].iter().map(value).collect_vec();
        if self.fuel == 0 || values.iter().any(|value| matches!(value, Value::Big(big) if big.bits() > self.max_bits)) {
            return Break(Stop::TooLong);
        }
        self.fuel -= 1;
        let visit = Visit { head, values, steps: (self.steps_of)(&self.driver) };
        if self.iterations.len() == KEPT_ITERATIONS {
            self.iterations.drain(..KEPT_ITERATIONS / 2);
        }
        let previous = earlier.and_then(|position| self.open[position].visits.last());
        self.iterations.extend(previous.map(|previous| [previous.clone(), visit.clone()]));
        match (head, earlier) {
            (Head::Loop(_), Some(position)) => self.open[position].visits.push(visit),
            _ => self.open.push(Stay { head, depth: frame.depth, visits: vec![visit] }),
        }
        Continue(())
    }

    fn examples(&self, cycle: &Cycle) -> impl Iterator<Item = Example> {
        let side = |visit: &Visit| {
            let mut state = visit.state(self.subject);
            let measurable = self.subject.measurable(visit.head);
            state.retain(|&(var, value)| var.sort().is_scalar() && value.is_literal() && measurable.contains(&var));
            Some((cycle.iter().position(|&head| head == visit.head)?, state))
        };
        self.iterations.iter().filter_map(move |[earlier, later]| {
            let (from, before) = side(earlier)?;
            let (to, after) = side(later)?;
            Some(Example { from, before, to, after })
        })
    }
}

impl<D: Driver> Driver for Observer<'_, D> {
    type Stop = Stop;

    fn arrive(&mut self, (_, node): Place, frame: &Frame) -> Flow<Self> {
        let automaton = frame.automaton();
        let Some(id) = automaton.loop_at(node) else { return Continue(()) };
        let is_around = |head: Head| match head {
            Head::Loop(site) => automaton.loops_around(node).any(|around| automaton.loops[around].site == site),
            Head::Recursion(_) => true,
        };
        let is_left = |stay: &mut Stay| stay.depth == frame.depth && !is_around(stay.head);
        while self.open.pop_if(is_left).is_some() {}
        let head = Head::Loop(automaton.loops[id].site);
        let mut here = (0..self.open.len()).rev().take_while(|&position| self.open[position].depth == frame.depth);
        let earlier = here.find(|&position| self.open[position].head == head);
        self.visit(head, earlier, frame)
    }

    fn begin(&mut self, frame: &mut Frame) -> Flow<Self, bool> {
        // A trace that shows a measure to fail ends just before the callee's step.
        let begun = self.driver.begin(frame);
        if frame.automaton().recursive {
            let innermost = self.open.iter().rposition(|stay| matches!(stay.head, Head::Recursion(_)));
            let caller = innermost.filter(|&position| self.open[position].depth + 1 == frame.depth);
            self.visit(Head::Recursion(frame.automaton().id), caller, frame)?;
        }
        begun.map_break(|_| Stop::Stuck)
    }

    fn finish(&mut self, frame: &Frame) {
        while self.open.pop_if(|stay| stay.depth >= frame.depth).is_some() {}
    }

    fn start(&mut self, frame: &mut Frame) -> Flow<Self> {
        self.driver.start(frame).map_break(|_| Stop::Stuck)
    }

    fn havoc(&mut self, targets: &[Var], frame: &mut Frame) -> Flow<Self> {
        self.driver.havoc(targets, frame).map_break(|_| Stop::Stuck)
    }

    fn choose(&mut self, branches: usize) -> Flow<Self, usize> {
        self.driver.choose(branches).map_break(|_| Stop::Stuck)
    }

    fn decide(&mut self, formula: Term, preferred: bool, open: bool) -> Flow<Self, bool> {
        self.driver.decide(formula, preferred, open).map_break(|_| Stop::Stuck)
    }

    fn violated(&mut self, _: &Obligation, _: &Frame) -> Flow<Self> {
        Continue(())
    }

    fn tick(&mut self) -> Flow<Self> {
        self.driver.tick().map_break(|_| Stop::Stuck)
    }

    fn allows_skipping(&self) -> bool {
        false
    }
}

/// Chooses at random, and writes its choices down.
struct Dice<'a> {
    subject: &'a Subject,
    rng: fastrand::Rng,
    range: i64,
    numerals: &'a [i64],
    /// In a stubborn run each variable gets the same value every time, which keeps it on one path.
    habits: Option<Map<Var, Term>>,
    favourite: usize,
    trace: Trace,
}

impl Dice<'_> {
    fn draw(&mut self, var: Var) -> Term {
        let number = match self.rng.choice(self.numerals) {
            Some(numeral) if self.rng.u8(..4) == 0 => numeral.saturating_add(self.rng.i64(-1..=1)),
            _ => self.rng.i64(-self.range..=self.range),
        };
        let value = like(number, var.sort());
        self.habits.as_mut().map_or(value, |habits| *habits.entry(var).or_insert(value))
    }

    fn set(&mut self, targets: impl Iterator<Item = Var>, frame: &mut Frame) -> Values {
        let values = targets.map(|var| (var, self.draw(var))).collect_vec();
        for &(var, value) in &values {
            frame.set(var, Value::of(value));
        }
        values
    }
}

/// A value of any sort that is made from a number.
fn like(number: i64, sort: Sort) -> Term {
    match sort {
        Sort::Int => Term::int(number),
        Sort::Real => Term::int(number).to_real(),
        Sort::Bool => Term::bool(number > 0),
        Sort::BitVec(width) => Term::bitvec((number as u64 & (u64::MAX >> 64u32.saturating_sub(width))).into(), width),
        Sort::Array(parts) => Term::apply(Op::ConstArray, &[like(number, parts.1)], sort),
        _ => Term::default_of(sort),
    }
}

fn named(values: Values) -> crate::witness::Values {
    values.into_iter().map(|(var, value)| (var.name(), value)).collect()
}

impl Driver for Dice<'_> {
    type Stop = ();

    fn start(&mut self, frame: &mut Frame) -> Flow<Self> {
        self.trace.globals = self.set(self.subject.task.program.globals.iter().copied(), frame);
        Continue(())
    }

    fn begin(&mut self, frame: &mut Frame) -> Flow<Self, bool> {
        let procedure = &frame.automaton().procedure;
        let values = self.set(procedure.assignable(), frame);
        self.trace.steps.push(Step::Init(procedure.name, named(values)));
        Continue(true)
    }

    fn havoc(&mut self, targets: &[Var], frame: &mut Frame) -> Flow<Self> {
        let values = self.set(targets.iter().copied(), frame);
        self.trace.steps.push(Step::Havoc(named(values)));
        Continue(())
    }

    fn choose(&mut self, branches: usize) -> Flow<Self, usize> {
        let branch = if self.habits.is_some() { self.favourite % branches } else { self.rng.usize(..branches) };
        self.trace.steps.push(Step::Choice(branch));
        Continue(branch)
    }

    fn decide(&mut self, _: Term, _: bool, _: bool) -> Flow<Self, bool> {
        Break(())
    }

    fn violated(&mut self, _: &Obligation, _: &Frame) -> Flow<Self> {
        Continue(())
    }

    fn tick(&mut self) -> Flow<Self> {
        Continue(())
    }

    fn allows_skipping(&self) -> bool {
        false
    }
}

/// Makes random runs. The same seed gives the same run.
pub struct RandomRuns<'a> {
    subject: &'a Subject,
    effort: &'a Effort,
    numerals: Vec<i64>,
    /// Constants are compiled in, so a program that has some needs a machine for each run.
    machine: Option<Machine<'a>>,
}

/// A run that has not ended.
pub struct LongRun {
    pub trace: Trace,
    /// The visits to each head that it has not left.
    pub streaks: BTreeMap<Head, Vec<Visit>>,
}

impl<'a> RandomRuns<'a> {
    pub fn new(subject: &'a Subject, effort: &'a Effort) -> Self {
        RandomRuns { subject, effort, numerals: numerals(&subject.automata), machine: None }
    }

    /// `None` if the constants that it draws break an axiom.
    fn run(&mut self, seed: u64, fuel: usize) -> Option<(End<Stop>, Observer<'_, Dice<'_>>)> {
        /// Mostly small, where equations between values have a chance.
        const RANGES: [i64; 6] = [3, 12, 1, 60, 6, 400];
        let subject = self.subject;
        let program = &subject.task.program;
        let mut rng = fastrand::Rng::with_seed(seed);
        let range = RANGES[rng.usize(..RANGES.len())];
        let is_stubborn = rng.u8(..3) > 0;
        let mut dice = Dice {
            subject,
            range,
            numerals: &self.numerals,
            habits: is_stubborn.then(Map::default),
            favourite: rng.usize(..),
            rng,
            trace: Trace::new(program.procedures[subject.task.entry].name),
        };
        let constants = program.constants.iter().map(|&constant| (constant, dice.draw(constant))).collect();
        dice.trace.model = Model { constants, ..Model::default() }.completed(program);
        if program.axioms.iter().any(|&axiom| dice.trace.model.interpret(axiom).is_false()) {
            return None;
        }
        if !program.constants.is_empty() {
            self.machine = None;
        }
        let compile = || Machine::new(&subject.automata, &dice.trace.model, &Set::default(), false);
        let machine = self.machine.get_or_insert_with(compile);
        let mut observer = Observer::new(subject, dice, |dice| dice.trace.steps.len(), fuel, self.effort);
        Some((machine.run(&mut observer), observer))
    }

    /// The run, if it has not ended after `fuel` arrivals.
    pub fn long_run(&mut self, seed: u64, fuel: usize) -> Option<LongRun> {
        let (end, observer) = self.run(seed, fuel)?;
        if end != End::Stopped(Stop::TooLong) {
            return None;
        }
        let mut streaks = BTreeMap::<Head, Vec<Visit>>::new();
        for stay in observer.open {
            let streak = streaks.entry(stay.head).or_default();
            // The visits to a loop in different activations are no iterations of each other.
            if matches!(stay.head, Head::Loop(_)) {
                streak.clear();
            }
            streak.extend(stay.visits);
        }
        Some(LongRun { trace: observer.driver.trace, streaks })
    }
}

/// For each cycle, iterations of short random runs.
pub fn examples(subject: &Subject, cycles: &[Cycle], effort: &Effort, control: &Control) -> Result<Vec<Vec<Example>>> {
    let mut runs = RandomRuns::new(subject, effort);
    let mut examples = vec![Vec::new(); cycles.len()];
    for seed in 0..effort.limit(EXAMPLE_RUNS) {
        control.proceed()?;
        let Some((_, observer)) = runs.run(seed as u64, effort.limit(EXAMPLE_FUEL)) else { continue };
        for (found, cycle) in examples.iter_mut().zip(cycles) {
            found.extend(observer.examples(cycle));
        }
    }
    Ok(examples.into_iter().map(|found| found.into_iter().unique().collect()).collect())
}

/// The last iterations of a cycle in a trace that shows its measure to fail.
pub fn examples_along(trace: &Trace, subject: &Subject, cycle: &Cycle, effort: &Effort, smt: &mut Smt) -> Vec<Example> {
    let machine = Machine::new(&subject.automata, &trace.model, &Set::default(), false);
    let fuel = effort.limit(TRACE_FUEL) + trace.steps.len();
    smt.scoped(|smt| {
        let decisions = &mut Decisions::default();
        let follower = Follower::new(&subject.bare, trace, smt, decisions);
        let mut observer = Observer::new(subject, follower, |follower| follower.position, fuel, effort);
        if machine.run(&mut observer) == End::Stopped(Stop::TooLong) {
            effort.hit(TRACE_FUEL);
        }
        observer.examples(cycle).collect()
    })
}

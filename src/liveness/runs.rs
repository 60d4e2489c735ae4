//! Concrete runs, watched at the heads. They give real iterations to fit measures to, and stems for lassos.

use std::collections::BTreeMap;
use std::ops::ControlFlow::{Break, Continue};

use itertools::Itertools;
use num_traits::ToPrimitive;

use super::relation::{Example, Values};
use super::{Cycle, Subject};
use crate::cfa::{Obligation, Operation};
use crate::check::Head;
use crate::check::machine::{Driver, End, Flow, Frame, Machine, Place};
use crate::check::replay::{Decisions, Follower};
use crate::solver::{Control, Result, Smt};
use crate::term::{Map, Op, Set, Sort, Term, Value, Var, subterms};
use crate::witness::{Model, Step, Trace};

/// A run whose numbers grow longer than this is cut off.
const MAX_BITS: u64 = 1_000;
const MAX_ITERATIONS: usize = 2_000;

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

/// Wraps the driver that makes a run's choices.
struct Observer<'a, D> {
    subject: &'a Subject,
    driver: D,
    steps_of: fn(&D) -> usize,
    /// How many more arrivals the run may have.
    fuel: usize,
    /// The loops and recursive activations that the run is in, outermost first, with their depths and visits.
    open: Vec<(usize, Vec<Visit>)>,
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
    fn new(subject: &'a Subject, driver: D, steps_of: fn(&D) -> usize, fuel: usize) -> Self {
        Observer { subject, driver, steps_of, fuel, open: Vec::new(), iterations: Vec::new() }
    }

    /// `earlier` is the position in `open` of the visit that this one follows.
    fn visit(&mut self, head: Head, earlier: Option<usize>, frame: &Frame) -> Flow<Self> {
        let value = |&var: &Var| frame.get(var).cloned().unwrap_or(Value::Symbolic(var));
        let values = self.subject.variables[&head].iter().map(value).collect_vec();
        if self.fuel == 0 || values.iter().any(|value| matches!(value, Value::Big(big) if big.bits() > MAX_BITS)) {
            return Break(Stop::TooLong);
        }
        self.fuel -= 1;
        let visit = Visit { head, values, steps: (self.steps_of)(&self.driver) };
        if self.iterations.len() == MAX_ITERATIONS {
            self.iterations.drain(..MAX_ITERATIONS / 2);
        }
        let previous = earlier.and_then(|position| self.open[position].1.last());
        self.iterations.extend(previous.map(|previous| [previous.clone(), visit.clone()]));
        match (head, earlier) {
            (Head::Loop(_), Some(position)) => self.open[position].1.push(visit),
            _ => self.open.push((frame.depth, vec![visit])),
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
            let ((from, before), (to, after)) = (side(earlier)?, side(later)?);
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
        let is_left = |(depth, visits): &mut (usize, Vec<Visit>)| {
            *depth == frame.depth && automaton.reducible && !is_around(visits[0].head)
        };
        while self.open.pop_if(is_left).is_some() {}
        let head = Head::Loop(automaton.loops[id].site);
        let here = self.open.iter().enumerate().rev().take_while(|(_, (depth, _))| *depth == frame.depth);
        let earlier = here.filter(|(_, (_, visits))| visits[0].head == head).map(|(position, _)| position).next();
        self.visit(head, earlier, frame)
    }

    fn begin(&mut self, frame: &mut Frame) -> Flow<Self, bool> {
        // A trace that shows a measure to fail ends just before the callee's step.
        let begun = self.driver.begin(frame);
        if frame.automaton().recursive {
            let is_activation = |(_, visits): &(usize, Vec<Visit>)| matches!(visits[0].head, Head::Recursion(_));
            let caller = self.open.iter().rposition(is_activation).filter(|&i| self.open[i].0 + 1 == frame.depth);
            self.visit(Head::Recursion(frame.automaton().id), caller, frame)?;
        }
        begun.map_break(|_| Stop::Stuck)
    }

    fn finish(&mut self, frame: &Frame) {
        while self.open.pop_if(|(depth, _)| *depth >= frame.depth).is_some() {}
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
        values.iter().for_each(|&(var, value)| frame.set(var, Value::of(value)));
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
pub struct Simulator<'a> {
    subject: &'a Subject,
    numerals: Vec<i64>,
    /// Constants are compiled in, so a program that has some needs a machine for each run.
    machine: Option<Machine<'a>>,
}

impl<'a> Simulator<'a> {
    pub fn new(subject: &'a Subject) -> Self {
        let terms = subject.automata.iter().flat_map(|automaton| automaton.operations()).flat_map(Operation::terms);
        let terms = subterms(terms.chain(subject.task.program.axioms.iter().copied()));
        Simulator {
            subject,
            numerals: terms.iter().filter_map(|term| term.as_int()?.to_i64()).collect(),
            machine: None,
        }
    }

    fn run(&mut self, seed: u64, fuel: usize) -> Option<(End<Stop>, Observer<'_, Dice<'_>>)> {
        let (subject, mut rng) = (self.subject, fastrand::Rng::with_seed(seed));
        let program = &subject.task.program;
        let mut dice = Dice {
            subject,
            range: [3, 12, 1, 60, 6, 400][rng.usize(..6)],
            numerals: &self.numerals,
            habits: (rng.u8(..3) > 0).then(Map::default),
            favourite: rng.usize(..),
            rng,
            trace: Trace::new(program.procedures[subject.task.entry].name),
        };
        let constants = program.constants.iter().map(|&constant| (constant, dice.draw(constant))).collect();
        dice.trace.model = Model { constants, functions: Vec::new() }.completed(program);
        if program.axioms.iter().any(|&axiom| dice.trace.model.interpret(axiom).is_false()) {
            return None;
        }
        self.machine.take_if(|_| !program.constants.is_empty());
        let compile = || Machine::new(&subject.automata, &dice.trace.model, &Set::default(), false);
        let machine = self.machine.get_or_insert_with(compile);
        let mut observer = Observer::new(subject, dice, |dice| dice.trace.steps.len(), fuel);
        Some((machine.run(&mut observer), observer))
    }

    /// A run that has not ended after `fuel` arrivals, with the visits to each head that it has not left.
    pub fn long_run(&mut self, seed: u64, fuel: usize) -> Option<(Trace, BTreeMap<Head, Vec<Visit>>)> {
        let (_, observer) = self.run(seed, fuel).filter(|(end, _)| *end == End::Stopped(Stop::TooLong))?;
        let mut streaks = BTreeMap::<Head, Vec<Visit>>::new();
        for (_, visits) in observer.open {
            let streak = streaks.entry(visits[0].head).or_default();
            // The visits to a loop in different activations are no iterations of each other.
            streak.retain(|visit| matches!(visit.head, Head::Recursion(_)));
            streak.extend(visits);
        }
        Some((observer.driver.trace, streaks))
    }
}

/// For each cycle, iterations of short random runs.
pub fn examples(subject: &Subject, cycles: &[Cycle], control: &Control) -> Result<Vec<Vec<Example>>> {
    const RUNS: u64 = 100;
    const FUEL: usize = 40;
    let (mut simulator, mut examples) = (Simulator::new(subject), vec![Vec::new(); cycles.len()]);
    for seed in 0..RUNS {
        control.proceed()?;
        let Some((_, observer)) = simulator.run(seed, FUEL) else { continue };
        examples.iter_mut().zip(cycles).for_each(|(found, cycle)| found.extend(observer.examples(cycle)));
    }
    Ok(examples.into_iter().map(|found| found.into_iter().unique().collect()).collect())
}

/// The last iterations of a cycle in a trace that shows its measure to fail.
pub fn examples_along(trace: &Trace, subject: &Subject, cycle: &Cycle, smt: &mut Smt) -> Vec<Example> {
    const FUEL: usize = 1_000;
    let machine = Machine::new(&subject.automata, &trace.model, &Set::default(), false);
    smt.scoped(|smt| {
        let decisions = &mut Decisions::default();
        let follower = Follower::new(&subject.bare, trace, smt, decisions);
        let mut observer = Observer::new(subject, follower, |follower| follower.position, FUEL + trace.steps.len());
        machine.run(&mut observer);
        observer.examples(cycle).collect()
    })
}

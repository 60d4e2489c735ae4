//! Follows the stem of a lasso. No step says where it ends, so once the steps are used up, each arrival at a head
//! in a state of that head's set is tried.
//!
//! Liveness is about real runs. So a leap is not taken but awaited: the run goes on, making its own choices, until it
//! really is in the state that the leap gives.

use std::ops::ControlFlow::{Break, Continue};

use itertools::Itertools;

use super::cycle::CycleDetector;
use super::findings::{Circumstances, Findings, Stop};
use super::{Circuit, Effort, Head, Lasso};
use crate::cfa::{Automata, LoopId, Obligation, State};
use crate::check::Objection;
use crate::check::follower::Follower;
use crate::check::machine::{Driver, Flow, Frame, Place};
use crate::program::{ProcId, SiteId, Task};
use crate::term::{Map, Set, Term, Value, Var};
use crate::witness::{Step, Trace, Values};

/// For how many arrivals the run is followed beyond its steps. This many take about a second.
const FUEL: usize = 2_000_000;
/// The same once every set has failed, when only other fixed values could still help.
const FUEL_AFTER_FAILURE: usize = 20_000;
/// A question to the solver takes as long as this many arrivals.
const DECISION_COST: usize = 1_000;
/// How often one set is tried, each time that its loop is entered in other circumstances.
const MAX_TRIES: usize = 8;
/// How many of the loops around a head are tried. Each costs a few SMT queries for a set that is wrong.
const MAX_CIRCUITS: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Skips {
    Allowed,
    BetweenSteps,
}

/// The places that matter to a stem.
pub(super) struct Course<'a> {
    pub task: &'a Task,
    pub trace: &'a Trace,
    lasso: &'a Lasso,
    /// The real reading.
    pub automata: &'a Automata,
    /// Each with its set, if the witness gives one.
    pub heads: Map<Place, (Head, Option<Term>)>,
    /// Where the stem's leaps can land: at a statement, or after it.
    pub landings: Map<Place, Vec<SiteId>>,
    has_sets: bool,
}

impl<'a> Course<'a> {
    pub fn new(task: &'a Task, trace: &'a Trace, lasso: &'a Lasso, automata: &'a Automata) -> Self {
        let lowered = |site: SiteId| automata.iter().find(|each| each.id == task.program.sites[site].procedure);
        let given = trace.using.iter().map(|&(site, _)| site).filter(|&site| lowered(site).is_some());
        let all = Head::all(automata).chain(given.map(Head::Loop).filter(|&head| lasso.set(head).is_some()));
        let heads: Map<Place, _> = all.map(|head| (head.place(automata), (head, lasso.set(head)))).collect();
        let has_sets = heads.values().any(|(_, set)| set.is_some());

        let tags = trace.steps.iter().filter_map(|step| if let Step::Leap(tag, _) = step { Some(*tag) } else { None });
        let mut landings = Map::<Place, Vec<SiteId>>::default();
        for tag in tags.unique() {
            for automaton in automata.iter() {
                let places = automaton.visits.iter().chain(&automaton.ends);
                for (&site, &node) in places.filter(|(site, _)| task.program.goes_by(**site, tag)) {
                    landings.entry((automaton.id, node)).or_default().push(site);
                }
            }
        }
        Course { task, trace, lasso, automata, heads, landings, has_sets }
    }

    /// With sets in the witness, the implicit set `true` elsewhere is hardly what it means.
    fn is_candidate(&self, set: Option<Term>) -> bool {
        set.is_some() || !self.has_sets
    }

    pub fn candidates(&self) -> Set<Head> {
        self.heads.values().filter(|&&(_, set)| self.is_candidate(set)).map(|&(head, _)| head).collect()
    }
}

/// A head that has been tried, and whose loop or recursion the run has not left since.
struct Stay {
    head: Head,
    depth: usize,
    within: Option<LoopId>,
}

pub(super) struct Stem<'a> {
    follower: Follower<'a>,
    course: &'a Course<'a>,
    findings: &'a mut Findings,
    skips: Skips,
    /// Fuel.
    spent: usize,
    stays: Vec<Stay>,
    cycles: CycleDetector<'a>,
}

impl<'a> Stem<'a> {
    pub fn new(
        follower: Follower<'a>,
        course: &'a Course<'a>,
        findings: &'a mut Findings,
        skips: Skips,
        relevant: &'a [Var],
    ) -> Self {
        Stem { follower, course, findings, skips, spent: 0, stays: Vec::new(), cycles: CycleDetector::new(relevant) }
    }

    fn awaits_leap(&self) -> bool {
        matches!(self.follower.peek(0), Some(Step::Leap(..)))
    }

    fn holds(&mut self, formula: Term, frame: &Frame) -> Flow<Self, bool> {
        if let Some(Value::Bool(truth)) = formula.evaluate(&|var| frame.get(var).cloned()) {
            return Continue(truth);
        }
        let formula = self.follower.trace.model.interpret(frame.instantiate(formula));
        formula.as_bool().map_or_else(|| self.decide(formula, true, true), Continue)
    }

    fn is_in_state(&mut self, values: Option<&Values>, frame: &Frame) -> Flow<Self, bool> {
        let Some(values) = values else { return Continue(false) };
        let (program, procedure) = (&self.course.task.program, &frame.automaton().procedure);
        let equation = |&(name, value): &(_, Term)| {
            let var = program.variable_in(procedure, name)?;
            Some(var.equals(value.coerced(var.sort())?))
        };
        self.holds(Term::all(values.iter().map(|each| equation(each).unwrap_or(Term::bool(false)))), frame)
    }

    /// After a statement, the second of two leaps is the one that gives the state.
    fn land(&mut self, place: Place, frame: &Frame) -> Flow<Self> {
        for site in self.course.landings.get(&place).cloned().unwrap_or_default() {
            let (first, second) = (self.follower.leap_at(site, 0), self.follower.leap_at(site, 1));
            let is_after = frame.automaton().visits.get(&site) != Some(&place.1);
            if first.is_some() && is_after && self.is_in_state(second, frame)? {
                self.follower.advance();
                self.follower.advance();
            } else if self.is_in_state(first, frame)? {
                self.follower.advance();
            }
        }
        Continue(())
    }

    fn try_head(&mut self, head: Head, set: Option<Term>, place: Place, frame: &Frame) -> Flow<Self> {
        let (lasso, is_candidate) = (self.course.lasso, self.course.is_candidate(set));
        let tries = self.findings.tried.get(&head).map_or(0, Vec::len);
        if self.stays.iter().any(|stay| stay.head == head) || tries > if is_candidate { MAX_TRIES } else { 0 } {
            return Continue(());
        }
        let set = set.unwrap_or(Term::bool(true));
        // The entry procedure begins before its `:requires` has had the chance to end the run.
        let is_start = frame.depth == 0 && matches!(head, Head::Recursion(_));
        if !self.holds(if is_start { set & lasso.assumption } else { set }, frame)? {
            return Continue(());
        }
        self.stays.push(Stay { head, depth: frame.depth, within: frame.automaton().loops_around(place.1).next() });
        let circumstances = Circumstances {
            fixed: self.start_of(&Circuit::innermost(head, &lasso.automata), frame).1,
            calls: frame.calls().take(MAX_CIRCUITS).collect(),
            decided: Term::all(self.follower.decided.iter().copied()),
        };
        let tried = self.findings.tried.entry(head).or_default();
        if tried.contains(&circumstances) {
            return Continue(());
        }
        tried.push(circumstances);
        if tries == MAX_TRIES {
            self.findings.doubt(Objection::Undecided("the stem enters the lasso's set in too many ways".into()));
            return Continue(());
        }
        self.findings.candidates.remove(&head);
        self.try_circuits(head, set, is_candidate.then_some(Effort::THOROUGH), frame)
    }

    /// The states from which the rounds along a circuit start, and the values that they share.
    fn start_of(&self, circuit: &Circuit, frame: &Frame) -> (State, Vec<(Var, Term)>) {
        let (changing, fixed) = circuit.variables(&self.course.lasso.automata);
        let value = |var: Var| Some((var, frame.get_in(circuit.levels[0].procedure, var)?.to_term()));
        let fixed = fixed.into_iter().filter_map(value).collect_vec();
        let mut start = State::default();
        fixed.iter().for_each(|&(var, value)| start.set(var, value));
        start.havoc(changing);
        (start, fixed)
    }

    /// `effort` is that for a candidate. Any other head gets just a glance.
    fn try_circuits(&mut self, head: Head, set: Term, effort: Option<Effort>, frame: &Frame) -> Flow<Self> {
        let (lasso, is_candidate) = (self.course.lasso, effort.is_some());
        let effort = effort.unwrap_or(Effort::SLIGHT);
        let circuits =
            Circuit::around(head, frame.calls(), if is_candidate { MAX_CIRCUITS } else { 1 }, &lasso.automata);
        let mut objections = Vec::new();
        for circuit in &circuits {
            match lasso.recurs_along(circuit, self.start_of(circuit, frame).0, set, &effort, self.follower.smt) {
                Ok(paths) => return Break(Stop::Confirmed(head, paths)),
                Err(objection) => objections.push(objection),
            }
        }
        let around = loops_around(head, frame);
        // Those that are left are the callers of a recursive procedure, or too far out.
        if is_candidate && around.len() > circuits.iter().filter(|each| each.within.is_some()).count() {
            objections.push(Objection::Undecided("not every loop around the lasso's head has been tried".into()));
        }
        // Inside a loop whose set has failed, annotations are there to abstract something for that loop.
        let is_aid = self.course.has_sets && self.findings.failures.iter().any(|(failed, _)| around.contains(failed));
        match objections.into_iter().reduce(Objection::or) {
            Some(doubt @ Objection::Undecided(_)) if !is_aid => self.findings.doubt(doubt),
            Some(Objection::Rejected(reason)) if is_candidate => self.findings.failures.push((head, reason)),
            _ => {}
        }
        Continue(())
    }

    /// While a leap is awaited, the run picks these values for itself.
    fn leave_open(variables: impl Iterator<Item = Var>, frame: &mut Frame) {
        variables.for_each(|var| frame.set(var, Value::Symbolic(var.refreshed())));
    }
}

/// The loops that the run is in at a head, in its own procedure and in the callers.
fn loops_around(head: Head, frame: &Frame) -> Vec<Head> {
    let automata = frame.automata;
    let before_call = |(id, number): (ProcId, usize)| {
        let (call, _) = automata[id].calls().nth(number)?;
        Some((id, automata[id].graph.edge_endpoints(call)?.0))
    };
    let places = [head.place(automata)].into_iter().chain(frame.calls().unique().filter_map(before_call));
    let loops =
        places.flat_map(|(id, node)| automata[id].loops_around(node).map(move |each| &automata[id].loops[each]));
    loops.map(|each| Head::Loop(each.site)).collect()
}

impl Driver for Stem<'_> {
    type Stop = Stop;

    fn arrive(&mut self, place: Place, frame: &Frame) -> Flow<Self> {
        if self.awaits_leap() {
            self.land(place, frame)?;
        }
        if self.follower.has_taken_all_steps() {
            self.findings.has_met_all_leaps = true;
            let is_inside = |id: LoopId| frame.automaton().is_inside(place.1, id);
            self.stays.retain(|stay| {
                stay.depth < frame.depth
                    || matches!(stay.head, Head::Recursion(_))
                    || stay.within.is_some_and(is_inside)
            });
            if let Some(&(head, set)) = self.course.heads.get(&place) {
                self.try_head(head, set, place, frame)?;
            }
            if self.cycles.has_seen(place, frame) {
                return Break(Stop::Repeats);
            }
        } else if !self.awaits_leap() {
            return self.follower.arrive(place, frame).map_break(Stop::Halted);
        }
        self.spent += 1;
        let fuel = if self.findings.candidates.is_empty() { FUEL_AFTER_FAILURE } else { FUEL };
        if self.spent > fuel { Break(Stop::OutOfFuel) } else { Continue(()) }
    }

    fn start(&mut self, frame: &mut Frame) -> Flow<Self> {
        self.follower.start(frame).map_break(Stop::Halted)
    }

    fn begin(&mut self, frame: &mut Frame) -> Flow<Self, bool> {
        if !self.awaits_leap() {
            return self.follower.begin(frame).map_break(Stop::Halted);
        }
        Stem::leave_open(frame.automaton().procedure.assignable(), frame);
        Continue(true)
    }

    fn havoc(&mut self, targets: &[Var], frame: &mut Frame) -> Flow<Self> {
        if !self.awaits_leap() {
            return self.follower.havoc(targets, frame).map_break(Stop::Halted);
        }
        Stem::leave_open(targets.iter().copied(), frame);
        Continue(())
    }

    fn choose(&mut self, branches: usize) -> Flow<Self, usize> {
        if !self.awaits_leap() {
            return self.follower.choose(branches).map_break(Stop::Halted);
        }
        for branch in 0..branches - 1 {
            if self.follower.guess().map_break(Stop::Halted)? {
                return Continue(branch);
            }
        }
        Continue(branches - 1)
    }

    fn decide(&mut self, formula: Term, preferred: bool, open: bool) -> Flow<Self, bool> {
        if self.follower.has_taken_all_steps() || self.awaits_leap() {
            self.spent += DECISION_COST;
        }
        self.follower.decide(formula, preferred, open).map_break(Stop::Halted)
    }

    /// The annotations are about the lasso's loop, and need not hold on the way there.
    fn violated(&mut self, _: &Obligation, _: &Frame) -> Flow<Self> {
        Continue(())
    }

    fn tick(&mut self) -> Flow<Self> {
        self.follower.tick().map_break(Stop::Halted)
    }

    fn finish(&mut self, frame: &Frame) {
        self.stays.retain(|stay| stay.depth < frame.depth);
        self.cycles.finish(frame);
    }

    fn allows_skipping(&self) -> bool {
        self.skips == Skips::Allowed || !(self.follower.has_taken_all_steps() || self.awaits_leap())
    }

    fn skipped(&mut self, _: Place, _: u128) {
        self.findings.has_skipped |= self.follower.has_taken_all_steps() || self.awaits_leap();
    }
}

//! Follows the stem of a lasso. No step says where it ends, so once the steps are used up, each arrival at a head
//! in a state of that head's set is tried.
//!
//! Liveness is about real runs. So a leap is not taken but awaited: the run goes on, making its own choices, until it
//! really is in the state that the leap gives.

use std::ops::ControlFlow::{Break, Continue};

use itertools::Itertools;

use super::{Circuit, Effort, Head, Lasso, Paths};
use crate::cfa::{Automata, Obligation, Reading, State};
use crate::check::follower::{Decisions, Follower, Halt};
use crate::check::machine::{Driver, End, Flow, Frame, Machine, Place};
use crate::check::model::prepare;
use crate::check::replay::{next_attempt, replay_finite};
use crate::check::{Objection, Outcome, Result};
use crate::program::{AnnotationId, SiteId, Task};
use crate::solver::Smt;
use crate::term::{Map, Set, Term, Value, Var};
use crate::witness::{Claim, Step, Trace, Values};

/// For how many arrivals the run is followed beyond its steps. This many take about a second.
const FUEL: usize = 2_000_000;
/// The same once every set has failed, when only other fixed values could still help.
const FUEL_AFTER_FAILURE: usize = 20_000;
/// A question to the solver takes as long as this many arrivals.
const DECISION_COST: usize = 1_000;
/// How often one set is tried, with other values for the variables that its loop leaves alone.
const MAX_TRIES: usize = 8;
/// How many of the loops around a head are tried. Each costs a few SMT queries for a set that is wrong.
const MAX_CIRCUITS: usize = 6;
/// Fewer than for a finite trace, since each may burn all the fuel.
const MAX_ATTEMPTS: usize = 16;

/// `meanings` holds, for each claimed attribute, the annotations that it may mean.
pub fn replay(task: &Task, trace: &Trace, meanings: &[Vec<AnnotationId>], smt: &mut Smt) -> Result<Outcome> {
    let (mut met, mut whole) = (Vec::new(), trace.clone());
    'attributes: for claims in meanings {
        let mut failure = Ok(Outcome::Invalid("the script has no such annotation as the trace claims".into()));
        for &claim in claims {
            match follow(task, trace, claim, smt) {
                Ok(Outcome::Claimed(one)) => {
                    met.push(vec![claim]);
                    whole = Trace { needs_choices: whole.needs_choices || one.needs_choices, ..one };
                    continue 'attributes;
                }
                other if failure.is_ok() => failure = other,
                _ => {}
            }
        }
        return failure;
    }
    Ok(Outcome::Claimed(Trace { claim: Claim::Violates(met), ..whole }))
}

/// Confirms one claim, or says what the trace does instead.
fn follow(task: &Task, trace: &Trace, claim: AnnotationId, smt: &mut Smt) -> Result<Outcome> {
    let lasso = Lasso::new(task, claim, &trace.using)?;
    if let Some(reason) = prepare(task, trace, smt)? {
        return Ok(Outcome::Invalid(reason));
    }
    // The stem must record what the lasso's annotations read with `at`.
    let assumed = task.retaining(|annotation| task.assumes(annotation));
    let automata = Automata::new(&assumed.with(&lasso.abstractions), Reading::Real)?;
    let mut search = Search::new(task, trace, &lasso, &automata);

    // Skipping iterations makes long stems short, but can pass over the arrival that ends one.
    let mut ends = search.run(Skips::Allowed, smt);
    if search.has_skipped
        && !matches!(ends[..], [End::Returned | End::Blocked] | [.., End::Stopped(Stop::Confirmed(..))])
    {
        ends = search.run(Skips::BetweenSteps, smt);
    }
    if let Some(&End::Stopped(Stop::Confirmed(head, paths))) = ends.last() {
        let recurs_at = Some(head.site(&task.program));
        return Ok(Outcome::Claimed(Trace { needs_choices: paths == Paths::Some, recurs_at, ..trace.clone() }));
    }
    if search.is_finite(&ends)? {
        // It is judged like any other finite run.
        let outcome = replay_finite(task, &Trace { claim: Claim::Violates(vec![vec![claim]]), ..trace.clone() }, smt)?;
        return Ok(match (outcome, search.failure()) {
            (Outcome::Harmless(reason), Some(failure)) => Outcome::Harmless(format!("{failure}, and {reason}")),
            (Outcome::Unclaimed(trace, reason), Some(failure)) => {
                Outcome::Unclaimed(trace, format!("{failure}, and {reason}"))
            }
            (Outcome::Invalid(_), Some(failure)) => Outcome::Invalid(failure.to_string()),
            (outcome, _) => outcome,
        });
    }
    Ok(Outcome::Invalid(search.failure().unwrap_or("the stem never reaches the lasso's set").to_string()))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Skips {
    Allowed,
    BetweenSteps,
}

enum Stop {
    Confirmed(Head, Paths),
    OutOfFuel,
    Halted(Halt),
}

/// The search for the end of a stem, over all attempts.
struct Search<'a> {
    task: &'a Task,
    trace: &'a Trace,
    lasso: &'a Lasso,
    automata: &'a Automata,
    /// Each with the conditions of its set.
    heads: Map<Place, (Head, Vec<Term>)>,
    /// Where the stem's leaps can land: at a statement, or after it.
    landings: Map<Place, Vec<SiteId>>,
    /// The heads that the witness may mean, and whose sets have not yet failed.
    candidates: Set<Head>,
    has_sets: bool,
    /// For each head, the fixed values with which it has been tried.
    tried: Map<Head, Vec<Vec<(Var, Term)>>>,
    /// Why the sets of candidates do not recur.
    failures: Vec<String>,
    doubt: Option<Objection>,
    has_skipped: bool,
    has_met_all_leaps: bool,
}

impl<'a> Search<'a> {
    fn new(task: &'a Task, trace: &'a Trace, lasso: &'a Lasso, automata: &'a Automata) -> Self {
        let lowered = |site: SiteId| automata.iter().find(|each| each.id == task.program.sites[site].procedure);
        let given = trace.using.iter().map(|&(site, _)| site).filter(|&site| lowered(site).is_some());
        let all = Head::all(automata).chain(given.map(Head::Loop).filter(|&head| !lasso.conditions(head).is_empty()));
        let heads: Map<Place, _> = all.map(|head| (head.place(automata), (head, lasso.conditions(head)))).collect();
        let has_sets = heads.values().any(|(_, conditions)| !conditions.is_empty());
        let candidates = heads.values().filter(|(_, conditions)| !has_sets || !conditions.is_empty());
        let candidates = candidates.map(|&(head, _)| head).collect();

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
        Search {
            task,
            trace,
            lasso,
            automata,
            heads,
            landings,
            candidates,
            has_sets,
            tried: Map::default(),
            failures: Vec::new(),
            doubt: None,
            has_skipped: false,
            has_met_all_leaps: !trace.has_leaps(),
        }
    }

    /// Returns how each attempt has ended. One that is confirmed is the last.
    fn run(&mut self, skips: Skips, smt: &mut Smt) -> Vec<End<Stop>> {
        let watched = self.heads.keys().chain(self.landings.keys()).copied().collect();
        let machine = Machine::new(self.automata, &self.trace.model, &watched, false);
        let (mut decisions, mut ends) = (Decisions::default(), Vec::new());
        loop {
            let end = smt.scoped(|smt| {
                let follower = Follower::new(self.task, self.trace, smt, &mut decisions);
                machine.run(&mut Stem { follower, search: self, skips, spent: 0 })
            });
            self.has_skipped |= matches!(end, End::Endless);
            ends.push(end);
            if matches!(ends.last(), Some(End::Stopped(Stop::Confirmed(..))))
                || !next_attempt(&mut decisions, self.automata)
            {
                return ends;
            } else if ends.len() == MAX_ATTEMPTS {
                self.doubt.get_or_insert(Objection::Undecided("the stem leaves too much open".into()));
                return ends;
            }
        }
    }

    fn failure(&self) -> Option<&str> {
        self.failures.first().map(String::as_str)
    }

    /// Whether all attempts have come to an end. Fails if one of them could still have been a lasso.
    fn is_finite(&self, ends: &[End<Stop>]) -> Result<bool> {
        let undecided = |reason: &str| Err(Objection::Undecided(reason.into()));
        let has_ended = |end: &End<Stop>| matches!(end, End::Returned | End::Blocked);
        if !self.has_met_all_leaps {
            return undecided("no real run was found that reaches the state to which the stem leaps");
        } else if let Some(doubt) = &self.doubt
            && !(ends.len() < MAX_ATTEMPTS && ends.iter().all(has_ended))
        {
            return Err(doubt.clone());
        }
        let mut is_finite = true;
        for end in ends {
            match end {
                End::Stopped(Stop::Halted(Halt::Objection(objection))) => return Err(objection.clone()),
                End::Stopped(Stop::OutOfFuel) | End::Endless if !self.candidates.is_empty() => {
                    return undecided("the stem goes on and on without reaching the lasso's set");
                }
                End::Stopped(Stop::OutOfFuel) | End::Endless | End::Repeats => is_finite = false,
                _ => {}
            }
        }
        match self.trace.has_leaps() && self.failures.is_empty() {
            true => undecided("the run that was found for the stem's leaps does not reach the lasso's set"),
            false => Ok(is_finite && !self.trace.has_leaps()),
        }
    }
}

struct Stem<'a, 's> {
    follower: Follower<'a>,
    search: &'a mut Search<'s>,
    skips: Skips,
    /// Fuel.
    spent: usize,
}

impl Stem<'_, '_> {
    fn awaits_leap(&self) -> bool {
        matches!(self.follower.peek(0), Some(Step::Leap(..)))
    }

    fn holds(&mut self, formula: Term, frame: &Frame) -> Flow<Self, bool> {
        let formula = self.follower.trace.model.interpret(frame.instantiate(formula));
        formula.as_bool().map_or_else(|| self.decide(formula, true, true), Continue)
    }

    fn is_in_state(&mut self, values: Option<&Values>, frame: &Frame) -> Flow<Self, bool> {
        let Some(values) = values else { return Continue(false) };
        let (program, procedure) = (&self.search.task.program, &frame.automaton().procedure);
        let equation = |&(name, value): &(_, Term)| {
            let var = program.variable_in(procedure, name)?;
            Some(var.equals(value.coerced(var.sort())?))
        };
        self.holds(Term::all(values.iter().map(|each| equation(each).unwrap_or(Term::bool(false)))), frame)
    }

    /// After a statement, the second of two leaps is the one that gives the state.
    fn land(&mut self, place: Place, frame: &Frame) -> Flow<Self> {
        for site in self.search.landings.get(&place).cloned().unwrap_or_default() {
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

    fn try_head(&mut self, head: Head, conditions: &[Term], frame: &Frame) -> Flow<Self> {
        let (lasso, is_given) = (self.search.lasso, !conditions.is_empty());
        if self.search.tried.get(&head).is_some_and(|tried| tried.len() >= if is_given { MAX_TRIES } else { 1 }) {
            return Continue(());
        }
        let set = Term::all(conditions.iter().copied());
        // The entry procedure begins before its `:requires` has had the chance to end the run.
        let is_start = frame.depth == 0 && matches!(head, Head::Recursion(_));
        if !self.holds(if is_start { set & lasso.assumption } else { set }, frame)? {
            return Continue(());
        }
        // With sets in the witness, the implicit set `true` elsewhere is hardly what it means.
        let is_candidate = is_given || !self.search.has_sets;
        let (effort, count) = if is_candidate { (&Effort::THOROUGH, MAX_CIRCUITS) } else { (&Effort::SLIGHT, 1) };
        let circuits = Circuit::around(head, frame.calls(), count, &lasso.automata);
        let mut objections = Vec::new();
        for (number, circuit) in circuits.iter().enumerate() {
            let (changing, fixed) = circuit.variables(&lasso.automata);
            let value = |var: Var| Some((var, frame.get_in(circuit.levels[0].procedure, var)?.to_term()));
            let fixed = fixed.into_iter().filter_map(value).collect_vec();
            let mut start = State::default();
            fixed.iter().for_each(|&(var, value)| start.set(var, value));
            start.havoc(changing);
            if number == 0 {
                let tried = self.search.tried.entry(head).or_default();
                if tried.contains(&fixed) {
                    return Continue(());
                }
                tried.push(fixed);
            }
            match lasso.recurs_along(circuit, start, set, effort, self.follower.smt) {
                Ok(paths) => return Break(Stop::Confirmed(head, paths)),
                Err(objection) => objections.push(objection),
            }
        }
        // A round might also return through the callers of a recursive procedure.
        if is_candidate
            && (circuits.len() == MAX_CIRCUITS || (frame.automaton().recursive && self.has_loop_in_callers(frame)))
        {
            objections.push(Objection::Undecided("not every loop around the lasso's head has been tried".into()));
        }
        match objections.into_iter().reduce(Objection::or) {
            Some(doubt @ Objection::Undecided(_)) => self.search.doubt = self.search.doubt.take().or(Some(doubt)),
            Some(Objection::Rejected(reason)) if is_candidate => self.search.failures.push(reason),
            _ => {}
        }
        self.search.candidates.remove(&head);
        Continue(())
    }

    fn has_loop_in_callers(&self, frame: &Frame) -> bool {
        frame.calls().any(|(id, number)| {
            let automaton = &frame.automata[id];
            let ends = automaton.calls().nth(number).and_then(|(call, _)| automaton.graph.edge_endpoints(call));
            ends.is_some_and(|(before, _)| automaton.loops_around(before).next().is_some())
        })
    }

    /// While a leap is awaited, the run picks these values for itself.
    fn leave_open(variables: impl Iterator<Item = Var>, frame: &mut Frame) {
        variables.for_each(|var| frame.set(var, Value::Symbolic(var.refreshed())));
    }
}

impl Driver for Stem<'_, '_> {
    type Stop = Stop;

    fn arrive(&mut self, place: Place, frame: &Frame) -> Flow<Self> {
        if self.awaits_leap() {
            self.land(place, frame)?;
        }
        if self.follower.has_taken_all_steps() {
            self.search.has_met_all_leaps = true;
            if let Some((head, conditions)) = self.search.heads.get(&place).cloned() {
                self.try_head(head, &conditions, frame)?;
            }
        } else if !self.awaits_leap() {
            return self.follower.arrive(place, frame).map_break(Stop::Halted);
        }
        self.spent += 1;
        let fuel = if self.search.candidates.is_empty() { FUEL_AFTER_FAILURE } else { FUEL };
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

    /// While a leap is awaited, the same state can still go on in another way.
    fn progress(&self) -> Option<usize> {
        if self.awaits_leap() { None } else { self.follower.progress() }
    }

    fn allows_skipping(&self) -> bool {
        self.skips == Skips::Allowed || !(self.follower.has_taken_all_steps() || self.awaits_leap())
    }

    fn skipped(&mut self, _: Place, _: u128) {
        self.search.has_skipped |= self.follower.has_taken_all_steps() || self.awaits_leap();
    }
}

//! Follows the stem of a lasso. No step says where it ends, so once the steps are used up, each arrival at a head
//! in a state of that head's set is tried.

use std::ops::ControlFlow::{Break, Continue};

use super::{Effort, Head, Lasso, Paths};
use crate::cfa::{Automata, Liveness, Obligation, State, Unannotated};
use crate::check::machine::{Driver, End, Flow, Frame, Machine, Place};
use crate::check::replay::{Decisions, Follower, Halt, prepare, replay_finite};
use crate::check::{Objection, Outcome, Result, definitions};
use crate::program::{AnnotationId, Property, Task};
use crate::solver::Smt;
use crate::term::{Map, Term, Var, variables};
use crate::witness::{Claim, Trace};

/// For how many arrivals the run is followed after its last step, and after a set has failed.
const PATIENCE: usize = 2_000_000;
const PATIENCE_AFTER_FAILURE: usize = 20_000;
/// How often one set is tried, with other values for the variables that its loop leaves alone.
const MAX_TRIES: usize = 8;
const MAX_ATTEMPTS: usize = 16;

/// `meanings` holds, for each claimed attribute, the annotations that it may mean.
pub fn replay(task: &Task, trace: &Trace, meanings: &[Vec<AnnotationId>], smt: &mut Smt) -> Result<Outcome> {
    if trace.has_leaps() {
        return Ok(Outcome::Invalid("a stem with a `leap` need not be a real run, so it refutes no liveness".into()));
    }
    smt.reset();
    definitions::require_termination(&task.program, smt)?;
    let (mut met, mut whole) = (Vec::new(), trace.clone());
    for claims in meanings {
        let mut outcome = Ok(Outcome::Invalid("the script has no such annotation as the trace claims".into()));
        for &claim in claims {
            outcome = follow(task, trace, claim, smt);
            if matches!(outcome, Ok(Outcome::Claimed(_))) {
                met.push(vec![claim]);
                break;
            }
        }
        match outcome? {
            Outcome::Claimed(one) => whole = Trace { needs_choices: whole.needs_choices || one.needs_choices, ..one },
            other => return Ok(other),
        }
    }
    Ok(Outcome::Claimed(Trace { claim: Claim::Violates(met), ..whole }))
}

/// Confirms one claim, or says what the trace does instead.
fn follow(task: &Task, trace: &Trace, claim: AnnotationId, smt: &mut Smt) -> Result<Outcome> {
    let lasso = Lasso::new(task, claim, &trace.using)?;
    if let Some(reason) = prepare(task, trace, smt)? {
        return Ok(Outcome::Invalid(reason));
    }
    // The stem must record what the annotations read with `at`, but a false `:ensures` must not block it.
    let mut watching = lasso.automata.task.clone();
    for annotation in watching.program.annotations.iter_mut() {
        if let Property::Ensures(condition) = annotation.property {
            annotation.property = Property::CheckTrue(condition);
        }
    }
    let automata = Automata::new(&watching, Unannotated::Exact)?.without_leaps();
    let heads: Map<Place, Head> = Head::all(&automata).map(|head| (head.place(&automata), head)).collect();
    let machine = Machine::new(&automata, &trace.model, &heads.keys().copied().collect(), false);
    let (liveness, mut decisions, mut failure) = (Liveness::new(&automata), Decisions::default(), None);
    let mut end = End::Returned;
    for _ in 0..MAX_ATTEMPTS {
        end = smt.scoped(|smt| {
            let (tried, arrivals, earlier) = Default::default();
            let follower = Follower::new(task, trace, smt, &mut decisions);
            let (lasso, heads, liveness, failure) = (&lasso, &heads, &liveness, &mut failure);
            machine.run(&mut Stem { follower, lasso, heads, liveness, tried, failure, arrivals, earlier })
        });
        if matches!(end, End::Stopped(Stop::Confirmed(..))) || !decisions.backtrack() {
            break;
        }
    }
    let (failure, claim) = (failure.map(|(_, objection)| objection), Claim::Violates(vec![vec![claim]]));
    Ok(match (end, failure) {
        (End::Stopped(Stop::Confirmed(head, paths)), _) => {
            let recurs_at = Some(head.site(&task.program));
            Outcome::Claimed(Trace { needs_choices: paths == Paths::Some, recurs_at, ..trace.clone() })
        }
        (End::Stopped(Stop::Halted(Halt::Objection(objection))), _)
        | (_, Some(objection @ Objection::Undecided(_))) => {
            return Err(objection);
        }
        (End::Stopped(Stop::Repeats | Stop::Impatient) | End::Endless, Some(objection)) => {
            Outcome::Invalid(objection.to_string())
        }
        (End::Stopped(Stop::Repeats), None) => Outcome::Invalid("the stem never reaches the lasso's set".into()),
        (End::Stopped(Stop::Impatient) | End::Endless, None) => {
            return Err(Objection::Undecided("the stem goes on and on without reaching the lasso's set".into()));
        }
        // The run is finite, so it is judged like any other.
        (_, failure) => match (replay_finite(task, &Trace { claim, ..trace.clone() }, smt)?, failure) {
            (Outcome::Harmless(reason), Some(failure)) => Outcome::Harmless(format!("{failure}, and {reason}")),
            (Outcome::Unclaimed(trace, reason), Some(failure)) => {
                Outcome::Unclaimed(trace, format!("{failure}, and {reason}"))
            }
            (Outcome::Invalid(_), Some(failure)) => Outcome::Invalid(failure.to_string()),
            (outcome, _) => outcome,
        },
    })
}

enum Stop {
    Confirmed(Head, Paths),
    /// The run has come back to an earlier state, so nothing new will happen.
    Repeats,
    Impatient,
    Halted(Halt),
}

struct Stem<'a> {
    follower: Follower<'a>,
    lasso: &'a Lasso,
    heads: &'a Map<Place, Head>,
    liveness: &'a Liveness,
    /// For each head, the fixed values with which its set has failed.
    tried: Map<Head, Vec<Vec<(Var, Term)>>>,
    /// The most telling failure, and whether it is about a set that the witness gives.
    failure: &'a mut Option<(bool, Objection)>,
    /// Since the last step.
    arrivals: usize,
    /// A state to compare with, as in Brent's cycle detection: its place, its depth and its values.
    earlier: Option<(Place, usize, Vec<Term>)>,
}

impl Stem<'_> {
    fn try_head(&mut self, head: Head, conditions: &[Term], frame: &Frame) -> Flow<Self> {
        let (automaton, is_given) = (frame.automaton(), !conditions.is_empty());
        let tried = self.tried.entry(head).or_default();
        if tried.len() >= if is_given { MAX_TRIES } else { 1 } {
            return Continue(());
        }
        let set = Term::all(conditions.iter().copied());
        // The entry procedure begins before its `:requires` has had the chance to end the run.
        let is_start = frame.depth == 0 && matches!(head, Head::Recursion(_));
        let entered = if is_start { set & self.lasso.assumption() } else { set };
        let holds = self.follower.trace.model.interpret(frame.instantiate(entered));
        let holds = match holds.as_bool() {
            Some(truth) => truth,
            None => self.follower.decide(holds, true, true).map_break(Stop::Halted)?,
        };
        if !holds {
            return Continue(());
        }
        let own = || automaton.procedure.variables().chain(automaton.history.iter().copied());
        let changing: Vec<Var> = match automaton.loops.iter().find(|each| head == Head::Loop(each.site)) {
            Some(each) => each.modified.clone(),
            None => own().chain(automaton.writes.iter().copied()).collect(),
        };
        let fixed = own().chain(self.lasso.automata.globals.iter().copied()).filter(|var| !changing.contains(var));
        let fixed: Vec<(Var, Term)> = fixed.filter_map(|var| Some((var, frame.get(var)?.to_term()))).collect();
        if tried.contains(&fixed) {
            return Continue(());
        }
        let mut start = State::default();
        fixed.iter().for_each(|&(var, value)| start.set(var, value));
        start.havoc(changing);
        tried.push(fixed);
        // With sets in the witness, the implicit set `true` elsewhere is hardly what it means.
        let is_telling = is_given || self.lasso.using.is_empty();
        let effort = if is_telling { &Effort::THOROUGH } else { &Effort::SLIGHT };
        match self.lasso.recurs(head, start, set, effort, self.follower.smt) {
            Ok(paths) => return Break(Stop::Confirmed(head, paths)),
            Err(objection) => {
                if is_telling && self.failure.as_ref().is_none_or(|(given, _)| is_given && !given) {
                    *self.failure = Some((is_given, objection));
                }
            }
        }
        Continue(())
    }
}

impl Driver for Stem<'_> {
    type Stop = Stop;

    fn arrive(&mut self, place: Place, frame: &Frame) -> Flow<Self> {
        let is_used_up = self.follower.position == self.follower.trace.steps.len();
        let Some(&head) = self.heads.get(&place).filter(|_| is_used_up) else { return Continue(()) };
        let conditions = self.lasso.conditions(head);
        self.try_head(head, &conditions, frame)?;

        let relevant = self.liveness.at(place.0, place.1).into_iter().chain(variables(conditions));
        let state = Some((place, frame.depth, relevant.map(|var| frame.instantiate(var)).collect()));
        self.arrivals += 1;
        if state == self.earlier {
            return Break(Stop::Repeats);
        } else if self.arrivals > if self.failure.is_some() { PATIENCE_AFTER_FAILURE } else { PATIENCE } {
            return Break(Stop::Impatient);
        } else if self.arrivals.is_power_of_two() {
            self.earlier = state;
        }
        Continue(())
    }

    fn finish(&mut self, frame: &Frame) {
        self.earlier.take_if(|(_, depth, _)| *depth >= frame.depth);
    }

    fn start(&mut self, frame: &mut Frame) -> Flow<Self> {
        self.follower.start(frame).map_break(Stop::Halted)
    }

    fn begin(&mut self, frame: &mut Frame) -> Flow<Self, bool> {
        self.follower.begin(frame).map_break(Stop::Halted)
    }

    fn havoc(&mut self, targets: &[Var], frame: &mut Frame) -> Flow<Self> {
        self.follower.havoc(targets, frame).map_break(Stop::Halted)
    }

    fn choose(&mut self, branches: usize) -> Flow<Self, usize> {
        self.follower.choose(branches).map_break(Stop::Halted)
    }

    fn decide(&mut self, formula: Term, preferred: bool, open: bool) -> Flow<Self, bool> {
        self.follower.decide(formula, preferred, open).map_break(Stop::Halted)
    }

    /// The annotations are about the lasso's loop, and need not hold on the way there.
    fn violated(&mut self, _: &Obligation, _: &Frame) -> Flow<Self> {
        Continue(())
    }

    fn tick(&mut self) -> Flow<Self> {
        self.follower.tick().map_break(Stop::Halted)
    }

    /// A skip could pass over the arrival that ends the stem.
    fn allows_skipping(&self) -> bool {
        self.follower.position < self.follower.trace.steps.len()
    }
}

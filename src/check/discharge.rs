//! Puts the checker's questions to the SMT solver.

use std::cell::OnceCell;
use std::time::Duration;

use itertools::Itertools;

use super::cases::{is_large, split};
use super::conditions::Goal;
use super::reforming::{parts, reindexed};
use super::{Objection, Result, describe};
use crate::cfa::Obligation;
use crate::program::{Task, is_previous_measure};
use crate::solver::{self, Sat, Smt};
use crate::term::{Op, Term, subterms};
use crate::words::{has_words, normalised, over_integers};

/// How many goals are first tried in one query. Fewer cost round trips, and more make one hard goal spoil too many.
const BATCH: usize = 16;
/// Enough for nearly every goal in linear arithmetic.
const FIRST_LIMIT: Duration = Duration::from_millis(500);
/// Words, quantifiers and rounding are either about this quick or far slower, and then another form has its turn.
const SHORT_FIRST_LIMIT: Duration = Duration::from_millis(60);
const LAST_LIMIT: Duration = Duration::from_secs(1 << 20);
/// How many variables a message gives values for.
const MAX_SHOWN: usize = 12;

/// Returns a goal that can fail, with a sentence that says so. A solver is erratic outside linear arithmetic, so it is
/// asked in turns, with rising limits.
pub(super) fn find_failure(task: &Task, goals: &[Goal], smt: &mut Smt) -> Result<Option<(Obligation, String)>> {
    let is_erratic = |part: Term| part.width().is_some() || part.is_quantified() || part.op() == Some(Op::ToInt);
    let has_other_forms = subterms(goals.iter().map(|goal| goal.failure)).into_iter().any(is_erratic);
    let mut limit = if has_other_forms { SHORT_FIRST_LIMIT } else { FIRST_LIMIT };
    let batch_limit = Duration::from_millis(goals.len() as u64).max(limit / 2);
    let mut open = sift_locally(goals, batch_limit, smt)?;
    if open.len() > 1 || open.iter().any(|goal| is_large(goal)) {
        open = sift(&open, |goal| goal.failure, batch_limit, smt)?;
    }
    let cases: Vec<Goal> = open.into_iter().map(|goal| split(goal, &smt.context.control)).flatten_ok().try_collect()?;
    let open = sift_locally(&cases, batch_limit, smt)?;
    let mut open = open.into_iter().map(Question::new).collect_vec();
    while !open.is_empty() {
        let mut remaining = Vec::new();
        let mut ran_out = false;
        for mut question in open {
            let elapsed = smt.context.control.stopwatch();
            match question.ask(task, limit, smt)? {
                Answer::Holds => {}
                Answer::Fails(reason) => return Ok(Some((question.goal.obligation, reason))),
                Answer::Unknown => {
                    ran_out |= elapsed() >= limit / 2;
                    remaining.push(question);
                }
            }
        }
        if !ran_out && let Some(question) = remaining.first() {
            let annotation = describe(task, question.goal.obligation.annotation);
            return Err(Objection::Undecided(format!("the SMT solver cannot decide {annotation}")));
        }
        open = remaining;
        limit = (limit * 4).min(LAST_LIMIT);
    }
    Ok(None)
}

/// In a long program each goal carries a long path, and most need only its end. Returns the others.
fn sift_locally<'g>(goals: &'g [Goal], limit: Duration, smt: &mut Smt) -> Result<Vec<&'g Goal>> {
    let (distant, mut open): (Vec<&Goal>, Vec<&Goal>) =
        goals.iter().filter(|goal| !goal.failure.is_false()).partition(|goal| goal.local_failure.is_some());
    open.extend(sift(&distant, |goal| goal.local_failure.unwrap_or(goal.failure), limit, smt)?);
    Ok(open)
}

/// The goals of those batches in which some failure is not shown impossible.
fn sift<'g>(goals: &[&'g Goal], failure: fn(&Goal) -> Term, limit: Duration, smt: &mut Smt) -> Result<Vec<&'g Goal>> {
    let mut remaining = Vec::new();
    for batch in goals.chunks(BATCH) {
        if smt.solve_with(Term::any(batch.iter().map(|goal| failure(goal))), limit)? != Sat::No {
            remaining.extend(batch);
        }
    }
    Ok(remaining)
}

/// Whether a formula can hold beside the assertions. It is asked in turns, as long as more time may help.
pub(super) fn is_satisfiable(formula: Term, smt: &mut Smt) -> solver::Result<Sat> {
    smt.scoped(|smt| {
        smt.assert(formula);
        let mut limit = FIRST_LIMIT / 2;
        loop {
            let elapsed = smt.context.control.stopwatch();
            let answer = smt.solve_both_ways(limit)?;
            if answer != Sat::Unknown || elapsed() < limit / 2 {
                return Ok(answer);
            }
            limit = (limit * 4).min(LAST_LIMIT);
        }
    })
}

enum Answer {
    Holds,
    Fails(String),
    Unknown,
}

/// A goal, in the forms in which the solver is asked about it.
struct Question<'g> {
    goal: &'g Goal,
    /// Equivalent to the goal's.
    failure: Term,
    /// If this cannot hold, nor can the failure. A model of it shows nothing. It is made when it is first needed.
    over_integers: OnceCell<Option<Term>>,
    /// The failure can hold only if one of these can. They too are made when they are first needed.
    open_parts: Option<Vec<Term>>,
}

impl<'g> Question<'g> {
    fn new(goal: &'g Goal) -> Self {
        Question { goal, failure: normalised(goal.failure), over_integers: OnceCell::new(), open_parts: None }
    }

    /// Each form has the whole limit.
    fn ask(&mut self, task: &Task, limit: Duration, smt: &mut Smt) -> Result<Answer> {
        let answer = smt.scoped(|smt| self.ask_directly(task, limit, smt))?;
        if !matches!(answer, Answer::Unknown) {
            return Ok(answer);
        }
        let holds = if has_words([self.failure]) {
            self.holds_over_integers(task, limit, smt)?
        } else {
            !is_large(self.goal) && self.holds_in_parts(limit, smt)?
        };
        Ok(if holds { Answer::Holds } else { Answer::Unknown })
    }

    fn holds_in_parts(&mut self, limit: Duration, smt: &mut Smt) -> Result<bool> {
        let open = self.open_parts.get_or_insert_with(|| parts(self.failure).into_iter().map(reindexed).collect());
        if *open == [self.failure] {
            return Ok(false);
        }
        while let Some(&part) = open.last() {
            if solve(part, limit, smt)? != Sat::No {
                return Ok(false);
            }
            open.pop();
        }
        Ok(true)
    }

    fn holds_over_integers(&mut self, task: &Task, limit: Duration, smt: &mut Smt) -> Result<bool> {
        let with_axioms = Term::all(task.program.axioms.iter().copied()) & self.failure;
        let form =
            self.over_integers.get_or_init(|| over_integers(with_axioms).or_else(|| over_integers(self.failure)));
        let &Some(form) = form else { return Ok(false) };
        let answer = solve(form, limit, smt)?;
        if answer == Sat::Yes {
            self.over_integers = OnceCell::from(None);
        }
        Ok(answer == Sat::No)
    }

    fn ask_directly(&self, task: &Task, limit: Duration, smt: &mut Smt) -> Result<Answer> {
        smt.assert(self.failure);
        Ok(match smt.solve_both_ways(limit)? {
            Sat::No => Answer::Holds,
            Sat::Unknown => Answer::Unknown,
            Sat::Yes => {
                let Obligation { annotation, occasion, .. } = self.goal.obligation;
                Answer::Fails(format!("{} can fail {occasion}{}", describe(task, annotation), example(self.goal, smt)))
            }
        })
    }
}

fn solve(formula: Term, limit: Duration, smt: &mut Smt) -> solver::Result<Sat> {
    smt.scoped(|smt| {
        smt.assert(formula);
        smt.solve_both_ways(limit)
    })
}

fn example(goal: &Goal, smt: &mut Smt) -> String {
    let terms = goal.values.iter().take(MAX_SHOWN).map(|&(_, value)| value).collect_vec();
    let values = smt.standard_values(&terms).unwrap_or_default();
    let mut shown = goal.values.iter().zip(values).map(|(&(var, _), value)| match var.history() {
        Some((_, tag)) if is_previous_measure(var) => match tag.as_str().split('.').nth(2).unwrap_or_default() {
            "0" => format!("earlier visits = {value}"),
            entry => format!("entry {entry} of the measure = {value} before"),
        },
        Some((var, tag)) if tag.is_internal() => format!("{var} = {value} before"),
        _ => format!("{var} = {value}"),
    });
    match shown.join(", ") {
        nothing if nothing.is_empty() => nothing,
        shown => format!(", for example with {shown}"),
    }
}

//! Puts one question after another to the portfolio. Only a `Checked` changes the status of a check.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::list::{CheckId, List, Status};
use super::question::{Part, Question, Topic};
use crate::check::Checked;
use crate::dialogue::annotations::violated;
use crate::dialogue::settings::within;
use crate::export::submit;
use crate::portfolio::Portfolio;
use crate::program::{Property, SiteId, Task};
use crate::solver::{Context, Smt};
use crate::term::Set;
use crate::witness::{Claim, Trace, Witness};

/// After this, a question makes room for the others. It comes back with four times as much.
const FIRST_TURN: Duration = Duration::from_secs(2);
/// In less time hardly a solver starts.
const LEAST_TURN: Duration = Duration::from_millis(250);
/// For telling `unreachable` from `holds`, and a real bug from a leap. The status is right without, so that is not
/// worth a long wait.
const TIME_FOR_DETAILS: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub(super) struct Inquiry {
    pub list: List,
    portfolio: Portfolio,
    pub first_turn: Duration,
    /// The statements that a real run is known to get to.
    reached: Set<SiteId>,
}

enum Reply {
    Witness(Box<Checked>),
    OutOfTime,
    /// More time would not help.
    None,
}

impl Inquiry {
    pub fn new(task: &Task, portfolio: &Portfolio) -> Inquiry {
        let mut portfolio = portfolio.clone();
        portfolio.rules.progress = None;
        Inquiry { list: List::new(task), portfolio, first_turn: FIRST_TURN, reached: Set::default() }
    }

    /// Takes in the witness of the whole task.
    pub fn learn(&mut self, checked: &Checked) {
        let whole = Part::whole(&self.list.task);
        match checked.witness() {
            Some(Witness::Correctness(_)) => drop(self.note_proof(&whole, checked)),
            Some(Witness::Violation(_)) => self.note_violation(&whole, checked),
            None => {}
        }
    }

    fn about(&self, topic: Topic, status: Status) -> Question {
        Question::new(topic, self.list.with_status(status).collect())
    }

    /// Goes on until all is settled or given up, or the work is stopped.
    pub fn pursue(&mut self, context: &Context) {
        let questions = [self.about(Topic::Truth, Status::Unknown), self.about(Topic::Reach, Status::Holds)];
        let leaping = self.list.with_status(Status::Fails { leaps: true });
        let questions = questions.into_iter().chain(leaping.map(|goal| Question::for_real_bug(goal, &self.list)));
        self.work_off(questions.filter(|question| !question.goals.is_empty()).collect(), context);
    }

    /// The same, while another race has the whole task.
    pub fn pursue_parts(&mut self, context: &Context) {
        self.work_off(self.narrower(&self.about(Topic::Truth, Status::Unknown)).into(), context);
    }

    fn work_off(&mut self, mut queue: VecDeque<Question>, context: &Context) {
        let mut time_for_details = TIME_FOR_DETAILS;
        while let Some(mut question) = queue.pop_front()
            && context.control.proceed().is_ok()
        {
            let is_detail = question.topic != Topic::Truth;
            question.goals.retain(|&goal| self.is_open(goal, question.topic));
            if question.goals.is_empty() || (is_detail && time_for_details.is_zero()) {
                continue;
            }
            let (part, narrower) = (question.part(&self.list), self.narrower(&question));
            let is_last = queue.is_empty() && narrower.is_empty();
            let mut turn = (!is_last).then(|| self.turn(&question, queue.len(), context));
            if is_detail {
                turn = Some(time_for_details.min(turn.unwrap_or(Duration::MAX)));
            }
            let start = Instant::now();
            let reply = self.ask(&part.task, turn, context);
            if is_detail {
                time_for_details = time_for_details.saturating_sub(start.elapsed());
            }
            match reply {
                Reply::Witness(checked) if checked.is_correct() && question.topic == Topic::Reach => {
                    question.goals.iter().for_each(|&goal| self.list.checks[goal].status = Status::Unreachable);
                }
                Reply::Witness(checked) if checked.is_correct() => {
                    queue.push_back(Question::new(Topic::Reach, self.note_proof(&part, &checked)));
                }
                Reply::Witness(checked) => {
                    self.refuted(question, &part, &checked, context)
                        .into_iter()
                        .for_each(|next| queue.push_front(next));
                }
                Reply::OutOfTime if question.goals.len() == 1 => {
                    // The narrower one gets its further rounds by itself.
                    queue.extend(narrower.into_iter().filter(|_| question.round == 0));
                    queue.push_back(Question { round: question.round + 1, ..question });
                }
                Reply::OutOfTime | Reply::None => queue.extend(narrower),
            }
        }
    }

    fn is_open(&self, check: CheckId, topic: Topic) -> bool {
        // `:recurring` demands something even of the runs that never get to its statement.
        let may_be_unreachable = self.list.annotations(check).all(|each| {
            !self.reached.contains(&each.site)
                && !matches!(each.property, Property::Recurring(_) | Property::Terminates)
        });
        match topic {
            Topic::Truth => self.list.checks[check].status == Status::Unknown,
            Topic::Reach => self.list.checks[check].status == Status::Holds && may_be_unreachable,
            Topic::RealBug => self.list.checks[check].status == Status::Fails { leaps: true },
        }
    }

    /// One hard annotation must not keep the easy ones open, be it a goal or a helper.
    fn narrower(&self, question: &Question) -> Vec<Question> {
        if question.goals.len() > 1 {
            let halves = question.goals.chunks(question.goals.len().div_ceil(2));
            return halves.map(|half| Question { goals: half.to_vec(), ..question.clone() }).collect();
        }
        let helpers = question.open_helpers(&self.list);
        let left_out = question.left_out.iter().chain(&helpers).copied().collect();
        Vec::from_iter((!helpers.is_empty()).then(|| Question { left_out, ..question.clone() }))
    }

    fn turn(&self, question: &Question, waiting: usize, context: &Context) -> Duration {
        let share = context.control.remaining().map_or(Duration::MAX, |left| left.div_f64(waiting as f64 + 2.0));
        self.first_turn.saturating_mul(4u32.saturating_pow(question.round)).min(share.max(LEAST_TURN))
    }

    fn ask(&mut self, task: &Task, turn: Option<Duration>, context: &Context) -> Reply {
        let (portfolio, task) = (self.portfolio.clone(), task.clone());
        let (report, is_stopped) = within(turn, context, move |context| {
            (portfolio.verify(&task, context).unwrap_or_default(), context.control.stop_reason().is_some())
        })
        .unwrap_or_else(|| (Default::default(), true));
        self.portfolio.remember(&report);
        match report.witness {
            Some(checked) => Reply::Witness(Box::new(checked)),
            None if is_stopped && turn.is_some() => Reply::OutOfTime,
            None => Reply::None,
        }
    }

    /// Returns what is still to be asked. Each such question has a goal, a helper or a place to leap less.
    fn refuted(&mut self, mut question: Question, part: &Part, checked: &Checked, context: &Context) -> Vec<Question> {
        let Some(Witness::Violation(trace)) = checked.witness() else { return Vec::new() };
        let Some(&id) = violated(trace).first() else { return Vec::new() };
        let is_real = !trace.has_leaps() && part.has_assumptions(&self.list);
        let Some(&origin) = part.origins.get(id) else {
            let site = part.task.program.annotations[id].site;
            self.reached.extend(is_real.then_some(site));
            let is_there = |goal: &mut CheckId| self.list.annotations(*goal).any(|each| each.site == site);
            let there = question.goals.extract_if(.., is_there).collect_vec();
            let again = there.into_iter().filter_map(|goal| question.excluding(goal, trace, part, &self.list));
            return again.chain([question.clone()]).collect();
        };

        let check = self.list.owners[origin];
        if is_real && part.states(check, &self.list) {
            self.note_violation(part, checked);
        } else if question.topic == Topic::Truth {
            // The trace may owe its violation to what is left out, so the script itself must allow it.
            let (task, claim) = (self.list.task.clone(), Claim::Violates(vec![vec![origin]]));
            let witness = Witness::Violation(Trace { claim, ..trace.clone() });
            let confirm = move |context: &Context| submit(&task, witness, &mut Smt::new(context));
            if let Some(Ok(confirmed)) = within(Some(self.turn(&question, 0, context)), context, confirm) {
                self.learn(&confirmed);
            }
        }
        if question.topic == Topic::RealBug {
            return Vec::new();
        }
        let is_goal = question.topic == Topic::Truth && question.goals.contains(&check);
        let again = is_goal.then(|| question.excluding(check, trace, part, &self.list)).flatten();
        question.goals.retain(|&goal| !is_goal || goal != check);
        question.left_out.insert(check);
        let real = (question.topic == Topic::Truth).then(|| Question::for_real_bug(check, &self.list));
        real.into_iter().chain(again).chain([question]).collect()
    }

    /// Returns the checks that were open until now.
    fn note_proof(&mut self, part: &Part, checked: &Checked) -> Vec<CheckId> {
        let open = self.list.with_status(Status::Unknown);
        let proved = open.filter(|&check| checked.is_correct() && part.states(check, &self.list)).collect_vec();
        for &check in &proved {
            let is_false = |property: &Property| matches!(property, Property::CheckTrue(formula) if formula.is_false());
            let is_dead = self.list.annotations(check).all(|each| is_false(&each.property));
            self.list.checks[check].status = if is_dead { Status::Unreachable } else { Status::Holds };
        }
        proved
    }

    fn note_violation(&mut self, part: &Part, checked: &Checked) {
        let Some(Witness::Violation(trace)) = checked.witness() else { return };
        for &origin in violated(trace).iter().filter_map(|&id| part.origins.get(id)) {
            let status = &mut self.list.checks[self.list.owners[origin]].status;
            *status = Status::Fails { leaps: trace.has_leaps() && *status != Status::Fails { leaps: false } };
        }
    }
}

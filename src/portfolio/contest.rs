//! The one race: every member for safety or for liveness, each going on round after round.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::attempt::{Attempt, Offers, Outcome};
use super::race::{Entrant, Loss, Rules, Standing, Turn, race};
use super::referee::{Accepted, Referee, Stakes};
use super::techniques::{self, Technique};
use super::view::Views;
use super::{Goal, Portfolio, Report};
use crate::cfa::{Automata, Operation, Reading};
use crate::effort::{Cap, Effort};
use crate::program::Task;
use crate::solver::{Config, ConfigError, Context, Member, Method, Priority, Smt, theories};
use crate::syntax::Result;
use crate::term::Map;
use crate::transform::Pipeline;
use crate::witness::Witness;

/// Stands for the time limits of all the queries of a search, which each have their own value.
const QUERY_TIME: Cap = Cap::milliseconds("query time", 0);

/// A member, with what its names stand for.
pub struct Contestant {
    member: Member,
    technique: Arc<dyn Technique>,
    pipeline: Pipeline,
}

/// What the members with one goal and one pipeline share.
struct Team {
    views: Views,
    offers: Offers,
}

/// What all members share.
struct Field {
    portfolio: Portfolio,
    referee: Referee,
}

struct LineUp {
    entrants: Vec<Entrant<Accepted>>,
    /// The members that have nothing to do in the race.
    idle: Vec<Standing>,
    unattended: Option<Goal>,
}

/// Returns what the winner had accepted, and a report without a witness. Fails only on a task that is unsupported.
pub fn contest(
    portfolio: &Portfolio,
    task: &Task,
    stakes: Stakes,
    context: &Context,
) -> Result<(Option<Accepted>, Report)> {
    let start = Instant::now();
    let whole = Arc::new(Automata::new(task, Reading::Modular)?);
    let goals = goals(&whole)?;
    let lowered = start.elapsed();

    let safety_part = if task.has_liveness() { goals.get(&Goal::Safety).map(|part| part.task.clone()) } else { None };
    let is_annotated = whole.are_annotated();
    let mut referee = Referee::new(whole, safety_part, stakes, portfolio.encoding);
    referee.is_repeatable = portfolio.seed.is_some();
    let field = Arc::new(Field { portfolio: portfolio.clone(), referee });
    let LineUp { entrants, idle, unattended } = line_up(&field, &goals);
    let encoded = start.elapsed();

    let (won, mut standings) = race(entrants, &portfolio.rules, context);
    standings.extend(idle);
    let stages = vec![
        ("automata", lowered),
        ("encoding", encoded - lowered),
        ("race", start.elapsed() - encoded),
        ("checking", field.referee.checking_time()),
    ];
    let (winner, accepted) = won.unzip();
    let referee = &field.referee;
    let report = Report {
        witness: None,
        unwritable: referee.unwritable(),
        vacuity: referee.vacuity(),
        is_annotated,
        is_safety_proved: referee.is_safety_proved(),
        unattended,
        winner,
        stages,
        standings,
    };
    Ok((accepted, report))
}

/// The goals that a task has, each with the automata that its members start from.
fn goals(whole: &Arc<Automata>) -> Result<Map<Goal, Arc<Automata>>> {
    if !whole.task.has_liveness() {
        return Ok(Map::from_iter([(Goal::Safety, whole.clone())]));
    }
    let mut goals = Map::from_iter([(Goal::Liveness, whole.clone())]);
    let finite = whole.task.retaining(|annotation| !annotation.property.is_liveness());
    if !finite.program.annotations.is_empty() {
        goals.insert(Goal::Safety, Arc::new(Automata::new(&finite, Reading::Modular)?));
    }
    Ok(goals)
}

fn line_up(field: &Arc<Field>, goals: &Map<Goal, Arc<Automata>>) -> LineUp {
    let Portfolio { config, members, encoding, .. } = &field.portfolio;
    let mut members = members.clone();
    if goals.contains_key(&Goal::Liveness) {
        members.extend(config.implied.iter().cloned());
    }
    if goals.values().any(|automata| is_large(automata)) {
        members.iter_mut().for_each(Member::schedule_for_large_task);
    }
    let operations = goals.values().flat_map(|automata| automata.iter()).flat_map(|each| each.operations());
    let used = theories(operations.flat_map(Operation::terms));
    let mut teams = Map::<(Goal, Vec<String>), Arc<Team>>::default();
    let mut entrants = Vec::new();
    let mut idle = Vec::new();
    for member in &members {
        let mut skip = |reason: String| {
            let outcome = Loss::Skipped(reason).to_string();
            idle.push(Standing { name: member.name.clone(), outcome, ..Standing::default() });
        };
        let contestant = match Contestant::new(member, config) {
            Ok(contestant) => contestant,
            Err(mistake) => {
                skip(mistake.to_string());
                continue;
            }
        };
        let goal = contestant.technique.goal();
        let Some(automata) = goals.get(&goal) else {
            skip(format!("there is no {} property", if goal == Goal::Safety { "safety" } else { "liveness" }));
            continue;
        };
        if let Some(theory) = member.only_for.filter(|theory| !used.contains(theory)) {
            skip(format!("is only for {theory}"));
            continue;
        }
        let team = teams.entry((goal, member.transform.value.clone())).or_insert_with(|| {
            let views = Views::new(automata.clone(), contestant.pipeline.clone(), *encoding);
            Arc::new(Team { views, offers: Offers::default() })
        });
        entrants.push(contestant.enter(team, field));
    }
    // Nearly every member starts from the plain clauses, so no one member's time pays for them.
    if let Some(plain) = teams.get(&(Goal::Safety, Vec::new()))
        && let Ok(view) = plain.views.in_round(0)
    {
        view.clauses();
    }
    let is_unattended = |goal: &Goal| goals.contains_key(goal) && teams.keys().all(|(attended, _)| attended != goal);
    LineUp { entrants, idle, unattended: [Goal::Safety, Goal::Liveness].into_iter().find(is_unattended) }
}

fn is_large(automata: &Automata) -> bool {
    /// The puzzles about one or two loops that guessing is made for stay well below this.
    const STATEMENTS: usize = 150;
    automata.iter().map(|automaton| automaton.procedure.statements.len()).sum::<usize>() >= STATEMENTS
}

impl Contestant {
    /// Fails if a name stands for nothing.
    pub fn new(member: &Member, config: &Config) -> std::result::Result<Contestant, ConfigError> {
        let technique: Arc<dyn Technique> = match &member.method {
            Method::External(solver) => Arc::new(solver.clone()),
            Method::BuiltIn(name) => techniques::named(&name.value).map_err(|cause| config.error(name.line, &cause))?,
        };
        let pipeline = Pipeline::named(member.transform.value.iter().map(String::as_str));
        let pipeline = pipeline.map_err(|cause| config.error(member.transform.line, &cause))?;
        Ok(Contestant { member: member.clone(), technique, pipeline: pipeline.after_prelude() })
    }

    fn enter(self, team: &Arc<Team>, field: &Arc<Field>) -> Entrant<Accepted> {
        let Member { name, start, share, .. } = self.member.clone();
        if let Some(aid) = self.technique.offers() {
            team.offers.add(&name, aid);
        }
        let awaited = self.technique.awaits();
        let watched = team.clone();
        let is_ready = Box::new(move || awaited.is_none_or(|aid| !watched.offers.is_pending(aid)));
        let runner = Runner { contestant: self, team: team.clone(), field: field.clone() };
        Entrant { start, share, is_ready, ..Entrant::new(&name, move |turn| runner.run(turn)) }
    }
}

struct Runner {
    contestant: Contestant,
    team: Arc<Team>,
    field: Arc<Field>,
}

impl Runner {
    /// Goes on for as long as a round ends for want of effort.
    fn run(&self, turn: &Turn) -> Outcome {
        let member = &self.contestant.member;
        let mut round = 0;
        loop {
            let effort = Effort::new(round, turn.context.tally.clone()).with_seed(self.field.portfolio.seed);
            let outcome = self.run_round(&effort, turn);
            self.team.offers.settle(&member.name);
            if !(matches!(outcome, Err(Loss::Exhausted(_) | Loss::Refused(_))) && effort.is_capped()) {
                return outcome;
            }
            turn.go_on(member.later_share);
            turn.context.control.proceed()?;
            round += 1;
            turn.context.tally.reach_round(round);
        }
    }

    fn run_round(&self, effort: &Effort, turn: &Turn) -> Outcome {
        let Contestant { member, technique, .. } = &self.contestant;
        self.field.referee.admit(&member.name, technique.goal(), &turn.context.control)?;
        let view = self.team.views.in_round(effort.round())?;
        if member.only_if_transformed && !view.is_transformed() {
            return Err(Loss::Skipped("its last transformation leaves the program as it is".into()));
        }
        if let Err(reason) = technique.applies(&view) {
            effort.inherit(&view.effort);
            // It may apply to the next round's view.
            return Err(if effort.is_capped() { Loss::Exhausted(reason) } else { Loss::Skipped(reason.into()) });
        }
        let attempt = Attempt {
            member: &member.name,
            goal: technique.goal(),
            view: &view,
            effort,
            offers: &self.team.offers,
            horn: &|task, time| self.ask(task, time, &turn.context),
            config: &self.field.portfolio.config,
            earlier: &self.field.portfolio.earlier,
            turn,
            referee: &self.field.referee,
            timeouts_in_checks: Cell::new(0),
        };
        let mut smt = Smt::new(&turn.context);
        let outcome = technique.search(&attempt, &mut smt);
        if let Ok(accepted) = &outcome {
            // It has won, so no other member needs a turn meanwhile.
            turn.set_priority(Priority::Replaying);
            turn.checking(|| self.field.referee.examine(accepted, &mut smt));
        }
        if smt.timeouts() > attempt.timeouts_in_checks.get() {
            effort.hit(QUERY_TIME);
        }
        effort.inherit(&view.effort);
        outcome
    }

    /// A race for an auxiliary task, on this member's core and in its time.
    fn ask(&self, task: &Task, time: Duration, context: &Context) -> Option<Witness> {
        let rules = Rules { jobs: 1, time_limit: Some(time), progress: None };
        let portfolio = Portfolio { rules, ..self.field.portfolio.clone() };
        let (accepted, _) = contest(&portfolio, task, Stakes::Auxiliary, context).ok()?;
        accepted?.witness().cloned()
    }
}

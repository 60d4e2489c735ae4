//! Shares a few cores among many searches, until one of them wins.
//!
//! Whoever has had the least time for its share runs next. So a cheap search answers an easy task at once, and every
//! search gets its turn, whatever the time limit. The others wait with their processes stopped.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

use itertools::Itertools;
use serde::Serialize;

use crate::check::Objection;
use crate::solver::{Context, Failure};

const MIN_SLICE: Duration = Duration::from_millis(10);
const MAX_SLICE: Duration = Duration::from_millis(500);
/// By how much a share grows while its owner has a witness to check.
const HURRY: f64 = 8.0;

/// Why a search has ended without winning.
#[derive(Debug)]
pub enum Loss {
    Failed(Failure),
    /// Its witness did not pass the checker.
    Refused(Objection),
    /// It gave a verdict without a witness.
    Claimed {
        correct: bool,
    },
    /// It had nothing to do, for this reason.
    Skipped(String),
}

impl From<Failure> for Loss {
    fn from(failure: Failure) -> Loss {
        Loss::Failed(failure)
    }
}

impl From<Objection> for Loss {
    fn from(objection: Objection) -> Loss {
        Loss::Refused(objection)
    }
}

/// What a running search is given.
pub struct Turn {
    pub context: Context,
    hurried: Arc<AtomicBool>,
}

impl Turn {
    /// Asks for more time, because the search is about to win.
    pub fn hurry(&self, is_close: bool) {
        self.hurried.store(is_close, Ordering::Relaxed);
    }
}

type Search<T> = Box<dyn FnOnce(&Turn) -> Result<T, Loss> + Send>;

pub struct Entrant<T> {
    pub name: String,
    /// Seconds before it starts, unless nothing else is left to run.
    pub start: f64,
    pub share: f64,
    /// It does not start before this holds.
    pub is_ready: Box<dyn Fn() -> bool + Send>,
    pub search: Search<T>,
}

impl<T> Entrant<T> {
    pub fn new(name: &str, search: impl FnOnce(&Turn) -> Result<T, Loss> + Send + 'static) -> Self {
        Entrant {
            name: name.to_string(),
            start: 0.0,
            share: 1.0,
            is_ready: Box::new(|| true),
            search: Box::new(search),
        }
    }
}

#[derive(Clone, Default)]
pub struct Rules {
    pub jobs: usize,
    /// For all searches together.
    pub cpu_time: Option<Duration>,
    /// Shows who is running.
    pub progress: Option<indicatif::ProgressBar>,
}

impl Rules {
    /// Whether the searches have used up the CPU time.
    pub fn is_spent<'a>(&self, standings: impl IntoIterator<Item = &'a Standing>) -> bool {
        let spent: f64 = standings.into_iter().map(|standing| standing.seconds).sum();
        self.cpu_time.is_some_and(|limit| spent >= limit.as_secs_f64())
    }
}

/// How one search fared.
#[derive(Clone, Debug, Serialize)]
pub struct Standing {
    pub name: String,
    /// The time for which it had a core.
    pub seconds: f64,
    pub outcome: String,
    /// A verdict that it gave without a witness.
    pub claim: Option<&'static str>,
}

struct Lane<T> {
    /// `None` once it has started.
    entrant: Option<Entrant<T>>,
    turn: Arc<Turn>,
    share: f64,
    is_running: bool,
    is_finished: bool,
    standing: Standing,
}

/// Returns the winner's name and result, and how each entrant fared. Everything is stopped by then.
pub fn race<T: Send + 'static>(
    entrants: Vec<Entrant<T>>,
    rules: &Rules,
    context: &Context,
) -> (Option<(String, T)>, Vec<Standing>) {
    let mut lanes: Vec<Lane<T>> = entrants.into_iter().map(|entrant| Lane::new(entrant, context)).collect();
    let (sender, receiver) = channel();
    let clock = context.control.stopwatch();
    // Under a short limit the late starters move up.
    let latest_start = context.control.remaining().map_or(f64::MAX, |remaining| remaining.as_secs_f64() / 4.0);
    let (mut winner, mut accounted) = (None, Duration::ZERO);
    while winner.is_none() && context.control.proceed().is_ok() {
        let chosen = choose(&lanes, rules.jobs, clock().as_secs_f64(), latest_start);
        if chosen.is_empty() || rules.is_spent(lanes.iter().map(|lane| &lane.standing)) {
            break;
        }
        lanes
            .iter_mut()
            .enumerate()
            .for_each(|(number, lane)| lane.set_running(number, chosen.contains(&number), &sender));
        if let Some(progress) = &rules.progress {
            progress.set_message(chosen.iter().map(|&number| &lanes[number].standing.name).join(", "));
            progress.tick();
        }
        let arrival = receiver.recv_timeout((accounted / 16).clamp(MIN_SLICE, MAX_SLICE));
        let slice = clock().saturating_sub(accounted);
        accounted += slice;
        chosen.iter().for_each(|&number| lanes[number].standing.seconds += slice.as_secs_f64());
        if let Ok((number, result)) = arrival {
            winner = lanes[number].finish(result);
        }
    }
    lanes.iter().for_each(|lane| lane.turn.context.control.cancel());
    (winner, lanes.into_iter().map(|lane| lane.standing).collect())
}

fn choose<T>(lanes: &[Lane<T>], jobs: usize, now: f64, latest_start: f64) -> Vec<usize> {
    let start = |&number: &usize| lanes[number].entrant.as_ref().map_or(0.0, |entrant| entrant.start.min(latest_start));
    let is_ready =
        |lane: &Lane<T>| !lane.is_finished && lane.entrant.as_ref().is_none_or(|entrant| (entrant.is_ready)());
    let ready: Vec<usize> = (0..lanes.len()).filter(|&number| is_ready(&lanes[number])).collect();
    let now = ready.iter().map(start).reduce(f64::min).map_or(now, |earliest| now.max(earliest));
    let debt = |&number: &usize| {
        let lane = &lanes[number];
        lane.standing.seconds / (lane.share * if lane.turn.hurried.load(Ordering::Relaxed) { HURRY } else { 1.0 })
    };
    ready
        .into_iter()
        .filter(|number| start(number) <= now)
        .sorted_by(|a, b| debt(a).total_cmp(&debt(b)))
        .take(jobs.max(1))
        .collect()
}

impl<T: Send + 'static> Lane<T> {
    fn new(entrant: Entrant<T>, context: &Context) -> Self {
        let turn = Arc::new(Turn { context: context.part(&entrant.name), hurried: Arc::default() });
        let standing =
            Standing { name: entrant.name.clone(), seconds: 0.0, outcome: "not started".into(), claim: None };
        Lane { share: entrant.share, entrant: Some(entrant), turn, is_running: false, is_finished: false, standing }
    }

    fn set_running(&mut self, number: usize, running: bool, results: &Sender<(usize, Result<T, Loss>)>) {
        if self.is_finished || std::mem::replace(&mut self.is_running, running) == running {
            return;
        }
        let Some(entrant) = self.entrant.take() else {
            return if running { self.turn.context.control.resume() } else { self.turn.context.control.pause() };
        };
        self.standing.outcome = "stopped".into();
        let (turn, sender) = (self.turn.clone(), results.clone());
        let spawned = std::thread::Builder::new().name(entrant.name).spawn(move || {
            let start = Instant::now();
            let result = catch_unwind(AssertUnwindSafe(|| (entrant.search)(&turn)));
            tracing::debug!("{} ended after {:.3?}", turn.context.label, start.elapsed());
            sender.send((number, result.unwrap_or_else(|_| Err(Failure::because("internal error").into())))).is_ok()
        });
        if let Err(error) = spawned {
            let _ = results.send((number, Err(Failure::because(format!("cannot start a thread: {error}")).into())));
        }
    }

    fn finish(&mut self, result: Result<T, Loss>) -> Option<(String, T)> {
        self.is_finished = true;
        let is_stopped =
            self.turn.context.control.remaining() == Some(Duration::ZERO) || self.turn.context.control.is_cancelled();
        self.standing.outcome = match &result {
            Ok(_) => "won".into(),
            Err(_) if is_stopped => "stopped".into(),
            Err(Loss::Failed(failure)) => failure.to_string(),
            Err(Loss::Refused(Objection::Rejected(reason))) => format!("witness rejected: {reason}"),
            Err(Loss::Refused(Objection::Undecided(reason))) => format!("witness not confirmed: {reason}"),
            Err(Loss::Skipped(reason)) => format!("skipped: {reason}"),
            Err(Loss::Claimed { correct }) => {
                format!(
                    "says {}, without a witness",
                    self.standing.claim.insert(if *correct { "correct" } else { "incorrect" })
                )
            }
        };
        tracing::info!("{}: {}", self.turn.context.label, self.standing.outcome);
        self.turn.context.control.cancel();
        result.ok().map(|value| (self.standing.name.clone(), value))
    }
}

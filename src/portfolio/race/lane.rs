//! One entrant's way through a race.
//!
//! ```text
//! Waiting -> Running <-> Paused
//!    ^          |          |
//!    |          +----------+-> Finished
//!    +-- Evicted <---------+
//! ```

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use super::entrant::{Entrant, Loss, Standing, verdict};
use super::turn::Turn;
use crate::solver::{Cause, Context, Failure, Priority, Stop};

/// By how much a share grows while its owner has a witness to check.
const CHECKING_BOOST: f64 = 8.0;
/// An evicted search waits for this many times the memory that it held, so that it gets further than before.
const ROOM_TO_GROW: u64 = 2;

const WON: &str = "won";
const STOPPED: &str = "stopped";

/// The number of a lane whose thread has ended, and its result.
type Arrival<T> = (usize, Result<T, Loss>);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Waiting,
    Running,
    Paused,
    Evicted,
    Finished,
    /// Finished, because it does not fit into the memory.
    OutOfMemory,
}

pub(super) struct Lane<T> {
    pub number: usize,
    entrant: Entrant<T>,
    phase: Phase,
    /// That of the whole race.
    context: Context,
    turn: Arc<Turn>,
    arrivals: Sender<Arrival<T>>,
    /// The free bytes that it needs to start again. They grow with each eviction, so there are few of those.
    room_needed: u64,
    is_last_try: bool,
    standing: Standing,
}

impl<T> Lane<T> {
    pub fn new(number: usize, entrant: Entrant<T>, context: &Context, arrivals: Sender<Arrival<T>>) -> Self {
        Lane {
            number,
            phase: Phase::Waiting,
            context: context.clone(),
            turn: Arc::new(Turn::new(context.part(&entrant.name))),
            arrivals,
            room_needed: 0,
            is_last_try: false,
            standing: Standing { name: entrant.name.clone(), outcome: "not started".into(), ..Standing::default() },
            entrant,
        }
    }

    pub fn name(&self) -> &str {
        &self.entrant.name
    }

    pub fn seconds(&self) -> f64 {
        self.standing.seconds
    }

    /// From which second of the race on it competes for a core.
    pub fn start(&self) -> f64 {
        if self.phase == Phase::Waiting { self.entrant.start } else { 0.0 }
    }

    pub fn is_runnable(&self) -> bool {
        match self.phase {
            Phase::Waiting => (self.entrant.is_ready)(),
            Phase::Running | Phase::Paused => true,
            Phase::Evicted | Phase::Finished | Phase::OutOfMemory => false,
        }
    }

    pub fn is_in_first_round(&self) -> bool {
        self.turn.notes().later_share.is_none()
    }

    pub fn is_evicted(&self) -> bool {
        self.phase == Phase::Evicted
    }

    pub fn ran_out_of_memory(&self) -> bool {
        self.phase == Phase::OutOfMemory
    }

    pub fn room_needed(&self) -> u64 {
        self.room_needed
    }

    /// The time that it has had, divided by its share.
    pub fn virtual_time(&self) -> Duration {
        let share = match self.turn.context.control.priority() {
            Some(Priority::Replaying) => return Duration::ZERO,
            Some(Priority::Checking) => self.entrant.share * CHECKING_BOOST,
            _ => self.turn.notes().later_share.unwrap_or(self.entrant.share),
        };
        Duration::try_from_secs_f64(self.standing.seconds / share).unwrap_or(Duration::MAX)
    }

    pub fn charge(&mut self, slice: Duration) {
        self.standing.seconds += slice.as_secs_f64();
    }

    pub fn pause(&mut self) {
        if self.phase == Phase::Running {
            self.turn.context.control.pause();
            self.phase = Phase::Paused;
        }
    }

    /// After an eviction, lets the search start from its beginning. The time that it has had still counts.
    pub fn readmit(&mut self) {
        self.standing.checking_seconds += self.turn.checking_time().as_secs_f64();
        let tally = self.turn.context.tally.clone();
        self.turn = Arc::new(Turn::new(Context { tally, ..self.context.part(self.name()) }));
        self.phase = Phase::Waiting;
    }

    pub fn readmit_for_the_last_time(&mut self) {
        self.readmit();
        self.is_last_try = true;
    }

    /// Takes in the result of its thread. Returns its name and value if it has won.
    pub fn finish(&mut self, result: Result<T, Loss>) -> Option<(String, T)> {
        self.phase = Phase::Finished;
        let won = match result {
            Ok(value) => {
                self.standing.outcome = WON.into();
                Some((self.entrant.name.clone(), value))
            }
            Err(loss) => {
                self.lose(&loss);
                None
            }
        };
        tracing::info!("{}: {}", self.turn.context.label, self.standing.outcome);
        self.turn.context.control.cancel();
        won
    }

    /// What a stopped search says of its end is only an echo of the stop.
    fn lose(&mut self, loss: &Loss) {
        let race_goes_on = self.context.control.stop_reason().is_none();
        match self.turn.context.control.stop_reason() {
            None => {
                self.standing.outcome = loss.to_string();
                self.standing.claim = loss.claim();
                self.standing.cause = loss.cause(self.turn.context.tally.breakdown());
                if let Loss::Hindered(hindrance) = loss {
                    self.standing.hindrance = Some(hindrance.clone());
                }
            }
            Some(stop @ Stop::Evicted { bytes }) if race_goes_on && !self.is_last_try => {
                self.phase = Phase::Evicted;
                self.room_needed = self.room_needed.max(bytes).saturating_mul(ROOM_TO_GROW);
                self.standing.evictions += 1;
                self.standing.outcome = stop.to_string();
            }
            Some(Stop::Evicted { .. } | Stop::Memory) if race_goes_on => {
                self.phase = Phase::OutOfMemory;
                self.standing.outcome = Stop::Memory.to_string();
                self.standing.cause = Some(Cause::Memory);
            }
            Some(_) => self.standing.outcome = STOPPED.into(),
        }
    }

    /// Stops the search, if it is still going.
    pub fn close(self) -> Standing {
        let (context, notes, mut standing) = (&self.turn.context, self.turn.notes(), self.standing);
        let checking = standing.checking_seconds + self.turn.checking_time().as_secs_f64();
        standing.checking_seconds = checking.min(standing.seconds);
        context.control.cancel();
        let was_cut_short = standing.outcome == STOPPED || self.phase == Phase::Evicted;
        match (notes.rejection, self.context.control.stop_reason()) {
            // It counts even if the search has gone on to another round.
            (Some(rejection), _) if standing.outcome != WON => {
                standing.cause = Some(Cause::RejectedWitness);
                if was_cut_short {
                    standing.outcome = rejection;
                }
            }
            (_, Some(Stop::WallTime | Stop::CpuTime)) if was_cut_short => standing.cause = Some(Cause::Timeout),
            (_, Some(Stop::Memory)) if was_cut_short => standing.cause = Some(Cause::Memory),
            _ => {}
        }
        Standing { said: notes.said.map(verdict), round: context.tally.round(), caps: context.tally.caps(), ..standing }
    }
}

impl<T: Send + 'static> Lane<T> {
    /// Starts or resumes the search.
    pub fn run(&mut self) {
        match self.phase {
            Phase::Waiting => self.spawn(),
            Phase::Paused => self.turn.context.control.resume(),
            _ => return,
        }
        self.phase = Phase::Running;
    }

    fn spawn(&mut self) {
        self.standing.outcome = STOPPED.into();
        let number = self.number;
        let search = self.entrant.search.clone();
        let turn = self.turn.clone();
        let arrivals = self.arrivals.clone();
        let spawned = std::thread::Builder::new().name(self.entrant.name.clone()).spawn(move || {
            let start = Instant::now();
            let result = catch_unwind(AssertUnwindSafe(|| search(&turn)));
            let result = result.unwrap_or_else(|_| Err(Loss::Broken));
            tracing::debug!("{} ended after {:.3?}", turn.context.label, start.elapsed());
            // Once the race is over, nobody listens.
            let _ = arrivals.send((number, result));
        });
        if let Err(error) = spawned {
            let failure = Failure::because(format!("cannot start a thread: {error}"));
            let _ = self.arrivals.send((number, Err(failure.into())));
        }
    }
}

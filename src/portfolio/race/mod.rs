//! Shares a few cores among many searches, until one of them wins.
//!
//! The schedule is weighted fair queueing: whoever has had the least time for its share runs next. So a cheap search
//! answers an easy task at once, and every search gets its turn, whatever the time limit. The others wait with their
//! processes stopped.

mod entrant;
mod lane;
mod turn;

use std::sync::mpsc::channel;
use std::time::Duration;

use itertools::Itertools;

pub use entrant::{Entrant, Hindrance, Loss, Standing};
use lane::Lane;
pub use turn::Turn;

use crate::solver::{Context, Stop};

/// A slice is this fraction of the time so far: short while an easy task may still end, long once switching is waste.
const SLICES_PER_AGE: u32 = 16;
/// About what a solver needs to start and answer a trivial query.
const MIN_SLICE: Duration = Duration::from_millis(10);
/// So that among a dozen searches each still runs every few seconds.
const MAX_SLICE: Duration = Duration::from_millis(500);
/// Under a short time limit, the late starters move up to this fraction of it.
const LATEST_START: f64 = 0.25;

#[derive(Clone, Default)]
pub struct Rules {
    /// How many searches run at a time.
    pub jobs: usize,
    /// For the time on cores of all searches together, in a race that is only a step of some search.
    pub time_limit: Option<Duration>,
    /// Shows who is running.
    pub progress: Option<indicatif::ProgressBar>,
}

/// Returns the winner's name and result, and how each entrant fared. Everything is stopped by then.
pub fn race<T: Send + 'static>(
    entrants: Vec<Entrant<T>>,
    rules: &Rules,
    context: &Context,
) -> (Option<(String, T)>, Vec<Standing>) {
    let (sender, arrivals) = channel();
    let mut lanes = Vec::new();
    for (number, mut entrant) in entrants.into_iter().enumerate() {
        if let Some(remaining) = context.control.remaining() {
            entrant.start = entrant.start.min(remaining.as_secs_f64() * LATEST_START);
        }
        lanes.push(Lane::new(number, entrant, context, sender.clone()));
    }

    let elapsed = context.control.stopwatch();
    let mut age = Duration::ZERO;
    let mut winner = None;
    while winner.is_none() && context.control.proceed().is_ok() && !is_out_of_time(&lanes, rules) {
        readmit(&mut lanes, context);
        let chosen = choose(&lanes, rules.jobs, elapsed().as_secs_f64());
        if chosen.is_empty() {
            // With more memory, the race would have gone on.
            if lanes.iter().any(Lane::ran_out_of_memory) {
                context.control.stop(Stop::Memory);
            }
            break;
        }
        switch_to(&chosen, &mut lanes, rules);

        let arrival = arrivals.recv_timeout((age / SLICES_PER_AGE).clamp(MIN_SLICE, MAX_SLICE));
        let slice = elapsed().saturating_sub(age);
        age += slice;
        for &number in &chosen {
            lanes[number].charge(slice);
        }
        if let Ok((number, result)) = arrival {
            winner = lanes[number].finish(result);
        }
    }
    (winner, lanes.into_iter().map(Lane::close).collect())
}

fn is_out_of_time<T>(lanes: &[Lane<T>], rules: &Rules) -> bool {
    let spent: f64 = lanes.iter().map(Lane::seconds).sum();
    rules.time_limit.is_some_and(|limit| spent >= limit.as_secs_f64())
}

/// Lets evicted searches start again: those for which there is room, or else one, if nothing else is left to run.
fn readmit<T>(lanes: &mut [Lane<T>], context: &Context) {
    if !lanes.iter().any(Lane::is_evicted) {
        return;
    }
    let mut room = context.budget.room().unwrap_or(u64::MAX);
    for lane in lanes.iter_mut() {
        if lane.is_evicted() && lane.room_needed() <= room {
            room -= lane.room_needed();
            lane.readmit();
        }
    }
    if !lanes.iter().any(Lane::is_runnable)
        && let Some(lane) = lanes.iter_mut().find(|lane| lane.is_evicted())
    {
        lane.readmit_for_the_last_time();
    }
}

/// The lanes that get the next slice, which begins `now` seconds into the race.
fn choose<T>(lanes: &[Lane<T>], jobs: usize, now: f64) -> Vec<usize> {
    let runnable: Vec<&Lane<T>> = lanes.iter().filter(|lane| lane.is_runnable()).collect();
    // The next search starts early if those before it have ended, or are past their first round.
    let next_start = runnable.iter().filter(|lane| lane.is_in_first_round()).map(|lane| lane.start()).reduce(f64::min);
    let now = now.max(next_start.unwrap_or(now));
    let mut due: Vec<&Lane<T>> = runnable.into_iter().filter(|lane| lane.start() <= now).collect();
    due.sort_by_cached_key(|lane| lane.virtual_time());
    due.iter().take(jobs.max(1)).map(|lane| lane.number).collect()
}

fn switch_to<T: Send + 'static>(chosen: &[usize], lanes: &mut [Lane<T>], rules: &Rules) {
    for lane in lanes.iter_mut() {
        if chosen.contains(&lane.number) {
            lane.run();
        } else {
            lane.pause();
        }
    }
    if let Some(progress) = &rules.progress {
        progress.set_message(chosen.iter().map(|&number| lanes[number].name()).join(", "));
        progress.tick();
    }
}

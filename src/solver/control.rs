//! A tree of switches that pause and stop work, together with the processes that the work has started.
//!
//! The root stands for the run, its children for the `verify-call`s, and theirs for the members of a race. Whatever
//! is done to a control is done to all below it.

use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};
use rustix::process::{Pid, Signal, kill_process_group};

use super::{Failure, Result};

/// How soon a supervisor notices a stop.
const POLL: Duration = Duration::from_millis(20);
/// How long stopped work has to hand in what it has found so far.
const GRACE: Duration = Duration::from_millis(200);

/// Why work was stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Stop {
    /// Its result is no longer wanted.
    #[error("interrupted")]
    Cancelled,
    #[error("the time ran out")]
    WallTime,
    #[error("the CPU time ran out")]
    CpuTime,
    #[error("the memory ran out")]
    Memory,
    /// Other work needed the memory that its processes held.
    #[error("evicted at {} MiB", bytes >> 20)]
    Evicted { bytes: u64 },
}

/// How close a member of a race is to winning. The closer one gets more time, and keeps its memory longer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    Searching,
    /// It has a witness, or is about to have one.
    Checking,
    /// It has a long trace, which takes seconds to check and is all but sure to pass.
    Replaying,
}

#[derive(Clone, Default)]
pub struct Control(Arc<Node>);

#[derive(Default)]
struct Node {
    state: Mutex<State>,
    changed: Condvar,
    deadline: Option<Instant>,
}

#[derive(Default)]
pub(super) struct State {
    stop: Option<Stop>,
    /// How many of this control and its ancestors are paused.
    pauses: usize,
    paused_since: Option<Instant>,
    paused_before: Duration,
    /// Only the members of a race have one.
    priority: Option<Priority>,
    children: Vec<Weak<Node>>,
    pub process_groups: Vec<Pid>,
    pub temporary_files: Vec<PathBuf>,
}

impl Control {
    /// A control that pauses and stops with this one, and also stops after `time_limit`.
    pub fn child(&self, time_limit: Option<Duration>) -> Control {
        let own_deadline = time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let deadline = [own_deadline, self.0.deadline].into_iter().flatten().min();
        let mut parent = self.state();
        let mut state = State { stop: parent.stop, pauses: parent.pauses, ..State::default() };
        if state.pauses > 0 {
            state.paused_since = Some(Instant::now());
        }
        let child = Arc::new(Node { state: Mutex::new(state), changed: Condvar::new(), deadline });
        parent.children.retain(|child| child.strong_count() > 0);
        parent.children.push(Arc::downgrade(&child));
        Control(child)
    }

    /// Waits while paused, and fails once stopped. Long computations call this every few milliseconds.
    pub fn proceed(&self) -> Result<()> {
        self.state_once_running().map(drop)
    }

    /// The wall time until the deadline, if there is one.
    pub fn remaining(&self) -> Option<Duration> {
        self.0.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// The first reason for which the work was stopped, if it was.
    pub fn stop_reason(&self) -> Option<Stop> {
        match self.state().stop {
            None if self.is_overdue() => Some(Stop::WallTime),
            stop => stop,
        }
    }

    pub fn is_cancelled(&self) -> bool {
        self.state().stop == Some(Stop::Cancelled)
    }

    pub fn priority(&self) -> Option<Priority> {
        self.state().priority
    }

    pub fn set_priority(&self, priority: Priority) {
        self.state().priority = Some(priority);
    }

    /// Starts a clock that stands still during pauses.
    pub fn stopwatch(&self) -> impl Fn() -> Duration + use<> {
        let control = self.clone();
        let start = Instant::now();
        let paused_at_start = self.paused_for();
        move || start.elapsed().saturating_sub(control.paused_for().saturating_sub(paused_at_start))
    }

    pub fn cancel(&self) {
        self.stop(Stop::Cancelled);
    }

    /// Kills the processes and removes the temporary files before it returns.
    pub fn stop(&self, reason: Stop) {
        self.broadcast(&|state| state.stop(reason));
    }

    /// Each pause needs its own [`Control::resume`].
    pub fn pause(&self) {
        self.broadcast(&State::pause);
    }

    pub fn resume(&self) {
        self.broadcast(&State::resume);
    }

    /// Runs `work` on its own thread, so that a stop takes effect even in a stage that never looks at the control.
    /// Whatever the work started is stopped afterwards.
    pub fn supervise<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        let (sender, receiver) = channel();
        let spawned = std::thread::Builder::new().spawn(move || sender.send(work()).is_ok());
        spawned.map_err(|error| Failure::because(format!("cannot start a thread: {error}")))?;
        let result = loop {
            let wait = self.remaining().map_or(POLL, |remaining| remaining.min(POLL));
            match receiver.recv_timeout(wait) {
                Ok(result) => break Ok(result),
                Err(RecvTimeoutError::Disconnected) => break Err(Failure::because("internal error")),
                Err(RecvTimeoutError::Timeout) => {}
            }
            if let Some(reason) = self.stop_reason() {
                self.stop(reason);
                break receiver.recv_timeout(GRACE).map_err(|_| Failure::because(reason));
            }
        };
        self.cancel();
        result
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock()
    }

    /// As [`Control::proceed`]. What is added to the state while it is held cannot miss a pause or a stop.
    pub(super) fn state_once_running(&self) -> Result<MutexGuard<'_, State>> {
        let mut state = self.state();
        loop {
            if state.stop.is_some() || self.is_overdue() {
                return Err(Failure::Stopped);
            }
            if state.pauses == 0 {
                return Ok(state);
            }
            if let Some(deadline) = self.0.deadline {
                self.0.changed.wait_until(&mut state, deadline);
            } else {
                self.0.changed.wait(&mut state);
            }
        }
    }

    pub(super) fn children(&self) -> Vec<Control> {
        self.state().children()
    }

    pub(super) fn is_paused(&self) -> bool {
        self.state().pauses > 0
    }

    /// The length of all pauses so far.
    pub(super) fn paused_for(&self) -> Duration {
        let state = self.state();
        state.paused_before + state.paused_since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    fn is_overdue(&self) -> bool {
        self.remaining() == Some(Duration::ZERO)
    }

    /// A parent stays locked while its children change, so that no new child misses the change.
    fn broadcast(&self, change: &dyn Fn(&mut State)) {
        let mut state = self.state();
        change(&mut state);
        for child in state.children() {
            child.broadcast(change);
        }
        self.0.changed.notify_all();
    }
}

impl State {
    fn children(&self) -> Vec<Control> {
        self.children.iter().filter_map(Weak::upgrade).map(Control).collect()
    }

    fn stop(&mut self, reason: Stop) {
        self.stop.get_or_insert(reason);
        self.signal(Signal::KILL);
        for file in self.temporary_files.drain(..) {
            // Its owner may have removed it already.
            let _ = std::fs::remove_file(file);
        }
    }

    fn pause(&mut self) {
        self.pauses += 1;
        self.paused_since.get_or_insert_with(Instant::now);
        self.signal(Signal::STOP);
    }

    fn resume(&mut self) {
        self.pauses = self.pauses.saturating_sub(1);
        if self.pauses == 0
            && let Some(since) = self.paused_since.take()
        {
            self.paused_before += since.elapsed();
            self.signal(Signal::CONT);
        }
    }

    fn signal(&self, signal: Signal) {
        for &group in &self.process_groups {
            // It fails only if the whole group has ended.
            let _ = kill_process_group(group, signal);
        }
    }
}

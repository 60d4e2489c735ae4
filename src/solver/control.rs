//! A tree of switches that pause and stop work, together with the processes that the work has started.

use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use super::{Failure, Result};

#[derive(Clone, Default)]
pub struct Control(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
    deadline: Option<Instant>,
}

#[derive(Default)]
pub(super) struct State {
    cancelled: bool,
    /// How many of this control and its ancestors are paused.
    holds: usize,
    paused_since: Option<Instant>,
    paused_for: Duration,
    children: Vec<Weak<Shared>>,
    pub groups: Vec<u32>,
    pub files: Vec<PathBuf>,
}

impl Control {
    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The state, unless the work is cancelled. What is added to it while it is held cannot miss a cancellation.
    pub(super) fn running(&self) -> Result<MutexGuard<'_, State>> {
        let mut state = self.state();
        loop {
            let remaining = self.remaining().unwrap_or(Duration::from_secs(3600));
            if state.cancelled || remaining.is_zero() {
                return Err(Failure::Stopped);
            } else if state.holds == 0 {
                return Ok(state);
            }
            state = self.0.changed.wait_timeout(state, remaining).unwrap_or_else(PoisonError::into_inner).0;
        }
    }

    /// A control that pauses and stops with this one, and also stops after `limit`.
    pub fn child(&self, limit: Option<Duration>) -> Control {
        let own = limit.and_then(|limit| Instant::now().checked_add(limit));
        let deadline = own.into_iter().chain(self.0.deadline).min();
        let mut parent = self.state();
        let paused_since = parent.paused_since.map(|_| Instant::now());
        let state = State { cancelled: parent.cancelled, holds: parent.holds, paused_since, ..State::default() };
        let child = Arc::new(Shared { state: Mutex::new(state), changed: Condvar::new(), deadline });
        parent.children.retain(|child| child.strong_count() > 0);
        parent.children.push(Arc::downgrade(&child));
        Control(child)
    }

    pub fn remaining(&self) -> Option<Duration> {
        self.0.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// Waits while paused, and fails once stopped. Long computations call this every few milliseconds.
    pub fn proceed(&self) -> Result<()> {
        self.running().map(drop)
    }

    pub fn is_cancelled(&self) -> bool {
        self.state().cancelled
    }

    /// Starts a clock that stands still during pauses.
    pub fn stopwatch(&self) -> impl Fn() -> Duration + use<> {
        let (control, start, paused) = (self.clone(), Instant::now(), self.paused_for());
        move || start.elapsed().saturating_sub(control.paused_for().saturating_sub(paused))
    }

    pub(super) fn paused_for(&self) -> Duration {
        let state = self.state();
        state.paused_for + state.paused_since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// Kills the processes and removes the temporary files before it returns.
    pub fn cancel(&self) {
        self.broadcast(&|state| {
            state.cancelled = true;
            state.signal(libc::SIGKILL);
            state.files.drain(..).for_each(|file| _ = std::fs::remove_file(file));
        });
    }

    /// Each pause needs its own [`Control::resume`].
    pub fn pause(&self) {
        self.broadcast(&|state| {
            state.holds += 1;
            state.paused_since.get_or_insert_with(Instant::now);
            state.signal(libc::SIGSTOP);
        });
    }

    pub fn resume(&self) {
        self.broadcast(&|state| {
            state.holds = state.holds.saturating_sub(1);
            if let Some(since) = state.paused_since.take_if(|_| state.holds == 0) {
                state.paused_for += since.elapsed();
                state.signal(libc::SIGCONT);
            }
        });
    }

    fn broadcast(&self, change: &dyn Fn(&mut State)) {
        let mut state = self.state();
        change(&mut state);
        state.children.iter().filter_map(Weak::upgrade).for_each(|child| Control(child).broadcast(change));
        self.0.changed.notify_all();
    }

    /// Runs `work` on its own thread, so that a stop takes effect even in a stage that never looks at the control.
    /// Whatever the work started is stopped afterwards.
    pub fn supervise<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        const POLL: Duration = Duration::from_millis(20);
        const GRACE: Duration = Duration::from_millis(200);
        let (sender, receiver) = std::sync::mpsc::channel();
        let spawned = std::thread::Builder::new().spawn(move || sender.send(work()).is_ok());
        spawned.map_err(|error| Failure::because(format!("cannot start a thread: {error}")))?;
        let result = loop {
            match receiver.recv_timeout(self.remaining().map_or(POLL, |remaining| remaining.min(POLL))) {
                Ok(result) => break Ok(result),
                Err(std::sync::mpsc::RecvTimeoutError::Disconnected) => break Err(Failure::because("internal error")),
                Err(_) if self.is_cancelled() || self.remaining() == Some(Duration::ZERO) => {
                    self.cancel();
                    break receiver.recv_timeout(GRACE).map_err(|_| Failure::Stopped);
                }
                Err(_) => {}
            }
        };
        self.cancel();
        result
    }
}

impl State {
    fn signal(&self, signal: libc::c_int) {
        self.groups.iter().for_each(|&group| signal_group(group, signal));
    }
}

pub(super) fn signal_group(group: u32, signal: libc::c_int) {
    // SAFETY: `killpg` touches no memory. The group is that of a child of ours.
    unsafe { libc::killpg(group as libc::pid_t, signal) };
}

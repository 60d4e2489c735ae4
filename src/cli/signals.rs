//! SIGINT and SIGTERM stop the solvers, let the pending command be answered, and end the run.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::{Result, output};
use crate::solver::Control;

/// How long the main thread gets to answer and exit by itself.
const GRACE: Duration = Duration::from_millis(700);
/// How long the answer in its place may take, since standard output can be full.
const LAST_WORD: Duration = Duration::from_millis(200);

/// Whether the main thread is waiting for a command, and so will not notice.
static IS_IDLE: AtomicBool = AtomicBool::new(false);

/// Whether a `verify-call` has been read, and nobody has begun to answer it.
static OWES_ANSWER: Mutex<bool> = Mutex::new(false);

pub fn stop_on_signals(control: &Control) -> Result<()> {
    let (mut signals, control) = (Signals::new([SIGINT, SIGTERM, SIGHUP])?, control.clone());
    std::thread::Builder::new().spawn(move || {
        let Some(signal) = signals.forever().next() else { return };
        control.cancel();
        let start = Instant::now();
        while !IS_IDLE.load(Ordering::SeqCst) && start.elapsed() < GRACE {
            std::thread::sleep(Duration::from_millis(5));
        }
        if !IS_IDLE.load(Ordering::SeqCst) {
            let _ = std::thread::Builder::new().spawn(|| claim_answer().then(|| output::respond("unknown")));
            std::thread::sleep(LAST_WORD);
        }
        std::process::exit(128 + signal);
    })?;
    Ok(())
}

/// From now on, a signal that the main thread is too slow for answers `unknown` in its place.
pub fn owe_answer() {
    *OWES_ANSWER.lock() = true;
}

/// Whether the answer was still owed. It is then the caller's to give.
pub fn claim_answer() -> bool {
    std::mem::take(&mut OWES_ANSWER.lock())
}

/// Calls `answer` if an answer is owed. Until it returns, nobody else can claim that.
pub fn if_answer_is_owed(answer: impl FnOnce()) {
    let is_owed = OWES_ANSWER.lock();
    if *is_owed {
        answer();
    }
}

/// Runs `wait`, during which a signal ends the process at once.
pub fn idly<R>(wait: impl FnOnce() -> R) -> R {
    IS_IDLE.store(true, Ordering::SeqCst);
    let result = wait();
    IS_IDLE.store(false, Ordering::SeqCst);
    result
}

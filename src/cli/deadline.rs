//! Holds the limits in the stages that cannot be interrupted, such as reading a script. The process ends instead.

use std::io::{self, Read};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::{Result, output, signals};
use crate::dialogue::{ReadingClock, Settings};
use crate::solver::{Control, Stop};

/// Reading that ends within this after the time limit leaves the `verify-call` to answer, and the script to go on.
const GRACE: Duration = Duration::from_millis(500);
const MIN_SLEEP: Duration = Duration::from_millis(10);
/// The exit status of a run that ends without an answer.
const FAILURE: u8 = 1;

/// Whether the main thread waits for standard input. Work that was given up may still be running meanwhile.
static AWAITS_CLIENT: AtomicBool = AtomicBool::new(false);
/// Set once all output is written.
static FINAL_STATUS: OnceLock<u8> = OnceLock::new();

/// How the run ends in place of the main thread.
struct Ending {
    control: Control,
    status: u8,
    record: Box<dyn Fn() + Send + Sync>,
}

/// If such a stage passes a limit: answers `unknown`, calls `record`, and exits with `status`.
pub fn hold_limits(settings: &Settings, status: u8, record: impl Fn() + Send + Sync + 'static) -> Result<()> {
    let ending = Arc::new(Ending { control: settings.context.control.clone(), status, record: Box::new(record) });
    if let Some(timeout) = settings.timeout {
        watch_reading(settings.reading.clone(), timeout.saturating_add(GRACE), ending.clone())?;
    }
    let clock = settings.reading.clone();
    settings.context.budget.on_overdraft(move |limit| {
        if let Some(&status) = FINAL_STATUS.get() {
            std::process::exit(status.into());
        }
        clock.if_reading(|_| ending.answer_unknown(&format!("{limit} while the input was being read")));
        signals::if_answer_is_owed(|| ending.answer_unknown(&limit.to_string()));
        if AWAITS_CLIENT.load(Ordering::SeqCst) {
            ending.exit(&limit.to_string(), FAILURE);
        }
    });
    Ok(())
}

/// Says that only tidying up is left. Work that was given up may pass a limit meanwhile, which then cuts that short.
pub fn finish(status: u8) -> ExitCode {
    ExitCode::from(*FINAL_STATUS.get_or_init(|| status))
}

fn watch_reading(clock: ReadingClock, limit: Duration, ending: Arc<Ending>) -> Result<()> {
    std::thread::Builder::new().spawn(move || {
        loop {
            std::thread::sleep(limit.saturating_sub(clock.elapsed()).max(MIN_SLEEP));
            clock.if_reading(|elapsed| {
                if elapsed >= limit {
                    ending.answer_unknown(&format!("{} while the input was being read", Stop::WallTime));
                }
            });
        }
    })?;
    Ok(())
}

impl Ending {
    fn answer_unknown(&self, cause: &str) -> ! {
        let answered = output::respond("unknown");
        (self.record)();
        self.exit(cause, if answered.is_ok() { self.status } else { FAILURE })
    }

    fn exit(&self, cause: &str, status: u8) -> ! {
        output::note(&format!("note: {cause}, so the run ends here"));
        self.control.cancel();
        std::process::exit(status.into())
    }
}

/// Standard input, whose pace is the client's. Waiting for it is not reading.
pub struct Stdin(pub ReadingClock);

impl Read for Stdin {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        AWAITS_CLIENT.store(true, Ordering::SeqCst);
        let count = self.0.pausing(|| io::stdin().read(buffer));
        AWAITS_CLIENT.store(false, Ordering::SeqCst);
        count
    }
}

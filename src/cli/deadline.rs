//! Holds `--timeout` while a script is read. That work cannot be interrupted, so the process ends instead.

use std::io::{self, Read};
use std::time::Duration;

use super::{Result, output};
use crate::dialogue::{ReadingClock, Settings};

/// Reading that ends within this after the limit leaves the `verify-call` to answer, and the script to go on.
const GRACE: Duration = Duration::from_millis(500);
const MIN_SLEEP: Duration = Duration::from_millis(10);

/// If reading alone outlasts the limit: answers `unknown`, calls `record`, and exits with `status`.
pub fn watch_reading(settings: &Settings, status: u8, record: impl Fn() + Send + 'static) -> Result<()> {
    let Some(limit) = settings.timeout.map(|timeout| timeout.saturating_add(GRACE)) else { return Ok(()) };
    let clock = settings.reading.clone();
    let give_up = move || {
        let answered = output::respond("unknown");
        output::note("note: the time ran out while the input was being read, so the run ends here");
        record();
        std::process::exit(if answered.is_ok() { status.into() } else { 1 })
    };
    std::thread::Builder::new().spawn(move || {
        loop {
            std::thread::sleep(limit.saturating_sub(clock.elapsed()).max(MIN_SLEEP));
            clock.if_reading(|elapsed| {
                if elapsed >= limit {
                    give_up();
                }
            });
        }
    })?;
    Ok(())
}

/// Standard input, whose pace is the client's. Waiting for it is not reading.
pub struct Stdin(pub ReadingClock);

impl Read for Stdin {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.pausing(|| io::stdin().read(buffer))
    }
}

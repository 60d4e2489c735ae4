//! The line that shows, on a terminal, who is working on a `verify-call`.

use std::io::IsTerminal;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// A shorter call shows no line.
const DELAY: Duration = Duration::from_secs(1);

/// `None` if nobody would see it, or if the log would run into it.
pub fn line() -> Option<ProgressBar> {
    (std::io::stderr().is_terminal() && !tracing::enabled!(tracing::Level::INFO)).then(ProgressBar::hidden)
}

/// Shows the line if `work` takes long, and clears it afterwards.
pub fn during<R>(line: Option<ProgressBar>, work: impl FnOnce() -> R) -> R {
    let Some(line) = line else { return work() };
    let (finished, waiting) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            line.reset();
            if waiting.recv_timeout(DELAY) == Err(RecvTimeoutError::Timeout) {
                let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}");
                line.set_style(style.unwrap_or(ProgressStyle::default_spinner()));
                line.set_draw_target(ProgressDrawTarget::stderr());
                let _ = waiting.recv();
                line.finish_and_clear();
                line.set_draw_target(ProgressDrawTarget::hidden());
            }
        });
        let result = work();
        drop(finished);
        result
    })
}

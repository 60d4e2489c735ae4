//! `--all-checks`: a status for each annotation of a `verify-call`, in the time that its verdict leaves.

mod inquiry;
mod list;
mod question;

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

pub use list::{Check, Status};

use super::answer::{Conclusion, Verdict};
use super::script::Call;
use super::settings::Settings;
use crate::solver::{Context, Control};
use inquiry::Inquiry;

/// It begins with the call, and shares its time limit.
pub struct Survey {
    inquiry: Inquiry,
    context: Context,
    start: Instant,
    /// Whether only the traces that the script selects are in question.
    is_selected: bool,
    head_start: Option<HeadStart>,
}

/// A verdict that is late may never come. So from half of the time limit on, the checks are taken up beside it.
struct HeadStart {
    control: Control,
    /// Dropping it ends the wait.
    waiting: Sender<()>,
    worker: JoinHandle<Inquiry>,
}

impl Survey {
    pub(super) fn begin(call: &Call, settings: &Settings) -> Survey {
        let limit = settings.timeout.map(|timeout| timeout.saturating_sub(settings.reading.elapsed()));
        let context = Context { control: settings.context.control.child(limit), ..settings.context.part("checks") };
        let (inquiry, is_selected) = (Inquiry::new(&call.task, &settings.portfolio), !call.traces.is_empty());
        let has_parts = inquiry.list.checks.len() > 1 && !is_selected && call.unsupported.is_none();
        let head_start =
            limit.filter(|_| has_parts).and_then(|limit| HeadStart::after(limit / 2, inquiry.clone(), &context));
        Survey { inquiry, context, start: Instant::now(), is_selected, head_start }
    }

    /// The checks, in the order of the script.
    pub fn finish(self, conclusion: &Conclusion) -> Vec<Check> {
        let mut inquiry = self.head_start.and_then(HeadStart::end).unwrap_or(self.inquiry);
        conclusion.report.witness.iter().for_each(|checked| inquiry.learn(checked));
        if !self.is_selected && conclusion.verdict != Verdict::Unsupported {
            // A part is often about as hard as the whole.
            inquiry.first_turn = inquiry.first_turn.max(2 * self.start.elapsed());
            inquiry.pursue(&self.context);
        }
        let mut checks = inquiry.list.checks;
        checks.sort_by_key(|check| (check.span.file, check.span.start));
        checks
    }
}

impl HeadStart {
    fn after(delay: Duration, mut inquiry: Inquiry, context: &Context) -> Option<HeadStart> {
        let context = Context { control: context.control.child(None), ..context.clone() };
        let (control, (waiting, wait)) = (context.control.clone(), channel());
        let work = move || {
            if wait.recv_timeout(delay) == Err(RecvTimeoutError::Timeout) {
                inquiry.pursue_parts(&context);
            }
            inquiry
        };
        Some(HeadStart { control, waiting, worker: std::thread::Builder::new().spawn(work).ok()? })
    }

    fn end(self) -> Option<Inquiry> {
        drop(self.waiting);
        self.control.cancel();
        self.worker.join().ok()
    }
}

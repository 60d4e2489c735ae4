//! What the user asks for, and the same once it is resolved against the machine.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::ReadingClock;
use crate::cfa::Reading;
use crate::check::{Objection, Outcome, replay};
use crate::explain::{Story, follow};
use crate::horn::Encoding;
use crate::portfolio::{Portfolio, Rules, load_config};
use crate::program::{EntryRequires, Task};
use crate::solver::{Budget, ConfigError, Context, Dump, Limits, Smt};
use crate::witness::Trace;

/// How to verify. The default races the whole portfolio on all cores, with no time limit.
///
/// ```
/// use std::time::Duration;
/// let options = svhorn::Options::default().timeout(Duration::from_secs(10)).solver("z3");
/// ```
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(crate) timeout: Option<Duration>,
    pub(crate) cpu_time: Option<Duration>,
    pub(crate) memory: Option<u64>,
    pub(crate) jobs: Option<usize>,
    pub(crate) solvers: Vec<String>,
    pub(crate) without: Vec<String>,
    pub(crate) config: Option<PathBuf>,
    pub(crate) dump: Option<PathBuf>,
    pub(crate) entry_requires: EntryRequires,
    pub(crate) encoding: Encoding,
    pub(crate) seed: Option<u32>,
}

impl Options {
    /// Limits the wall time of each `verify-call`, after which its verdict is unknown. Parsing is not limited.
    pub fn timeout(self, limit: Duration) -> Self {
        Options { timeout: Some(limit), ..self }
    }

    /// Lets at most this many searches run at a time.
    pub fn jobs(self, count: usize) -> Self {
        Options { jobs: Some(count), ..self }
    }

    /// Picks a member of the portfolio, or all members of an engine. Once any is picked, only those search.
    pub fn solver(mut self, name: &str) -> Self {
        self.solvers.push(name.to_string());
        self
    }

    /// Takes the portfolio from this `solvers.toml`.
    pub fn config(self, path: impl Into<PathBuf>) -> Self {
        Options { config: Some(path.into()), ..self }
    }

    /// Chooses whether the entry procedure's `:requires` is assumed or checked.
    pub fn entry_requires(self, reading: EntryRequires) -> Self {
        Options { entry_requires: reading, ..self }
    }
}

#[derive(Clone)]
pub struct Settings {
    pub portfolio: Portfolio,
    /// Cancelling its control stops everything.
    pub context: Context,
    pub timeout: Option<Duration>,
    pub reading: ReadingClock,
    pub entry_requires: EntryRequires,
    /// These two are set if the command line overrides the script.
    pub produce_witnesses: bool,
    pub witness_channel: Option<String>,
    /// Whether the dialogue goes on after an ill-formed command.
    pub is_interactive: bool,
    /// Whether each annotation is to get a status of its own.
    pub all_checks: bool,
}

impl Settings {
    pub fn new(options: &Options) -> Result<Settings, ConfigError> {
        let config = load_config(options.config.as_deref())?;
        let mut members =
            if options.solvers.is_empty() { config.members.clone() } else { config.named(&options.solvers)? };
        let excluded = config.named(&options.without)?;
        members.retain(|member| excluded.iter().all(|other| other.name != member.name));
        let open = |folder: &PathBuf| {
            Dump::new(folder).map_err(|error| ConfigError(format!("cannot dump to {}: {error}", folder.display())))
        };
        let dump = options.dump.as_ref().map(open).transpose()?;
        let mut context = Context { dump, ..Context::new(config.locate(&config.checker)) };
        let limits = Limits { cpu_time: options.cpu_time, memory: options.memory };
        context.budget = Budget::start(limits, &context.control)
            .map_err(|error| ConfigError(format!("cannot measure the CPU time and the memory: {error}")))?;
        context.smt = context.smt.map(|launch| launch.within(&context.budget));
        let jobs = options.jobs.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        let rules = Rules { jobs, time_limit: None, progress: None };
        let portfolio = Portfolio {
            config: Arc::new(config),
            members,
            encoding: options.encoding,
            rules,
            seed: options.seed,
            earlier: Vec::new(),
        };
        let (timeout, entry_requires) = (options.timeout, options.entry_requires);
        Ok(Settings {
            portfolio,
            context,
            timeout,
            reading: ReadingClock::default(),
            entry_requires,
            produce_witnesses: false,
            witness_channel: None,
            is_interactive: false,
            all_checks: false,
        })
    }

    /// The part of a trace that can be run, with what the checker finds out about it.
    pub fn checked(&self, task: &Task, trace: &Trace) -> crate::check::Result<Trace> {
        let (task, given) = (task.clone(), trace.clone());
        match self.limited_check(move |context| replay(&task, &given, &mut Smt::new(context)))? {
            Outcome::Claimed(trace)
            | Outcome::Unfinished(trace, _)
            | Outcome::Unclaimed(trace, _)
            | Outcome::InvalidStep(trace, _) => Ok(trace),
            Outcome::Harmless(_) => Ok(trace.clone()),
            Outcome::Invalid(reason) | Outcome::NoLasso(reason) => Err(Objection::Rejected(reason)),
        }
    }

    /// Runs a trace again, under a time limit of its own, to tell what happens.
    pub fn story(&self, task: &Task, trace: &Trace, reading: Reading) -> crate::check::Result<Story> {
        let (task, trace) = (task.clone(), trace.clone());
        self.limited_check(move |context| follow(&task, &trace, reading, &mut Smt::new(context)))
    }

    /// As [`Settings::limited`]. If a limit leaves the check undecided, the reason says which.
    pub fn limited_check<T: Send + 'static>(
        &self,
        check: impl FnOnce(&Context) -> crate::check::Result<T> + Send + 'static,
    ) -> crate::check::Result<T> {
        self.limited(move |context| {
            let result = check(context);
            match (&result, context.control.stop_reason()) {
                (Err(Objection::Undecided(_)), Some(stop)) => Err(Objection::Undecided(stop.to_string())),
                _ => result,
            }
        })?
    }

    /// Runs `work` within the budget and what the reading has left of the time limit, and stops whatever it has started.
    pub fn limited<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Context) -> T + Send + 'static,
    ) -> crate::solver::Result<T> {
        let limit = self.timeout.map(|timeout| timeout.saturating_sub(self.reading.take()));
        let context = Context { control: self.context.control.child(limit), ..self.context.clone() };
        context.budget.enforce();
        context.control.clone().supervise(move || work(&context))
    }
}

/// Runs a piece of some work for at most `time`, and stops whatever it has started.
pub(super) fn within<T: Send + 'static>(
    time: Option<Duration>,
    context: &Context,
    work: impl FnOnce(&Context) -> T + Send + 'static,
) -> Option<T> {
    context.control.proceed().ok()?;
    let context = Context { control: context.control.child(time), ..context.clone() };
    context.control.clone().supervise(move || work(&context)).ok()
}

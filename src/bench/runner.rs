//! Runs every contender on every task that the results folder has no record of.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use itertools::{Itertools, iproduct};
use parking_lot::Mutex;

use super::attempt::Attempt;
use super::evidence::Evidence;
use super::journal::{self, Journal};
use super::measure::measure;
use super::record::{Answer, FORMAT, PORTFOLIO, Record, Setup};
use super::statistics::Statistics;
use super::{Error, Result, Shard, Task, machine};
use crate::solver::Dump;

/// How long past its own time limit svhorn may run before it is stopped from outside.
const GRACE: Duration = Duration::from_secs(10);

/// A solver under given settings.
pub(crate) struct Contender {
    pub setup: Setup,
    /// Whether it gives no witnesses, so that its word has to do.
    pub verdict_only: bool,
    /// The transformations, if all its members have the same.
    pub transform: Option<Vec<String>>,
}

/// One `svhorn bench`.
pub(crate) struct Run {
    /// The svhorn to start.
    pub executable: PathBuf,
    pub config: Option<PathBuf>,
    pub contenders: Vec<Contender>,
    pub tasks: Vec<Task>,
    pub shard: Shard,
    /// How many tasks run at once.
    pub jobs: usize,
    /// How many cores each of them may use.
    pub cores: usize,
    pub out: PathBuf,
}

type Job<'a> = (&'a Task, &'a Contender);

impl Run {
    /// Appends the missing records to the results folder, each as soon as it is known.
    pub fn complete(&self) -> Result<()> {
        let mut journal = Journal::open(&self.out, self.shard)?;
        let all: Vec<Job> = iproduct!(self.shard.select(&self.tasks), &self.contenders).collect();
        let pending = without_recorded(&all, &journal::read_folder(&self.out)?);
        let recorded = all.len() - pending.len();
        if recorded > 0 {
            eprintln!("resuming: {recorded} of {} runs are already recorded in {}", all.len(), self.out.display());
        }

        // A fixed name, so that the next run clears what a killed one left.
        let scratch = self.out.join(format!(".running-{}", self.shard));
        fs::create_dir_all(&scratch).map_err(Error::io(&scratch))?;
        let progress = progress_bar(pending.len());
        let result = self.run_all(pending, &scratch, |record| {
            progress.set_message(format!("{}: {}", record.setup.solver, record.task.escape_debug()));
            progress.inc(1);
            journal.append(record)
        });
        progress.finish_and_clear();
        result.and(fs::remove_dir_all(&scratch).map_err(Error::io(&scratch)))
    }

    /// If every task was refused, the first with the reason.
    pub fn total_failure(&self) -> Result<Option<String>> {
        let tasks: HashSet<&str> = self.shard.select(&self.tasks).map(|task| task.name.as_str()).collect();
        let mut records = journal::read_folder(&self.out)?;
        records.retain(|record| {
            tasks.contains(record.task.as_str()) && self.contenders.iter().any(|each| each.setup == record.setup)
        });
        let first = records.first().filter(|_| records.iter().all(|record| record.answer == Answer::Error));
        Ok(first.map(|record| format!("{}: {}", record.task, record.detail.as_deref().unwrap_or_default())))
    }

    fn run_all(&self, jobs: Vec<Job>, scratch: &Path, mut keep: impl FnMut(&Record) -> Result<()>) -> Result<()> {
        let workers = self.jobs.min(jobs.len());
        let queue = Mutex::new(jobs.into_iter());
        let machine = &machine::description();
        let next = || queue.lock().next();
        thread::scope(|scope| {
            let (sender, finished) = mpsc::channel();
            for worker in 0..workers {
                let (sender, files) = (sender.clone(), scratch.join(worker.to_string()));
                // After an error nobody receives, which ends the workers.
                scope.spawn(
                    move || while next().is_some_and(|job| sender.send(self.run(job, machine, &files)).is_ok()) {},
                );
            }
            drop(sender);
            finished.into_iter().try_for_each(|record| keep(&record?))
        })
    }

    fn run(&self, (task, contender): Job, machine: &str, files: &Path) -> Result<Record> {
        let (setup, date, dump) = (&contender.setup, machine::now(), files.with_extension("dump"));
        let mut command = self.command(task, setup).map_err(Error::io(&self.out))?;
        let line = shell_words::join(
            [command.get_program()].into_iter().chain(command.get_args()).map(OsStr::to_string_lossy),
        );
        unless_missing(fs::remove_dir_all(&dump)).map_err(Error::io(&dump))?;
        let attempt = self.attempt(command.env(Dump::HORN_VARIABLE, &dump), setup, files)?;
        let outcome = attempt.outcome(setup.timeout_seconds, contender.verdict_only);
        let times = attempt.stats.times();
        let mut record = Record {
            incidents: attempt.incidents(&outcome),
            format: FORMAT,
            task: task.name.clone(),
            setup: setup.clone(),
            answer: outcome.answer,
            expected: task.expected,
            checked: outcome.checked,
            wall_seconds: rounded(attempt.measured.wall.as_secs_f64()),
            cpu_seconds: rounded(attempt.measured.cpu.as_secs_f64()),
            peak_memory_mb: (attempt.measured.peak_memory_mb * 10.0).round() / 10.0,
            cores: self.cores,
            winner: outcome.winner,
            detail: outcome.detail,
            cause: outcome.cause,
            kept: None,
            solver_seconds: times.map(|(solver, _)| rounded(solver)),
            checking_seconds: times.map(|(_, checking)| rounded(checking)),
            transform: contender.transform.clone(),
            machine: Some(machine.to_owned()),
            date: Some(date),
        };
        Evidence { dump: &dump, command: line, stderr: &attempt.stderr }.keep(&mut record, &self.out)?;
        Ok(record)
    }

    /// Runs svhorn once, with its output in files whose names begin with `files`.
    fn attempt(&self, command: &mut Command, setup: &Setup, files: &Path) -> Result<Attempt> {
        let [stdout, stderr, stats] = ["out", "err", "stats"].map(|ending| files.with_extension(ending));
        command.arg("--stats-file").arg(&stats);
        command.stdin(Stdio::null()).stdout(create_anew(&stdout)?).stderr(create_anew(&stderr)?);
        create_anew(&stats)?;

        let limit = Duration::try_from_secs_f64(setup.timeout_seconds).unwrap_or(Duration::MAX).saturating_add(GRACE);
        let measured = measure(command, limit).map_err(Error::io(&self.executable))?;
        Ok(Attempt {
            measured,
            stdout: read(&stdout)?,
            stderr: read(&stderr)?,
            stats: Statistics::read(&read(&stats)?),
        })
    }

    /// Its paths are absolute, so that it can be repeated anywhere.
    fn command(&self, task: &Task, setup: &Setup) -> io::Result<Command> {
        let mut command = Command::new(&self.executable);
        command.arg(format!("--timeout={}", setup.timeout_seconds));
        command.arg(format!("--encoding={}", setup.encoding));
        command.arg(format!("--jobs={}", self.cores));
        command.args(&setup.options);
        if setup.solver != PORTFOLIO {
            command.arg(format!("--solver={}", setup.solver));
        }
        if let Some(config) = &self.config {
            command.arg("--config").arg(std::path::absolute(config)?);
        }
        command.arg(&task.path);
        Ok(command)
    }
}

fn without_recorded<'a>(jobs: &[Job<'a>], records: &[Record]) -> Vec<Job<'a>> {
    let by_task = records.iter().into_group_map_by(|record| record.task.as_str());
    let is_recorded = |(task, contender): &Job| {
        by_task.get(task.name.as_str()).is_some_and(|found| found.iter().any(|record| record.setup == contender.setup))
    };
    jobs.iter().copied().filter(|job| !is_recorded(job)).collect()
}

/// Drawn only on a terminal.
fn progress_bar(length: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len}, about {eta} left  {wide_msg}");
    let bar = ProgressBar::new(length as u64).with_style(style.expect("the template is well-formed"));
    bar.enable_steady_tick(Duration::from_secs(1));
    bar
}

/// Unlinks first: the child of a killed run may still be writing to the old file.
fn create_anew(path: &Path) -> Result<File> {
    unless_missing(fs::remove_file(path)).and_then(|()| File::create(path)).map_err(Error::io(path))
}

fn unless_missing(removal: io::Result<()>) -> io::Result<()> {
    removal.or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

fn read(path: &Path) -> Result<String> {
    Ok(String::from_utf8_lossy(&fs::read(path).map_err(Error::io(path))?).into_owned())
}

/// To a tenth of a millisecond.
fn rounded(seconds: f64) -> f64 {
    (seconds * 1e4).round() / 1e4
}

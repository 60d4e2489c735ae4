//! Child processes that cannot outlive svhorn, fill its memory, or keep it waiting past a stop.

use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStderr, ChildStdin, ChildStdout, Stdio};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{Errno, retry_on_intr};
use rustix::process::{Pid, Resource, Rlimit, Signal, WaitOptions, kill_process_group, setrlimit, waitpgid};
use tempfile::NamedTempFile;
use wait_timeout::ChildExt;

use super::cause::lacks_memory;
use super::{Cause, Context, Control, Failure, Input, Launch, Result};
use crate::syntax::read_stream;

/// Far more than any witness that could be checked.
const MAX_OUTPUT_BYTES: u64 = 64 << 20;
/// Enough for the start of a stack trace. A message shows only the first line.
const MAX_ERROR_BYTES: usize = 2000;
/// How soon a reader notices that its time is up.
const POLL: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };
const NO_WAIT: Timespec = Timespec { tv_sec: 0, tv_nsec: 0 };
/// How long a solver that has closed its output may take to exit.
const EXIT_GRACE: Duration = Duration::from_millis(100);
/// How long svhorn's own exit waits for the solvers that it has killed.
const REAPING_GRACE: Duration = Duration::from_millis(300);

static UNREAPED: Mutex<usize> = Mutex::new(0);
static REAPED: Condvar = Condvar::new();

/// Waits briefly until every stopped solver is reaped, so that its CPU time counts as svhorn's.
pub fn await_processes() {
    REAPED.wait_while_for(&mut UNREAPED.lock(), |count| *count > 0, REAPING_GRACE);
}

/// Reading from it gives the standard output. Dropping it kills its whole process group.
pub(super) struct Process {
    child: Child,
    control: Control,
    stdout: ChildStdout,
    /// `None` once it has ended.
    stderr: Option<ChildStderr>,
    /// The start of its standard error.
    errors: Vec<u8>,
    time_limit: Option<TimeLimit>,
    /// See [`die_with_writer`].
    _lifeline: PipeWriter,
}

/// When reading gives up, on a clock that stands still during pauses.
struct TimeLimit {
    limit: Duration,
    elapsed: Box<dyn Fn() -> Duration + Send>,
}

impl Process {
    pub fn spawn(launch: &Launch, control: &Control) -> Result<(Process, ChildStdin)> {
        let failed = |error: io::Error| Failure::because(format!("cannot start {}: {error}", launch.program.display()));
        let (watched, lifeline) = io::pipe().map_err(failed)?;
        let data_bytes = launch.allocation_limit().saturating_mul(1 << 20);
        let mut command = launch.command();
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0);
        // SAFETY: `confine` makes only system calls that are safe between `fork` and `exec`.
        unsafe {
            command.pre_exec(move || {
                confine(data_bytes, &watched);
                Ok(())
            });
        }

        let mut state = control.state_once_running()?;
        let mut child = command.spawn().map_err(failed)?;
        state.process_groups.push(Pid::from_child(&child));
        drop(state);
        *UNREAPED.lock() += 1;

        let stdin = child.stdin.take().expect("standard input is piped");
        let process = Process {
            stdout: child.stdout.take().expect("standard output is piped"),
            stderr: child.stderr.take(),
            child,
            control: control.clone(),
            errors: Vec::new(),
            time_limit: None,
            _lifeline: lifeline,
        };
        Ok((process, stdin))
    }

    /// Reading fails once this much time has passed outside pauses.
    pub fn set_time_limit(&mut self, limit: Option<Duration>) {
        self.time_limit = limit.map(|limit| TimeLimit { limit, elapsed: Box::new(self.control.stopwatch()) });
    }

    pub fn has_timed_out(&self) -> bool {
        self.time_limit.as_ref().is_some_and(|time| (time.elapsed)() >= time.limit)
    }

    /// The start of its standard error.
    pub fn errors(&self) -> String {
        String::from_utf8_lossy(&self.errors).into_owned()
    }

    /// How it ended and what it complained of, for a message.
    pub fn describe_exit(&mut self) -> String {
        let grace = if self.has_timed_out() { Duration::ZERO } else { EXIT_GRACE };
        let status = match self.child.wait_timeout(grace) {
            Ok(Some(status)) => status.to_string(),
            _ => "still running".to_string(),
        };
        // What it wrote last may still be in the pipe.
        let _ = self.await_output(&NO_WAIT);
        match self.errors().lines().find(|line| !line.trim().is_empty()) {
            Some(line) => format!("{status}: {}", line.trim()),
            None => status,
        }
    }

    /// Returns whether standard output can be read. Meanwhile it drains standard error, which would block when full.
    fn await_output(&mut self, wait: &Timespec) -> io::Result<bool> {
        let mut pipes = vec![PollFd::new(&self.stdout, PollFlags::IN)];
        if let Some(stderr) = &self.stderr {
            pipes.push(PollFd::new(stderr, PollFlags::IN));
        }
        match poll(&mut pipes, Some(wait)) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
        let has_output = !pipes[0].revents().is_empty();
        let has_errors = pipes.get(1).is_some_and(|pipe| !pipe.revents().is_empty());
        if has_errors {
            self.read_errors();
        }
        Ok(has_output)
    }

    fn read_errors(&mut self) {
        let Some(stderr) = &mut self.stderr else { return };
        let mut buffer = [0; 4096];
        match stderr.read(&mut buffer) {
            Ok(0) | Err(_) => self.stderr = None,
            Ok(count) => {
                self.errors.extend(&buffer[..count]);
                self.errors.truncate(MAX_ERROR_BYTES);
            }
        }
    }
}

impl Read for Process {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if self.control.proceed().is_err() || self.has_timed_out() {
                return Err(io::ErrorKind::TimedOut.into());
            }
            if self.await_output(&POLL)? {
                return self.stdout.read(buffer);
            }
            // A child of the solver may keep the pipe open after the solver has ended.
            let has_exited = self.child.try_wait()?.is_some();
            if has_exited && !self.await_output(&NO_WAIT)? {
                return Ok(0);
            }
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let group = Pid::from_child(&self.child);
        self.control.state().process_groups.retain(|&other| other != group);
        // Both fail only if there is nothing left to kill or to wait for.
        let _ = kill_process_group(group, Signal::KILL);
        let _ = self.child.wait();
        // Under a budget, svhorn has adopted the solver's own children.
        while retry_on_intr(|| waitpgid(group, WaitOptions::empty())).is_ok() {}
        *UNREAPED.lock() -= 1;
        REAPED.notify_all();
    }
}

/// Runs in the child, before the solver does.
fn confine(data_bytes: u64, lifeline: &PipeReader) {
    // Unlike a cap on the address space, that on data lets a JVM reserve what it never uses.
    for (resource, bytes) in [(Resource::Core, 0), (Resource::Data, data_bytes)] {
        // It fails if the user has set a lower limit, which then stays.
        let _ = setrlimit(resource, Rlimit { current: Some(bytes), maximum: Some(bytes) });
    }
    die_with_writer(lifeline);
}

/// Asks the kernel to kill this process group when the other end of the pipe closes, however svhorn ends. Unlike
/// a parent-death signal, that reaches the solver's own children too. `rustix` lacks these requests.
#[cfg(target_os = "linux")]
fn die_with_writer(pipe: &PipeReader) {
    const F_SETSIG: libc::c_int = 10;
    let pipe = std::os::fd::AsRawFd::as_raw_fd(pipe);
    // SAFETY: the descriptor is open, and these calls touch no memory.
    unsafe {
        libc::fcntl(pipe, libc::F_SETFD, 0);
        libc::fcntl(pipe, libc::F_SETOWN, -libc::getpid());
        libc::fcntl(pipe, F_SETSIG, libc::SIGKILL);
        libc::fcntl(pipe, libc::F_SETFL, libc::O_ASYNC);
    }
}

#[cfg(not(target_os = "linux"))]
fn die_with_writer(_: &PipeReader) {}

/// Runs a solver on one problem, and makes sense of its output with `read`. If that fails, the error also says
/// how the solver ended.
pub fn run<T>(
    launch: &Launch,
    input: Input,
    problem: String,
    context: &Context,
    read: impl FnOnce(&str) -> Result<T>,
) -> Result<T> {
    let launch = &launch.within(&context.budget);
    let mut log = context.dump.as_ref().map(|dump| dump.open(&context.label, launch, input));
    if let Some(log) = &mut log {
        log.query(&problem);
    }
    let (mut process, _file) = start(launch, input, problem, &context.control)?;

    let mut bytes = Vec::new();
    let count = (&mut process).take(MAX_OUTPUT_BYTES).read_to_end(&mut bytes);
    let output = read_stream(bytes.as_slice()).map_err(Failure::because)?;
    if let Some(log) = &mut log {
        log.reply(&output);
    }
    context.control.proceed()?;
    let result = if count.map_err(Failure::because)? as u64 == MAX_OUTPUT_BYTES {
        Err(Failure::because(format!("printed more than {} MiB", MAX_OUTPUT_BYTES >> 20)))
    } else {
        read(&output).map_err(|failure| Failure::because(format!("{failure} ({})", process.describe_exit())))
    };
    let errors = process.errors();
    if let Some(log) = &log {
        log.errors(&errors);
    }
    context.tally.set_breakdown(match result {
        // The memory may have run out between the answer and its witness.
        Ok(_) => (lacks_memory(&output) || lacks_memory(&errors)).then_some(Cause::Memory),
        Err(_) => Some(Cause::of_silence(&output, &errors)),
    });
    result
}

/// Starts a solver and hands it its problem. The file, if it takes one, is removed when dropped.
fn start(
    launch: &Launch,
    input: Input,
    problem: String,
    control: &Control,
) -> Result<(Process, Option<NamedTempFile>)> {
    match input {
        Input::Tempfile => {
            let file = problem_file(&problem, control)?;
            let (process, _) = Process::spawn(&launch.with_file(file.path()), control)?;
            Ok((process, Some(file)))
        }
        Input::Pipe => {
            let (process, mut stdin) = Process::spawn(launch, control)?;
            // On its own thread, since a solver may print before it has read everything.
            std::thread::Builder::new().spawn(move || stdin.write_all(problem.as_bytes())).map_err(Failure::because)?;
            Ok((process, None))
        }
    }
}

fn problem_file(problem: &str, control: &Control) -> Result<NamedTempFile> {
    let failed = |error: io::Error| Failure::because(format!("cannot write a temporary file: {error}"));
    let mut state = control.state_once_running()?;
    let mut file = tempfile::Builder::new().prefix("svhorn-").suffix(".smt2").tempfile().map_err(failed)?;
    state.temporary_files.push(file.path().to_owned());
    drop(state);
    file.write_all(problem.as_bytes()).map_err(failed)?;
    Ok(file)
}

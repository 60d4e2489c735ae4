//! Child processes that cannot outlive svhorn, fill its memory, or keep it waiting past a stop.

use std::io::{self, PipeWriter, Read, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdin, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use wait_timeout::ChildExt;

use super::control::signal_group;
use super::{Context, Control, Failure, Input, Launch, Result};

const MAX_OUTPUT_BYTES: u64 = 64 << 20;
const MAX_ERROR_BYTES: usize = 2000;
const POLL_MILLISECONDS: libc::c_int = 50;

static ALIVE: AtomicUsize = AtomicUsize::new(0);

/// Waits briefly until every stopped solver is reaped, so that its CPU time counts as svhorn's.
pub fn await_processes() {
    let start = Instant::now();
    while ALIVE.load(Ordering::SeqCst) > 0 && start.elapsed() < Duration::from_millis(300) {
        std::thread::sleep(Duration::from_micros(200));
    }
}

/// Reading from it gives the standard output. Dropping it kills its whole process group.
pub(super) struct Process {
    child: Child,
    control: Control,
    /// The start of its standard error.
    errors: Vec<u8>,
    /// When reading gives up, on a clock that stands still during pauses.
    patience: Option<Box<dyn Fn() -> bool + Send>>,
    _lifeline: PipeWriter,
}

impl Process {
    pub fn spawn(launch: &Launch, control: &Control) -> Result<(Process, ChildStdin)> {
        let failed = |error: io::Error| Failure::because(format!("cannot start {}: {error}", launch.program.display()));
        let (watched, lifeline) = io::pipe().map_err(failed)?;
        let (descriptor, memory) = (watched.as_raw_fd(), launch.memory.saturating_mul(1 << 20));
        let mut command = launch.command();
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0);
        // SAFETY: the closure makes only system calls that are safe between `fork` and `exec`.
        unsafe {
            command.pre_exec(move || {
                libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
                // Unlike a cap on the address space, this one lets a JVM reserve what it never uses.
                libc::setrlimit(libc::RLIMIT_DATA, &libc::rlimit { rlim_cur: memory, rlim_max: memory });
                die_with_writer(descriptor);
                Ok(())
            });
        }
        let mut state = control.running()?;
        let mut child = command.spawn().map_err(failed)?;
        state.groups.push(child.id());
        drop(state);
        ALIVE.fetch_add(1, Ordering::SeqCst);
        let input = child.stdin.take();
        let process =
            Process { child, control: control.clone(), errors: Vec::new(), patience: None, _lifeline: lifeline };
        Ok((process, input.ok_or(Failure::because("no pipe to the solver"))?))
    }

    pub fn set_patience(&mut self, limit: Option<Duration>) {
        let elapsed = self.control.stopwatch();
        self.patience = limit.map(|limit| Box::new(move || elapsed() < limit) as _);
    }

    pub fn has_lost_patience(&self) -> bool {
        self.patience.as_ref().is_some_and(|patient| !patient())
    }

    /// How it ended and what it complained of, for a message.
    pub fn epitaph(&mut self) -> String {
        let grace = Duration::from_millis(if self.has_lost_patience() { 0 } else { 100 });
        let status = match self.child.wait_timeout(grace) {
            Ok(Some(status)) => status.to_string(),
            _ => "still running".to_string(),
        };
        match String::from_utf8_lossy(&self.errors).lines().find(|line| !line.trim().is_empty()) {
            Some(line) => format!("{status}: {}", line.trim()),
            None => status,
        }
    }

    fn read_errors(&mut self) {
        let mut buffer = [0; 4096];
        match self.child.stderr.as_mut().map(|stderr| stderr.read(&mut buffer)) {
            Some(Ok(count @ 1..)) => {
                self.errors.extend(buffer[..count].iter().take(MAX_ERROR_BYTES.saturating_sub(self.errors.len())))
            }
            _ => self.child.stderr = None,
        }
    }
}

/// Asks the kernel to kill this process group when the other end of the pipe closes, however svhorn ends. Unlike
/// a parent-death signal, that reaches the solver's own children too.
#[cfg(target_os = "linux")]
unsafe fn die_with_writer(pipe: RawFd) {
    const F_SETSIG: libc::c_int = 10;
    // SAFETY: these calls touch no memory.
    unsafe {
        libc::fcntl(pipe, libc::F_SETFD, 0);
        libc::fcntl(pipe, libc::F_SETOWN, -libc::getpid());
        libc::fcntl(pipe, F_SETSIG, libc::SIGKILL);
        libc::fcntl(pipe, libc::F_SETFL, libc::O_ASYNC);
    }
}

#[cfg(not(target_os = "linux"))]
unsafe fn die_with_writer(_: RawFd) {}

impl Read for Process {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut has_exited = false;
        loop {
            if self.control.proceed().is_err() || self.has_lost_patience() {
                return Err(io::ErrorKind::TimedOut.into());
            }
            let pipes = [
                self.child.stdout.as_ref().map(AsRawFd::as_raw_fd),
                self.child.stderr.as_ref().map(AsRawFd::as_raw_fd),
            ];
            let mut watched =
                pipes.map(|pipe| libc::pollfd { fd: pipe.unwrap_or(-1), events: libc::POLLIN, revents: 0 });
            // SAFETY: `watched` holds the two entries that the call is told of.
            unsafe { libc::poll(watched.as_mut_ptr(), 2, if has_exited { 0 } else { POLL_MILLISECONDS }) };
            if watched[1].revents != 0 {
                self.read_errors();
            }
            match &mut self.child.stdout {
                Some(stdout) if watched[0].revents != 0 => return stdout.read(buffer),
                // A child of the solver may keep the pipe open.
                _ if has_exited => return Ok(0),
                _ => has_exited = self.child.try_wait()?.is_some(),
            }
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let group = self.child.id();
        self.control.state().groups.retain(|&other| other != group);
        signal_group(group, libc::SIGKILL);
        let _ = self.child.wait();
        ALIVE.fetch_sub(1, Ordering::SeqCst);
    }
}

/// Runs a solver on one problem, and makes sense of its output with `read`. If that fails, the error also says
/// how the solver ended.
pub fn run<T>(
    launch: &Launch,
    input: Input,
    problem: String,
    context: &Context,
    read: impl FnOnce(&str) -> Result<T>,
) -> Result<T> {
    let mut log = context.dump.as_ref().map(|dump| dump.open(&context.label, launch, input));
    log.iter_mut().for_each(|log| log.query(&problem));
    let file = (input == Input::Tempfile).then(|| problem_file(&problem, &context.control)).transpose()?;
    let launch = file.as_ref().map_or(launch.clone(), |file| launch.with_file(file.path()));
    let (mut process, mut stdin) = Process::spawn(&launch, &context.control)?;
    if file.is_none() {
        // On its own thread, since a solver may print before it has read everything.
        std::thread::Builder::new().spawn(move || stdin.write_all(problem.as_bytes())).map_err(Failure::because)?;
    } else {
        drop(stdin);
    }
    let mut output = Vec::new();
    let count = (&mut process).take(MAX_OUTPUT_BYTES).read_to_end(&mut output);
    let output = String::from_utf8_lossy(&output).into_owned();
    log.iter_mut().for_each(|log| log.reply(&output));
    context.control.proceed()?;
    match count.map_err(Failure::because)? as u64 {
        MAX_OUTPUT_BYTES => Err(Failure::because(format!("printed more than {} MiB", MAX_OUTPUT_BYTES >> 20))),
        _ => read(&output).map_err(|failure| Failure::because(format!("{failure} ({})", process.epitaph()))),
    }
}

fn problem_file(problem: &str, control: &Control) -> Result<tempfile::NamedTempFile> {
    let failed = |error: io::Error| Failure::because(format!("cannot write a temporary file: {error}"));
    let mut state = control.running()?;
    let mut file = tempfile::Builder::new().prefix("svhorn-").suffix(".smt2").tempfile().map_err(failed)?;
    state.files.push(file.path().to_owned());
    drop(state);
    file.write_all(problem.as_bytes()).map_err(failed)?;
    Ok(file)
}

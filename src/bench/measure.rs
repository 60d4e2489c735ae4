//! Runs a child process to its end and says what it cost.

use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{io, mem, thread};

/// How long a child has between the request to end and being killed.
const LAST_WORDS: Duration = Duration::from_secs(2);
/// `ru_maxrss` counts bytes on macOS and kibibytes elsewhere.
const RSS_UNIT: f64 = if cfg!(target_os = "macos") { 1.0 } else { 1024.0 };

pub(super) struct Measurement {
    pub status: ExitStatus,
    /// Whether the child had to be stopped.
    pub overran: bool,
    pub wall: Duration,
    /// Of the child and all descendants that were waited for.
    pub cpu: Duration,
    /// Of the largest of those processes.
    pub peak_memory_mb: f64,
}

/// Runs `command`, and stops it if it is still there after `limit`.
pub(super) fn measure(command: &mut Command, limit: Duration) -> io::Result<Measurement> {
    // Ctrl-C must reach only us: a child would answer `unknown`, and that might be recorded.
    command.process_group(0);
    end_with_this_thread(command);

    let start = Instant::now();
    let pid = command.spawn()?.id() as libc::pid_t;
    let (running, ended) = mpsc::channel();
    let watchdog = thread::spawn(move || stop_after(limit, pid, &ended));
    let waited = wait_without_reaping(pid);
    let wall = start.elapsed();
    drop(running);
    // The watchdog goes before the child is reaped, so that it cannot signal a new owner of the process id.
    let overran = watchdog.join().unwrap_or(true);
    waited?;

    let mut status = 0;
    // SAFETY: `rusage` is plain data, for which zeros are valid.
    let mut usage: libc::rusage = unsafe { mem::zeroed() };
    // SAFETY: both pointers are to live values of the right types.
    retry(|| unsafe { libc::wait4(pid, &mut status, 0, &mut usage) })?;
    Ok(Measurement {
        status: ExitStatus::from_raw(status),
        overran,
        wall,
        cpu: duration(usage.ru_utime) + duration(usage.ru_stime),
        peak_memory_mb: usage.ru_maxrss as f64 * RSS_UNIT / 1e6,
    })
}

/// Returns whether it had to send a signal.
fn stop_after(limit: Duration, pid: libc::pid_t, ended: &Receiver<()>) -> bool {
    let mut signalled = false;
    for (patience, signal) in [(limit, libc::SIGTERM), (LAST_WORDS, libc::SIGKILL)] {
        if ended.recv_timeout(patience) != Err(RecvTimeoutError::Timeout) {
            break;
        }
        // SAFETY: `kill` takes no pointers. The group is the child's own, and the child is not yet reaped.
        unsafe { libc::kill(-pid, signal) };
        signalled = true;
    }
    signalled
}

#[cfg(target_os = "linux")]
fn end_with_this_thread(command: &mut Command) {
    let ask = || {
        // SAFETY: this request takes no pointers.
        retry(|| unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGTERM as libc::c_ulong) })
    };
    // SAFETY: `ask` makes one system call and allocates nothing, as code between fork and exec must.
    unsafe { command.pre_exec(ask) };
}

/// Elsewhere, the child of a killed run ends at its own time limit.
#[cfg(not(target_os = "linux"))]
fn end_with_this_thread(_: &mut Command) {}

fn wait_without_reaping(pid: libc::pid_t) -> io::Result<()> {
    let mut info = mem::MaybeUninit::<libc::siginfo_t>::zeroed();
    // SAFETY: `info` is valid for writing.
    retry(|| unsafe { libc::waitid(libc::P_PID, pid as libc::id_t, info.as_mut_ptr(), libc::WEXITED | libc::WNOWAIT) })
}

/// Repeats a system call while signals interrupt it.
fn retry(mut call: impl FnMut() -> libc::c_int) -> io::Result<()> {
    while call() == -1 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok(())
}

fn duration(time: libc::timeval) -> Duration {
    Duration::from_secs(time.tv_sec as u64) + Duration::from_micros(time.tv_usec as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shell(script: &str, limit: Duration) -> Measurement {
        measure(Command::new("sh").args(["-c", script]), limit).unwrap()
    }

    #[test]
    fn the_work_of_grandchildren_counts() {
        // The inner shell spins until the kernel ends it, after one second of CPU time.
        let measured = shell("exec 2>&-; sh -c 'ulimit -c 0; ulimit -t 1; while :; do :; done'; exit 7", Duration::MAX);
        assert_eq!((measured.status.code(), measured.overran), (Some(7), false));
        assert!(measured.cpu > Duration::from_millis(500) && measured.peak_memory_mb > 0.0);
    }

    #[test]
    fn a_child_that_ignores_the_request_to_end_is_killed() {
        let measured = shell("trap '' TERM; sleep 600", Duration::from_millis(200));
        assert!(measured.overran && measured.status.signal().is_some());
    }
}

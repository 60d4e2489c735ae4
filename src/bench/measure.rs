//! Runs a child process to its end and says what it cost.

use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{io, mem, thread};

use rustix::io::retry_on_intr;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};

/// How long a child has between the request to end and being killed.
const GRACE: Duration = Duration::from_secs(2);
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
    let pid = Pid::from_child(&command.spawn()?);
    let (running, ended) = mpsc::channel();
    let watchdog = thread::spawn(move || stop_after(limit, pid, &ended));
    let waited = retry_on_intr(|| waitid(WaitId::Pid(pid), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT));
    let wall = start.elapsed();
    drop(running);
    // The watchdog goes before the child is reaped, so that it cannot signal a new owner of the process id.
    let overran = watchdog.join().unwrap_or(true);
    waited?;

    let (status, usage) = reap(pid)?;
    Ok(Measurement {
        status,
        overran,
        wall,
        cpu: duration(usage.ru_utime) + duration(usage.ru_stime),
        peak_memory_mb: usage.ru_maxrss as f64 * RSS_UNIT / 1e6,
    })
}

/// Returns whether it had to send a signal.
fn stop_after(limit: Duration, group: Pid, ended: &Receiver<()>) -> bool {
    let mut signalled = false;
    for (delay, signal) in [(limit, Signal::TERM), (GRACE, Signal::KILL)] {
        if ended.recv_timeout(delay) != Err(RecvTimeoutError::Timeout) {
            break;
        }
        // It fails only if the group has just ended.
        let _ = kill_process_group(group, signal);
        signalled = true;
    }
    signalled
}

#[cfg(target_os = "linux")]
fn end_with_this_thread(command: &mut Command) {
    let ask = || Ok(rustix::process::set_parent_process_death_signal(Some(Signal::TERM))?);
    // SAFETY: `ask` makes one system call and allocates nothing, as code between fork and exec must.
    unsafe { command.pre_exec(ask) };
}

/// Elsewhere, the child of a killed run ends at its own time limit.
#[cfg(not(target_os = "linux"))]
fn end_with_this_thread(_: &mut Command) {}

/// Collects a child that has already ended. Only `wait4` tells what one child has cost, and `rustix` lacks it.
fn reap(pid: Pid) -> io::Result<(ExitStatus, libc::rusage)> {
    let mut status = 0;
    // SAFETY: `rusage` is plain data, for which zeros are valid.
    let mut usage: libc::rusage = unsafe { mem::zeroed() };
    // SAFETY: both pointers are to live values of the right types.
    if unsafe { libc::wait4(pid.as_raw_pid(), &mut status, 0, &mut usage) } == -1 {
        return Err(io::Error::last_os_error());
    }
    Ok((ExitStatus::from_raw(status), usage))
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

//! What svhorn and the processes below it use, as the operating system counts it.

use std::collections::HashMap;
use std::time::Duration;

use rustix::process::Pid;
use rustix::time::{ClockId, clock_gettime};

#[derive(Default)]
pub(super) struct Usage {
    /// Of svhorn and all its descendants, whether they still run or not.
    pub cpu_time: Duration,
    /// Resident bytes. A page that two processes share counts for both.
    pub own_memory: u64,
    pub memory_by_group: HashMap<Pid, u64>,
}

fn own_cpu_time() -> Duration {
    Duration::try_from(clock_gettime(ClockId::ProcessCPUTime)).unwrap_or_default()
}

#[cfg(target_os = "linux")]
mod system {
    use procfs::process::{Process, Stat};

    use super::{Duration, Pid, Usage, own_cpu_time};

    /// Makes svhorn the parent of what a solver leaves behind, whose CPU time would otherwise be lost to the count.
    pub fn adopt_orphans() -> std::io::Result<()> {
        Ok(rustix::process::set_child_subreaper(Some(rustix::process::getpid()))?)
    }

    /// The `solvers` are measured even on a kernel that does not list a process's children.
    ///
    /// A process that ends hands its CPU time to its parent. Parents are read first, so none counts twice.
    pub fn measure(solvers: &[Pid]) -> std::io::Result<Usage> {
        let svhorn = Process::myself().map_err(std::io::Error::other)?;
        let stat = svhorn.stat().map_err(std::io::Error::other)?;
        let mut usage =
            Usage { cpu_time: own_cpu_time() + reaped_time(&stat), own_memory: resident(&stat), ..Usage::default() };

        let mut pending = children(&svhorn);
        pending.extend(solvers.iter().map(|solver| solver.as_raw_pid()));
        let mut seen = std::collections::HashSet::new();
        while let Some(id) = pending.pop() {
            if !seen.insert(id) {
                continue;
            }
            // It may have ended since it was listed.
            let Ok(process) = Process::new(id) else { continue };
            let Ok(stat) = process.stat() else { continue };
            usage.cpu_time += from_ticks(stat.utime + stat.stime) + reaped_time(&stat);
            if let Some(group) = Pid::from_raw(stat.pgrp) {
                *usage.memory_by_group.entry(group).or_default() += resident(&stat);
            }
            pending.extend(children(&process));
        }
        Ok(usage)
    }

    fn children(process: &Process) -> Vec<i32> {
        let mut found = Vec::new();
        let Ok(threads) = process.tasks() else { return found };
        for thread in threads.flatten() {
            found.extend(thread.children().unwrap_or_default().into_iter().map(u32::cast_signed));
        }
        found
    }

    fn resident(stat: &Stat) -> u64 {
        stat.rss * procfs::page_size()
    }

    /// The CPU time of the children that a process has waited for.
    fn reaped_time(stat: &Stat) -> Duration {
        from_ticks((stat.cutime + stat.cstime).unsigned_abs())
    }

    fn from_ticks(ticks: u64) -> Duration {
        Duration::from_secs_f64(ticks as f64 / procfs::ticks_per_second() as f64)
    }
}

/// Without `/proc`, svhorn sees only its own CPU time.
#[cfg(not(target_os = "linux"))]
mod system {
    use super::{Pid, Usage, own_cpu_time};

    pub fn adopt_orphans() -> std::io::Result<()> {
        tracing::warn!("on this system, only the CPU time of svhorn itself is measured");
        Ok(())
    }

    pub fn measure(_solvers: &[Pid]) -> std::io::Result<Usage> {
        Ok(Usage { cpu_time: own_cpu_time(), ..Usage::default() })
    }
}

pub(super) use system::{adopt_orphans, measure};

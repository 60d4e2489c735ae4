//! Holds the whole run to its CPU time and its memory.
//!
//! A thread measures what svhorn and its solvers use, the more often the closer a limit is. Without limits there is no
//! thread, and nothing is measured. Memory is not divided beforehand: any process may grow while there is room, and
//! when there is none, members of the race are evicted until the rest fits.

use std::cmp::Reverse;
use std::io;
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use rustix::process::Pid;

use super::control::{Control, Priority, Stop};
use super::usage::{self, Usage};

/// A measurement takes about a millisecond with a dozen solvers, so more frequent ones would be felt.
const MIN_INTERVAL: Duration = Duration::from_millis(10);
/// Keeps [`Budget::room`] fresh.
const MAX_INTERVAL: Duration = Duration::from_millis(200);
/// Bytes per second: about as fast as a few cores can fill fresh pages.
const FASTEST_GROWTH: f64 = 4e9;
/// One part in so many of the memory is kept free, for what grows between two measurements.
const RESERVE: u64 = 16;
/// Enough CPU time to wind up, and to answer the rest of a script with `unknown`.
const CPU_GRACE: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Default)]
pub struct Limits {
    pub cpu_time: Option<Duration>,
    /// In MiB.
    pub memory: Option<u64>,
}

/// The default has no limits.
#[derive(Clone, Default)]
pub struct Budget(Arc<Account>);

#[derive(Default)]
struct Account {
    limits: Limits,
    root: Control,
    /// What was left at the last measurement. Locked while the next is made and acted on.
    balance: Mutex<Balance>,
    on_overdraft: OnceLock<Box<dyn Fn(Stop) + Send + Sync>>,
}

#[derive(Clone, Copy, Default)]
struct Balance {
    cpu_time: Option<Duration>,
    bytes: Option<u64>,
    /// A limit that svhorn's own process has passed, although all work is stopped.
    overdraft: Option<Stop>,
}

/// Work that can be stopped on its own to free memory: a member of a race, or else a whole `verify-call`.
struct Tenant {
    control: Control,
    process_groups: Vec<Pid>,
}

impl Budget {
    /// Starts to hold all work below `root` to the limits.
    pub fn start(limits: Limits, root: &Control) -> io::Result<Budget> {
        let budget = Budget(Arc::new(Account { limits, root: root.clone(), ..Account::default() }));
        if budget.is_limited() {
            usage::adopt_orphans()?;
            budget.0.settle()?;
            let account = Arc::downgrade(&budget.0);
            std::thread::Builder::new().name("budget".into()).spawn(move || watch(&account))?;
        }
        Ok(budget)
    }

    /// Measures now, so that new work does not start on a budget that is spent.
    pub fn enforce(&self) {
        if self.is_limited() {
            self.0.settle_or_log();
        }
    }

    /// In MiB.
    pub fn memory_limit(&self) -> Option<u64> {
        self.0.limits.memory
    }

    /// The bytes that are free, if the memory is limited.
    pub fn room(&self) -> Option<u64> {
        self.0.balance.lock().bytes
    }

    /// Some stages, such as reading, cannot be stopped. If one of them passes a limit, only ending the process
    /// helps. `end` is then called after every measurement.
    pub fn on_overdraft(&self, end: impl Fn(Stop) + Send + Sync + 'static) {
        self.0.on_overdraft.get_or_init(|| Box::new(end));
    }

    fn is_limited(&self) -> bool {
        self.0.limits.cpu_time.is_some() || self.0.limits.memory.is_some()
    }
}

/// Runs for as long as anybody holds the budget.
fn watch(account: &Weak<Account>) {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    while let Some(account) = account.upgrade() {
        let balance = *account.balance.lock();
        std::thread::sleep(balance.lasts_at_least(cores).clamp(MIN_INTERVAL, MAX_INTERVAL));
        account.settle_or_log();
        let overdraft = account.balance.lock().overdraft;
        if let Some(limit) = overdraft
            && let Some(end) = account.on_overdraft.get()
        {
            end(limit);
        }
    }
}

impl Balance {
    fn lasts_at_least(&self, cores: usize) -> Duration {
        let cpu_time = self.cpu_time.map_or(Duration::MAX, |left| left / cores as u32);
        let memory = self.bytes.map_or(Duration::MAX, |left| Duration::from_secs_f64(left as f64 / FASTEST_GROWTH));
        cpu_time.min(memory)
    }
}

impl Account {
    /// Measures, and stops what does not fit.
    fn settle(&self) -> io::Result<()> {
        let mut balance = self.balance.lock();
        let mut tenants = Vec::new();
        for call in self.root.children() {
            collect_tenants(call, &mut tenants);
        }
        let solvers: Vec<Pid> = tenants.iter().flat_map(|tenant| tenant.process_groups.clone()).collect();
        let usage = usage::measure(&solvers)?;

        balance.overdraft = None;
        if let Some(limit) = self.limits.cpu_time {
            balance.cpu_time = Some(limit.saturating_sub(usage.cpu_time));
            if usage.cpu_time >= limit {
                self.root.stop(Stop::CpuTime);
            }
            if usage.cpu_time > limit.saturating_add(CPU_GRACE) {
                balance.overdraft = Some(Stop::CpuTime);
            }
        }
        if let Some(mebibytes) = self.limits.memory {
            let limit = mebibytes.saturating_mul(1 << 20);
            balance.bytes = Some(self.make_room(limit - limit / RESERVE, tenants, &usage));
            if usage.own_memory > limit {
                balance.overdraft = Some(Stop::Memory);
            }
        }
        Ok(())
    }

    /// The first measurement has worked, so a failure is a passing one, such as a lack of file descriptors.
    fn settle_or_log(&self) {
        if let Err(error) = self.settle() {
            tracing::info!("cannot measure the CPU time and the memory: {error}");
        }
    }

    /// Evicts tenants until the rest fit into `capacity`. Returns the bytes that are then free.
    fn make_room(&self, capacity: u64, mut tenants: Vec<Tenant>, usage: &Usage) -> u64 {
        let Some(for_solvers) = capacity.checked_sub(usage.own_memory) else {
            // The root goes on, since a later `verify-call` may fit.
            for call in self.root.children() {
                call.stop(Stop::Memory);
            }
            return 0;
        };
        tenants.retain(|tenant| tenant.memory(usage) > 0);
        tenants.sort_by_cached_key(|tenant| (tenant.claim(), Reverse(tenant.memory(usage))));
        let mut held: u64 = tenants.iter().map(|tenant| tenant.memory(usage)).sum();
        for tenant in tenants {
            if held <= for_solvers {
                break;
            }
            let bytes = tenant.memory(usage);
            let is_member = tenant.control.priority().is_some();
            let could_fit_alone = bytes <= for_solvers;
            tenant.control.stop(if is_member && could_fit_alone { Stop::Evicted { bytes } } else { Stop::Memory });
            held -= bytes;
        }
        for_solvers - held
    }
}

/// How strong a tenant's claim to its memory is, from the weakest.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    PausedSearch,
    RunningSearch,
    Check,
    WholeCall,
}

impl Tenant {
    fn memory(&self, usage: &Usage) -> u64 {
        self.process_groups.iter().filter_map(|group| usage.memory_by_group.get(group)).sum()
    }

    fn claim(&self) -> Claim {
        match self.control.priority() {
            Some(Priority::Searching) if self.control.is_paused() => Claim::PausedSearch,
            Some(Priority::Searching) => Claim::RunningSearch,
            Some(Priority::Checking | Priority::Replaying) => Claim::Check,
            None => Claim::WholeCall,
        }
    }
}

/// Adds the tenant of `control`, and the members below it. Stopped work is left out: its memory is as good as free.
fn collect_tenants(control: Control, tenants: &mut Vec<Tenant>) {
    let mut process_groups = Vec::new();
    let mut parts = vec![control.clone()];
    while let Some(part) = parts.pop() {
        if part.stop_reason().is_some() {
            continue;
        }
        process_groups.extend(&part.state().process_groups);
        for child in part.children() {
            if child.priority().is_some() {
                collect_tenants(child, tenants);
            } else {
                parts.push(child);
            }
        }
    }
    tenants.push(Tenant { control, process_groups });
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::CommandExt;
    use std::process::Command;

    use super::*;

    /// Why each of five members of 10 to 50 bytes is stopped, if svhorn itself holds 100.
    fn stops(capacity: u64) -> Vec<Option<Stop>> {
        let account = Account::default();
        let call = account.root.child(None);
        let mut usage = Usage { own_memory: 100, ..Usage::default() };
        let mut members = Vec::new();
        let mut processes = Vec::new();
        for (bytes, priority, is_paused) in [
            (10, Priority::Searching, true),
            (20, Priority::Searching, true),
            (30, Priority::Searching, false),
            (40, Priority::Searching, false),
            (50, Priority::Checking, true),
        ] {
            let member = call.child(None);
            member.set_priority(priority);
            if is_paused {
                member.pause();
            }
            let process = Command::new("sleep").arg("1000").process_group(0).spawn().unwrap();
            member.state().process_groups.push(Pid::from_child(&process));
            usage.memory_by_group.insert(Pid::from_child(&process), bytes);
            members.push(member);
            processes.push(process);
        }

        let mut tenants = Vec::new();
        collect_tenants(call.clone(), &mut tenants);
        account.make_room(capacity, tenants, &usage);
        let stops = members.iter().map(Control::stop_reason).collect();
        call.cancel();
        for mut process in processes {
            process.wait().unwrap();
        }
        stops
    }

    #[test]
    fn paused_searches_are_evicted_first_and_checks_last_each_from_the_largest() {
        let evicted = |bytes| Some(Stop::Evicted { bytes });
        assert_eq!(stops(250), [None; 5]);
        assert_eq!(stops(249), [None, evicted(20), None, None, None]);
        assert_eq!(stops(229), [evicted(10), evicted(20), None, None, None]);
        assert_eq!(stops(219), [evicted(10), evicted(20), None, evicted(40), None]);
        assert_eq!(stops(149), [evicted(10), evicted(20), evicted(30), evicted(40), Some(Stop::Memory)]);
        assert_eq!(stops(99), [Some(Stop::Memory); 5]);
    }
}

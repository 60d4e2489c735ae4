//! Where and when a run takes place, so that its times can be judged later.

use std::time::SystemTime;

use itertools::Itertools;

/// Its name, processor, cores, memory and system, as far as they are known.
pub(super) fn description() -> String {
    let system = rustix::system::uname();
    let [name, kernel, architecture] =
        [system.nodename(), system.sysname(), system.machine()].map(|c| c.to_string_lossy());
    let cores = std::thread::available_parallelism().ok().map(|cores| crate::syntax::counted(cores.get(), "core"));
    let [processor, memory] = hardware();
    let parts = [processor, cores, memory, Some(format!("{kernel} {architecture}"))];
    format!("{name} ({})", parts.into_iter().flatten().join(", "))
}

/// In UTC, as RFC 3339 writes it.
pub(super) fn now() -> String {
    humantime::format_rfc3339_seconds(SystemTime::now().max(SystemTime::UNIX_EPOCH)).to_string()
}

#[cfg(target_os = "linux")]
fn hardware() -> [Option<String>; 2] {
    use procfs::{CpuInfo, Current, Meminfo};
    let processor = CpuInfo::current().ok().and_then(|info| info.model_name(0).map(str::to_owned));
    [processor, Meminfo::current().ok().map(|info| format!("{:.0} GB", info.mem_total as f64 / 1e9))]
}

#[cfg(not(target_os = "linux"))]
fn hardware() -> [Option<String>; 2] {
    [None, None]
}

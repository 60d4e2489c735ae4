//! Finds the programs that `solvers.toml` names.

use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};

use super::config::Command;
use super::{Budget, Config, Failure, Result, SmtSolver};

/// In MiB, where the user sets no limit: enough for most problems, and a solver that runs wild leaves the machine usable.
const DEFAULT_MEMORY: u64 = 4096;

/// A command line that is ready to run.
#[derive(Clone, Debug)]
pub struct Launch {
    pub program: PathBuf,
    /// Where the solver itself is. For Eldarica that is not `program`, which is Java.
    pub location: PathBuf,
    /// What the way of starting it needs, before the configured arguments.
    prefix: Vec<OsString>,
    arguments: Vec<OsString>,
    /// In MiB, what `{memory}` stands for.
    memory: u64,
    /// The `memory` that `solvers.toml` gives it.
    own_cap: Option<u64>,
    /// How it is spoken to, if it is the checker.
    pub solver: SmtSolver,
}

/// Java's optimising compiler takes more time than it saves in a short run.
const QUICK_COMPILER_ONLY: &str = "-XX:TieredStopAtLevel=1";

/// Where `svhorn solvers install` puts solvers.
pub(super) fn data_folder() -> Option<PathBuf> {
    dirs::data_dir().map(|folder| folder.join("svhorn"))
}

/// The folder of an installed solver. An unpacked distribution has its own, next to the binary.
fn installed(name: &str) -> Option<PathBuf> {
    let bundled = std::env::current_exe().ok().and_then(|exe| Some(exe.parent()?.join("solvers")));
    bundled.into_iter().chain(data_folder()).map(|folder| folder.join(name)).find(|folder| folder.is_dir())
}

impl Config {
    /// The error says why the command is unavailable, and how to get it.
    pub fn locate(&self, command: &Command) -> Result<Launch> {
        let name = command.command.as_str();
        let arguments = command.arguments.iter().map(OsString::from).collect();
        let own_cap = command.memory;
        let memory = own_cap.unwrap_or(DEFAULT_MEMORY);
        if let Some(folder) = (name == "eld").then(|| installed("eldarica")).flatten() {
            return Ok(Launch { arguments, memory, own_cap, ..Launch::eldarica(&folder)? });
        }
        let program = match name.contains('/') {
            // Relative to the configuration, so that the current folder never decides what runs.
            true => which::which(self.path.as_deref().and_then(Path::parent).unwrap_or(Path::new("/")).join(name)),
            false => installed(name)
                .and_then(|folder| which::which(folder.join(name)).ok())
                .map_or_else(|| which::which(name), Ok),
        };
        let advice = match name {
            "z3" => "run `svhorn solvers install z3`",
            "eld" => "run `svhorn solvers install eldarica`",
            "golem" => "put a binary from https://github.com/usi-verification-and-security/golem/releases on PATH",
            _ => "put it on PATH, or give its path in solvers.toml",
        };
        let program = program.map_err(|_| Failure::because(format!("`{name}` was not found; {advice}")))?;
        let solver = command.solver.unwrap_or_else(|| SmtSolver::called(name));
        Ok(Launch { location: program.clone(), program, prefix: Vec::new(), arguments, memory, own_cap, solver })
    }
}

impl Launch {
    /// Java is called directly, because the stock `eld` script allows no cap on the heap.
    pub(super) fn eldarica(folder: &Path) -> Result<Launch> {
        let from_home = || which::which(PathBuf::from(std::env::var_os("JAVA_HOME")?).join("bin/java")).ok();
        let program = which::which("java").ok().or_else(from_home);
        let program = program.ok_or(Failure::because("Eldarica needs `java`, version 17 or later, on PATH"))?;
        let mut archive = OsString::from("-XX:SharedArchiveFile=");
        archive.push(folder.join("classes.jsa"));
        let flags = ["-Xss20m", "-XX:+UseSerialGC", QUICK_COMPILER_ONLY, "-XX:-UsePerfData", "-Xlog:disable"];
        let memory = ["-XX:MaxRAM={memory}m", "-XX:MaxRAMPercentage=60", "-XX:ErrorFile=/dev/null"];
        let mut prefix: Vec<OsString> = flags.into_iter().chain(memory).map(OsString::from).collect();
        prefix.extend(folder.join("classes.jsa").exists().then_some(archive));
        prefix.extend(["-cp".into(), folder.join("*").into(), "lazabs.Main".into()]);
        Ok(Launch {
            program,
            location: folder.to_owned(),
            prefix,
            arguments: Vec::new(),
            memory: DEFAULT_MEMORY,
            own_cap: None,
            solver: SmtSolver::default(),
        })
    }

    fn words(&self) -> impl Iterator<Item = OsString> {
        let filled = |word: &OsString| {
            word.to_str().map_or(word.clone(), |word| word.replace("{memory}", &self.memory.to_string()).into())
        };
        self.prefix.iter().chain(&self.arguments).map(filled)
    }

    pub(super) fn command(&self) -> std::process::Command {
        let mut command = std::process::Command::new(&self.program);
        command.args(self.words());
        // Half of a short Z3 run goes on faulting in fresh pages. With huge pages there are few to fault in.
        if std::env::var_os("GLIBC_TUNABLES").is_none() {
            let tunables = ["hugetlb=1", "mmap_threshold=33554432", "top_pad=8388608"];
            command.env("GLIBC_TUNABLES", tunables.map(|each| format!("glibc.malloc.{each}")).join(":"));
        }
        command
    }

    pub(super) fn with_file(&self, file: &Path) -> Launch {
        let filled = |word: &OsString| word.to_string_lossy().replace("{file}", &file.to_string_lossy()).into();
        Launch { arguments: self.arguments.iter().map(filled).collect(), ..self.clone() }
    }

    pub fn takes_seed(&self) -> bool {
        self.arguments.iter().any(|word| word.to_string_lossy().contains("{seed}"))
    }

    pub fn with_seed(&self, seed: u32) -> Launch {
        let filled = |word: &OsString| word.to_string_lossy().replace("{seed}", &seed.to_string()).into();
        Launch { arguments: self.arguments.iter().map(filled).collect(), ..self.clone() }
    }

    pub fn with_arguments(&self, more: &[String]) -> Launch {
        let arguments = self.arguments.iter().cloned().chain(more.iter().map(OsString::from)).collect();
        Launch { arguments, ..self.clone() }
    }

    pub(super) fn without_arguments(&self, is_dropped: impl Fn(&str) -> bool) -> Launch {
        let arguments = self.arguments.iter().filter(|word| !is_dropped(&word.to_string_lossy())).cloned().collect();
        Launch { arguments, ..self.clone() }
    }

    pub fn for_long_run(mut self) -> Launch {
        self.prefix.retain(|word| word != QUICK_COMPILER_ONLY);
        self
    }

    /// The command line on which it reports its version.
    pub(super) fn asking_for_version(&self) -> Launch {
        let is_eldarica = !self.prefix.is_empty() || self.program.ends_with("eld");
        let flag = if is_eldarica { "-h" } else { "--version" };
        Launch { arguments: vec![flag.into()], ..self.clone() }
    }

    /// Under a limit on the memory of the whole run, a solver without a cap of its own may grow up to that.
    pub fn within(&self, budget: &Budget) -> Launch {
        let lowest = [self.own_cap, budget.memory_limit()].into_iter().flatten().min();
        Launch { memory: lowest.unwrap_or(DEFAULT_MEMORY), ..self.clone() }
    }

    /// In MiB, past which its allocations fail. That counts what it only reserves, so a small budget must not set it.
    pub(super) fn allocation_limit(&self) -> u64 {
        self.own_cap.unwrap_or(self.memory.max(DEFAULT_MEMORY))
    }
}

/// As a shell would take it.
impl fmt::Display for Launch {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let words: Vec<OsString> = [self.program.clone().into()].into_iter().chain(self.words()).collect();
        let words: Vec<_> = words.iter().map(|word| word.to_string_lossy()).collect();
        f.write_str(&shell_words::join(words))
    }
}

//! `svhorn bench` and `svhorn report`.

use std::num::NonZero;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, ValueEnum};
use itertools::Itertools;

use super::flags::seconds;
use super::{Fatal, Result, output};
use crate::bench::{self, Contender, PORTFOLIO, Run, Setup, Shard};
use crate::horn::Encoding;
use crate::portfolio::load_config;
use crate::program::EntryRequires;
use crate::solver::{Config, Dialect, Member, Method};
use crate::term::Map;

#[derive(Args)]
pub struct Bench {
    /// Folders, .svlib scripts, .yml task definitions and .set lists
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// The folder for the records and the report; what it has records of is not run again
    #[arg(short, long, value_name = "DIR")]
    out: PathBuf,
    /// A member, an engine or portfolio; repeatable [default: each available member, and portfolio]
    #[arg(long = "solver", value_name = "NAME")]
    solvers: Vec<String>,
    /// Also run each --solver with these transformations in place of its own; repeatable
    #[arg(long = "transform", value_name = "NAME,...", requires = "solvers")]
    transforms: Vec<String>,
    /// Wall time per run
    #[arg(long, value_name = "SECS", value_parser = seconds, default_value = "60")]
    timeout: Duration,
    /// How many runs at a time
    #[arg(long, value_name = "N", default_value = "1")]
    jobs: NonZero<usize>,
    /// Cores per run [default: the available cores, divided by the jobs]
    #[arg(long, value_name = "N")]
    cores: Option<NonZero<usize>>,
    /// Memory in MiB per run
    #[arg(long, value_name = "MB")]
    memory: Option<NonZero<u64>>,
    /// Run only every N-th task, starting with the I-th
    #[arg(long, value_name = "I/N", default_value = "1/1")]
    shard: Shard,
    /// Where the Horn clauses have their predicates
    #[arg(long, default_value = "large-block")]
    encoding: Encoding,
    /// How to read the entry procedure's :requires [default: check for .yml, else assume]
    #[arg(long, value_name = "READING")]
    entry_requires: Option<EntryRequires>,
    /// The solvers.toml that describes the portfolio
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Keep these records apart from others with the same settings
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
}

#[derive(Args)]
pub struct Report {
    /// Folders that bench has written
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// The folder for the report [default: the first DIR]
    #[arg(short, long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn bench(arguments: &Bench) -> Result<ExitCode> {
    let tasks = bench::collect(&arguments.paths)?;
    let contenders = arguments.contenders()?;
    if arguments.shard.select(&tasks).next().is_none() {
        output::note("note: this shard is empty, since there are more shards than tasks");
        std::fs::create_dir_all(&arguments.out)?;
        return Ok(ExitCode::SUCCESS);
    }
    let jobs = arguments.jobs.get();
    let equal_share = || (std::thread::available_parallelism().map_or(1, NonZero::get) / jobs).max(1);
    let run = Run {
        executable: std::env::current_exe()?,
        config: arguments.config.clone(),
        contenders,
        tasks,
        shard: arguments.shard,
        jobs,
        cores: arguments.cores.map_or_else(equal_share, NonZero::get),
        out: arguments.out.clone(),
    };
    run.complete()?;
    let status = report(&Report { folders: vec![run.out.clone()], out: None })?;
    match run.total_failure()? {
        Some(first) => {
            let first = first.replace(char::is_control, " ");
            Err(Fatal::Message(format!("every task is an error; the first is {first}")))
        }
        None => Ok(status),
    }
}

pub fn report(arguments: &Report) -> Result<ExitCode> {
    let out = arguments.out.as_ref().unwrap_or(&arguments.folders[0]);
    output::respond(&bench::report(&arguments.folders, out)?)?;
    output::note(&format!("The report is {}", out.join("report.html").display()));
    Ok(ExitCode::SUCCESS)
}

impl Bench {
    fn contenders(&self) -> Result<Vec<Contender>> {
        let config = load_config(self.config.as_deref())?;
        config.locate(&config.checker).map_err(|why| Fatal::Message(format!("svhorn needs an SMT solver: {why}")))?;
        let mut inventory = Inventory { config: &config, versions: Map::default() };
        let names: Vec<String> = if self.solvers.is_empty() {
            let (available, missing): (Vec<_>, Vec<_>) =
                config.members.iter().partition(|member| inventory.version(member).is_ok());
            if !missing.is_empty() {
                let missing = missing.iter().map(|member| &member.name).join(", ");
                output::note(&format!("note: left out as unavailable: {missing}; `svhorn solvers` says why"));
            }
            available.iter().map(|member| member.name.clone()).chain([PORTFOLIO.to_string()]).collect()
        } else {
            self.solvers.iter().cloned().chain(self.transformed()?).collect()
        };
        names.into_iter().unique().map(|name| self.contender(name, &mut inventory)).collect()
    }

    /// The names of the columns that `--transform` adds.
    fn transformed(&self) -> Result<Vec<String>> {
        let is_single = |name: &&String| *name != PORTFOLIO && !name.contains(Member::BEFORE_TRANSFORM);
        let pairs = self.solvers.iter().filter(is_single).cartesian_product(&self.transforms);
        let names = pairs.map(|(name, list)| format!("{name}{}{list}", Member::BEFORE_TRANSFORM)).collect_vec();
        if names.is_empty() && !self.transforms.is_empty() {
            return Err(Fatal::Message("--transform needs a --solver that is a member or an engine".to_owned()));
        }
        Ok(names)
    }

    fn contender(&self, name: String, inventory: &mut Inventory) -> Result<Contender> {
        let config = inventory.config;
        let members =
            if name == PORTFOLIO { config.members.clone() } else { config.named(std::slice::from_ref(&name))? };
        let (versions, missing): (Vec<_>, Vec<_>) =
            members.iter().map(|member| inventory.version(member)).partition_result();
        if let ([], [why, ..]) = (&versions[..], &missing[..]) {
            return Err(Fatal::Message(format!("`{name}` is unavailable: {why}")));
        }
        let own = format!("svhorn {}", env!("CARGO_PKG_VERSION"));
        let memory = self.memory.map(|memory| format!("--memory={memory}"));
        let reading = self.entry_requires.map(|reading| format!("--entry-requires={}", spelling(reading)));
        let setup = Setup {
            solver: name,
            version: [own].into_iter().chain(versions.into_iter().flatten()).unique().join(", "),
            encoding: spelling(self.encoding),
            timeout_seconds: self.timeout.as_secs_f64(),
            options: memory.into_iter().chain(reading).collect(),
            label: self.label.clone(),
        };
        let gives_no_witness =
            |member: &Member| matches!(&member.method, Method::External(solver) if solver.dialect == Dialect::Verdict);
        let transform = members.iter().map(|member| &member.transform.value).all_equal_value().ok().cloned();
        Ok(Contender { setup, verdict_only: members.iter().all(gives_no_witness), transform })
    }
}

/// Finds the members' programs, and asks each program for its version only once.
struct Inventory<'a> {
    config: &'a Config,
    versions: Map<PathBuf, Option<String>>,
}

impl Inventory<'_> {
    /// The engine with its version; nothing for a built-in technique; an error if the member cannot run.
    fn version(&mut self, member: &Member) -> crate::solver::Result<Option<String>> {
        let Method::External(solver) = &member.method else { return Ok(None) };
        let launch = self.config.locate(&solver.command)?;
        let version = self.versions.entry(launch.location.clone()).or_insert_with(|| launch.version());
        Ok(Some(format!("{} {}", member.engine, version.as_deref().unwrap_or("(unknown version)"))))
    }
}

/// A value as it is written on the command line.
fn spelling(value: impl ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().to_string()).unwrap_or_default()
}

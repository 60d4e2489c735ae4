//! `svhorn solvers`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{Args, Subcommand};

use super::{Result, output};
use crate::portfolio::load_config;
use crate::solver::{Installable, Method, install};
use crate::term::Map;

#[derive(Args)]
pub struct Solvers {
    #[command(subcommand)]
    action: Option<SolversAction>,
    /// The solvers.toml that describes the portfolio
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Print the built-in solvers.toml, to start one of your own from
    #[arg(long, conflicts_with = "config")]
    print_config: bool,
}

#[derive(Subcommand)]
enum SolversAction {
    /// Install a pinned version of a solver into the user's data folder
    Install {
        /// Which one
        solver: Installable,
    },
}

pub fn run(arguments: &Solvers) -> Result<ExitCode> {
    if let Some(SolversAction::Install { solver }) = arguments.action {
        if arguments.print_config {
            clap::Error::raw(ErrorKind::ArgumentConflict, "--print-config cannot be used with `install`\n").exit();
        }
        output::respond(&format!("installed in {}", install(solver)?.display()))?;
        return Ok(ExitCode::SUCCESS);
    }
    if arguments.print_config {
        output::respond(include_str!("../../solvers.toml"))?;
        return Ok(ExitCode::SUCCESS);
    }
    let config = load_config(arguments.config.as_deref())?;
    let commands = config.members.iter().map(|member| match &member.method {
        Method::External(solver) => (member.name.as_str(), member.engine.as_str(), Some(&solver.command)),
        Method::BuiltIn(_) => (member.name.as_str(), member.engine.as_str(), None),
    });
    let rows: Vec<_> = [("(checker)", "-", Some(&config.checker))].into_iter().chain(commands).collect();
    let width = rows.iter().map(|row| row.0.len()).max().unwrap_or(0);
    let source =
        config.path.as_ref().map_or("the built-in solvers.toml".to_string(), |path| path.display().to_string());
    output::respond(&format!("From {source}:\n{:width$}  {:9} {:8} path", "member", "engine", "version"))?;
    let mut versions = Map::default();
    for (name, engine, command) in rows {
        let status = match command.map(|command| config.locate(command)) {
            None => format!("{:8} built in", env!("CARGO_PKG_VERSION")),
            Some(Err(missing)) => format!("unavailable: {missing}"),
            Some(Ok(launch)) => {
                let version = versions.entry(launch.location.clone()).or_insert_with(|| launch.version());
                format!("{:8} {}", version.as_deref().unwrap_or("unknown"), launch.location.display())
            }
        };
        output::respond(&format!("{name:width$}  {engine:9} {status}"))?;
    }
    Ok(ExitCode::SUCCESS)
}

//! Shell completions and manual pages, generated from the `clap` definition.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Command};
use clap_complete::Shell;

use super::{Fatal, Result, output};

#[derive(Args)]
pub struct Completions {
    /// The shell that is to read the script
    shell: Shell,
}

#[derive(Args)]
pub struct Manual {
    /// Write svhorn.1, and a page for each subcommand, into this folder instead
    #[arg(short, long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn completions(arguments: &Completions, mut definition: Command) -> Result<ExitCode> {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut definition, "svhorn", &mut script);
    output::respond(&String::from_utf8_lossy(&script))?;
    Ok(ExitCode::SUCCESS)
}

pub fn manual(arguments: &Manual, definition: Command) -> Result<ExitCode> {
    let command = definition.disable_help_subcommand(true);
    if let Some(folder) = &arguments.out {
        std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(command, folder))
            .map_err(|error| Fatal::Message(format!("cannot write into {}: {error}", folder.display())))?;
    } else {
        let mut page = Vec::new();
        clap_mangen::Man::new(command).render(&mut page)?;
        output::respond(&String::from_utf8_lossy(&page))?;
    }
    Ok(ExitCode::SUCCESS)
}

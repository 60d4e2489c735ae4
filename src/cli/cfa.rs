//! `svhorn cfa`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Args;

use super::flags::{Selection, seconds};
use super::input::{self, or_report};
use super::{Fatal, Result, output, signals};
use crate::cfa::{Automata, Reading};
use crate::dialogue::{Options, Settings};
use crate::explain::graphviz;
use crate::syntax::Sources;
use crate::term::Set;
use crate::witness::Trace;

#[derive(Args)]
pub struct Cfa {
    /// The script, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    selection: Selection,
    /// Mark the path of the violation witness in this file, or draw the annotations of a correctness witness
    #[arg(long, value_name = "FILE")]
    witness: Option<PathBuf>,
    /// Wall time for following the path
    #[arg(long, value_name = "SECS", value_parser = seconds, default_value = "60")]
    timeout: Duration,
}

pub fn run(arguments: &Cfa) -> Result<ExitCode> {
    let mut sources = Sources::default();
    let call = input::selected_call(&arguments.file, arguments.witness.as_deref(), &arguments.selection, &mut sources)?;
    let reading = match &call.traces[..] {
        [] => Reading::Modular,
        traces if traces.iter().any(Trace::has_leaps) => Reading::Leaping,
        _ => Reading::Real,
    };
    let automata = or_report(Automata::new(&call.task, reading), &sources)?;
    let mut path = Set::default();
    if !call.traces.is_empty() {
        let settings = Settings::new(&Options::default().timeout(arguments.timeout))?;
        signals::stop_on_signals(&settings.context.control)?;
        for trace in &call.traces {
            let story =
                settings.checked(&call.task, trace).and_then(|trace| settings.story(&call.task, &trace, reading));
            path.extend(story.map_err(|why| Fatal::Message(format!("cannot follow the trace: {why}")))?.path);
        }
    }
    output::respond(&graphviz(&automata, &path))?;
    Ok(ExitCode::SUCCESS)
}

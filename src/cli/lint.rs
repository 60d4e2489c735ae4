//! `svhorn lint`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, ValueEnum};
use serde_json::json;

use super::task::Script;
use super::{Fatal, Result, input, output};
use crate::dialogue::lint;
use crate::pretty::Render;
use crate::syntax::{Diagnostic, Sources, Span, counted};

#[derive(Args)]
pub struct Lint {
    /// Scripts or .yml task definitions, or - for standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Read the files as the parts of one script, as verifying does
    #[arg(long)]
    one_script: bool,
    /// How to print what is found
    #[arg(long, default_value = "text")]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// With marked source
    Text,
    /// One object, for editors
    Json,
}

pub fn run(arguments: &Lint) -> Result<ExitCode> {
    let (mut sources, mut found, mut unreadable) = (Sources::default(), Vec::new(), 0);
    for paths in arguments.files.chunks(if arguments.one_script { arguments.files.len() } else { 1 }) {
        let load = |script: Script| script.files.iter().map(|file| input::load(file, &mut sources)).collect();
        let loaded: Result<Vec<u32>> = Script::new(paths, None).and_then(load);
        match loaded {
            Ok(parts) => {
                let commands = parts.iter().flat_map(|&file| sources.reader(file));
                let file = parts.first().copied().unwrap_or(0);
                found.extend(lint(commands, Span { file, line: 1, start: 0, end: 0 }));
            }
            // The other scripts do not depend on it.
            Err(Fatal::Message(message)) => {
                output::note(&format!("error: {message}"));
                unreadable += 1;
            }
            Err(Fatal::Reported) => unreadable += 1,
        }
    }
    let errors = found.iter().filter(|each| each.is_error()).count();
    match arguments.format {
        Format::Text => {
            found.iter().try_for_each(|each| output::respond(&each.render(&sources)))?;
            let warnings = counted(found.len() - errors, "warning");
            output::respond(&format!("{}, {warnings}", counted(errors + unreadable, "error")))?;
        }
        Format::Json => {
            let record = |each: &Diagnostic| record(each, &sources);
            let report = json!({ "format": 1, "diagnostics": found.iter().map(record).collect::<Vec<_>>() });
            output::respond(&report.to_string())?;
        }
    }
    Ok(if errors + unreadable == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn record(diagnostic: &Diagnostic, sources: &Sources) -> serde_json::Value {
    let span = diagnostic.span;
    let [start, end] = [span.start, span.end].map(|offset| sources.position(span.file, offset));
    json!({
        "file": sources.name(span),
        "line": start.0,
        "column": start.1,
        "end_line": end.0,
        "end_column": end.1,
        "severity": if diagnostic.is_error() { "error" } else { "warning" },
        "message": diagnostic.message,
        "help": diagnostic.help,
    })
}

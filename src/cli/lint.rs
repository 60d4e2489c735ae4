//! `svhorn lint`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, ValueEnum};
use serde_json::json;

use super::{Fatal, Result, input, output};
use crate::dialogue::lint;
use crate::syntax::{Diagnostic, Reader, Sources, Span, counted};

#[derive(Args)]
pub struct Lint {
    /// The scripts, or - for standard input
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
    let (mut sources, mut texts, mut unreadable) = (Sources::default(), Vec::new(), 0);
    for path in &arguments.files {
        match input::load(path, &mut sources) {
            Ok(loaded) => texts.push(loaded),
            // The other scripts do not depend on it.
            Err(Fatal::Message(message)) if !arguments.one_script => {
                output::note(&format!("error: {message}"));
                unreadable += 1;
            }
            Err(fatal) => return Err(fatal),
        }
    }
    let mut found = Vec::new();
    for script in texts.chunks(if arguments.one_script { texts.len() } else { 1 }) {
        let commands = script.iter().flat_map(|(text, file)| Reader::new(text.as_bytes(), *file));
        found.extend(lint(commands, Span { file: script[0].1, line: 1, start: 0, end: 0 }));
    }
    let errors = found.iter().filter(|each| each.is_error()).count();
    match arguments.format {
        Format::Text => {
            found.iter().try_for_each(|each| output::respond(&each.render(&sources)))?;
            let warnings = counted(found.len() - errors, "warning");
            output::respond(&format!("{}, {warnings}", counted(errors + unreadable, "error")))?;
        }
        Format::Json => {
            let record = |each: &Diagnostic| record(each, &texts[each.span.file as usize].0, &sources);
            let report = json!({ "format": 1, "diagnostics": found.iter().map(record).collect::<Vec<_>>() });
            output::respond(&report.to_string())?;
        }
    }
    Ok(if errors + unreadable == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn record(diagnostic: &Diagnostic, text: &str, sources: &Sources) -> serde_json::Value {
    let span = diagnostic.span;
    let marked = text.as_bytes().get(span.start as usize..span.end as usize).unwrap_or_default();
    json!({
        "file": sources.name(span),
        "line": span.line,
        "column": sources.column(span),
        "end_line": span.line as usize + marked.iter().filter(|&&byte| byte == b'\n').count(),
        "end_column": sources.column(Span { start: span.end, ..span }),
        "severity": if diagnostic.is_error() { "error" } else { "warning" },
        "message": diagnostic.message,
        "help": diagnostic.help,
    })
}

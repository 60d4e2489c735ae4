//! Reads the files that the arguments name.

use std::path::{Path, PathBuf};

use super::flags::Selection;
use super::task::Script;
use super::{Fatal, Result, output};
use crate::dialogue::{Call, Interpreter};
use crate::pretty::Render;
use crate::syntax::{self, Diagnostic, Severity, Sexp, Sources, counted, read_stream, read_text};
use crate::witness::{Document, split};

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

fn name(path: &Path) -> String {
    if is_stdin(path) { "<stdin>".to_string() } else { path.display().to_string() }
}

/// Reads a file, or standard input for `-`.
pub fn text(path: &Path) -> Result<String> {
    let text = if is_stdin(path) { read_stream(std::io::stdin()) } else { read_text(path) };
    text.map_err(|error| Fatal::Message(format!("cannot read {}: {error}", name(path))))
}

/// Reads a source, and registers it. Returns its number.
pub fn load(path: &Path, sources: &mut Sources) -> Result<u32> {
    let (name, text) = (name(path), text(path)?);
    if looks_like_c(&text) {
        return Err(Fatal::Message(format!("{name} looks like a C program; translate it to SV-LIB first")));
    }
    Ok(sources.add(name, text))
}

fn looks_like_c(text: &str) -> bool {
    let starts =
        ["#include", "#define", "#if", "# 1 \"", "/*", "//", "extern ", "typedef ", "static ", "int ", "void "];
    starts.iter().any(|start| text.trim_start().starts_with(start))
}

/// Prints a diagnostic that ends the run, and so is an error even where verifying would only warn.
pub fn or_report<T>(result: syntax::Result<T>, sources: &Sources) -> Result<T> {
    result.map_err(|diagnostic| {
        output::note(&output::abridged(&Diagnostic { severity: Severity::Error, ..diagnostic }.render(sources)));
        Fatal::Reported
    })
}

pub fn commands(path: &Path, sources: &mut Sources) -> Result<Vec<Sexp>> {
    let file = load(path, sources)?;
    or_report(sources.reader(file).collect(), sources)
}

/// The commands of a script that may come in several files.
pub fn script(files: &[PathBuf], sources: &mut Sources) -> Result<Vec<Sexp>> {
    Ok(files.iter().map(|file| commands(file, sources)).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

/// The inner error is about the file's content.
pub fn witnesses(path: &Path, sources: &mut Sources) -> Result<syntax::Result<Vec<Document>>> {
    let file = load(path, sources)?;
    Ok(sources.reader(file).collect::<syntax::Result<_>>().and_then(split))
}

/// Runs an interpreter over a script, and prints the warnings.
pub fn calls(
    interpreter: Interpreter,
    commands: &[Sexp],
    sources: &Sources,
) -> std::result::Result<Vec<Call>, Diagnostic> {
    let mut warnings = Vec::new();
    let calls = interpreter.calls(commands, &mut warnings);
    output::diagnoses(&warnings, sources).iter().for_each(|warning| output::note(warning));
    calls
}

pub fn selected_call(
    path: &Path,
    witness: Option<&Path>,
    selection: &Selection,
    sources: &mut Sources,
) -> Result<Call> {
    let (call, count) = one_of_the_calls(path, witness, selection, sources)?;
    note_last_call(selection, count);
    Ok(call)
}

pub fn note_last_call(selection: &Selection, count: usize) {
    if selection.call.is_none() && count > 1 {
        output::note(&format!("note: this is the last of {count} verify-calls; choose another with --call"));
    }
}

/// The selected call of a script or task definition, and how many calls it has.
pub fn one_of_the_calls(
    path: &Path,
    witness: Option<&Path>,
    selection: &Selection,
    sources: &mut Sources,
) -> Result<(Call, usize)> {
    let Script { files, witness: own, entry_requires } = Script::new(&[path.to_owned()], selection.entry_requires)?;
    let commands = script(&files, sources)?;
    let documents = witness.or(own.as_deref()).map_or(Ok(Ok(Vec::new())), |path| witnesses(path, sources))?;
    let interpreter = Interpreter::new(entry_requires, or_report(documents, sources)?);
    let mut calls = or_report(calls(interpreter, &commands, sources), sources)?;
    let (count, number) = (calls.len(), selection.call.map_or(calls.len(), usize::from));
    if number == 0 || number > count {
        return Err(Fatal::Message(format!("{} has {}", name(path), counted(count, "verify-call"))));
    }
    Ok((calls.swap_remove(number - 1), count))
}

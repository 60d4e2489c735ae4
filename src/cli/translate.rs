//! `svhorn translate`: one task to one Horn file, or a set of tasks to a folder of them.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use itertools::Itertools;

use super::flags::{Encoded, Selection};
use super::input::{self, or_report};
use super::output::{self, Destination};
use super::{Fatal, Result};
use crate::bench::{self, Task, Verdict};
use crate::horn::TRACKS;
use crate::program::EntryRequires;
use crate::syntax::{Sources, counted};
use crate::transform::HornFile;

#[derive(Args)]
pub struct Translate {
    /// Scripts, .yml task definitions, .set lists and folders, or - for standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// The file to write instead of standard output, or the folder for a set of tasks
    #[arg(short, long, alias = "out", value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    encoded: Encoded,
}

pub fn run(arguments: &Translate) -> Result<ExitCode> {
    let is_set = |path: &Path| path.is_dir() || bench::is_list(path);
    let is_folder = |path: &Path| path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/");
    match (&arguments.paths[..], arguments.output.as_deref()) {
        ([task], out) if !is_set(task) && !out.is_some_and(is_folder) => single(task, out, arguments),
        (_, Some(folder)) => set(folder, arguments),
        (_, None) => Err(Fatal::Message("several tasks need a folder to go into: add --output DIR".into())),
    }
}

fn single(task: &PathBuf, out: Option<&Path>, arguments: &Translate) -> Result<ExitCode> {
    let inputs = super::task::Script::new(std::slice::from_ref(task), None)?.files;
    let destination = out.map(|path| Destination::new(path, inputs.iter().chain([task]))).transpose()?;
    let mut sources = Sources::default();
    let (call, count) = input::one_of_the_calls(task, None, &arguments.selection, &mut sources)?;
    input::note_last_call(&arguments.selection, count);
    let file = or_report(arguments.encoded.translate(&call), &sources)?;
    file.caveats.iter().for_each(|caveat| output::note(&format!("warning: {caveat}")));
    let expected = if bench::is_definition(task) { bench::Definition::read(task)?.expected } else { None };
    let text = file.text(known_answer(expected, &differences(&file, count, expected, arguments)));
    destination.map_or_else(|| output::respond(&text), |file| file.write(&text))?;
    Ok(ExitCode::SUCCESS)
}

/// A task that cannot be translated does not stop the others, but it shows in the exit status.
fn set(folder: &Path, arguments: &Translate) -> Result<ExitCode> {
    let tasks = bench::collect(&arguments.paths)?;
    let problems = problem_names(&tasks)?;
    // Written beside its source, a problem's definition would take the place of the task's own.
    for (task, problem) in tasks.iter().zip(&problems) {
        let definition = folder.join(problem).with_extension("yml");
        if bench::Definition::read(&definition).is_ok() {
            let (name, path) = (&task.name, definition.display());
            return Err(Fatal::Message(format!("translating {name} would overwrite the SV-LIB task {path}")));
        }
    }
    let mut written = Vec::new();
    for (task, problem) in tasks.iter().zip(&problems) {
        match member(task, folder, problem, arguments) {
            Ok(track) => written.push((track, problem.as_path())),
            Err(Fatal::Message(message)) => output::note(&format!("error: {message}")),
            Err(Fatal::Reported) => {}
        }
    }
    for track in TRACKS {
        let members = written.iter().filter(|(own, _)| *own == track).map(|&(_, problem)| problem);
        bench::write_horn_list(folder, track, &members.collect_vec())?;
    }
    let written = written.len();
    output::note(&format!("Translated {written} of {} into {}", counted(tasks.len(), "task"), folder.display()));
    Ok(if written == tasks.len() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// The names of the Horn files, which repeat the folders of the tasks below the one that holds them all.
fn problem_names(tasks: &[Task]) -> Result<Vec<PathBuf>> {
    let holds_all = |folder: &&Path| tasks.iter().all(|task| task.path.starts_with(folder));
    let root = tasks.first().and_then(|task| task.path.ancestors().skip(1).find(holds_all)).unwrap_or(Path::new("/"));
    let name = |task: &Task| task.path.strip_prefix(root).unwrap_or(&task.path).with_extension("smt2");
    let names: Vec<PathBuf> = tasks.iter().map(name).collect();
    match names.iter().duplicates().next() {
        Some(name) => Err(Fatal::Message(format!("two tasks would both become {}", name.display()))),
        None => Ok(names),
    }
}

/// Returns the file's track of CHC-COMP.
fn member(task: &Task, folder: &Path, problem: &Path, arguments: &Translate) -> Result<&'static str> {
    let (name, mut sources) = (Path::new(&task.name), Sources::default());
    let (call, count) = input::one_of_the_calls(name, None, &arguments.selection, &mut sources)?;
    let file = or_report(arguments.encoded.translate(&call), &sources)?;
    let differences = differences(&file, count, task.expected, arguments);
    if !differences.is_empty() {
        output::note(&format!("warning: {} has no expected answer: {}", problem.display(), differences.join("; ")));
    }
    let satisfiable = known_answer(task.expected, &differences);
    let path = folder.join(problem);
    output::make_folder_for(&path)?;
    Destination::new(&path, [&task.path])?.write(&file.text(satisfiable))?;
    bench::write_horn_definition(folder, problem, satisfiable)?;
    Ok(file.track())
}

/// The ways in which the clauses of one of so many `calls` say something else than their task.
fn differences(file: &HornFile, calls: usize, expected: Option<Verdict>, arguments: &Translate) -> Vec<String> {
    let mut differences = file.caveats.clone();
    if calls > 1 {
        differences.push(format!("this is one of {calls} verify-calls"));
    }
    if arguments.selection.entry_requires == Some(EntryRequires::Assume) && expected.is_some() {
        differences.push("the task's answer is for --entry-requires check".into());
    }
    differences
}

/// Whether the clauses are satisfiable. The task's answer tells that only if they say exactly the same.
fn known_answer(expected: Option<Verdict>, differences: &[String]) -> Option<bool> {
    expected.filter(|_| differences.is_empty()).map(|verdict| verdict == Verdict::Correct)
}

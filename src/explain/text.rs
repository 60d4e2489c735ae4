//! Puts a story into words.

use itertools::Itertools;

use super::outline::{Binding, Event, Line};
use super::{Story, shown};
use crate::check::describe;
use crate::program::{Property, Task};
use crate::syntax::{Sources, Span};
use crate::term::Var;
use crate::witness::{Claim, Trace};

const MAX_INPUTS: usize = 2000;
const MAX_INDENT: usize = 8;
const MAX_SOURCE: usize = 52;
const MAX_VALUES: usize = 12;

pub fn tell(story: &Story, task: &Task, trace: &Trace, sources: &Sources) -> String {
    let inputs = story.inputs.iter().map(|(var, value)| format!("{var} = {value}"));
    let functions = trace.model.functions.iter().map(|(function, meaning)| {
        format!("({} {}) = {}", function.name, meaning.parameters.iter().join(" "), shown(meaning.body))
    });
    let inputs = inputs.chain(functions).unique().collect_vec();
    let home = task.program.procedures[task.entry].span;
    let mut text = vec![
        format!(
            "Inputs: {}",
            if inputs.is_empty() { "none".to_string() } else { clipped(&inputs.join(", "), MAX_INPUTS) }
        ),
        format!("The run of `{}`, by line of {}:", trace.entry, sources.name(home)),
    ];
    let rows = story.lines.iter().map(|line| row(line, home, task, sources)).collect_vec();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let (places, statements) = (width(0), width(1));
    for [place, statement, effect] in &rows {
        text.push(format!("  {place:>places$} | {statement:statements$}  {effect}").trim_end().to_string());
    }
    text.extend(moral(story, task, trace));
    text.join("\n")
}

/// The place, the source, and what happens there.
fn row(line: &Line<String>, home: Span, task: &Task, sources: &Sources) -> [String; 3] {
    let indent = "  ".repeat(line.depth.min(MAX_INDENT));
    let place = match line.span.file == home.file {
        true => line.span.line.to_string(),
        false => format!("{}:{}", sources.name(line.span), line.span.line),
    };
    let mut values = line.values.iter().take(MAX_VALUES).map(|each| binding(each, task)).join(", ");
    values += if line.values.len() > MAX_VALUES { ", ..." } else { "" };
    let with = |word: &str| if values.is_empty() { String::new() } else { format!("{word}{values}") };
    let is_header = || task.program.procedures.iter().any(|procedure| procedure.span == line.span);
    let effect = match line.event {
        Event::Set if is_header() => with("starts with "),
        Event::Set => values.clone(),
        Event::Test(holds) => format!("the condition is {holds}"),
        Event::Choice(branch) => format!("takes branch {branch}"),
        Event::Call => format!("calls{}", with(" with ")),
        Event::Return(name) => format!("`{name}` returns{}", with(": ")),
        Event::Iteration(number) => format!("iteration {number}"),
        Event::LoopEnd(count) => format!("ends after {count} iteration{}", plural(count)),
        Event::Leap => format!("LEAPS{}", with(" to ")),
        Event::Fails(..) => format!("FAILS{}", with(" with ")),
        Event::Recurs => format!("RECURS from here{}", with(", with ")),
        Event::FoldedIterations(count) => {
            return [String::new(), format!("{indent}... {count} more iteration{}", plural(count)), with("then ")];
        }
        Event::OmittedLines(count) => return [String::new(), format!("{indent}... {count} more lines"), String::new()],
    };
    let [_, source, _] = sources.excerpt(line.span);
    let source = clipped(&source.replace(char::is_control, " "), MAX_SOURCE);
    [place, format!("{indent}{}", source.trim_end()), effect]
}

fn binding(Binding { var, index, value }: &Binding<String>, task: &Task) -> String {
    let index = index.as_ref().map(|index| format!("[{index}]")).unwrap_or_default();
    let is_unnamed = |var: Var| var.history().filter(|(_, tag)| !task.program.has_tag(*tag));
    match is_unnamed(*var) {
        Some((var, _)) => format!("{var}{index} = {value} before"),
        None => format!("{var}{index} = {value}"),
    }
}

/// What fails, and whose fault that is.
fn moral(story: &Story, task: &Task, trace: &Trace) -> Vec<String> {
    let annotations = &task.program.annotations;
    let meanings = match &trace.claim {
        Claim::InvalidStep(step) => {
            return vec![format!("Here the step `{step}` cannot be taken. The fault is in the selected trace.")];
        }
        Claim::Violates(meanings) => meanings.as_slice(),
        Claim::Open | Claim::Harmless => &[],
    };
    let failure = |line: &Line<String>| match line.event {
        Event::Fails(id, _) if matches!(annotations[id].property, Property::CheckTrue(_)) => {
            Some(format!("{} fails.", describe(task, id)))
        }
        Event::Fails(id, occasion) => Some(format!("{} fails {occasion}.", describe(task, id))),
        _ => None,
    };
    let mut sentences = story.lines.iter().filter_map(failure).unique().collect_vec();
    for &id in meanings.iter().filter_map(|ids| ids.first()).filter(|&&id| annotations[id].property.is_liveness()) {
        let annotation = match annotations[id].property {
            Property::Terminates => "`:recurring` at `exit`".to_string(),
            _ => describe(task, id),
        };
        let proviso = if trace.needs_choices { " with the right choices" } else { "" };
        sentences.push(format!("From here the run can go on for ever{proviso}, so {annotation} fails."));
    }
    for (site, property) in &trace.using {
        sentences
            .push(format!("The witness shows that with `{property}` in line {}.", task.program.sites[*site].span.line));
    }
    if !story.suspects.is_empty() {
        let weak = story.suspects.iter().map(|suspect| suspect.describe(task)).join(" and ");
        sentences.push("An annotation is too weak: the run leaps to a state that the program may never reach,".into());
        sentences.push(format!("but that is allowed by {weak}."));
    } else if trace.has_leaps() {
        sentences.push("This is a real bug: the program can get there without a leap too.".to_string());
    } else {
        sentences.push("This is a real bug: the program can run like this.".to_string());
    }
    sentences
}

fn plural(count: u128) -> &'static str {
    if count == 1 { "" } else { "s" }
}

pub fn clipped(text: &str, width: usize) -> String {
    match text.chars().nth(width) {
        Some(_) => text.chars().take(width - 3).chain("...".chars()).collect(),
        None => text.to_string(),
    }
}

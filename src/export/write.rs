//! Writes witnesses in the standard's form.

use std::fmt::Write;

use itertools::Itertools;

use super::spelling::Spelling;
use crate::check::{Objection, Result};
use crate::pretty::layout;
use crate::program::{Property, SiteId, Task, prefix};
use crate::syntax::{Symbol, quote_string, read_all};
use crate::term::{Feature, Function, Lambda, Printer, Quantifier, SourceNames, Term, occurrences};
use crate::witness::{Claim, Model, Proof, Step, Trace};

const OPENING: &str = concat!("(\n  (set-info :producer \"svhorn ", env!("CARGO_PKG_VERSION"), "\")\n");
/// A longer command is broken into lines.
const LINE_WIDTH: usize = 80;

/// Adds the one piece of metadata that the task does not know.
pub fn with_input_files(text: &str, files: &[String]) -> String {
    // A path that is not UTF-8 has replacement characters, which the reader takes for a wrong encoding.
    let files = files.iter().map(|name| quote_string(&name.replace('\u{fffd}', "?"))).join(" ");
    text.replacen(OPENING, &format!("{OPENING}  (set-info :input-files ({files}))\n"), 1)
}

fn opening(task: &Task) -> String {
    match task.number {
        1 => OPENING.to_string(),
        number => format!("{OPENING}  (set-info :verify-call {number})\n"),
    }
}

fn push_line(out: &mut String, indent: usize, text: &str) {
    let parsed = if text.len() > LINE_WIDTH { read_all(text, 0).unwrap_or_default() } else { Vec::new() };
    let _ = writeln!(out, "{:indent$}{}", "", parsed.first().map_or(text.to_string(), |sexp| layout(sexp, indent)));
}

/// It repeats the witness that is linked in, so that it stands alone.
pub(super) fn proof(task: &Task, proof: &Proof) -> Result<String> {
    let program = &task.program;
    let mut spelling = Spelling::new(program);
    let mut commands = Vec::new();
    for (site, attributes) in attribute_lists(task, proof, &mut spelling)? {
        let tag = program.site_name(site);
        commands.push(if tag.is_internal() {
            // Other tools skip this as metadata, and must infer the annotation themselves.
            let procedure = program.procedures[program.sites[site].procedure].name;
            format!("(set-info :untagged ({procedure} {} {attributes}))", spelling.position(site))
        } else {
            format!("(annotate-tag {tag} {attributes})")
        });
    }
    let terms = proof.iter().flat_map(|(_, property)| property.terms()).copied();
    let mut folds = own_recursive_functions(task, terms);
    folds.retain(|function| !task.added_functions.contains(function));
    let folds = folds.iter().filter_map(|each| Some(signature_and_body(each.name, each.definition()?, &spelling)));
    let folds = folds.map(|(signature, body)| format!("(define-fun-rec {signature} {body})")).collect_vec();

    let mut out = opening(task);
    for command in task.linked.iter().map(ToString::to_string).chain(folds).chain(spelling.definitions).chain(commands)
    {
        push_line(&mut out, 2, &command);
    }
    Ok(out + ")")
}

pub(super) fn trace(task: &Task, trace: &Trace) -> Result<String> {
    let mut spelling = Spelling::new(&task.program);
    let using = attribute_lists(task, &trace.using, &mut spelling)?;
    let definitions = model(task, trace, &spelling).into_iter().chain(spelling.definitions.clone());
    let globals = trace.globals.iter().map(|&(var, value)| format!(" ({var} {})", spelling.at_top(value))).join("");

    let mut out = opening(task) + "  (select-trace\n";
    push_line(&mut out, 4, &format!("(model{})", definitions.map(|text| format!(" {text}")).join("")));
    push_line(&mut out, 4, &format!("(init-global-vars{globals})"));
    let _ = write!(out, "    (entry-proc {})\n    (steps", trace.entry);
    for each in &trace.steps {
        let _ = write!(out, "\n      {}", step(each, &mut spelling));
    }
    out.push_str(")\n");
    push_line(&mut out, 4, &claim(task, &trace.claim, &mut spelling)?);
    for (site, attributes) in using {
        let tag = spelling.tag(task.program.site_name(site));
        push_line(&mut out, 4, &format!("(using-annotation {tag} {attributes})"));
    }
    out.pop();
    Ok(out + ")\n)")
}

/// The attributes of each site.
fn attribute_lists(task: &Task, proof: &Proof, spelling: &mut Spelling) -> Result<Vec<(SiteId, String)>> {
    let mut lists = Vec::new();
    for (site, properties) in proof.iter().cloned().into_group_map().into_iter().sorted_by_key(|(site, _)| *site) {
        let mut attributes = Vec::new();
        for property in properties {
            let procedure = task.program.sites[site].procedure;
            let terms: Vec<Term> =
                property.terms().iter().map(|&term| spelling.within(term, procedure)).try_collect()?;
            let mut terms = terms.into_iter();
            attributes.push(property.map(|term| terms.next().unwrap_or(term)));
        }
        lists.push((site, attributes.iter().join(" ")));
    }
    Ok(lists)
}

fn step(step: &Step, spelling: &mut Spelling) -> Step {
    let values = step.values().iter().map(|&(name, value)| (name, spelling.at_top(value))).collect();
    match *step {
        Step::Init(procedure, _) => Step::Init(procedure, values),
        Step::Havoc(_) => Step::Havoc(values),
        Step::Choice(branch) => Step::Choice(branch),
        Step::Leap(tag, _) => Step::Leap(spelling.tag(tag), values),
    }
}

fn claim(task: &Task, claim: &Claim, spelling: &mut Spelling) -> Result<String> {
    let violated = match claim {
        Claim::InvalidStep(invalid) => return Ok(format!("(invalid-step {})", step(invalid, spelling))),
        Claim::Violates(meanings) => meanings.iter().filter_map(|ids| ids.first()).collect(),
        Claim::Open | Claim::Harmless => Vec::new(),
    };
    let violated = violated.into_iter().map(|&id| &task.program.annotations[id]).collect_vec();
    let first = violated.first().ok_or(Objection::Undecided("the trace names no annotation".into()))?;
    let tag = match first.property {
        Property::Terminates => Some(Symbol::new("exit")),
        _ => task.program.public_tag(first.site),
    };
    let tag = tag.map(|tag| format!("{tag} ")).unwrap_or_default();
    Ok(format!("(incorrect-annotation {tag}{})", violated.iter().join(" ")))
}

/// The definitions of a model, the constants in the order of their declaration.
fn model(task: &Task, trace: &Trace, spelling: &Spelling) -> Vec<String> {
    let Model { constants, functions, over_integers } = &trace.model;
    let mut definitions = Vec::new();
    let recursive = own_recursive_functions(task, trace.terms());
    if !recursive.is_empty() {
        let defined =
            recursive.iter().filter_map(|each| Some(signature_and_body(each.name, each.definition()?, spelling)));
        let (signatures, bodies): (Vec<String>, Vec<String>) = defined.unzip();
        definitions.push(format!("(define-funs-rec (({})) ({}))", signatures.join(") ("), bodies.join(" ")));
    }
    let constants = constants.iter().sorted().map(|&(var, body)| (var.name(), Lambda { parameters: Vec::new(), body }));
    let functions = functions.iter().map(|(function, lambda)| (function.name, lambda.clone()));
    let implicit = |function: &Function| Symbol::new(&format!("{}{}", prefix::INTEGERS, function.name.as_str()));
    let over_integers = over_integers.iter().map(|(function, lambda)| (implicit(function), lambda.clone()));
    for (name, lambda) in constants.chain(functions).chain(over_integers) {
        if recursive.iter().all(|function| function.name != name) {
            let (signature, body) = signature_and_body(name, &lambda, spelling);
            definitions.push(format!("(define-fun {signature} {body})"));
        }
    }
    definitions
}

fn signature_and_body(name: Symbol, lambda: &Lambda, spelling: &Spelling) -> (String, String) {
    let body = spelling.at_top(lambda.body);
    let (parameters, text) = match lambda.parameters.as_slice() {
        [] => ("()".to_string(), body.to_string()),
        parameters => {
            let closed = Term::quantify(Quantifier::Forall, parameters, body.equals(Term::fresh(name, body.sort())));
            Printer::new(SourceNames::of(closed)).binding(parameters, body)
        }
    };
    (format!("{name} {parameters} {}", body.sort()), text)
}

/// Those that some terms use, and that the script does not define.
fn own_recursive_functions(task: &Task, terms: impl Iterator<Item = Term>) -> Vec<&'static Function> {
    let mut found: Vec<&'static Function> = Vec::new();
    let mut pending: Vec<Term> = terms.filter(|term| term.has(Feature::Function)).collect();
    while let Some(term) = pending.pop() {
        for function in occurrences(Feature::Function, [term]).into_iter().filter_map(Term::function) {
            if let Some(definition) = function.definition()
                && !found.contains(&function)
                && !task.program.recursive_functions.contains(&function)
            {
                found.push(function);
                pending.push(definition.body);
            }
        }
    }
    found
}

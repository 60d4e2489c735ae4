//! Writes witnesses in the standard's form.

use std::fmt::{self, Write};

use itertools::Itertools;

use super::{Claim, Proof, Step, Trace, Values, Witness};
use crate::pretty::layout;
use crate::program::{Program, Property, SiteId};
use crate::syntax::{Symbol, quote_string, read_all};
use crate::term::{Binding, Kind, Lambda, Op, Origin, Printer, SourceNames, Term, Var, subterms, variables};

/// Why the script's tags and names cannot express a witness.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unexportable(pub String);

type Result<T> = std::result::Result<T, Unexportable>;

impl Witness {
    /// The commands of the `preamble` come before its own.
    pub fn write(&self, program: &Program, input_files: &[String], preamble: &[String]) -> Result<String> {
        // A path that is not UTF-8 has replacement characters, which the reader takes for a wrong encoding.
        let files = input_files.iter().map(|name| quote_string(&name.replace('\u{fffd}', "?"))).join(" ");
        let mut out = format!("(\n  (set-info :producer \"svhorn {}\")\n", env!("CARGO_PKG_VERSION"));
        let _ = writeln!(out, "  (set-info :input-files ({files}))");
        preamble.iter().for_each(|command| push_line(&mut out, 2, command));
        match self {
            Witness::Correctness(proof) => {
                let mut definitions = Vec::new();
                let commands = annotation_lists("annotate-tag", proof, program, Some(&mut definitions))?;
                definitions.iter().unique().chain(&commands).for_each(|command| push_line(&mut out, 2, command));
            }
            Witness::Violation(trace) => write_trace(trace, program, &mut out)?,
        }
        Ok(out + ")")
    }
}

fn push_line(out: &mut String, indent: usize, text: &str) {
    let parsed = if text.len() > 80 { read_all(text, 0).unwrap_or_default() } else { Vec::new() };
    let _ = writeln!(out, "{:indent$}{}", "", parsed.first().map_or(text.to_string(), |sexp| layout(sexp, indent)));
}

fn write_trace(trace: &Trace, program: &Program, out: &mut String) -> Result<()> {
    let constants = program.constants.iter().map(|&constant| {
        let given = trace.model.constants.iter().find(|(var, _)| *var == constant);
        let body = given.map_or_else(|| Term::default_of(constant.sort()), |&(_, value)| value);
        definition(constant.name(), &Lambda { parameters: Vec::new(), body })
    });
    let functions = trace.model.functions.iter().map(|(function, lambda)| definition(function.name, lambda));
    out.push_str("  (select-trace\n");
    push_line(out, 4, &format!("(model{})", constants.chain(functions).map(|text| format!(" {text}")).join("")));
    let globals: Values = trace.globals.iter().map(|&(var, value)| (var.name(), value)).collect();
    push_line(out, 4, &format!("(init-global-vars{})", pairs(&globals)));
    let _ = write!(out, "    (entry-proc {})\n    (steps", trace.entry);
    for step in &trace.steps {
        if matches!(step, Step::Leap(tag, _) if tag.is_internal()) {
            return Err(Unexportable("the trace leaps at a statement that has no tag".into()));
        }
        let _ = write!(out, "\n      {step}");
    }
    out.push_str(")\n");
    push_line(out, 4, &claim(&trace.claim, program)?);
    annotation_lists("using-annotation", &trace.using, program, None)?.iter().for_each(|list| push_line(out, 4, list));
    out.pop();
    out.push_str(")\n");
    Ok(())
}

fn claim(claim: &Claim, program: &Program) -> Result<String> {
    let violated = match claim {
        Claim::InvalidStep(step) => return Ok(format!("(invalid-step {step})")),
        Claim::Violates(meanings) => {
            meanings.iter().filter_map(|ids| ids.first()).map(|&id| &program.annotations[id]).collect()
        }
        Claim::Open => Vec::new(),
    };
    let first = violated.first().ok_or(Unexportable("the trace names no annotation".into()))?;
    let tag = match first.property {
        Property::Terminates => Some(Symbol::new("exit")),
        _ => program.public_tag(first.site),
    };
    Ok(format!(
        "(incorrect-annotation {}{})",
        tag.map(|tag| format!("{tag} ")).unwrap_or_default(),
        violated.iter().join(" ")
    ))
}

fn definition(name: Symbol, lambda: &Lambda) -> String {
    let (parameters, body) = Printer::new(SourceNames::of(lambda.body)).binding(&lambda.parameters, lambda.body);
    format!("(define-fun {name} {parameters} {} {body})", lambda.body.sort())
}

/// One `(head tag attribute...)` per site. A constant that a variable hides gets an alias among the `definitions`.
fn annotation_lists(
    head: &str,
    proof: &Proof,
    program: &Program,
    mut definitions: Option<&mut Vec<String>>,
) -> Result<Vec<String>> {
    let mut lists = Vec::new();
    for (site, properties) in proof.iter().cloned().into_group_map().into_iter().sorted_by_key(|(site, _)| *site) {
        let tag = program.site_name(site);
        let line = program.sites[site].span.line;
        let procedure = program.sites[site].procedure;
        let (mut list, end) = match tag.is_internal() {
            false => (format!("({head} {tag}"), ")"),
            // Other tools skip this as metadata, and must infer the annotation themselves.
            true if definitions.is_some() => {
                let number = program.heads(procedure).iter().position(|&other| other == site).unwrap_or_default();
                (format!("(set-info :untagged ({} {number}", program.procedures[procedure].name), "))")
            }
            true => return Err(Unexportable(format!("the statement in line {line} has no tag of its own"))),
        };
        for property in properties {
            let mut aliases = Vec::new();
            for var in
                variables(property.terms().iter().copied()).into_iter().filter(|&var| !is_nameable(var, site, program))
            {
                let Some(definitions) = definitions.as_mut().filter(|_| program.is_constant(var)) else {
                    return Err(Unexportable(format!(
                        "the annotation for line {line} needs `{var}`, which has no name there"
                    )));
                };
                let alias = Term::fresh(unused_name(var.name(), program), var.sort());
                definitions.push(format!("(define-fun {alias} () {} {var})", var.sort()));
                aliases.push((var, alias));
            }
            if let Some(name) =
                subterms(property.terms().iter().copied()).into_iter().find_map(|term| redefined(term, program))
            {
                return Err(Unexportable(format!(
                    "the annotation for line {line} needs `{name}`, which the script redefines"
                )));
            }
            let _ = write!(list, " {}", property.map(|term| term.substitute(aliases.iter().copied())));
        }
        lists.push(list + end);
    }
    Ok(lists)
}

fn is_nameable(var: Var, site: SiteId, program: &Program) -> bool {
    let id = program.sites[site].procedure;

    match *var.kind() {
        Kind::Var(_, Origin::At { var, tag, global }) => {
            !tag.is_internal()
                && program.is_visible(var, id)
                && !program.is_constant(var)
                && program.has_tag_in(tag, id) != global
        }
        _ => program.is_visible(var, id),
    }
}

/// The theory operator at the top of `term`, if the script has given its name to something else.
fn redefined(term: Term, program: &Program) -> Option<&'static str> {
    let name = match term.op()? {
        Op::Div => "div",
        Op::Mod => "mod",
        Op::Select => "select",
        Op::Store => "store",
        Op::Theory(name, _) => name,
        _ => return None,
    };
    matches!(program.scope.functions.get(&Symbol::new(name))?, Binding::Macro(_) | Binding::Function(_)).then_some(name)
}

fn unused_name(name: Symbol, program: &Program) -> Symbol {
    let is_used = |name: &Symbol| {
        program.scope.functions.contains_key(name)
            || program.procedures.iter().any(|each| each.own_variable(*name).is_some())
    };
    (0..).map(|n| Symbol::new(&format!("{}.constant{n}", name.as_str()))).find(|name| !is_used(name)).unwrap_or(name)
}

fn pairs(values: &Values) -> String {
    values.iter().map(|(name, value)| format!(" ({name} {value})")).join("")
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Step::Init(procedure, values) => write!(f, "(init-proc-vars {procedure}{})", pairs(values)),
            Step::Havoc(values) => write!(f, "(havoc{})", pairs(values)),
            Step::Choice(branch) => write!(f, "(choice {branch})"),
            Step::Leap(tag, values) => write!(f, "(leap {tag}{})", pairs(values)),
        }
    }
}

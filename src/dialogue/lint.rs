//! Checks a script against Section 8 of the standard, and goes on after each fault.

use itertools::Itertools;

use super::Switches;
use crate::lint::{missing_tag, unset_uses};
use crate::program::{ProcId, Program, Request};
use crate::syntax::{Diagnostic, Result, Severity, Sexp, Span, Symbol};
use crate::term::Set;
use crate::witness::Trace;

#[derive(Default)]
struct Linter {
    program: Program,
    switches: Switches,
    has_version: bool,
    has_logic: bool,
    has_declarations: bool,
    /// The symbols of faulty declarations. That they are unknown later on is no fault of its own.
    casualties: Set<Symbol>,
    /// The procedures that have lost a faulty statement, and with it perhaps an assignment.
    damaged: Set<ProcId>,
    found: Vec<Diagnostic>,
}

/// Everything that is wrong with a script, in the order of its text. Remarks about all of it are put at `start`.
pub fn lint(commands: impl IntoIterator<Item = Result<Sexp>>, start: Span) -> Vec<Diagnostic> {
    let mut linter = Linter::default();
    for command in commands {
        match command {
            Ok(command) if matches!(command.as_form(), Some(("exit", []))) => break,
            Ok(command) => linter.command(&command),
            Err(error) => linter.found.push(error),
        }
    }
    linter.finish(start)
}

impl Linter {
    fn command(&mut self, command: &Sexp) {
        let mut found = Vec::new();
        let smell = |message: &str| Diagnostic::new(Severity::Smell, command.span, message);
        let procedures = self.program.procedures.len();
        match self.program.execute(command, &mut found) {
            Request::Declared | Request::Asserted(_) => self.has_declarations = true,
            Request::SelectTrace => found.extend(Trace::read(command, &self.program).err()),
            Request::SetInfo(":format-version") | Request::SetOption(":format-version", _) => self.has_version = true,
            // Section 8.3 speaks of `set-info` here, and the standard's examples use `set-option`.
            Request::SetInfo(":produce-witnesses") => _ = self.switches.produce_witnesses.get_or_insert(false),
            Request::SetOption(keyword, value) => found.extend(self.switches.set(keyword, value).unwrap_or_else(Some)),
            Request::SetLogic if std::mem::replace(&mut self.has_logic, true) => {
                found.push(smell("the logic is already set"));
            }
            Request::SetLogic if self.has_declarations => {
                found.push(smell("`set-logic` must come before all declarations"));
            }
            _ => {}
        }
        let is_faulty = found.iter().any(Diagnostic::is_error);
        let casualties = &self.casualties;
        found.retain(|each| !each.unknown_name.is_some_and(|name| casualties.contains(&name)));
        self.found.extend(found);
        if is_faulty {
            self.casualties.extend(introduced(command, &self.program));
            self.damaged.extend(procedures..self.program.procedures.len());
        }
    }

    fn finish(mut self, start: Span) -> Vec<Diagnostic> {
        let smell = |message: &str, help: &str| Diagnostic::new(Severity::Smell, start, message).help(help);
        if !self.has_version {
            self.found
                .push(smell("the script does not say its format version", "add `(set-info :format-version 1.0)`"));
        }
        if self.switches.produce_witnesses.is_none() {
            let help = "add `(set-option :produce-witnesses true)`, or `false`";
            self.found.push(smell("the script does not say whether to produce witnesses", help));
        }
        self.found.extend((0..self.program.sites.len()).filter_map(|site| missing_tag(&self.program, site)));
        let unset = unset_uses(&self.program).into_iter().filter(|each| !self.damaged.contains(&each.procedure));
        self.found.extend(unset.map(|each| each.remark(&self.program)));
        self.found.into_iter().sorted_by_key(|each| (each.span.file, each.span.start)).dedup().collect()
    }
}

/// The names that a declaration was meant to introduce: its own, or those of its group, and its tags.
fn introduced(command: &Sexp, program: &Program) -> Vec<Symbol> {
    let first = |sexp: &Sexp| sexp.as_list()?.first()?.as_symbol();
    let mut names: Vec<Symbol> = match command.as_form() {
        Some(("define-procs-rec" | "define-funs-rec" | "declare-datatypes", items)) => {
            let headers = items.iter().chain(items.first().and_then(Sexp::as_list).unwrap_or_default());
            headers.filter_map(first).collect()
        }
        Some((word, [name, ..])) if word.starts_with("de") => name.as_symbol().into_iter().collect(),
        _ => return Vec::new(),
    };
    let mut pending = vec![command];
    while let Some(sexp) = pending.pop() {
        let items = sexp.as_list().unwrap_or_default();
        let tags = items.iter().tuple_windows().filter(|(keyword, _)| keyword.as_keyword() == Some(":tag"));
        names.extend(tags.filter_map(|(_, tag)| tag.as_symbol()).filter(|&tag| !program.has_tag(tag)));
        pending.extend(items);
    }
    names
}

//! What correctness witnesses add to a script. The script itself never changes: an overlay is read against a copy of
//! it, and is laid over the task of one `verify-call` at a time.

use super::command::is_declaration;
use super::{Annotation, Author, Program, Task, attributes};
use crate::syntax::{Diagnostic, Result, Severity, Sexp, Span, Symbol};
use crate::term::{Function, Scope, Var};

#[derive(Clone, Default)]
pub struct Overlay {
    definitions: Scope,
    constants: Vec<Var>,
    functions: Vec<&'static Function>,
    recursive_functions: Vec<&'static Function>,
    annotations: Vec<Annotation>,
    exit_recurs: Option<Span>,
}

impl Overlay {
    /// Adds the commands of one more witness. They may use the earlier definitions, or define the same names anew.
    /// After an error it is as before.
    pub fn extend(&mut self, script: &Program, commands: &[Sexp], diagnostics: &mut Vec<Diagnostic>) {
        let before = self.clone();
        for name in commands.iter().flat_map(declared_names) {
            self.definitions.sorts.remove(&name);
            self.definitions.functions.remove(&name);
        }
        let mut copy = Program { exit_recurs: None, ..script.clone() };
        add_definitions(&mut copy.scope, &self.definitions);
        for command in commands {
            let done = copy.execute_in_witness(command, diagnostics);
            diagnostics.extend(done.err());
        }
        if diagnostics.iter().any(Diagnostic::is_error) {
            *self = before;
            return;
        }
        self.constants.extend(copy.constants.skip(script.constants.len()));
        self.functions.extend(copy.functions.skip(script.functions.len()));
        self.recursive_functions.extend(copy.recursive_functions.skip(script.recursive_functions.len()));
        self.annotations.extend(copy.annotations.skip(script.annotations.len()));
        self.exit_recurs = self.exit_recurs.or(copy.exit_recurs);
        self.definitions = copy.scope;
        self.definitions.sorts.retain(|name, _| !script.scope.sorts.contains_key(name));
        self.definitions.functions.retain(|name, _| !script.scope.functions.contains_key(name));
    }

    pub fn over(&self, task: &Task) -> Task {
        let mut task = task.clone();
        add_definitions(&mut task.program.scope, &self.definitions);
        self.constants.iter().for_each(|&constant| task.program.constants.insert_ord(constant));
        task.program.functions.extend(self.functions.iter().copied());
        task.program.annotations.extend(self.annotations.iter().cloned());
        task.added_functions.extend(&self.recursive_functions);
        task.demand_termination(self.exit_recurs, Author::Proof);
        task
    }
}

/// The names that the script has defined meanwhile keep its meaning.
fn add_definitions(scope: &mut Scope, definitions: &Scope) {
    for (&name, sort) in &definitions.sorts {
        scope.sorts.entry(name).or_insert(sort.clone());
    }
    for (&name, meaning) in &definitions.functions {
        scope.functions.entry(name).or_insert(meaning.clone());
    }
}

pub fn declared_names(command: &Sexp) -> Vec<Symbol> {
    let mut names = Vec::new();
    let mut pending = vec![command];
    while let Some(sexp) = pending.pop() {
        let items = sexp.as_list().unwrap_or_default();
        let named = items.windows(2).filter(|pair| pair[0].as_keyword() == Some(":named"));
        names.extend(named.filter_map(|pair| pair[1].as_symbol()));
        pending.extend(items);
    }
    match command.as_form() {
        Some(("define-funs-rec", [headers, ..])) => {
            let headers = headers.as_list().unwrap_or_default();
            names.extend(headers.iter().filter_map(|header| header.as_list()?.first()?.as_symbol()));
        }
        Some((word, items @ [name, ..])) if is_declaration(word) => {
            names.extend(name.as_symbol());
            // In a datatype, each list starts with the name of a sort, a constructor or a selector.
            let mut pending = if word.starts_with("declare-datatype") { items.iter().collect() } else { Vec::new() };
            while let Some(list) = pending.pop() {
                let items = list.as_list().unwrap_or_default();
                names.extend(items.first().and_then(Sexp::as_symbol));
                pending.extend(items);
            }
        }
        _ => {}
    }
    names
}

impl Program {
    fn execute_in_witness(&mut self, command: &Sexp, diagnostics: &mut Vec<Diagnostic>) -> Result<()> {
        self.scope.define_names(command)?;
        match command.as_form().ok_or_else(|| command.expected("a command"))? {
            ("annotate-tag", [tag, items @ ..]) => self.annotate_tag(tag, items, Author::Proof, diagnostics),
            ("set-info", [keyword, value]) if keyword.as_keyword() == Some(":untagged") => {
                self.annotate_untagged(value, diagnostics)
            }
            ("set-info", _) => Ok(()),
            (word @ ("set-logic" | "set-option"), _) => {
                let message = format!("`{word}` in a witness is ignored");
                diagnostics.push(Diagnostic::new(Severity::Smell, command.span, message));
                Ok(())
            }
            ("assert", _) => Err(command.error("a witness may not `assert`: that could make any script correct")),
            (word, _) if is_declaration(word) => self.declare(command),
            (word, _) => Err(command.error(format!("`{word}` is not allowed in a witness"))),
        }
    }

    fn annotate_untagged(&mut self, value: &Sexp, diagnostics: &mut Vec<Diagnostic>) -> Result<()> {
        const SHAPE: &str = "a procedure, a number and attributes";
        let [procedure, number, items @ ..] = value.list(SHAPE)? else { return Err(value.expected(SHAPE)) };
        let sites = self.sites_of(self.callee(procedure)?);
        let site = sites.get(number.index("a number")? as usize).ok_or_else(|| number.error("no such loop"))?;
        self.annotate(&[*site], &attributes(items)?, Author::Proof, diagnostics);
        Ok(())
    }
}

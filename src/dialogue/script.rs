//! Turns a stream of commands into `verify-call`s, each with its program, witness and selected traces.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::horn::Encoding;
use crate::lint::missing_tag;
use crate::program::{EntryRequires, Overlay, ProcId, Program, Request, Task, declared_names};
use crate::syntax::{Diagnostic, Result, Severity, Sexp, Span};
use crate::term::{Set, Term};
use crate::transform::{HornFile, Pipeline};
use crate::witness::{Document, Trace};

pub struct Call {
    /// Under the witnesses that are linked in so far.
    pub task: Task,
    /// If there are any, only these runs are in question.
    pub traces: Vec<Trace>,
    /// Something that an earlier command asked for, and that svhorn cannot do.
    pub unsupported: Option<Diagnostic>,
}

impl Call {
    pub fn translate(&self, encoding: Encoding, pipeline: &Pipeline) -> Result<HornFile> {
        let selection = (!self.traces.is_empty())
            .then(|| "the selected trace is left out, so the clauses are about all runs".into());
        self.unsupported
            .clone()
            .map_or_else(|| HornFile::new(&self.task, encoding, pipeline, selection.into_iter().collect()), Err)
    }
}

pub enum Load<'s> {
    Call(Box<Call>),
    Request(Request<'s>),
}

pub struct Interpreter {
    program: Program,
    entry_requires: EntryRequires,
    witnesses: VecDeque<Document>,
    /// What the witnesses of the earlier calls have added. It stays in force, but is no part of the `program`.
    linked: Overlay,
    linked_commands: Arc<Vec<Sexp>>,
    /// The `select-trace` commands since the last `verify-call`.
    selected: Vec<Sexp>,
    unsupported: Option<Diagnostic>,
    /// How many sites the earlier `verify-call`s have seen, and warned of.
    known_sites: usize,
    calls: usize,
}

impl Interpreter {
    pub fn new(entry_requires: EntryRequires, witnesses: Vec<Document>) -> Self {
        let (program, selected, unsupported) = Default::default();
        Interpreter {
            program,
            entry_requires,
            witnesses: witnesses.into(),
            linked: Overlay::default(),
            linked_commands: Arc::default(),
            selected,
            unsupported,
            known_sites: 0,
            calls: 0,
        }
    }

    /// All the calls of a script, or its first error. Warnings go to `diagnostics`.
    pub fn calls(mut self, commands: &[Sexp], diagnostics: &mut Vec<Diagnostic>) -> Result<Vec<Call>> {
        let mut calls = Vec::new();
        for command in commands {
            match self.execute(command, diagnostics) {
                Some(Load::Call(call)) => calls.push(*call),
                Some(Load::Request(Request::Exit)) => break,
                Some(Load::Request(_)) => {}
                None => return Err(diagnostics.extract_if(.., |each| each.is_error()).collect::<Vec<_>>().remove(0)),
            }
        }
        Ok(calls)
    }

    pub fn unused_witnesses(&self) -> usize {
        self.witnesses.len()
    }

    /// Has no effect if `found` gains an error.
    fn call(&mut self, entry: ProcId, arguments: Vec<Term>, span: Span, found: &mut Vec<Diagnostic>) -> Call {
        let number = self.calls + 1;
        let script = Task { number, ..self.program.task(entry, arguments, self.entry_requires, span) };
        let witness = self.witnesses.front().filter(|next| next.is_due(number));
        let mut linked = self.linked.clone();
        let (mut task, own_traces) = match witness {
            Some(witness) => witness.read(&script, &mut linked, found),
            None => (linked.over(&script), Vec::new()),
        };
        task.linked = Arc::new(self.commands_in_force(witness));
        let traces = [Trace::read_all(&self.selected, &task.program, found), own_traces].concat();
        if !found.iter().any(Diagnostic::is_error) {
            if witness.is_some() {
                self.witnesses.pop_front();
            }
            self.linked = linked;
            self.linked_commands = task.linked.clone();
            self.calls = number;
            self.selected.clear();
        }
        Call { task, traces, unsupported: None }
    }

    /// What a proof must repeat to stand alone. One text cannot hold the earlier commands if their names are taken anew.
    fn commands_in_force(&self, witness: Option<&Document>) -> Vec<Sexp> {
        let own: Vec<Sexp> = witness.into_iter().flat_map(Document::substance).cloned().collect();
        let (own_names, scope) = (own.iter().flat_map(declared_names).collect::<Set<_>>(), &self.program.scope);
        let is_taken =
            |name| own_names.contains(&name) || scope.functions.contains_key(&name) || scope.sorts.contains_key(&name);
        if self.linked_commands.iter().flat_map(declared_names).any(is_taken) {
            return own;
        }
        // A proof that svhorn wrote has already repeated the earlier ones.
        let repeated: Set<String> = own.iter().map(Sexp::to_string).collect();
        let earlier = self.linked_commands.iter().filter(|command| !repeated.contains(&command.to_string()));
        earlier.cloned().chain(own).collect()
    }

    /// One warning stands for all, since generated scripts often have no tags at all.
    fn missing_tags(&mut self) -> Option<Diagnostic> {
        let sites = std::mem::replace(&mut self.known_sites, self.program.sites.len())..self.program.sites.len();
        let mut warnings = sites.filter_map(|site| missing_tag(&self.program, site));
        let first = warnings.next()?;
        Some(match warnings.count() {
            0 => first,
            more => first.help(format!("`svhorn lint` lists this and {more} more without a tag of their own")),
        })
    }

    /// `None` if the command is ill formed. It has then had no effect, and `diagnostics` has gained an error.
    pub fn execute<'s>(&mut self, command: &'s Sexp, diagnostics: &mut Vec<Diagnostic>) -> Option<Load<'s>> {
        let (mut program, mut found) = (self.program.clone(), Vec::new());
        let load = match program.execute(command, &mut found) {
            Request::VerifyCall(entry, arguments) => {
                Load::Call(Box::new(self.call(entry, arguments, command.span, &mut found)))
            }
            Request::SelectTrace => {
                found.extend(Trace::read(command, &program).err());
                Load::Request(Request::SelectTrace)
            }
            Request::Declared | Request::Asserted(_) if !self.selected.is_empty() => {
                program = self.program.clone();
                found.push(Diagnostic::warning(
                    command.span,
                    "a command between `select-trace` and `verify-call` is ignored",
                ));
                Load::Request(Request::Declared)
            }
            request => Load::Request(request),
        };
        let is_ill_formed = found.iter().any(Diagnostic::is_error);
        let unsupported = found.iter().find(|each| each.severity == Severity::Unsupported).cloned();
        diagnostics.extend(found);
        if is_ill_formed {
            return None;
        }
        self.program = program;
        self.unsupported = self.unsupported.take().or(unsupported);
        Some(match load {
            Load::Call(call) => {
                diagnostics.extend(self.missing_tags());
                Load::Call(Box::new(Call { unsupported: self.unsupported.clone(), ..*call }))
            }
            Load::Request(Request::SelectTrace) => {
                self.selected.push(command.clone());
                load
            }
            other => other,
        })
    }
}

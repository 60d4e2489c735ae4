//! Reads the body of a procedure, and checks it against Section 8.1 of the standard.

use itertools::Itertools;

use super::attribute::{Attributes, ProcedureScope, attributes};
use super::{ProcId, Procedure, Program, Site, Statement, StatementId, StatementKind};
use crate::syntax::{Diagnostic, Result, Sexp, Span, Symbol, counted, deep};
use crate::term::{Elaborator, Set, Sort, Term, Var};

const USAGE: [(&str, &str); 14] = [
    ("assume", "(assume term)"),
    ("assign", "(assign (x term) ...)"),
    ("havoc", "(havoc x ...)"),
    ("call", "(call procedure (term ...) (x ...))"),
    ("sequence", "(sequence statement ...)"),
    ("choice", "(choice statement ...)"),
    ("if", "(if term statement [statement])"),
    ("while", "(while term statement)"),
    ("label", "(label name)"),
    ("goto", "(goto name)"),
    ("break", "(break)"),
    ("continue", "(continue)"),
    ("return", "(return)"),
    ("!", "(! statement attribute ...)"),
];

#[derive(Default)]
pub(super) struct Body<'s> {
    pub statements: Vec<Statement>,
    /// Numbered on from the program's sites, each with its inline attributes.
    pub sites: Vec<(Site, Attributes<'s>)>,
}

/// After a faulty statement it goes on with the next, so that one run reports them all.
pub(super) struct BodyReader<'a, 's> {
    program: &'a Program,
    id: ProcId,
    procedure: &'a Procedure,
    may_recurse: bool,
    diagnostics: &'a mut Vec<Diagnostic>,
    body: Body<'s>,
    open_loops: usize,
    labels: Set<Symbol>,
    jumps: Vec<(Symbol, Span)>,
}

impl<'a, 's> BodyReader<'a, 's> {
    pub fn new(program: &'a Program, id: ProcId, may_recurse: bool, diagnostics: &'a mut Vec<Diagnostic>) -> Self {
        let (procedure, body) = (&*program.procedures[id], Body::default());
        let (labels, jumps) = Default::default();
        BodyReader { program, id, procedure, may_recurse, diagnostics, body, open_loops: 0, labels, jumps }
    }

    pub fn read(mut self, body: &'s Sexp) -> Body<'s> {
        self.statement(body, true);
        for (label, span) in self.jumps.iter().filter(|(label, _)| !self.labels.contains(label)) {
            let error = Diagnostic::error(*span, format!("there is no label `{label}` in `{}`", self.procedure.name));
            self.diagnostics.push(error.suggest(label.as_str(), self.labels.iter().map(|label| label.as_str())));
        }
        self.body
    }

    fn recover<T>(&mut self, result: Result<T>, instead: T) -> T {
        result.map_err(|error| self.diagnostics.push(error)).unwrap_or(instead)
    }

    fn statement(&mut self, mut sexp: &'s Sexp, is_body: bool) -> StatementId {
        let mut layers = Vec::new();
        while let Some(("!", [inner, rest @ ..])) = sexp.as_form().filter(|(_, items)| items.len() > 1) {
            layers.push(self.recover(attributes(rest), Vec::new()));
            sexp = inner;
        }
        let kind = deep(|| self.kind(sexp));
        let kind = self.recover(kind, StatementKind::Sequence(Vec::new()));
        let (is_while, is_label) = (matches!(kind, StatementKind::While(..)), matches!(kind, StatementKind::Label(_)));
        let site = (is_body || is_while || is_label || !layers.is_empty()).then(|| {
            let (tags, properties): (Attributes, Attributes) =
                layers.into_iter().rev().flatten().partition(|(keyword, _)| keyword.as_keyword() == Some(":tag"));
            let tags =
                tags.iter().map(|(keyword, tag)| tag.unwrap_or(keyword).name("a tag")).collect::<Result<Vec<_>>>();
            let tags = self.recover(tags, Vec::new()).into_iter().unique().collect();
            let (procedure, span, is_annotated_inline) = (self.id, sexp.span, !properties.is_empty());
            let site = Site { procedure, tags, span, is_body, is_while, is_label, is_annotated_inline };
            self.body.sites.push((site, properties));
            self.program.sites.len() + self.body.sites.len() - 1
        });
        self.body.statements.push(Statement { kind, span: sexp.span, site });
        self.body.statements.len() - 1
    }

    fn statements(&mut self, items: &'s [Sexp]) -> Vec<StatementId> {
        items.iter().map(|item| self.statement(item, false)).collect()
    }

    fn kind(&mut self, sexp: &'s Sexp) -> Result<StatementKind> {
        let (word, items) = sexp.as_form().ok_or_else(|| sexp.expected("a statement"))?;
        Ok(match (word, items) {
            ("assume", [condition]) => StatementKind::Assume(self.condition(condition)),
            ("assign", [_, ..]) => self.assignment(items),
            ("havoc", [_, ..]) => StatementKind::Havoc(self.targets(items)?),
            ("call", [name, arguments, results]) => self.call(name, arguments, results)?,
            ("sequence", _) => StatementKind::Sequence(self.statements(items)),
            ("choice", [wrapped])
                if wrapped.as_list().and_then(<[Sexp]>::first).is_some_and(|s| s.as_list().is_some()) =>
            {
                StatementKind::Choice(self.statements(wrapped.as_list().unwrap_or_default()))
            }
            ("choice", [_, ..]) => StatementKind::Choice(self.statements(items)),
            ("if", [condition, branches @ ..]) if matches!(branches.len(), 1 | 2) => {
                let (condition, branches) = (self.condition(condition), self.statements(branches));
                StatementKind::If(condition, branches[0], branches.get(1).copied())
            }
            ("while", [condition, body]) => {
                let condition = self.condition(condition);
                self.open_loops += 1;
                let body = self.statement(body, false);
                self.open_loops -= 1;
                StatementKind::While(condition, body)
            }
            ("label", [name]) => match name.name("a label")? {
                label if self.labels.insert(label) => StatementKind::Label(label),
                label => return Err(name.error(format!("the label `{label}` is already used in this procedure"))),
            },
            ("goto", [name]) => {
                let label = name.name("a label")?;
                self.jumps.push((label, name.span));
                StatementKind::Goto(label)
            }
            ("break" | "continue", []) if self.open_loops == 0 => {
                return Err(sexp.error(format!("`{word}` outside a loop")));
            }
            ("break", []) => StatementKind::Break,
            ("continue", []) => StatementKind::Continue,
            ("return", []) => StatementKind::Return,
            _ => {
                return Err(match USAGE.iter().find(|(name, _)| *name == word) {
                    Some((_, usage)) => sexp.error(format!("expected `{usage}`")),
                    None => {
                        sexp.error(format!("unknown statement `{word}`")).suggest(word, USAGE.map(|(name, _)| name))
                    }
                });
            }
        })
    }

    fn term(&self, sexp: &Sexp, sort: Sort, role: &str) -> Result<Term> {
        let variables = ProcedureScope { program: self.program, procedure: self.id, annotator: None };
        Elaborator::new(&self.program.scope).with_variables(&variables).term_of(sexp, sort, role)
    }

    fn condition(&mut self, sexp: &Sexp) -> Term {
        self.recover(self.term(sexp, Sort::Bool, "a condition"), Term::bool(true))
    }

    fn targets(&self, names: &[Sexp]) -> Result<Vec<Var>> {
        let mut seen = Set::default();
        names.iter().map(|name| self.target(name, &mut seen)).collect()
    }

    /// A variable to write. The same statement already writes those that are `seen`.
    fn target(&self, sexp: &Sexp, seen: &mut Set<Var>) -> Result<Var> {
        let name = sexp.name("a variable")?;
        match self.program.variable_in(self.procedure, name) {
            Some(var) if self.procedure.is_input(var) => Err(sexp
                .error(format!("the input `{name}` cannot be modified"))
                .help("copy it to a local variable first")),
            Some(var) if !seen.insert(var) => Err(sexp.error(format!("`{name}` is written twice in one statement"))),
            Some(var) => Ok(var),
            None if self.program.scope.functions.contains_key(&name) => {
                Err(sexp.error(format!("`{name}` is not a variable, so it cannot be modified")))
            }
            None => {
                let known = self.procedure.assignable().chain(self.program.globals.iter().copied());
                Err(sexp
                    .error(format!("unknown variable `{name}`"))
                    .suggest(name.as_str(), known.map(|var| var.name().as_str())))
            }
        }
    }

    fn assignment(&mut self, items: &[Sexp]) -> StatementKind {
        let mut pairs = Vec::new();
        let mut seen = Set::default();
        for item in items {
            let pair = item.binding("a variable and a term, such as `(x 1)`").and_then(|(name, value)| {
                let var = self.target(name, &mut seen)?;
                Ok((var, self.term(value, var.sort(), "the assigned value")?))
            });
            pairs.extend(self.recover(pair.map(Some), None));
        }
        StatementKind::Assign(pairs)
    }

    fn call(&self, name: &Sexp, arguments: &Sexp, results: &Sexp) -> Result<StatementKind> {
        let callee = self.program.callee(name)?;
        let procedure = &self.program.procedures[callee];
        if callee == self.id && !self.may_recurse {
            let error = name.error(format!("`{}` calls itself in a `define-proc`", procedure.name));
            return Err(error.help("define recursive procedures with `define-procs-rec`"));
        }
        let arguments = procedure.arguments(arguments, |sexp, sort| self.term(sexp, sort, "the argument"))?;
        let names = results.list("a list of variables")?;
        if names.len() != procedure.outputs.len() {
            let outputs = counted(procedure.outputs.len(), "output");
            return Err(results.error(format!("`{}` has {outputs}, not {}", procedure.name, names.len())));
        }
        let results = self.targets(names)?;
        match results
            .iter()
            .zip(&procedure.outputs)
            .zip(names)
            .find(|((result, output), _)| result.sort() != output.sort())
        {
            Some(((result, output), name)) => Err(name.error(format!(
                "`{result}` has sort {}, but receives a value of sort {}",
                result.sort(),
                output.sort()
            ))),
            None => Ok(StatementKind::Call { callee, arguments, results }),
        }
    }
}

impl Program {
    pub(super) fn callee(&self, sexp: &Sexp) -> Result<ProcId> {
        let name = sexp.name("a procedure name")?;
        self.procedure_named(name).ok_or_else(|| {
            let known = self.procedures.iter().map(|procedure| procedure.name.as_str());
            sexp.error(format!("unknown procedure `{name}`")).suggest(name.as_str(), known)
        })
    }
}

impl Procedure {
    /// Reads the argument list of a call.
    pub(super) fn arguments(&self, list: &Sexp, read: impl Fn(&Sexp, Sort) -> Result<Term>) -> Result<Vec<Term>> {
        let items = list.list("a list of arguments")?;
        if items.len() != self.inputs.len() {
            let inputs = counted(self.inputs.len(), "argument");
            return Err(list.error(format!("`{}` takes {inputs}, not {}", self.name, items.len())));
        }
        items.iter().zip(&self.inputs).map(|(item, input)| read(item, input.sort())).collect()
    }
}

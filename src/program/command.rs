//! Carries out the commands that change a program, and hands the others back as requests.

use super::definition::recursive_group;
use super::{Author, ProcId, Program};
use crate::syntax::{Diagnostic, Result, Sexp, Symbol};
use crate::term::{Binding, Elaborator, Scope, Sort, Term, Var, Variables};

/// What a command asks of the verifier.
pub enum Request<'s> {
    /// Nothing: the program has changed.
    Declared,
    /// The asserted formula has been added to the axioms.
    Asserted(&'s Sexp),
    VerifyCall(ProcId, Vec<Term>),
    SelectTrace,
    GetWitness,
    GetAssertions,
    GetInfo(&'static str),
    GetOption(&'static str),
    SetInfo(&'static str),
    SetOption(&'static str, &'s Sexp),
    SetLogic,
    Exit,
}

const USAGE: [(&str, &str); 15] = [
    ("declare-var", "(declare-var name sort)"),
    ("define-proc", "(define-proc name (input ...) (output ...) (local ...) statement)"),
    ("define-procs-rec", "(define-procs-rec (name (input ...) (output ...) (local ...)) ... (statement) ...)"),
    ("annotate-tag", "(annotate-tag tag attribute ...)"),
    ("select-trace", "(select-trace trace)"),
    ("verify-call", "(verify-call procedure (term ...))"),
    ("get-witness", "(get-witness)"),
    ("assert", "(assert term)"),
    ("get-assertions", "(get-assertions)"),
    ("get-info", "(get-info :keyword)"),
    ("get-option", "(get-option :keyword)"),
    ("set-info", "(set-info :keyword value)"),
    ("set-option", "(set-option :keyword value)"),
    ("set-logic", "(set-logic name)"),
    ("exit", "(exit)"),
];

impl Program {
    /// Carries out one command. If `diagnostics` gains an error, the program may be half changed: that suits a
    /// linter, and anyone else goes back to a copy.
    pub fn execute<'s>(&mut self, command: &'s Sexp, diagnostics: &mut Vec<Diagnostic>) -> Request<'s> {
        self.dispatch(command, diagnostics).map_err(|error| diagnostics.push(error)).unwrap_or(Request::Declared)
    }

    fn dispatch<'s>(&mut self, command: &'s Sexp, diagnostics: &mut Vec<Diagnostic>) -> Result<Request<'s>> {
        let (word, items) = command.as_form().ok_or_else(|| command.expected("an SV-LIB command"))?;
        self.scope.define_names(command)?;
        let keyword = || items.first().and_then(Sexp::as_keyword).ok_or_else(|| malformed(command, word));
        match (word, items) {
            ("declare-var", [name, sort]) => {
                let var = Term::fresh(name.name("a variable")?, self.scope.sort(sort)?);
                self.global_numbers.insert(self.scope.bind(name, Binding::Variable(var))?, self.globals.len());
                self.globals.push_back(var);
            }
            ("define-proc", [header @ .., body]) if header.len() == 4 => {
                self.define_procedures(&[(header, body)], false, diagnostics)?;
            }
            ("define-procs-rec", _) => {
                let group = recursive_group(items).ok_or_else(|| malformed(command, word))?;
                self.define_procedures(&group, true, diagnostics)?;
            }
            ("annotate-tag", [tag, attributes @ ..]) if !attributes.is_empty() => {
                self.annotate_tag(tag, attributes, Author::Script, diagnostics)?;
            }
            ("assert", [formula]) => {
                self.axioms.push_back(Elaborator::new(&self.scope).term_of(formula, Sort::Bool, "an assertion")?);
                return Ok(Request::Asserted(formula));
            }
            ("verify-call", [name, arguments]) => {
                let (entry, globals) = (self.callee(name)?, Globals(self));
                let read = |sexp: &Sexp, sort| {
                    Elaborator::new(&self.scope).with_variables(&globals).term_of(sexp, sort, "the argument")
                };
                return Ok(Request::VerifyCall(entry, self.procedures[entry].arguments(arguments, read)?));
            }
            ("select-trace", [_, ..]) => return Ok(Request::SelectTrace),
            ("get-witness", []) => return Ok(Request::GetWitness),
            ("get-assertions", []) => return Ok(Request::GetAssertions),
            ("get-info", [_]) => return Ok(Request::GetInfo(keyword()?)),
            ("get-option", [_]) => return Ok(Request::GetOption(keyword()?)),
            ("set-info", [_] | [_, _]) => return Ok(Request::SetInfo(keyword()?)),
            ("set-option", [_, value]) => return Ok(Request::SetOption(keyword()?, value)),
            ("set-logic", [_]) => return Ok(Request::SetLogic),
            ("exit", []) => return Ok(Request::Exit),
            _ if is_declaration(word) => self.declare(command)?,
            _ => return Err(malformed(command, word)),
        }
        Ok(Request::Declared)
    }

    pub(super) fn declare(&mut self, command: &Sexp) -> Result<()> {
        for name in self.scope.declare(command)? {
            match self.scope.functions[&name] {
                Binding::Constant(constant) => self.constants.push_back(constant),
                Binding::Function(function) if function.definition().is_none() => self.functions.push_back(function),
                Binding::Function(function) => self.recursive_functions.push_back(function),
                _ => {}
            }
        }
        Ok(())
    }
}

pub(super) fn is_declaration(word: &str) -> bool {
    Scope::DECLARATIONS.iter().any(|(name, _)| *name == word)
}

fn malformed(command: &Sexp, word: &str) -> Diagnostic {
    if let Some((_, usage)) = USAGE.iter().find(|(name, _)| *name == word) {
        return command.error(format!("expected `{usage}`"));
    }
    if matches!(
        word,
        "check-sat" | "check-sat-assuming" | "get-model" | "get-proof" | "push" | "pop" | "rule" | "query"
    ) {
        let error = command.error(format!("`{word}` is an SMT-LIB command that SV-LIB does not have"));
        return error.help("svhorn verifies SV-LIB programs; give a plain SMT-LIB or Horn file to a solver");
    }
    let known = USAGE.iter().chain(&Scope::DECLARATIONS).map(|(name, _)| *name);
    command.error(format!("unknown command `{word}`")).suggest(word, known)
}

/// What the arguments of a `verify-call` may read.
struct Globals<'a>(&'a Program);

impl Variables for Globals<'_> {
    fn lookup(&self, name: Symbol) -> Option<Var> {
        self.0.global_numbers.get(&name).map(|&number| self.0.globals[number])
    }

    fn names(&self) -> Vec<Symbol> {
        Vec::new()
    }

    fn history(&self, _: Var, _: Symbol, place: &Sexp) -> Result<Var> {
        Err(place.error("`at` is allowed only in annotations"))
    }
}

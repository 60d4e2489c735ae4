//! An incremental conversation with the SMT solver, in terms rather than text.

use std::fmt::Write as _;
use std::io::{BufReader, Write};
use std::process::ChildStdin;
use std::time::Duration;

use itertools::Itertools;

use super::dump::Log;
use super::process::Process;
use super::{Context, Failure, Input, Result, Vocabulary};
use crate::syntax::{Reader, Sexp, Symbol};
use crate::term::{Elaborator, Function, Lambda, Map, Names, Printer, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sat {
    Yes,
    No,
    Unknown,
}

/// Symbols are declared when first used, and shared subterms are sent once. The process starts with the first query.
pub struct Smt {
    pub context: Context,
    printer: Printer<Vocabulary>,
    connection: Option<Connection>,
    /// Commands not yet sent.
    outbox: String,
    /// All declarations, and the assertions of each open scope, for a new process if one must be abandoned.
    declarations: String,
    scopes: Vec<String>,
    interpretations: Map<&'static Function, Lambda>,
    timeout: Option<Duration>,
    /// Set while a query is repeated under our own clock alone.
    untimed: Option<Duration>,
}

struct Connection {
    input: ChildStdin,
    output: Reader<BufReader<Process>>,
    log: Option<Log>,
}

/// Without `immediate-exit`, Z3 would skip a command that it cannot read, and answer for the rest.
const PRELUDE: &str = "(set-option :error-behavior immediate-exit)\n(set-option :global-declarations true)\n\
                       (set-option :produce-unsat-cores true)\n";
const NO_TIMEOUT: u128 = u32::MAX as u128;

impl Smt {
    pub fn new(context: &Context) -> Smt {
        Smt {
            context: context.clone(),
            printer: Printer::new(Vocabulary::default()),
            connection: None,
            outbox: String::new(),
            declarations: String::new(),
            scopes: vec![String::new()],
            interpretations: Map::default(),
            timeout: None,
            untimed: None,
        }
    }

    /// Forgets everything that was asserted or interpreted, but keeps the process.
    pub fn reset(&mut self) {
        let is_used = self.scopes.len() > 1 || !self.scopes[0].is_empty() || !self.declarations.is_empty();
        self.set_timeout(None);
        if is_used {
            let outbox = format!("(reset)\n{PRELUDE}(set-option :timeout {NO_TIMEOUT})\n");
            *self = Smt { connection: self.connection.take(), outbox, ..Smt::new(&self.context) };
        }
        self.interpretations.clear();
    }

    /// Starts the process now, so that it is ready when it is needed.
    pub fn warm_up(&mut self) -> Result<()> {
        self.send("(push 1)\n(pop 1)").map(drop)
    }

    /// Limits each later query, in time that passes outside pauses.
    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        if std::mem::replace(&mut self.timeout, timeout) != timeout {
            self.outbox += &self.timeout_option();
        }
    }

    fn timeout_option(&self) -> String {
        format!(
            "(set-option :timeout {})\n",
            self.timeout.map_or(NO_TIMEOUT, |timeout| timeout.as_millis().clamp(1, NO_TIMEOUT))
        )
    }

    /// Gives an uninterpreted function a meaning. Must come before its first use.
    pub fn interpret(&mut self, function: &'static Function, meaning: Lambda) {
        self.interpretations.insert(function, meaning);
    }

    pub fn push(&mut self) {
        self.scopes.push(String::new());
        self.outbox += "(push 1)\n";
    }

    pub fn pop(&mut self) {
        self.scopes.pop();
        self.outbox += "(pop 1)\n";
    }

    /// Runs `body` in a scope of its own.
    pub fn scoped<R>(&mut self, body: impl FnOnce(&mut Smt) -> R) -> R {
        self.push();
        let result = body(self);
        self.pop();
        result
    }

    pub fn assert(&mut self, formula: Term) {
        if !formula.is_true() {
            let command = format!("(assert {})\n", self.print(&[formula])[0]);
            self.outbox += &command;
            self.scopes.last_mut().into_iter().for_each(|scope| scope.push_str(&command));
        }
    }

    pub fn solve(&mut self, limit: impl Into<Option<Duration>>) -> Result<Sat> {
        self.limited(limit.into(), Smt::check)
    }

    pub fn solve_with(&mut self, formula: Term, limit: impl Into<Option<Duration>>) -> Result<Sat> {
        self.limited(limit.into(), |smt| smt.check_with(formula))
    }

    pub fn solve_assuming(&mut self, assumptions: &[Term], limit: impl Into<Option<Duration>>) -> Result<Sat> {
        self.limited(limit.into(), |smt| smt.check_assuming(assumptions))
    }

    pub fn solve_afresh(&mut self, limit: impl Into<Option<Duration>>) -> Result<Sat> {
        self.limited(limit.into(), Smt::check_afresh)
    }

    pub fn solve_both_ways(&mut self, limit: impl Into<Option<Duration>>) -> Result<Sat> {
        self.limited(limit.into(), Smt::check_both_ways)
    }

    fn limited(&mut self, limit: Option<Duration>, check: impl FnOnce(&mut Smt) -> Result<Sat>) -> Result<Sat> {
        self.set_timeout(limit);
        check(self)
    }

    pub fn check(&mut self) -> Result<Sat> {
        self.decide("(check-sat)".into())
    }

    /// Whether the assertions and `formula` can hold together.
    pub fn check_with(&mut self, formula: Term) -> Result<Sat> {
        if formula.is_false() {
            return Ok(Sat::No);
        }
        self.scoped(|smt| {
            smt.assert(formula);
            smt.check()
        })
    }

    /// As [`Smt::check`], with the preprocessing that incremental solving goes without. It decides other problems.
    pub fn check_afresh(&mut self) -> Result<Sat> {
        self.decide("(check-sat-using default)".into())
    }

    /// [`Smt::check`], and if that does not decide, [`Smt::check_afresh`].
    pub fn check_both_ways(&mut self) -> Result<Sat> {
        match self.check()? {
            Sat::Unknown => self.check_afresh(),
            decided => Ok(decided),
        }
    }

    /// Each assumption is a Boolean variable or its negation.
    pub fn check_assuming(&mut self, assumptions: &[Term]) -> Result<Sat> {
        let assumptions = assumptions.iter().map(|&literal| self.printer.flat(literal)).join(" ");
        self.declare();
        self.decide(format!("(check-sat-assuming ({assumptions}))"))
    }

    /// After [`Sat::No`]: the assumptions that the refutation used, as [`Smt::name`] writes them.
    pub fn get_unsat_core(&mut self) -> Result<Sexp> {
        self.ask("(get-unsat-core)")
    }

    /// After [`Sat::Yes`]: what the solver writes for the value of each term.
    pub fn get_value(&mut self, terms: &[Term]) -> Result<Vec<Sexp>> {
        if terms.is_empty() {
            return Ok(Vec::new());
        }
        // A definition would make Z3 discard its model, so sharing is by `let`.
        let texts = terms.iter().map(|&term| self.printer.term(term)).join(" ");
        self.declare();
        let reply = self.ask(&format!("(get-value ({texts}))"))?;
        let pairs = reply.as_list().filter(|pairs| pairs.len() == terms.len()).ok_or_else(|| unexpected(&reply))?;
        let value = |pair: &Sexp| match pair.as_list() {
            Some([_, value]) => Ok(value.clone()),
            _ => Err(unexpected(pair)),
        };
        pairs.iter().map(value).collect()
    }

    /// After [`Sat::Yes`]: the definitions that the solver writes for its model.
    pub fn get_model(&mut self) -> Result<Sexp> {
        self.ask("(get-model)")
    }

    /// After [`Sat::Yes`]: the value of each term, if the solver writes them all in standard SMT-LIB.
    pub fn standard_values(&mut self, terms: &[Term]) -> Result<Vec<Term>> {
        let written = self.get_value(terms)?;
        let mut elaborator = Elaborator::new(&self.printer.names.scope).for_model();
        let read = |(term, value): (&Term, &Sexp)| elaborator.term_of(value, term.sort(), "a value");
        terms.iter().zip(&written).map(read).try_collect().map_err(Failure::because)
    }

    /// How an assumption is written for the solver.
    pub fn name(&mut self, literal: Term) -> String {
        self.printer.flat(literal)
    }

    pub fn vocabulary(&self) -> &Vocabulary {
        &self.printer.names
    }

    /// The terms as text. Their shared parts are defined first, and stay defined.
    fn print(&mut self, terms: &[Term]) -> Vec<String> {
        const MAX_DEPTH: u32 = 200;
        for part in self.printer.pieces(terms, MAX_DEPTH) {
            let (text, sort) = (self.printer.flat(part), self.printer.names.sort(part.sort()));
            let name = self.printer.names.local(Symbol::new("t"));
            self.declare();
            self.declaration(&format!("(define-fun {name} () {sort} {text})\n"));
            self.printer.abbreviate(part, name);
        }
        let texts = terms.iter().map(|&term| self.printer.flat(term)).collect();
        self.declare();
        texts
    }

    fn declaration(&mut self, text: &str) {
        self.declarations += text;
        self.outbox += text;
    }

    /// Sends the declarations for the names that printing has invented.
    fn declare(&mut self) {
        let (mut plain, mut headers, mut bodies) = (String::new(), Vec::new(), Vec::new());
        while let Some(function) = self.printer.names.undeclared.pop() {
            let (name, result) = (self.printer.names.function(function), self.printer.names.sort(function.result));
            let Some(meaning) = self.interpretations.get(function).or(function.definition()).cloned() else {
                let parameters = function.parameters.iter().map(|&sort| self.printer.names.sort(sort)).join(" ");
                let _ = writeln!(plain, "(declare-fun {name} ({parameters}) {result})");
                continue;
            };
            let (parameters, body) = self.printer.binding(&meaning.parameters, meaning.body);
            match function.definition() {
                None => _ = writeln!(plain, "(define-fun {name} {parameters} {result} {body})"),
                Some(_) => {
                    headers.push(format!("({name} {parameters} {result})"));
                    bodies.push(body);
                }
            }
        }
        let mut text = std::mem::take(&mut self.printer.names.declarations) + &plain;
        if !headers.is_empty() {
            let _ = writeln!(text, "(define-funs-rec ({}) ({}))", headers.join(" "), bodies.join(" "));
        }
        self.declaration(&text);
    }

    fn decide(&mut self, mut command: String) -> Result<Sat> {
        // Asserted anew for each query, since a `pop` may have taken the last such assertion away.
        let by_sort: Vec<Vec<Term>> =
            self.printer.names.elements.iter().map(|&e| (e.sort(), e)).into_group_map().into_values().collect();
        for elements in by_sort.into_iter().filter(|elements| elements.len() > 1) {
            let names = elements.into_iter().map(|element| self.printer.flat(element)).join(" ");
            command = format!("(assert (distinct {names}))\n{command}");
        }
        let mut may_restart = true;
        loop {
            let paused = self.context.control.paused_for();
            let reply = match self.ask(&command) {
                Err(_)
                    if self
                        .connection
                        .take_if(|open| open.output.input_mut().get_ref().has_lost_patience())
                        .is_some() =>
                {
                    return Ok(Sat::Unknown);
                }
                reply => reply?,
            };
            match reply.as_word() {
                Some("sat") => return Ok(Sat::Yes),
                Some("unsat") => return Ok(Sat::No),
                // The solver's clock ran on while its process stood still, so it gets another try.
                Some("unknown") if self.was_cut_short(paused) => {}
                Some("unknown") => return Ok(Sat::Unknown),
                // Z3's clock can also run out in a `push`, which ends the process. A new one replays those untimed.
                None if reply.to_string().ends_with(" canceled\")") => {
                    self.connection = None;
                    if !std::mem::take(&mut may_restart) {
                        return Ok(Sat::Unknown);
                    }
                }
                _ => return Err(unexpected(&reply)),
            }
        }
    }

    fn was_cut_short(&mut self, paused_before: Duration) -> bool {
        let lost = self.context.control.paused_for() - paused_before;
        let Some(timeout) = self.timeout.filter(|&timeout| lost > timeout / 2) else { return false };
        // For this one query, only our own clock counts.
        self.outbox += &format!("(set-option :timeout {NO_TIMEOUT})\n");
        self.untimed = Some(timeout);
        true
    }

    fn send(&mut self, command: &str) -> Result<&mut Connection> {
        self.context.control.proceed()?;
        let connection = match self.connection.take() {
            Some(connection) => connection,
            None => {
                let launch = self.context.smt.clone()?;
                let (process, input) = Process::spawn(&launch, &self.context.control)?;
                let log = self
                    .context
                    .dump
                    .as_ref()
                    .map(|dump| dump.open(&format!("{}.smt", self.context.label), &launch, Input::Pipe));
                self.outbox = format!(
                    "{PRELUDE}{}{}{}",
                    self.declarations,
                    self.scopes.join("(push 1)\n"),
                    self.timeout_option()
                );
                Connection { input, output: Reader::new(BufReader::new(process), 0), log }
            }
        };
        let connection = self.connection.insert(connection);
        let text = std::mem::take(&mut self.outbox) + command + "\n";
        connection.log.iter_mut().for_each(|log| log.query(&text));
        // If the solver has died, reading tells why.
        let _ = connection.input.write_all(text.as_bytes());
        Ok(connection)
    }

    fn ask(&mut self, command: &str) -> Result<Sexp> {
        // Z3 does not always honour its own timeout.
        let untimed = self.untimed.take();
        let patience = untimed.or(self.timeout.map(|timeout| timeout * 2 + Duration::from_millis(500)));
        let connection = self.send(command)?;
        connection.output.input_mut().get_mut().set_patience(patience);
        let reply = match connection.output.next() {
            Some(Ok(reply)) => Ok(reply),
            _ => Err(Failure::because(format!(
                "the SMT solver gave no answer ({})",
                connection.output.input_mut().get_mut().epitaph()
            ))),
        };
        if let (Some(log), Ok(reply)) = (&mut connection.log, &reply) {
            log.reply(&format!("{reply}\n"));
        }
        if untimed.is_some() {
            self.outbox += &self.timeout_option();
        }
        self.context.control.proceed()?;
        reply
    }
}

fn unexpected(reply: &Sexp) -> Failure {
    let text = match reply.as_form() {
        Some(("error", [message])) => message.to_string(),
        _ => reply.abridged(),
    };
    Failure::because(format!("the SMT solver said {text}"))
}

//! An incremental conversation with the SMT solver, in terms rather than text.
//!
//! A process that says anything unexpected, or nothing in time, is dropped. A new one takes its place, and
//! is told of the scopes that are still open.

use std::time::Duration;

use itertools::Itertools;

use super::backend::{Backend, Sat};
use super::connection::{Connection, unexpected};
use super::script::Writer;
use super::{Context, Failure, Result, Vocabulary};
use crate::syntax::Sexp;
use crate::term::{Elaborator, Function, Lambda, Sort, Term};

/// The process starts with the first query. Each query has its own time limit, which stands still during pauses.
pub struct Smt {
    pub context: Context,
    backend: &'static dyn Backend,
    connection: Option<Connection>,
    writer: Writer,
    /// The commands of all open scopes, for a new process.
    transcript: String,
    /// For each `push`, the writer and the length of the transcript before it.
    scopes: Vec<(Writer, usize)>,
    /// Commands that the present process has not yet been sent.
    outbox: String,
    /// Whether anything has been asserted since the last reset.
    is_used: bool,
    timeouts: usize,
}

/// How long a solver may take to tell of a model or a core that it has found.
const REPORT_TIME: Duration = Duration::from_secs(60);

impl Smt {
    pub fn new(context: &Context) -> Smt {
        let backend = context.smt.as_ref().map(|launch| launch.solver).unwrap_or_default().backend();
        Smt {
            context: context.clone(),
            backend,
            connection: None,
            writer: Writer::new(backend.notation()),
            transcript: String::new(),
            scopes: Vec::new(),
            outbox: String::new(),
            is_used: false,
            timeouts: 0,
        }
    }

    /// Forgets everything that was asserted or interpreted, but keeps the process.
    pub fn reset(&mut self) {
        if self.is_used || !self.transcript.is_empty() {
            self.outbox = format!("(reset)\n{}", self.backend.prelude());
        }
        self.writer.go_back_to(Writer::new(self.backend.notation()));
        self.transcript.clear();
        self.scopes.clear();
        self.is_used = false;
    }

    /// Starts the process now, so that it is ready when it is needed.
    pub fn warm_up(&mut self) -> Result<()> {
        let mut connection = self.connect()?;
        connection.tell(&(std::mem::take(&mut self.outbox) + "(push 1)\n(pop 1)\n"));
        self.connection = Some(connection);
        Ok(())
    }

    /// Gives an uninterpreted function a meaning in this scope. Must come before its first use.
    pub fn interpret(&mut self, function: &'static Function, meaning: Lambda) {
        self.writer.interpret(function, meaning);
    }

    /// Lets the integers be the elements of a declared sort in this scope. Must come before its first use.
    pub fn read_as_integers(&mut self, sort: Sort) {
        self.writer.read_as_integers(sort);
    }

    pub fn push(&mut self) {
        self.scopes.push((self.writer.clone(), self.transcript.len()));
        self.transcript += "(push 1)\n";
        self.outbox += "(push 1)\n";
    }

    /// Does nothing if a reset has closed the scope.
    pub fn pop(&mut self) {
        if let Some((writer, length)) = self.scopes.pop() {
            self.writer.go_back_to(writer);
            self.transcript.truncate(length);
            self.outbox += "(pop 1)\n";
        }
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
            self.is_used = true;
            self.writer.assert(&[formula]);
            self.collect_commands();
        }
    }

    /// Whether the assertions can hold together.
    pub fn solve(&mut self, limit: impl Into<Option<Duration>>) -> Result<Sat> {
        self.decide("(check-sat)", limit.into())
    }

    /// Whether the assertions and `formula` can hold together.
    pub fn solve_with(&mut self, formula: Term, limit: impl Into<Option<Duration>>) -> Result<Sat> {
        if formula.is_false() {
            return Ok(Sat::No);
        }
        self.scoped(|smt| {
            smt.assert(formula);
            smt.solve(limit)
        })
    }

    /// As [`Smt::solve`], but it also gives up after so many `steps`. Unlike time, those do not depend on the machine's load.
    pub fn solve_briefly(&mut self, steps: usize, limit: Duration) -> Result<Sat> {
        self.decide(
            &format!("{}(check-sat)\n{}", self.backend.step_limit(steps), self.backend.step_limit(0)),
            Some(limit),
        )
    }

    /// Each assumption is a Boolean variable or its negation.
    pub fn solve_assuming(&mut self, assumptions: &[Term], limit: impl Into<Option<Duration>>) -> Result<Sat> {
        if assumptions.is_empty() {
            return self.solve(limit);
        }
        let assumptions = assumptions.iter().map(|&literal| self.name(literal)).join(" ");
        self.decide(&format!("(check-sat-assuming ({assumptions}))"), limit.into())
    }

    /// As [`Smt::solve`], with the preprocessing that incremental solving goes without. It decides other problems.
    pub fn solve_afresh(&mut self, limit: impl Into<Option<Duration>>) -> Result<Sat> {
        self.decide(self.backend.check_afresh().unwrap_or("(check-sat)"), limit.into())
    }

    /// [`Smt::solve`], and if that does not decide, [`Smt::solve_afresh`]. Each has the whole limit.
    pub fn solve_both_ways(&mut self, limit: impl Into<Option<Duration>>) -> Result<Sat> {
        let limit = limit.into();
        match self.solve(limit)? {
            Sat::Unknown if self.backend.check_afresh().is_some() => self.solve_afresh(limit),
            answer => Ok(answer),
        }
    }

    /// How many queries have run out of time, before and after resets.
    pub fn timeouts(&self) -> usize {
        self.timeouts
    }

    /// After [`Sat::No`]: the assumptions that the refutation used, as [`Smt::name`] writes them.
    pub fn get_unsat_assumptions(&mut self) -> Result<Sexp> {
        self.report("(get-unsat-assumptions)\n")
    }

    /// After [`Sat::Yes`]: the definitions that the solver writes for its model.
    pub fn get_model(&mut self) -> Result<Sexp> {
        self.report("(get-model)\n")
    }

    /// After [`Sat::Yes`]: what the solver writes for the value of each term.
    pub fn get_value(&mut self, terms: &[Term]) -> Result<Vec<Sexp>> {
        if terms.is_empty() {
            return Ok(Vec::new());
        }
        let texts = terms.iter().map(|&term| self.name(term)).join(" ");
        let reply = self.report(&format!("(get-value ({texts}))\n"))?;
        let value = |pair: &Sexp| match pair.as_list() {
            Some([_, value]) => Some(value.clone()),
            _ => None,
        };
        match reply.as_list().unwrap_or_default().iter().map(value).collect::<Option<Vec<Sexp>>>() {
            Some(values) if values.len() == terms.len() => Ok(values),
            _ => Err(self.drop_process(&reply)),
        }
    }

    /// After [`Sat::Yes`]: the value of each term, if the solver writes them all in standard SMT-LIB.
    pub fn standard_values(&mut self, terms: &[Term]) -> Result<Vec<Term>> {
        let written = self.get_value(terms)?;
        let mut elaborator = Elaborator::new(&self.vocabulary().scope).for_model();
        let read = |(term, value): (&Term, &Sexp)| elaborator.term_of(value, term.sort(), "a value");
        terms.iter().zip(&written).map(read).try_collect().map_err(Failure::because)
    }

    /// How a term is written for the solver in this scope.
    pub fn name(&mut self, term: Term) -> String {
        let text = self.writer.term(term);
        self.collect_commands();
        text
    }

    pub fn vocabulary(&self) -> &Vocabulary {
        self.writer.vocabulary()
    }

    fn collect_commands(&mut self) {
        let commands = self.writer.take_commands();
        self.transcript += &commands;
        self.outbox += &commands;
    }

    fn decide(&mut self, check: &str, limit: Option<Duration>) -> Result<Sat> {
        self.writer.separate_elements();
        self.collect_commands();
        let answer = match self.ask_in_time(check, limit) {
            // The fault may lie in what that process had been through.
            Err(Failure::Failed(_)) => {
                self.context.tally.set_breakdown(None);
                self.ask_in_time(check, limit)?
            }
            answer => answer?,
        };
        if let Some(doubt) = self.backend.doubt(answer, &self.writer.survey) {
            tracing::info!("{}: the SMT solver is not believed, since {doubt}", self.context.label);
            return Ok(Sat::Unknown);
        }
        Ok(answer)
    }

    fn ask_in_time(&mut self, check: &str, limit: Option<Duration>) -> Result<Sat> {
        let Some(limit) = limit else { return self.ask_check(check, None, None) };
        let elapsed = self.context.control.stopwatch();
        let paused_before = self.context.control.paused_for();
        // A solver does not always honour its own limit.
        let outer_limit = limit.saturating_mul(2).saturating_add(Duration::from_millis(500));
        let mut answer = self.ask_check(check, Some(limit), Some(outer_limit))?;
        if answer == Sat::Unknown && self.context.control.paused_for() - paused_before > limit / 2 {
            // Its clock ran on while its process stood still, so it gets another try, under our clock alone.
            answer = self.ask_check(check, None, Some(limit))?;
        }
        if answer == Sat::Unknown && elapsed() >= limit / 2 {
            self.timeouts += 1;
        }
        Ok(answer)
    }

    /// The solver's limit is lifted at once, since Z3 would apply it to a `push` too, and end if it ran out there.
    fn ask_check(&mut self, check: &str, solver_limit: Option<Duration>, our_limit: Option<Duration>) -> Result<Sat> {
        let commands = match solver_limit {
            Some(_) => format!("{}{check}\n{}", self.backend.time_limit(solver_limit), self.backend.time_limit(None)),
            None => format!("{check}\n"),
        };
        let Some(reply) = self.ask(&commands, our_limit)? else { return Ok(Sat::Unknown) };
        match reply.as_word() {
            Some("sat") => Ok(Sat::Yes),
            Some("unsat") => Ok(Sat::No),
            Some("unknown") => Ok(Sat::Unknown),
            _ => Err(self.drop_process(&reply)),
        }
    }

    /// Asks about the last check.
    fn report(&mut self, question: &str) -> Result<Sexp> {
        match self.ask(question, Some(REPORT_TIME))? {
            Some(reply) if reply.as_list().is_some() => Ok(reply),
            Some(reply) => Err(self.drop_process(&reply)),
            None => Err(Failure::because("the SMT solver gave no answer in time")),
        }
    }

    /// `None` if the time ran out. The connection is kept only if the exchange went as it should.
    fn ask(&mut self, commands: &str, limit: Option<Duration>) -> Result<Option<Sexp>> {
        let mut connection = self.connect()?;
        let reply = connection.ask(&(std::mem::take(&mut self.outbox) + commands), limit);
        self.context.control.proceed()?;
        match reply {
            Ok(reply) => {
                self.connection = Some(connection);
                Ok(Some(reply))
            }
            Err(_) if connection.has_timed_out() => Ok(None),
            Err(failure) => {
                self.context.tally.set_breakdown(Some(connection.breakdown(&failure)));
                Err(failure)
            }
        }
    }

    /// Takes the connection, or makes one.
    fn connect(&mut self) -> Result<Connection> {
        self.context.control.proceed()?;
        if let Some(connection) = self.connection.take() {
            return Ok(connection);
        }
        self.outbox = format!("{}{}", self.backend.prelude(), self.transcript);
        Connection::open(&self.context)
    }

    fn drop_process(&mut self, reply: &Sexp) -> Failure {
        self.connection = None;
        unexpected(reply)
    }
}

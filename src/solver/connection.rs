//! Questions and answers over the pipes of one SMT solver's process.

use std::io::{BufReader, Write};
use std::process::ChildStdin;
use std::time::Duration;

use super::dump::Log;
use super::process::Process;
use super::{Cause, Context, Failure, Input, Result};
use crate::syntax::{Reader, Sexp};

pub(super) struct Connection {
    input: ChildStdin,
    output: Reader<BufReader<Process>>,
    log: Option<Log>,
    questions: u64,
}

impl Connection {
    pub fn open(context: &Context) -> Result<Connection> {
        let launch = context.smt.clone()?;
        let (process, input) = Process::spawn(&launch, &context.control)?;
        let label = format!("{}.smt", context.label);
        let log = context.dump.as_ref().map(|dump| dump.open(&label, &launch, Input::Pipe));
        Ok(Connection { input, output: Reader::new(BufReader::new(process), 0), log, questions: 0 })
    }

    /// Sends commands that have no reply.
    pub fn tell(&mut self, commands: &str) {
        if let Some(log) = &mut self.log {
            log.query(commands);
        }
        // If the solver has died, reading tells why.
        let _ = self.input.write_all(commands.as_bytes());
    }

    /// Sends commands that have one reply among them. The solver must then echo a mark, which shows that it has said
    /// nothing else: one stray word would make each later reply pass for that of the next question.
    pub fn ask(&mut self, commands: &str, limit: Option<Duration>) -> Result<Sexp> {
        self.questions += 1;
        let mark = format!("end.{}", self.questions);
        self.tell(&format!("{commands}(echo \"{mark}\")\n"));
        self.process().set_time_limit(limit);
        let is_mark = |sexp: &Sexp| sexp.as_string().or(sexp.as_word()) == Some(&mark);
        let reply = self.read()?;
        if matches!(reply.as_form(), Some(("error", _))) || is_mark(&reply) {
            return Err(unexpected(&reply));
        }
        if !is_mark(&self.read()?) {
            return Err(Failure::because(format!("the SMT solver said more after {}", reply.abridged())));
        }
        Ok(reply)
    }

    pub fn has_timed_out(&mut self) -> bool {
        self.process().has_timed_out()
    }

    /// Why it has ended an exchange with this failure.
    pub fn breakdown(&mut self, failure: &Failure) -> Cause {
        Cause::of_silence(&failure.to_string(), &self.process().errors())
    }

    fn read(&mut self) -> Result<Sexp> {
        let Some(Ok(reply)) = self.output.next() else {
            return Err(Failure::because(format!(
                "the SMT solver gave no answer ({})",
                self.process().describe_exit()
            )));
        };
        if let Some(log) = &mut self.log {
            log.reply(&format!("{reply}\n"));
        }
        Ok(reply)
    }

    fn process(&mut self) -> &mut Process {
        self.output.input_mut().get_mut()
    }
}

pub(super) fn unexpected(reply: &Sexp) -> Failure {
    let text = match reply.as_form() {
        Some(("error", [message])) => message.to_string(),
        _ => reply.abridged(),
    };
    Failure::because(format!("the SMT solver said {text}"))
}

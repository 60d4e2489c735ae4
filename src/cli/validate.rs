//! `svhorn validate`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::flags::Checking;
use super::input::{self, or_report};
use super::task::Script;
use super::{Fatal, Result, deadline, output, signals};
use crate::dialogue::{self, Interpreter, Options, Settings, Validation};
use crate::pretty::Render;
use crate::syntax::Sources;

#[derive(Args)]
pub struct Validate {
    /// The script, or a .yml task definition
    task: PathBuf,
    /// Its witnesses, the n-th for the n-th verify-call
    witness: PathBuf,
    #[command(flatten)]
    checking: Checking,
}

/// The exit status after `unknown`.
const UNDECIDED: u8 = 3;

pub fn run(arguments: &Validate) -> Result<ExitCode> {
    let script = Script::new(std::slice::from_ref(&arguments.task), arguments.checking.entry_requires)?;
    let settings = Settings::new(&Options { entry_requires: script.entry_requires, ..arguments.checking.options() })?;
    settings.context.smt.clone()?;
    signals::stop_on_signals(&settings.context.control)?;
    deadline::hold_limits(&settings, UNDECIDED, || ())?;
    let mut sources = Sources::default();
    let link = || -> Result<_> {
        let commands = input::script(&script.files, &mut sources)?;
        Ok(input::witnesses(&arguments.witness, &mut sources)?.and_then(|documents| {
            let count = documents.len();
            Ok((count, input::calls(Interpreter::new(settings.entry_requires, documents), &commands, &sources)?))
        }))
    };
    let validation = match settings.reading.counting(link)? {
        Ok((count, calls)) => {
            for call in calls.iter().filter(|call| call.witness.is_none() && count > 0) {
                output::note(&format!("note: verify-call {} has no witness, so it is not judged", call.number));
            }
            signals::owe_answer();
            let validation = dialogue::validate(calls, count, &settings);
            if !signals::claim_answer() {
                return Err(Fatal::Reported);
            }
            validation
        }
        // The script's files are the first sources. A fault in them says nothing about the witness.
        Err(error) if (error.span.file as usize) < script.files.len() => return or_report(Err(error), &sources),
        Err(error) => Validation::Rejected(error.render(&sources)),
    };
    let (word, reason, status) = match validation {
        Validation::Confirmed => ("confirmed", None, 0),
        Validation::Rejected(reason) => ("rejected", Some(reason), 1),
        Validation::Unknown(reason) => ("unknown", Some(reason), UNDECIDED),
    };
    output::respond(word)?;
    reason.iter().for_each(|reason| output::note(reason));
    Ok(deadline::finish(status))
}

//! `svhorn validate`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::certificates::Certificates;
use super::flags::Checking;
use super::input::{self, or_report};
use super::task::Script;
use super::{Result, deadline, output, signals};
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
    let certificates = Certificates::open(arguments.checking.certificate.as_deref())?;
    let read = || -> Result<_> {
        let commands = input::script(&script.files, &mut sources)?;
        let documents = input::witnesses(&arguments.witness, &mut sources)?;
        let calls = input::calls(Interpreter::new(settings.entry_requires, Vec::new()), &commands, &sources);
        Ok((or_report(calls, &sources)?, documents))
    };
    let (calls, documents) = settings.reading.counting(read)?;
    let validation = match documents {
        Ok(documents) => {
            let judgement = dialogue::validate(calls, documents, &settings);
            output::diagnoses(&judgement.warnings, &sources).iter().for_each(|warning| output::note(warning));
            for number in judgement.unjudged {
                output::note(&format!("note: verify-call {number} has no witness, so it is not judged"));
            }
            judgement.certificates.iter().try_for_each(|certificate| certificates.write(certificate))?;
            judgement.validation
        }
        Err(error) => Err(error),
    };
    let validation = validation.unwrap_or_else(|error| Validation::Rejected(error.render(&sources)));
    let (word, reason, status) = match validation {
        Validation::Confirmed => ("confirmed", None, 0),
        Validation::Rejected(reason) => ("rejected", Some(reason), 1),
        Validation::Unknown(reason) => ("unknown", Some(reason), UNDECIDED),
    };
    output::respond(word)?;
    reason.iter().for_each(|reason| output::note(reason));
    Ok(deadline::finish(status))
}

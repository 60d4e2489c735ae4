//! `svhorn validate`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use clap::error::ErrorKind;

use super::certificates::Certificates;
use super::flags::Checking;
use super::input::{self, or_report};
use super::task::Script;
use super::{Result, deadline, output, signals};
use crate::dialogue::{self, Interpreter, Options, Settings, Validation, Verdict};
use crate::pretty::Render;
use crate::syntax::Sources;

#[derive(Args)]
pub struct Validate {
    /// The files of the script and then that of its witnesses, the n-th for the n-th verify-call. A .yml task definition
    /// can stand for the script, and for the witness that it names
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Also print the answer that SV-COMP wants: the witness's verdict to confirm it, the opposite one to refute it
    #[arg(long)]
    verdict: bool,
    #[command(flatten)]
    checking: Checking,
}

/// The exit status after `unknown`.
const UNDECIDED: u8 = 3;

impl Validate {
    fn script_and_witness(&self) -> Result<(Script, PathBuf)> {
        let (files, given) = self.files.split_at((self.files.len() - 1).max(1));
        let script = Script::new(files, self.checking.entry_requires)?;
        match given.first().or(script.witness.as_ref()).cloned() {
            Some(witness) => Ok((script, witness)),
            None => {
                let message = format!("{} names no witness, so give its file after it\n", files[0].display());
                clap::Error::raw(ErrorKind::MissingRequiredArgument, message).exit()
            }
        }
    }
}

pub fn run(arguments: &Validate) -> Result<ExitCode> {
    let (script, witness) = arguments.script_and_witness()?;
    let settings = Settings::new(&Options { entry_requires: script.entry_requires, ..arguments.checking.options() })?;
    settings.context.smt.clone()?;
    signals::stop_on_signals(&settings.context.control)?;
    deadline::hold_limits(&settings, UNDECIDED, || ())?;
    let mut sources = Sources::default();
    let certificates = Certificates::open(arguments.checking.certificate.as_deref())?;
    let read = || -> Result<_> {
        let commands = input::script(&script.files, &mut sources)?;
        let documents = input::witnesses(&witness, &mut sources)?;
        let calls = input::calls(Interpreter::new(settings.entry_requires, Vec::new()), &commands, &sources);
        Ok((or_report(calls, &sources)?, documents))
    };
    let (calls, documents) = settings.reading.counting(read)?;
    let (validation, verdict) = match documents {
        Ok(documents) => {
            let judgement = dialogue::validate(calls, documents, &settings);
            output::diagnoses(&judgement.warnings, &sources).iter().for_each(|warning| output::note(warning));
            for number in judgement.unjudged {
                output::note(&format!("note: verify-call {number} has no witness, so it is not judged"));
            }
            judgement.certificates.iter().try_for_each(|certificate| certificates.write(certificate))?;
            (judgement.validation, judgement.verdict)
        }
        Err(error) => (Err(error), Verdict::Unknown),
    };
    let validation = validation.unwrap_or_else(|error| Validation::Rejected(error.render(&sources)));
    let (word, reason, status) = match validation {
        Validation::Confirmed => ("confirmed", None, 0),
        Validation::Rejected(reason) => ("rejected", Some(reason), 1),
        Validation::Unknown(reason) => ("unknown", Some(reason), UNDECIDED),
    };
    output::respond(word)?;
    if arguments.verdict {
        output::respond(&verdict.to_string())?;
    }
    if let Some(reason) = reason {
        let mark = if arguments.verdict && !reason.starts_with("error: ") { "note: " } else { "" };
        output::note(&format!("{mark}{}", output::abridged(&reason)));
    }
    Ok(deadline::finish(status))
}

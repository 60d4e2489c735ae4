//! `svhorn lift`: from a solver's answer to a Horn file, back to a checked SV-LIB witness.

use std::num::NonZero;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::certificates::Certificates;
use super::flags::{Checking, Encoded, Selection};
use super::input::{self, or_report};
use super::task::Script;
use super::{Fatal, Result, deadline, output, signals};
use crate::dialogue::{self, Settings};
use crate::syntax::Sources;

#[derive(Args)]
pub struct Lift {
    /// The script or .yml task definition that was translated
    task: PathBuf,
    /// What Z3, Eldarica or Golem printed for the Horn file, or - for standard input
    answer: PathBuf,
    /// Which verify-call, counting from 1 [default: the last]
    #[arg(long, value_name = "N")]
    call: Option<NonZero<usize>>,
    #[command(flatten)]
    encoded: Encoded,
    #[command(flatten)]
    checking: Checking,
}

pub fn run(arguments: &Lift) -> Result<ExitCode> {
    let settings = Settings::new(&arguments.checking.options())?;
    settings.context.smt.clone()?;
    signals::stop_on_signals(&settings.context.control)?;
    deadline::hold_limits(&settings, 1, || ())?;
    let certificates = Certificates::open(arguments.checking.certificate.as_deref())?;

    let mut sources = Sources::default();
    let read = || -> Result<_> {
        let selection = Selection { call: arguments.call, entry_requires: arguments.checking.entry_requires };
        let call = input::selected_call(&arguments.task, None, &selection, &mut sources)?;
        let file = or_report(arguments.encoded.translate(&call), &sources)?;
        Ok((call, file))
    };
    let (call, file) = settings.reading.counting(read)?;
    let answer = input::text(&arguments.answer)?;
    let conclusion = dialogue::lift(call, file, answer, &settings)
        .map_err(|reason| Fatal::Message(output::abridged(&format!("the answer gives no witness: {reason}"))))?;

    let files = Script::new(std::slice::from_ref(&arguments.task), None)?.files;
    let names: Vec<String> = files.iter().map(|file| file.display().to_string()).collect();
    let mut diagnostics = Vec::new();
    let witness = conclusion.export(&names, &mut diagnostics).map_err(Fatal::Message)?;
    conclusion.certificate().map_or(Ok(()), |certificate| certificates.write(certificate))?;
    output::diagnoses(&diagnostics, &sources).iter().for_each(|warning| output::note(warning));
    output::respond(&format!("{}\n{witness}", conclusion.verdict))?;
    Ok(deadline::finish(0))
}

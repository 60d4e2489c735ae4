//! The main command: runs a script from files or standard input.

use std::io::{BufRead, IsTerminal};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::arguments::Verify;
use super::output::{self, Destination};
use super::{Fatal, Result, input, signals};
use crate::dialogue::{Channel, Conclusion, Dialogue, Response, Settings, Verdict};
use crate::solver::Control;
use crate::syntax::{Diagnostic, Reader, Sexp, Sources, decoded, quote_string};
use crate::witness::Witness;

/// A shorter run shows no progress line.
const PROGRESS_AFTER: Duration = Duration::from_secs(1);

struct Run<'a> {
    arguments: &'a Verify,
    dialogue: Dialogue,
    control: Control,
    /// Why no `verify-call` can be answered.
    missing_solver: Option<String>,
    progress: Option<ProgressBar>,
    witnesses: Option<Journal>,
    statistics: Option<Journal>,
    /// Whether the last answer's witness has not been asked for.
    owes_witness: bool,
    answers: usize,
}

/// A file that gains an entry at a time, and is whole after each.
struct Journal(Destination, String);

impl Journal {
    fn append(&mut self, entry: &str) -> Result<()> {
        if self.0.is_stream() {
            self.1.clear();
        }
        self.1.extend([entry, "\n"]);
        self.0.write(&self.1)
    }
}

pub fn run(mut arguments: Verify) -> Result<ExitCode> {
    let expanded = arguments.expand_definition();
    let stdin = [PathBuf::from("-")];
    let files = if arguments.files.is_empty() { &stdin } else { arguments.files.as_slice() };
    let result = expanded.and_then(|()| Run::new(&arguments, files)).and_then(|mut run| run.script(files));
    if let Err(Fatal::Message(message)) = &result {
        let _ = output::respond(&error_response(message));
    }
    result.map(|()| ExitCode::SUCCESS)
}

/// A response is one line, whatever the names in it hold.
fn error_response(message: &str) -> String {
    format!("(error {})", quote_string(&message.replace(char::is_control, " ")))
}

impl<'a> Run<'a> {
    fn new(arguments: &'a Verify, files: &[PathBuf]) -> Result<Self> {
        let mut settings = Settings::new(&arguments.options())?;
        settings.produce_witnesses = arguments.produce_witnesses;
        settings.witness_channel =
            arguments.witness_output_channel.as_ref().map(|channel| channel.display().to_string());
        settings.is_interactive = files.iter().all(|file| input::is_stdin(file));
        let progress =
            (std::io::stderr().is_terminal() && !tracing::enabled!(tracing::Level::INFO)).then(ProgressBar::hidden);
        settings.portfolio.rules.progress = progress.clone();
        let (control, missing_solver) =
            (settings.context.control.clone(), settings.context.smt.as_ref().err().map(ToString::to_string));
        signals::stop_on_signals(&control)?;

        let journal = |path: &PathBuf| {
            let inputs = files.iter().chain(&arguments.witness).chain(&settings.portfolio.config.path);
            Destination::new(path, inputs).map(|file| Journal(file, String::new()))
        };
        let witness_file = arguments
            .witness_output_channel
            .as_ref()
            .filter(|path| !matches!(path.to_str(), Some("stdout" | "stderr")));
        let (witnesses, statistics) =
            (witness_file.map(journal).transpose()?, arguments.stats_file.as_ref().map(journal).transpose()?);

        let (mut sources, mut documents) = (Sources::default(), Vec::new());
        if let Some(path) = &arguments.witness {
            documents = input::witnesses(path, &mut sources)?.map_err(|error| reject(&error, &sources))?;
            if documents.is_empty() {
                return Err(Fatal::Message(format!("{} holds no witness", path.display())));
            }
        }
        let mut dialogue = Dialogue::new(settings, sources, documents);
        dialogue.input_files = files.iter().map(|file| file.display().to_string()).collect();
        Ok(Run {
            arguments,
            dialogue,
            control,
            missing_solver,
            progress,
            witnesses,
            statistics,
            owes_witness: false,
            answers: 0,
        })
    }

    fn script(&mut self, files: &[PathBuf]) -> Result<()> {
        // A file that cannot be read is noticed before any solving.
        let load = |path: &PathBuf| {
            (!input::is_stdin(path)).then(|| input::load(path, &mut self.dialogue.sources)).transpose()
        };
        for loaded in files.iter().map(load).collect::<Result<Vec<_>>>()? {
            let flow = match loaded {
                Some((text, file)) => self.commands(Reader::new(text.as_bytes(), file), None)?,
                None => {
                    let file = self.dialogue.sources.add("<stdin>", "");
                    self.commands(Reader::new(decoded(std::io::stdin()), file).recording(), Some(file))?
                }
            };
            if flow.is_break() {
                break;
            }
        }
        if self.answers == 0 && !files.iter().any(|file| input::is_stdin(file)) {
            output::note("warning: the script has no verify-call, so nothing was verified");
        } else if self.dialogue.unused_witnesses() > 0 {
            output::note("warning: there are more witnesses than verify-calls");
        }
        // Whoever names a file for the witness expects one there, even from a script without `get-witness`.
        match self.dialogue.witness(&mut Vec::new()) {
            Ok(witness) if self.owes_witness && self.arguments.produce_witnesses && self.witnesses.is_some() => {
                self.deliver(&witness).map(drop)
            }
            _ => Ok(()),
        }
    }

    /// `stream` is the number of the source if that is standard input, where an error does not end the run.
    fn commands(&mut self, mut reader: Reader<impl BufRead>, stream: Option<u32>) -> Result<ControlFlow<()>> {
        while let Some(command) = signals::idly(|| reader.next()) {
            stream.into_iter().for_each(|file| self.dialogue.sources.extend(file, &reader.take_recorded()));
            let mut diagnostics = Vec::new();
            let response = match command {
                Ok(command) => self.respond(&command, &mut diagnostics)?,
                Err(error) => {
                    diagnostics.push(error);
                    Response::IllFormed
                }
            };
            output::diagnoses(&diagnostics, &self.dialogue.sources).iter().for_each(|text| self.remark(text));
            match response {
                Response::Success | Response::Exit => self.acknowledge()?,
                Response::Unsupported => self.say("unsupported")?,
                Response::Text(ref text) => self.say(text)?,
                Response::Answer(ref conclusion) => self.announce(conclusion)?,
                Response::Witness(ref witness) => {
                    // A client that waits for a response to each command needs one, wherever the witness goes.
                    if self.deliver(witness)? != Some(self.dialogue.switches.responses) {
                        self.acknowledge()?;
                    }
                }
                Response::Refusal(ref reason) => self.say(&error_response(reason))?,
                Response::IllFormed => {
                    let error = diagnostics.iter().find(|each| each.is_error());
                    self.say(&error_response(
                        &error.map(|error| error.located(&self.dialogue.sources)).unwrap_or_default(),
                    ))?;
                    stream.ok_or(Fatal::Reported)?;
                }
            }
            if matches!(response, Response::Exit) || self.control.is_cancelled() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn respond(&mut self, command: &Sexp, diagnostics: &mut Vec<Diagnostic>) -> Result<Response> {
        if !matches!(command.as_form(), Some(("verify-call", _))) {
            return Ok(self.dialogue.respond(command, diagnostics));
        } else if let Some(missing) = &self.missing_solver {
            return Err(Fatal::Message(format!("svhorn needs an SMT solver: {missing}")));
        }
        let progress = self.progress.clone();
        signals::owe_answer();
        let response = with_progress(progress, || self.dialogue.respond(command, diagnostics));
        if signals::claim_answer() { Ok(response) } else { Err(Fatal::Reported) }
    }

    fn announce(&mut self, conclusion: &Conclusion) -> Result<()> {
        (self.answers, self.owes_witness) = (self.answers + 1, true);
        self.say(&conclusion.verdict.to_string())?;
        if let Some(reason) = &conclusion.reason {
            let hint = if conclusion.verdict == Verdict::Unknown
                && !self.arguments.stats
                && !conclusion.report.standings.is_empty()
            {
                "; --stats shows how each member fared"
            } else {
                ""
            };
            self.remark(&format!("note: {reason}{hint}"));
        }
        let report = &conclusion.report;
        if let Some(Witness::Violation(trace)) = report.witness.as_ref().filter(|_| self.arguments.explain) {
            output::note(&match self.dialogue.settings.story(&conclusion.task, trace) {
                Ok(story) => story.tell(&conclusion.task, trace, &self.dialogue.sources),
                Err(objection) => format!("note: cannot explain the violation: {objection}"),
            });
        }
        if self.arguments.stats {
            output::note(&format!("winner: {}", report.winner.as_deref().unwrap_or("none")));
            report
                .stages
                .iter()
                .for_each(|(stage, time)| output::note(&format!("stage  {stage:20} {:8.3} s", time.as_secs_f64())));
            report.standings.iter().for_each(|each| {
                output::note(&format!("member {:20} {:8.3} s  {}", each.name, each.seconds, each.outcome))
            });
        }
        let stages: serde_json::Map<_, _> =
            report.stages.iter().map(|(stage, time)| (stage.to_string(), time.as_secs_f64().into())).collect();
        let record = serde_json::json!({
            "verdict": conclusion.verdict.to_string(), "winner": report.winner, "stages": stages, "members": report.standings,
        });
        self.statistics.as_mut().map_or(Ok(()), |journal| journal.append(&record.to_string()))
    }

    /// Returns the stream that the witness went to, unless it went to a file.
    fn deliver(&mut self, witness: &str) -> Result<Option<Channel>> {
        self.owes_witness = false;
        if let Some(journal) = &mut self.witnesses {
            return journal.append(witness).map(|()| None);
        }
        let chosen = self.dialogue.settings.witness_channel.as_deref().and_then(Channel::named);
        let channel = chosen.unwrap_or(self.dialogue.switches.witnesses);
        print(channel, witness).map(|()| Some(channel))
    }

    fn say(&self, response: &str) -> Result<()> {
        print(self.dialogue.switches.responses, response)
    }

    fn acknowledge(&self) -> Result<()> {
        if self.dialogue.switches.print_success { self.say("success") } else { Ok(()) }
    }

    /// On standard output a diagnostic is a comment, so that the responses around it can still be read.
    fn remark(&self, text: &str) {
        match self.dialogue.switches.diagnostics {
            Channel::Stdout => text.lines().for_each(|line| _ = output::respond(&format!("; {line}"))),
            Channel::Stderr => output::note(text),
        }
    }
}

fn print(channel: Channel, text: &str) -> Result<()> {
    match channel {
        Channel::Stdout => output::respond(text)?,
        Channel::Stderr => output::note(text),
    }
    Ok(())
}

/// Reports a fault in the witness file, which ends the run.
fn reject(error: &Diagnostic, sources: &Sources) -> Fatal {
    output::note(&error.render(sources));
    output::respond(&error_response(&error.located(sources))).err().unwrap_or(Fatal::Reported)
}

/// Shows the line if `work` takes long, and clears it afterwards.
fn with_progress<R>(progress: Option<ProgressBar>, work: impl FnOnce() -> R) -> R {
    let Some(progress) = progress else { return work() };
    let (finished, waiting) = std::sync::mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            progress.reset();
            if waiting.recv_timeout(PROGRESS_AFTER) == Err(std::sync::mpsc::RecvTimeoutError::Timeout) {
                progress.set_style(
                    ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")
                        .unwrap_or(ProgressStyle::default_spinner()),
                );
                progress.set_draw_target(ProgressDrawTarget::stderr());
                let _ = waiting.recv();
                progress.finish_and_clear();
                progress.set_draw_target(ProgressDrawTarget::hidden());
            }
        });
        let result = work();
        drop(finished);
        result
    })
}

//! The main command: runs a script from files or standard input.

use std::io::BufRead;
use std::num::NonZero;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use clap::Args;

use super::certificates::Certificates;
use super::flags::Checking;
use super::output::{self, Destination, Journal};
use super::task::Script;
use super::{Fatal, Result, checks, deadline, input, progress, signals, statistics};
use crate::dialogue::{Channel, Conclusion, Dialogue, Options, Response, Settings, Verdict};
use crate::horn::Encoding;
use crate::portfolio::Report;
use crate::pretty::Render;
use crate::solver::Control;
use crate::syntax::{Diagnostic, Reader, Sexp, Sources, decoded, quote_string};
use crate::witness::Witness;

#[derive(Args)]
pub struct Verify {
    /// The files of one script, or a .yml task definition; none, or -, for a dialogue on standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Answer get-witness, whatever the script's options say
    #[arg(long)]
    produce_witnesses: bool,
    /// Where witnesses go: stdout, stderr or a file [default: stdout]
    #[arg(long, value_name = "CHANNEL")]
    witness_output_channel: Option<PathBuf>,
    /// Link the n-th witness of this file in before the n-th verify-call
    #[arg(long, value_name = "FILE")]
    witness: Option<PathBuf>,
    /// For each incorrect, tell on standard error how the run gets to its violation
    #[arg(long)]
    explain: bool,
    /// Go on after the verdict, and say on standard error of each annotation: holds, fails, unreachable or unknown
    #[arg(long)]
    all_checks: bool,
    #[command(flatten)]
    checking: Checking,
    #[command(flatten)]
    search: Search,
    /// Print the time per stage and per member, and the winner, to standard error
    #[arg(long)]
    stats: bool,
    /// Write the same to a file, as one line of JSON per verify-call
    #[arg(long, value_name = "FILE")]
    stats_file: Option<PathBuf>,
}

#[derive(Args)]
struct Search {
    /// Let only this member or engine search (z3, eldarica, golem, svhorn); repeatable
    #[arg(long = "solver", value_name = "NAME")]
    solvers: Vec<String>,
    /// Switch this member or engine off; repeatable
    #[arg(long, value_name = "NAME")]
    without: Vec<String>,
    /// How many members run at a time [default: the available cores]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Where the Horn clauses have their predicates
    #[arg(long, default_value = "large-block")]
    encoding: Encoding,
    /// Start the random choices of the search from this number, and make one member alone repeat its witness
    #[arg(long, value_name = "N")]
    seed: Option<u32>,
}

impl Verify {
    fn options(&self) -> Options {
        Options {
            solvers: self.search.solvers.clone(),
            without: self.search.without.clone(),
            jobs: self.search.jobs.map(NonZero::get),
            encoding: self.search.encoding,
            seed: self.search.seed,
            ..self.checking.options()
        }
    }

    /// Replaces a task definition by the files and options that it stands for.
    fn expand_definition(&mut self) -> Result<()> {
        let script = Script::new(&self.files, self.checking.entry_requires)?;
        self.files = script.files;
        self.witness = self.witness.take().or(script.witness);
        self.checking.entry_requires = Some(script.entry_requires);
        Ok(())
    }
}

struct Run<'a> {
    arguments: &'a Verify,
    dialogue: Dialogue,
    control: Control,
    /// Why no `verify-call` can be answered.
    missing_solver: Option<String>,

    witnesses: Option<Journal>,
    statistics: Option<Arc<Journal>>,
    certificates: Certificates,
    /// Whether the last answer's witness has not been asked for.
    owes_witness: bool,
    answers: usize,
}

pub fn run(mut arguments: Verify) -> Result<ExitCode> {
    let expanded = arguments.expand_definition();
    let stdin = [PathBuf::from("-")];
    let files = if arguments.files.is_empty() { &stdin } else { arguments.files.as_slice() };
    let result = expanded.and_then(|()| {
        let mut run = Run::new(&arguments, files)?;
        run.script(files)?;
        Ok(deadline::finish(0))
    });
    if let Err(Fatal::Message(message)) = &result {
        let _ = output::respond(&error_response(message));
    }
    result
}

/// A response is one line, whatever the names in it hold.
fn error_response(message: &str) -> String {
    format!("(error {})", quote_string(&output::abridged(message).replace(char::is_control, " ")))
}

impl<'a> Run<'a> {
    fn new(arguments: &'a Verify, files: &[PathBuf]) -> Result<Self> {
        let mut settings = Settings::new(&arguments.options())?;
        settings.produce_witnesses = arguments.produce_witnesses;
        settings.all_checks = arguments.all_checks;
        settings.witness_channel =
            arguments.witness_output_channel.as_ref().map(|channel| channel.display().to_string());
        settings.is_interactive = files.iter().all(|file| input::is_stdin(file));
        settings.portfolio.rules.progress = progress::line();
        let (control, missing_solver) =
            (settings.context.control.clone(), settings.context.smt.as_ref().err().map(ToString::to_string));
        signals::stop_on_signals(&control)?;

        let destination = |path: &PathBuf| {
            let inputs = files.iter().chain(&arguments.witness).chain(&settings.portfolio.config.path);
            Destination::new(path, inputs)
        };
        let witness_file = arguments
            .witness_output_channel
            .as_ref()
            .filter(|path| !matches!(path.to_str(), Some("stdout" | "stderr")));
        let certificates = Certificates::open(arguments.checking.certificate.as_deref())?;
        let for_witnesses = |path: &PathBuf| output::make_folder_for(path).and_then(|()| destination(path)?.cleared());
        let witnesses = witness_file.map(for_witnesses).transpose()?.map(Journal::new);
        let statistics = arguments.stats_file.as_ref().map(destination).transpose()?.map(Journal::new).map(Arc::new);
        let (file, unknown) = (statistics.clone(), statistics::record(Verdict::Unknown, &Report::default(), None));
        deadline::hold_limits(&settings, 0, move || {
            if let Some(file) = &file {
                // The run is ending, with its answer given.
                let _ = file.append(&unknown);
            }
        })?;

        let (mut sources, mut documents) = (Sources::default(), Vec::new());
        if let Some(path) = &arguments.witness {
            let read = settings.reading.counting(|| input::witnesses(path, &mut sources))?;
            documents = read.map_err(|error| reject(&error, &sources))?;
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
            witnesses,
            statistics,
            certificates,
            owes_witness: false,
            answers: 0,
        })
    }

    fn script(&mut self, files: &[PathBuf]) -> Result<()> {
        let clock = self.dialogue.settings.reading.clone();
        // A file that cannot be read is noticed before any solving.
        let load = |path: &PathBuf| {
            (!input::is_stdin(path)).then(|| input::load(path, &mut self.dialogue.sources)).transpose()
        };
        for loaded in clock.counting(|| files.iter().map(load).collect::<Result<Vec<_>>>())? {
            let flow = match loaded {
                Some(file) => self.commands(self.dialogue.sources.reader(file), None)?,
                None => {
                    let file = self.dialogue.sources.add("<stdin>", "");
                    self.commands(Reader::new(decoded(deadline::Stdin(clock.clone())), file).recording(), Some(file))?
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
        let mut diagnostics = Vec::new();
        if self.owes_witness
            && self.arguments.produce_witnesses
            && self.witnesses.is_some()
            && let Ok(witness) = self.dialogue.witness(&mut diagnostics)
        {
            output::diagnoses(&diagnostics, &self.dialogue.sources).iter().for_each(|text| self.remark(text));
            self.deliver(&witness)?;
        }
        Ok(())
    }

    /// `stream` is the number of the source if that is standard input, where an error does not end the run.
    fn commands(&mut self, mut reader: Reader<impl BufRead>, stream: Option<u32>) -> Result<ControlFlow<()>> {
        while let Some(command) = signals::idly(|| self.dialogue.settings.reading.counting(|| reader.next())) {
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
        let line = self.dialogue.settings.portfolio.rules.progress.clone();
        signals::owe_answer();
        let response = progress::during(line, || self.dialogue.respond(command, diagnostics));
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
            self.remark(&format!("note: {}{hint}", output::abridged(reason)));
        }
        if let Some(certificate) = conclusion.certificate() {
            self.certificates.write(certificate)?;
        }
        let checks = self.dialogue.checks();
        if let Some(checks) = checks.as_ref().filter(|checks| !checks.is_empty()) {
            output::note(&checks::table(checks, &self.dialogue.sources));
        }
        let report = &conclusion.report;
        if self.arguments.explain
            && let Some(Witness::Violation(trace)) = report.witness()
        {
            let story = self.dialogue.explain(&conclusion.task, trace);
            output::note(&story.unwrap_or_else(|objection| format!("note: cannot explain the violation: {objection}")));
        }
        if self.arguments.stats {
            output::note(&statistics::table(report));
        }
        let Some(file) = &self.statistics else { return Ok(()) };
        let checks = checks.map(|checks| checks::records(&checks, &self.dialogue.sources));
        file.append(&statistics::record(conclusion.verdict, report, checks))
    }

    /// Returns the stream that the witness went to, unless it went to a file.
    fn deliver(&mut self, witness: &str) -> Result<Option<Channel>> {
        self.owes_witness = false;
        if let Some(journal) = &self.witnesses {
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
    output::note(&output::abridged(&error.render(sources)));
    output::respond(&error_response(&error.located(sources))).err().unwrap_or(Fatal::Reported)
}

//! Commands in, responses out.

mod annotations;
mod answer;
mod blame;
mod checks;
mod clock;
mod lint;
mod reason;
mod script;
mod settings;
mod switches;
mod validate;

use itertools::Itertools;

pub use answer::{Conclusion, Verdict, lift};
pub use checks::{Check, Status};
pub use clock::ReadingClock;
pub use lint::lint;
pub use script::{Call, Interpreter, Load};
pub use settings::{Options, Settings};
pub use switches::{Channel, Switches};
pub use validate::{Validation, validate};

use crate::check::replay::reading_of;
use crate::explain::follow;
use crate::program::{Request, Task};
use crate::solver::Smt;
use crate::syntax::{Diagnostic, Sexp, Sources, quote_string};
use crate::witness::{Document, Trace};

/// What one command gives rise to.
pub enum Response {
    /// Printed as `success` if the script asks for that.
    Success,
    /// An option or a piece of information that svhorn does not have.
    Unsupported,
    Text(String),
    Answer(Box<Conclusion>),
    /// Goes to the witness channel.
    Witness(String),
    /// The command was well formed, but cannot be answered.
    Refusal(String),
    /// The command was ill formed and has had no effect. The diagnostics say why.
    IllFormed,
    Exit,
}

/// One conversation, from the first command to the last.
pub struct Dialogue {
    pub sources: Sources,
    /// The names of the script's files, for the witnesses.
    pub input_files: Vec<String>,
    pub switches: Switches,
    pub settings: Settings,
    interpreter: Interpreter,
    assertions: Vec<String>,
    /// The answer to the last command, if that was a `verify-call`.
    last: Option<Conclusion>,
    reason_unknown: Option<String>,
    survey: Option<checks::Survey>,
}

impl Dialogue {
    /// The n-th of the `witnesses` is linked in before the n-th `verify-call`.
    pub fn new(settings: Settings, sources: Sources, witnesses: Vec<Document>) -> Dialogue {
        Dialogue {
            sources,
            input_files: Vec::new(),
            switches: Switches::default(),
            interpreter: Interpreter::new(settings.entry_requires, witnesses),
            settings,
            assertions: Vec::new(),
            last: None,
            reason_unknown: None,
            survey: None,
        }
    }

    pub fn respond(&mut self, command: &Sexp, diagnostics: &mut Vec<Diagnostic>) -> Response {
        let load = self.settings.reading.counting(|| self.interpreter.execute(command, diagnostics));
        let Some(load) = load else { return Response::IllFormed };
        if !matches!(load, Load::Request(Request::GetWitness)) {
            self.last = None;
        }
        match load {
            Load::Call(call) => {
                self.survey = self.settings.all_checks.then(|| checks::Survey::begin(&call, &self.settings));
                let conclusion = answer::conclude(*call, &self.settings, self.demand(), diagnostics);
                self.reason_unknown = conclusion.reason.clone().filter(|_| conclusion.verdict == Verdict::Unknown);
                self.settings.portfolio.remember(&conclusion.report);
                self.last = Some(conclusion.clone());
                Response::Answer(Box::new(conclusion))
            }
            Load::Request(Request::GetWitness) => {
                self.witness(diagnostics).map_or_else(Response::Refusal, Response::Witness)
            }
            Load::Request(Request::Asserted(formula)) => {
                self.assertions.push(formula.to_string());
                Response::Success
            }
            Load::Request(Request::GetAssertions) => {
                Response::Text(format!("({})", self.assertions.iter().join("\n ")))
            }
            Load::Request(Request::GetInfo(keyword)) => self.info(keyword),
            Load::Request(Request::GetOption(keyword)) => {
                self.option(keyword).map_or(Response::Unsupported, Response::Text)
            }
            Load::Request(Request::SetOption(keyword, value)) => self.set_option(keyword, value, diagnostics),
            Load::Request(Request::Exit) => Response::Exit,
            Load::Request(_) => Response::Success,
        }
    }

    /// The witness of the `verify-call` just answered, or why there is none.
    pub fn witness(&self, diagnostics: &mut Vec<Diagnostic>) -> Result<String, String> {
        match &self.last {
            _ if !self.produces_witnesses() => Err(
                "witness production is not enabled; use --produce-witnesses or (set-option :produce-witnesses true)"
                    .into(),
            ),
            Some(conclusion) => conclusion.export(&self.input_files, diagnostics),
            None => Err("get-witness must come directly after a verify-call".into()),
        }
    }

    /// Goes on with the `verify-call` just answered until each annotation has its status, if the settings ask for that.
    pub fn checks(&mut self) -> Option<Vec<Check>> {
        Some(self.survey.take()?.finish(self.last.as_ref()?))
    }

    /// The story of a violation, under a time limit of its own. It blames only the annotations that are too weak.
    pub fn explain(&self, task: &Task, trace: &Trace) -> crate::check::Result<String> {
        let (own_task, own_trace, portfolio) = (task.clone(), trace.clone(), self.settings.portfolio.clone());
        let story = self.settings.limited_check(move |context| {
            let mut story = follow(&own_task, &own_trace, reading_of(&own_trace), &mut Smt::new(context))?;
            story.suspects = blame::culprits(&own_task, &own_trace, story.suspects, &portfolio, context);
            Ok(story)
        })?;
        Ok(story.tell(task, trace, &self.sources))
    }

    /// How many of the given witnesses have found no `verify-call`.
    pub fn unused_witnesses(&self) -> usize {
        self.interpreter.unused_witnesses()
    }

    fn info(&self, keyword: &str) -> Response {
        let value = match keyword {
            ":name" => quote_string("svhorn"),
            ":version" => quote_string(env!("CARGO_PKG_VERSION")),
            ":authors" => quote_string("The svhorn developers"),
            ":format-version" => quote_string("1.0"),
            ":error-behavior" if self.settings.is_interactive => "continued-execution".into(),
            ":error-behavior" => "immediate-exit".into(),
            ":reason-unknown" => match &self.reason_unknown {
                Some(reason) => quote_string(reason),
                None => return Response::Refusal("the last verify-call was not answered unknown".into()),
            },
            _ => return Response::Unsupported,
        };
        Response::Text(format!("({keyword} {value})"))
    }

    fn demand(&self) -> answer::Demand {
        if self.produces_witnesses() { answer::Demand::Witness } else { answer::Demand::Verdict }
    }

    fn produces_witnesses(&self) -> bool {
        self.settings.produce_witnesses || self.switches.produce_witnesses == Some(true)
    }

    /// The command line overrides the script.
    fn option(&self, keyword: &str) -> Option<String> {
        match (keyword, &self.settings.witness_channel) {
            (":witness-output-channel", Some(channel)) => Some(quote_string(channel)),
            _ => Switches { produce_witnesses: Some(self.produces_witnesses()), ..self.switches }.get(keyword),
        }
    }

    fn set_option(&mut self, keyword: &str, value: &Sexp, diagnostics: &mut Vec<Diagnostic>) -> Response {
        let is_overridden = keyword == ":witness-output-channel" && self.settings.witness_channel.is_some();
        match self.switches.set(keyword, value) {
            Ok(warning) => diagnostics.extend(warning.filter(|_| !is_overridden)),
            Err(error) => {
                diagnostics.push(error);
                return Response::IllFormed;
            }
        }
        // To a client that expects no response here, a stray `unsupported` would look like a verdict.
        let is_unknown = self.switches.get(keyword).is_none();
        if is_unknown && self.switches.print_success { Response::Unsupported } else { Response::Success }
    }
}

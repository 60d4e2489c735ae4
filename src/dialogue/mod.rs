//! Commands in, responses out.

mod answer;
mod script;
mod settings;
mod validate;

use itertools::Itertools;

pub use answer::{Conclusion, Verdict};
pub use script::{Call, Interpreter, Load};
pub use settings::{Options, Settings};
pub use validate::{Validation, validate};

use crate::program::Request;
use crate::syntax::{Diagnostic, Severity, Sexp, Sources, quote_string};
use crate::witness::Document;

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
    pub print_success: bool,
    /// Set if the script asks for its witnesses on standard error.
    pub witnesses_to_stderr: bool,
    settings: Settings,
    interpreter: Interpreter,
    produce_witnesses: bool,
    assertions: Vec<String>,
    /// The answer to the last command, if that was a `verify-call`.
    last: Option<Conclusion>,
    reason_unknown: Option<String>,
}

impl Dialogue {
    /// The n-th of the `witnesses` is linked in before the n-th `verify-call`.
    pub fn new(settings: Settings, sources: Sources, witnesses: Vec<Document>) -> Dialogue {
        Dialogue {
            sources,
            input_files: Vec::new(),
            print_success: false,
            witnesses_to_stderr: false,
            interpreter: Interpreter::new(settings.entry_requires, witnesses),
            produce_witnesses: settings.produce_witnesses,
            settings,
            assertions: Vec::new(),
            last: None,
            reason_unknown: None,
        }
    }

    pub fn respond(&mut self, command: &Sexp, diagnostics: &mut Vec<Diagnostic>) -> Response {
        let Some(load) = self.interpreter.execute(command, diagnostics) else { return Response::IllFormed };
        if !matches!(load, Load::Request(Request::GetWitness | Request::GetInfo(_) | Request::GetOption(_))) {
            self.last = None;
        }
        match load {
            Load::Call(call) => {
                let conclusion = answer::conclude(*call, &self.settings, diagnostics);
                self.reason_unknown = conclusion.reason.clone().filter(|_| conclusion.verdict == Verdict::Unknown);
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
            _ if !self.produce_witnesses => Err(
                "witness production is not enabled; use --produce-witnesses or (set-option :produce-witnesses true)"
                    .into(),
            ),
            Some(conclusion) => conclusion.export(&self.input_files, diagnostics),
            None => Err("get-witness must come directly after a verify-call".into()),
        }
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

    fn option(&self, keyword: &str) -> Option<String> {
        Some(match keyword {
            ":print-success" => self.print_success.to_string(),
            ":produce-witnesses" | ":produce-correctness-witnesses" | ":produce-violation-witnesses" => {
                self.produce_witnesses.to_string()
            }
            ":produce-assertions" => true.to_string(),
            ":regular-output-channel" => quote_string("stdout"),
            ":diagnostic-output-channel" => quote_string("stderr"),
            ":witness-output-channel" => {
                quote_string(self.settings.witness_channel.as_deref().unwrap_or(if self.witnesses_to_stderr {
                    "stderr"
                } else {
                    "stdout"
                }))
            }
            _ => return None,
        })
    }

    fn set_option(&mut self, keyword: &str, value: &Sexp, diagnostics: &mut Vec<Diagnostic>) -> Response {
        let mut remark = |message: String| diagnostics.push(Diagnostic::new(Severity::Smell, value.span, message));
        let flag = value.as_word().and_then(|word| word.parse::<bool>().ok());
        match (keyword, flag, value.as_string()) {
            (":print-success", Some(flag), _) => self.print_success = flag,
            (":produce-witnesses", Some(flag), _) => self.produce_witnesses = flag || self.settings.produce_witnesses,
            (":produce-correctness-witnesses" | ":produce-violation-witnesses", Some(flag), _) => {
                remark(format!("`{keyword}` is from a draft; it is read as `:produce-witnesses`"));
                self.produce_witnesses |= flag;
            }
            (":produce-assertions", Some(_), _) => {}
            (":witness-output-channel", _, Some(channel @ ("stdout" | "stderr"))) => {
                self.witnesses_to_stderr = channel == "stderr"
            }
            (":regular-output-channel", _, Some("stdout")) | (":diagnostic-output-channel", _, Some("stderr")) => {}
            (":witness-output-channel" | ":regular-output-channel" | ":diagnostic-output-channel", _, Some(_)) => {
                remark(format!("`{keyword}` is ignored: only the command line chooses where output goes"));
            }
            _ if self.option(keyword).is_some() => {
                diagnostics.push(value.expected(if keyword.ends_with("-channel") {
                    "a string"
                } else {
                    "`true` or `false`"
                }));
                return Response::IllFormed;
            }
            _ => {
                remark(format!("the unknown option `{keyword}` is ignored"));
                return if self.print_success { Response::Unsupported } else { Response::Success };
            }
        }
        Response::Success
    }
}

//! What other Rust programs see.

use std::fmt;

use crate::dialogue::{self, Dialogue, Interpreter, Options, Response, Settings, Validation, Verdict};
use crate::pretty::layout;
use crate::program::EntryRequires;
use crate::syntax::{Diagnostic, Sexp, Sources, read_all};
use crate::transform::Pipeline;
use crate::witness;

/// A well-formed SV-LIB script. Displaying it prints its commands, without comments.
///
/// ```
/// let script = svhorn::Script::parse("(declare-var   x Int) ; a global")?;
/// assert_eq!(script.to_string(), "(declare-var x Int)\n");
///
/// let error = svhorn::Script::parse("(declare-var x Integer)").err().unwrap();
/// assert_eq!(error.to_string(), "script:1:16: unknown sort `Integer`");
/// # Ok::<(), svhorn::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Script {
    sources: Sources,
    commands: Vec<Sexp>,
}

/// Why a script could not be read or worked on. Displaying it gives the place, if there is one, and the cause.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// The answer to one `verify-call`.
#[derive(Clone, Debug)]
pub struct Answer {
    verdict: Verdict,
    witness: Option<String>,
}

/// A `verify-call` as Horn clauses. Displaying it gives a file in the CHC-COMP format, where `sat` means correct.
#[derive(Clone, Debug)]
pub struct Translation {
    text: String,
    caveats: Vec<String>,
}

impl Script {
    /// Reads a script, and checks its scopes and sorts.
    pub fn parse(text: &str) -> Result<Script, Error> {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let mut script = Script { sources: Sources::default(), commands: Vec::new() };
        let file = script.sources.add("script", text);
        script.commands = read_all(text, file).map_err(|error| script.error(&error))?;
        script.calls(EntryRequires::default())?;
        Ok(script)
    }

    /// Answers each `verify-call`. Needs Z3.
    ///
    /// ```
    /// use svhorn::{Options, Script, Validation, Verdict};
    ///
    /// let script = Script::parse(
    ///     "(define-proc count () ((i Int)) ()
    ///        (! (sequence (assign (i 0))
    ///                     (! (while (< i 10) (assign (i (+ i 1)))) :tag loop)
    ///                     (! (sequence) :tag done :check-true (= i 10)))
    ///           :tag body))
    ///      (verify-call count ())",
    /// )?;
    /// let answers = script.verify(&Options::default())?;
    /// assert_eq!(answers[0].verdict(), Verdict::Correct);
    ///
    /// let witness = answers[0].witness().unwrap();
    /// assert_eq!(script.validate(witness, &Options::default())?, Validation::Confirmed);
    ///
    /// let too_weak = script.validate("((annotate-tag loop :invariant true))", &Options::default())?;
    /// assert!(matches!(too_weak, Validation::Rejected(_)));
    /// # Ok::<(), svhorn::Error>(())
    /// ```
    pub fn verify(&self, options: &Options) -> Result<Vec<Answer>, Error> {
        let settings = Settings { produce_witnesses: true, ..settings(options)? };
        let mut dialogue = Dialogue::new(settings, Sources::default(), Vec::new());
        let mut answers = Vec::new();
        for command in &self.commands {
            let mut diagnostics = Vec::new();
            match dialogue.respond(command, &mut diagnostics) {
                Response::Answer(conclusion) => {
                    answers
                        .push(Answer { verdict: conclusion.verdict, witness: dialogue.witness(&mut diagnostics).ok() });
                }
                Response::Exit => break,
                _ => {}
            }
            if let Some(error) = diagnostics.iter().find(|each| each.is_error()) {
                return Err(self.error(error));
            }
        }
        Ok(answers)
    }

    /// Judges the witnesses in a text, the n-th for the n-th `verify-call`, with the checker alone. Needs Z3.
    /// A witness that cannot be read is rejected. See [`Script::verify`] for an example.
    pub fn validate(&self, witness: &str, options: &Options) -> Result<Validation, Error> {
        let (settings, mut sources) = (settings(options)?, self.sources.clone());
        let file = sources.add("witness", witness);
        let calls = self.calls(options.entry_requires)?;
        let documents = read_all(witness, file).and_then(witness::split);
        let validation = documents.and_then(|documents| dialogue::validate(calls, documents, &settings).validation);
        Ok(validation.unwrap_or_else(|error| Validation::Rejected(error.located(&sources))))
    }

    /// Encodes the n-th `verify-call`, counting from 1. Needs no solver.
    ///
    /// ```
    /// let script = svhorn::Script::parse(
    ///     "(define-proc main () () ((x Int)) (! (havoc x) :tag body :check-true (< x 5)))
    ///      (verify-call main ())",
    /// )?;
    /// let clauses = script.translate(1, &svhorn::Options::default())?;
    /// assert!(clauses.to_string().contains("(set-logic HORN)"));
    /// assert!(clauses.caveats().is_empty());
    /// # Ok::<(), svhorn::Error>(())
    /// ```
    pub fn translate(&self, call: usize, options: &Options) -> Result<Translation, Error> {
        let calls = self.calls(options.entry_requires)?;
        let chosen = call.checked_sub(1).and_then(|index| calls.get(index));
        let chosen =
            chosen.ok_or_else(|| Error(format!("there is no verify-call {call}; the script has {}", calls.len())))?;
        let file = chosen.translate(options.encoding, &Pipeline::default()).map_err(|error| self.error(&error))?;
        Ok(Translation { text: file.text(None), caveats: file.caveats })
    }

    fn calls(&self, entry_requires: EntryRequires) -> Result<Vec<dialogue::Call>, Error> {
        Interpreter::new(entry_requires, Vec::new())
            .calls(&self.commands, &mut Vec::new())
            .map_err(|error| self.error(&error))
    }

    fn error(&self, diagnostic: &Diagnostic) -> Error {
        Error(diagnostic.located(&self.sources))
    }
}

fn settings(options: &Options) -> Result<Settings, Error> {
    let settings = Settings::new(options).map_err(|error| Error(error.to_string()))?;
    settings.context.smt.as_ref().map_err(|missing| Error(missing.to_string()))?;
    Ok(settings)
}

impl fmt::Display for Script {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.commands.iter().try_for_each(|command| writeln!(f, "{}", layout(command, 0)))
    }
}

impl Answer {
    /// Whether the script is correct.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The witness in SV-LIB syntax, if there is one and the script's tags can express it.
    pub fn witness(&self) -> Option<&str> {
        self.witness.as_deref()
    }
}

impl Translation {
    /// The ways in which the clauses say less than the script, one sentence each. With none, they are exact.
    pub fn caveats(&self) -> &[String] {
        &self.caveats
    }
}

impl fmt::Display for Translation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}

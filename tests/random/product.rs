//! The svhorn under test, run as a user would run it.

use std::process::Command;

use crate::common::{Run, Sandbox};
use crate::explorer::Case;
use crate::finding::Finding;
use crate::settings::Settings;
use crate::sexp::{Sexp, read_all};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Correct,
    Incorrect,
    Unknown,
    Unsupported,
}

pub struct Answer {
    pub verdict: Verdict,
    pub witness: Option<Sexp>,
}

#[derive(Debug, PartialEq)]
pub enum Validation {
    Confirmed,
    /// With what svhorn says on standard error.
    Rejected(String),
    Unknown(String),
}

pub struct Product<'a> {
    settings: &'a Settings,
    pub sandbox: Sandbox,
}

impl<'a> Product<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        Product { settings, sandbox: Sandbox::new() }
    }

    /// Runs a command on the script, which is the file `task`. A crash is a finding, even one that svhorn survives.
    pub fn run(&self, case: &Case, arguments: &[&str]) -> Result<Run, Finding> {
        self.sandbox.write("task", &case.text());
        let mut command = Command::new(&self.settings.binary);
        command.args(arguments).args(["--entry-requires", case.entry_requires()]).current_dir(self.sandbox.path("."));
        command.env_remove("SVHORN_CONFIG").env("XDG_CONFIG_HOME", self.sandbox.path("config"));
        let run = Run::from(command.output().expect("the binary under test can be started"));
        if !matches!(run.status, Some(0 | 1 | 3)) || run.stderr.contains("panicked") {
            return Err(Finding::new("svhorn crashes", case).because(format!("{arguments:?}\n{}", run.stderr)));
        }
        Ok(run)
    }

    /// The answer to each `verify-call`.
    pub fn verify(&self, case: &Case) -> Result<Vec<Answer>, Finding> {
        Ok(self.verify_with(case, &[])?.0)
    }

    /// The same under more flags, with standard error.
    pub fn verify_with(&self, case: &Case, flags: &[&str]) -> Result<(Vec<Answer>, String), Finding> {
        let mut commands = Vec::new();
        for command in case.script.items() {
            commands.push(command.clone());
            if command.head() == "verify-call" {
                commands.push(Sexp::List(vec![Sexp::atom("get-witness")]));
            }
        }
        let asking = Case { script: Sexp::List(commands), ..*case };
        let timeout = self.settings.timeout.to_string();
        let run = self
            .run(&asking, &[&["task", "--produce-witnesses", "--jobs", "1", "--timeout", &timeout], flags].concat())?;

        let mut answers = Vec::new();
        for responses in read_all(&run.stdout).items().chunks_exact(2) {
            let verdict = match responses[0].text() {
                "correct" => Verdict::Correct,
                "incorrect" => Verdict::Incorrect,
                "unknown" => Verdict::Unknown,
                "unsupported" => Verdict::Unsupported,
                _ => break,
            };
            let witness = if responses[1].head() == "error" { None } else { Some(responses[1].clone()) };
            answers.push(Answer { verdict, witness });
        }
        if run.status != Some(0) || answers.len() != case.calls().len() {
            return Err(Finding::new("a well-formed script is not answered", case).because(run.stdout + &run.stderr));
        }
        Ok((answers, run.stderr))
    }

    pub fn validate(&self, case: &Case, witnesses: &[Sexp]) -> Result<Validation, Finding> {
        self.validate_within(self.settings.timeout, case, witnesses)
    }

    pub fn validate_within(&self, seconds: f64, case: &Case, witnesses: &[Sexp]) -> Result<Validation, Finding> {
        self.sandbox.write("witness", &itertools::join(witnesses, "\n"));
        let run = self.run(case, &["validate", "task", "witness", "--timeout", &seconds.to_string()]);
        let run = run.map_err(|finding| finding.with(witnesses))?;
        match (run.stdout.trim(), run.status) {
            ("confirmed", Some(0)) => Ok(Validation::Confirmed),
            ("rejected", Some(1)) => Ok(Validation::Rejected(run.stderr)),
            ("unknown", Some(3)) => Ok(Validation::Unknown(run.stderr)),
            _ => Err(Finding::new("a witness is not judged", case).with(witnesses).because(run.stdout + &run.stderr)),
        }
    }
}

//! `solvers.toml`, the whole description of the portfolio.

use std::ops::Range;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use serde::Deserialize;
use toml::Spanned;

use super::{Dialect, SmtSolver, Theory};
use crate::syntax::{nearest, read_text};

const BUILT_IN: &str = include_str!("../../solvers.toml");
const FORMAT: u32 = 1;
const NO_MEMORY: &str = "`memory` must be at least 1 (MiB)";

#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(pub String);

#[derive(Clone, Debug)]
pub struct Config {
    /// `None` for the built-in one.
    pub path: Option<PathBuf>,
    pub checker: Command,
    pub members: Vec<Member>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Command {
    pub command: String,
    #[serde(default)]
    pub arguments: Vec<String>,
    /// In MiB.
    pub memory: Option<u64>,
    /// Which SMT solver the checker is, if the name of the command does not tell.
    pub solver: Option<SmtSolver>,
}

#[derive(Clone, Debug)]
pub struct Member {
    pub name: String,
    pub engine: String,
    pub method: Method,
    /// Seconds before it competes for a core that another member wants.
    pub start: f64,
    /// Its weight when the cores are shared out.
    pub share: f64,
}

#[derive(Clone, Debug)]
pub enum Method {
    BuiltIn(Technique),
    External(External),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Technique {
    Annotations,
    Unrolling,
    Simulation,
    Acceleration,
    GuessAndProve,
    Polynomials,
    ArrayRanges,
    CallTables,
}

#[derive(Clone, Debug)]
pub struct External {
    pub command: Command,
    pub input: Input,
    pub dialect: Dialect,
    /// The theories that it takes.
    pub theories: Vec<Theory>,
    /// The theories without which it is not worth starting.
    pub needs: Vec<Theory>,
    /// Whether it takes only clauses with at most one predicate in the body.
    pub linear: bool,
    /// Whether it waits for proved lemmas, and gets them as part of its clauses.
    pub lemmas: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Input {
    #[default]
    Pipe,
    Tempfile,
}

#[derive(Deserialize)]
struct Versioned {
    format: Spanned<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: u32,
    checker: Option<Spanned<Command>>,
    #[serde(default)]
    member: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: Spanned<String>,
    engine: Option<String>,
    technique: Option<Technique>,
    command: Option<String>,
    #[serde(default)]
    arguments: Vec<String>,
    #[serde(default)]
    input: Input,
    dialect: Option<Dialect>,
    theories: Option<Vec<Theory>>,
    #[serde(default)]
    needs: Vec<Theory>,
    #[serde(default)]
    linear: bool,
    #[serde(default)]
    lemmas: bool,
    memory: Option<Spanned<u64>>,
    start: Option<Spanned<f64>>,
    share: Option<Spanned<f64>>,
}

/// A place in the text, and what is wrong there.
type Mistake = (Range<usize>, String);

impl Config {
    /// From `path`, else `$SVHORN_CONFIG`, else the user's configuration folder, else the built-in one. Never from the
    /// current folder, since the file names commands to run.
    pub fn load(path: Option<&Path>) -> Result<Config, ConfigError> {
        let from_environment = || std::env::var_os("SVHORN_CONFIG").filter(|path| !path.is_empty()).map(PathBuf::from);
        let of_user =
            || dirs::config_dir().map(|folder| folder.join("svhorn/solvers.toml")).filter(|path| path.exists());
        match path.map(Path::to_owned).or_else(from_environment).or_else(of_user) {
            Some(path) => {
                let text = read_text(&path)
                    .map_err(|error| ConfigError(format!("cannot read {}: {error}", path.display())))?;
                Config::parse(&text, Some(path))
            }
            None => Config::parse(BUILT_IN, None),
        }
    }

    pub fn parse(text: &str, path: Option<PathBuf>) -> Result<Config, ConfigError> {
        let name = path.as_ref().map_or("solvers.toml".to_string(), |path| path.display().to_string());
        Config::read(text, path).map_err(|(span, cause)| {
            let line = text.bytes().take(span.start).filter(|&byte| byte == b'\n').count() + 1;
            ConfigError(format!("{name}:{line}: {cause}"))
        })
    }

    fn read(text: &str, path: Option<PathBuf>) -> Result<Config, Mistake> {
        let located = |error: toml::de::Error| (error.span().unwrap_or_default(), error.message().to_string());
        let Versioned { format } = toml::from_str(text).map_err(located)?;
        if *format.get_ref() != FORMAT {
            return Err((format.span(), format!("this svhorn reads format {FORMAT}, not {}", format.get_ref())));
        }
        let file: File = toml::from_str(text).map_err(located)?;
        if let Some(entry) = file.member.iter().duplicates_by(|entry| entry.name.get_ref()).next() {
            return Err((entry.name.span(), format!("there are two members called `{}`", entry.name.get_ref())));
        }
        if file.member.is_empty() {
            return Err((format.span(), "there is no `[[member]]`, so nothing would search".into()));
        } else if let Some(checker) = file.checker.as_ref().filter(|checker| checker.get_ref().memory == Some(0)) {
            return Err((checker.span(), NO_MEMORY.into()));
        }
        let z3 = || Command { command: "z3".into(), arguments: vec!["-in".into()], memory: None, solver: None };
        let members = file.member.into_iter().map(Entry::into_member).try_collect()?;
        Ok(Config { path, checker: file.checker.map_or_else(z3, Spanned::into_inner), members })
    }

    /// The members that `names` pick by name or by engine.
    pub fn named(&self, names: &[String]) -> Result<Vec<Member>, ConfigError> {
        let known = || self.members.iter().flat_map(|member| [member.name.as_str(), member.engine.as_str()]).unique();
        if let Some(name) = names.iter().find(|name| !known().contains(&name.as_str())) {
            let hint = nearest(name, known())
                .map_or(format!("there are {}", known().join(", ")), |near| format!("did you mean `{near}`?"));
            return Err(ConfigError(format!("no member or engine is called `{name}`; {hint}")));
        }
        Ok(self
            .members
            .iter()
            .filter(|member| names.contains(&member.name) || names.contains(&member.engine))
            .cloned()
            .collect())
    }
}

impl Entry {
    fn into_member(self) -> Result<Member, Mistake> {
        let mistake = |cause: &str| (self.name.span(), format!("the member `{}` {cause}", self.name.get_ref()));
        let name = self.name.get_ref().clone();
        if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || "-_.+".contains(c)) {
            return Err(mistake("needs a name of letters, digits, `-`, `_`, `.` and `+`"));
        }
        let number = |value: &Option<Spanned<f64>>, default: f64, least: f64, key: &str| match value {
            Some(value) if !(least..=1e6).contains(value.get_ref()) => {
                Err((value.span(), format!("`{key}` must be from {least} to 1000000")))
            }
            _ => Ok(value.as_ref().map_or(default, |value| *value.get_ref())),
        };
        let (start, share) = (number(&self.start, 0.0, 0.0, "start")?, number(&self.share, 1.0, 0.001, "share")?);
        if let Some(memory) = self.memory.as_ref().filter(|memory| *memory.get_ref() == 0) {
            return Err((memory.span(), NO_MEMORY.into()));
        }
        let process_keys = [
            ("arguments", !self.arguments.is_empty()),
            ("input", self.input != Input::default()),
            ("theories", self.theories.is_some()),
            ("needs", !self.needs.is_empty()),
            ("linear", self.linear),
            ("lemmas", self.lemmas),
            ("memory", self.memory.is_some()),
        ];
        if let Some((key, _)) = process_keys.iter().find(|(_, is_given)| *is_given && self.technique.is_some()) {
            return Err(mistake(&format!("is built in, so it takes no `{key}`")));
        }
        let names_file = self.arguments.iter().any(|argument| argument.contains("{file}"));
        let method = match (self.technique, self.command, self.dialect) {
            (Some(technique), None, None) => Method::BuiltIn(technique),
            (None, Some(_), _) if names_file != (self.input == Input::Tempfile) => {
                return Err(mistake("must have both `input = \"tempfile\"` and `{file}` in its arguments, or neither"));
            }
            (None, Some(command), Some(dialect)) => Method::External(External {
                command: Command {
                    command,
                    arguments: self.arguments,
                    memory: self.memory.map(Spanned::into_inner),
                    solver: None,
                },
                input: self.input,
                dialect,
                theories: self.theories.unwrap_or(vec![Theory::Ints]),
                needs: self.needs,
                linear: self.linear,
                lemmas: self.lemmas,
            }),
            _ => return Err(mistake("needs either a `technique`, or a `command` and a `dialect`")),
        };
        let engine =
            self.engine.unwrap_or_else(|| if self.technique.is_some() { "svhorn".into() } else { name.clone() });
        Ok(Member { name, engine, method, start, share })
    }
}

//! `solvers.toml`, the whole description of the portfolio.

use std::ops::Range;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use serde::Deserialize;
use toml::Spanned;

use super::{Dialect, SmtSolver, Theory};
use crate::syntax::{nearest, pasting_mistake, read_companion};

const BUILT_IN: &str = include_str!("../../solvers.toml");
const IMPLIED_BY_FORMAT_1: &str = include_str!("format-1.toml");
const LATEST_FORMAT: u32 = 2;
/// The part of its share that a member keeps after its first round, unless the file says otherwise. All members that
/// go on then slow the others down by about a tenth.
const LATER_FRACTION: f64 = 0.125;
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
    /// Members that the file's format has no way to list. They always search.
    pub implied: Vec<Member>,
    /// Says what is wrong with a list of transformations, whose names this module does not know.
    pub check_transform: fn(&[String]) -> Result<(), String>,
}

/// Names that this module cannot check, with their line for an error.
#[derive(Clone, Debug)]
pub struct Located<T> {
    pub value: T,
    pub line: usize,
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
    /// The same after its first round.
    pub later_share: f64,
    /// Its `start` and `share` on a large task.
    pub large_start: f64,
    pub large_share: f64,
    /// It is skipped unless the task, before any transformation, uses this theory.
    pub only_for: Option<Theory>,
    /// Whether it is skipped if its last transformation of the program leaves that as it is.
    pub only_if_transformed: bool,
    /// The transformations after which it sees the task.
    pub transform: Located<Vec<String>>,
}

impl Member {
    /// In a name that picks members, what follows this replaces their `transform`.
    pub const BEFORE_TRANSFORM: char = ':';

    pub fn schedule_for_large_task(&mut self) {
        self.later_share *= self.large_share / self.share;
        (self.start, self.share) = (self.large_start, self.large_share);
    }
}

#[derive(Clone, Debug)]
pub enum Method {
    /// The name of a technique.
    BuiltIn(Located<String>),
    External(External),
}

#[derive(Clone, Debug)]
pub struct External {
    pub command: Command,
    /// If it says `unsat` without a derivation, it runs again with these too.
    pub derivation_arguments: Vec<String>,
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
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Entry {
    name: Spanned<String>,
    engine: Option<String>,
    technique: Option<Spanned<String>>,
    transform: Option<Spanned<Vec<String>>>,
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
    later_share: Option<Spanned<f64>>,
    large_start: Option<Spanned<f64>>,
    large_share: Option<Spanned<f64>>,
    only_for: Option<Spanned<Theory>>,
    only_if_transformed: Option<Spanned<bool>>,
    derivation_arguments: Option<Spanned<Vec<String>>>,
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
                let text = read_companion(&path)
                    .map_err(|error| ConfigError(format!("cannot read {}: {error}", path.display())))?;
                Config::parse(&text, Some(path))
            }
            None => Config::parse(BUILT_IN, None),
        }
    }

    pub fn parse(text: &str, path: Option<PathBuf>) -> Result<Config, ConfigError> {
        match Config::read(text) {
            Ok(config) => Ok(Config { path, ..config }),
            Err((span, cause)) => {
                let line = line_of(&span, text);
                let cause = text.lines().nth(line - 1).and_then(pasting_mistake).unwrap_or(cause);
                Err(error(path.as_deref(), line, &cause))
            }
        }
    }

    /// For a mistake that only the user of a [`Located`] can see.
    pub fn error(&self, line: usize, cause: &str) -> ConfigError {
        error(self.path.as_deref(), line, cause)
    }

    fn read(text: &str) -> Result<Config, Mistake> {
        let located = |error: toml::de::Error| (error.span().unwrap_or_default(), error.message().to_string());
        let Versioned { format } = toml::from_str(text).map_err(located)?;
        let number = *format.get_ref();
        if !(1..=LATEST_FORMAT).contains(&number) {
            return Err((format.span(), format!("this svhorn reads formats 1 to {LATEST_FORMAT}, not {number}")));
        }
        let file: File = toml::from_str(text).map_err(located)?;
        if let Some(entry) = file.member.iter().duplicates_by(|entry| entry.name.get_ref()).next() {
            return Err((entry.name.span(), format!("there are two members called `{}`", entry.name.get_ref())));
        }
        if file.member.is_empty() {
            return Err((format.span(), "there is no `[[member]]`, so nothing would search".into()));
        }
        let checker = match file.checker {
            Some(checker) if checker.get_ref().memory == Some(0) => return Err((checker.span(), NO_MEMORY.into())),
            Some(checker) => checker.into_inner(),
            None => Command { command: "z3".into(), arguments: vec!["-in".into()], memory: None, solver: None },
        };
        let mut implied = Vec::new();
        if number == 1 {
            file.member.iter().try_for_each(Entry::require_format_1)?;
            implied = Config::read(IMPLIED_BY_FORMAT_1)?.members;
        }
        let members = file.member.iter().map(|entry| entry.member(text)).try_collect()?;
        Ok(Config { path: None, checker, members, implied, check_transform: |_| Ok(()) })
    }

    /// The members that `names` pick by name or by engine. `NAME:A,B` picks copies that have the transformations `A,B`.
    pub fn named(&self, names: &[String]) -> Result<Vec<Member>, ConfigError> {
        let plain = names.iter().filter(|name| !name.contains(Member::BEFORE_TRANSFORM)).cloned().collect_vec();
        let mut members = self.called(&plain)?;
        for (name, list) in names.iter().unique().filter_map(|name| name.split_once(Member::BEFORE_TRANSFORM)) {
            let value = list.split_terminator(',').map(str::to_owned).collect_vec();
            (self.check_transform)(&value).map_err(ConfigError)?;
            members.extend(self.called(&[name.to_owned()])?.into_iter().map(|member| Member {
                name: format!("{}{}{list}", member.name, Member::BEFORE_TRANSFORM),
                transform: Located { value: value.clone(), ..member.transform },
                only_if_transformed: false,
                ..member
            }));
        }
        Ok(members)
    }

    fn called(&self, names: &[String]) -> Result<Vec<Member>, ConfigError> {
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

fn error(path: Option<&Path>, line: usize, cause: &str) -> ConfigError {
    ConfigError(format!("{}:{line}: {cause}", path.unwrap_or(Path::new("solvers.toml")).display()))
}

fn line_of(span: &Range<usize>, text: &str) -> usize {
    text.bytes().take(span.start).filter(|&byte| byte == b'\n').count() + 1
}

/// The value of a numeric key, if it is given.
fn number(key: &str, value: &Option<Spanned<f64>>, least: f64) -> Result<Option<f64>, Mistake> {
    match value {
        Some(value) if (least..=1e6).contains(value.get_ref()) => Ok(Some(*value.get_ref())),
        Some(value) => Err((value.span(), format!("`{key}` must be from {least} to 1000000"))),
        None => Ok(None),
    }
}

impl Entry {
    fn mistake(&self, cause: &str) -> Mistake {
        (self.name.span(), format!("the member `{}` {cause}", self.name.get_ref()))
    }

    fn require_format_1(&self) -> Result<(), Mistake> {
        let newer = [
            ("transform", self.transform.as_ref().map(Spanned::span)),
            ("only-if-transformed", self.only_if_transformed.as_ref().map(Spanned::span)),
            ("only-for", self.only_for.as_ref().map(Spanned::span)),
            ("later-share", self.later_share.as_ref().map(Spanned::span)),
            ("large-start", self.large_start.as_ref().map(Spanned::span)),
            ("large-share", self.large_share.as_ref().map(Spanned::span)),
            ("derivation-arguments", self.derivation_arguments.as_ref().map(Spanned::span)),
        ];
        match newer.into_iter().find_map(|(key, span)| Some((key, span?))) {
            Some((key, span)) => Err((span, format!("`{key}` needs `format = 2`"))),
            None => Ok(()),
        }
    }

    fn member(&self, text: &str) -> Result<Member, Mistake> {
        const LEAST_SHARE: f64 = 0.001;
        let name = self.name.get_ref().clone();
        if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || "-_.+".contains(c)) {
            return Err(self.mistake("needs a name of letters, digits, `-`, `_`, `.` and `+`"));
        }
        let start = number("start", &self.start, 0.0)?.unwrap_or(0.0);
        let share = number("share", &self.share, LEAST_SHARE)?.unwrap_or(1.0);
        let later_share = number("later-share", &self.later_share, LEAST_SHARE)?.unwrap_or(share * LATER_FRACTION);
        let transform = self.transform.clone().unwrap_or_else(|| Spanned::new(self.name.span(), Vec::new()));
        let transform = Located { line: line_of(&transform.span(), text), value: transform.into_inner() };
        let method = self.method(text)?;
        let engine = match (&self.engine, &method) {
            (Some(engine), _) => engine.clone(),
            (None, Method::BuiltIn(_)) => "svhorn".into(),
            (None, Method::External(_)) => name.clone(),
        };
        let large_start = number("large-start", &self.large_start, 0.0)?.unwrap_or(start);
        let large_share = number("large-share", &self.large_share, LEAST_SHARE)?.unwrap_or(share);
        let only_if_transformed = self.only_if_transformed.as_ref().is_some_and(|value| *value.get_ref());
        Ok(Member {
            name,
            engine,
            method,
            start,
            share,
            later_share,
            large_start,
            large_share,
            only_for: self.only_for.as_ref().map(|theory| *theory.get_ref()),
            only_if_transformed,
            transform,
        })
    }

    fn method(&self, text: &str) -> Result<Method, Mistake> {
        if let Some(memory) = self.memory.as_ref().filter(|memory| *memory.get_ref() == 0) {
            return Err((memory.span(), NO_MEMORY.into()));
        }
        if self.technique.is_some()
            && let Some(key) = self.key_of_process()
        {
            return Err(self.mistake(&format!("is built in, so it takes no `{key}`")));
        }
        let names_file = self.arguments.iter().any(|argument| argument.contains("{file}"));
        match (&self.technique, &self.command, self.dialect) {
            (Some(technique), None, None) => Ok(Method::BuiltIn(Located {
                value: technique.get_ref().clone(),
                line: line_of(&technique.span(), text),
            })),
            (None, Some(_), _) if names_file != (self.input == Input::Tempfile) => {
                Err(self.mistake("must have both `input = \"tempfile\"` and `{file}` in its arguments, or neither"))
            }
            (None, Some(command), Some(dialect)) => Ok(Method::External(External {
                command: Command {
                    command: command.clone(),
                    arguments: self.arguments.clone(),
                    memory: self.memory.clone().map(Spanned::into_inner),
                    solver: None,
                },
                derivation_arguments: self.derivation_arguments.clone().map(Spanned::into_inner).unwrap_or_default(),
                input: self.input,
                dialect,
                theories: self.theories.clone().unwrap_or(vec![Theory::Ints]),
                needs: self.needs.clone(),
                linear: self.linear,
                lemmas: self.lemmas,
            })),
            _ => Err(self.mistake("needs either a `technique`, or a `command` and a `dialect`")),
        }
    }

    /// A key that it gives and that only an external solver takes.
    fn key_of_process(&self) -> Option<&'static str> {
        let keys = [
            ("arguments", !self.arguments.is_empty()),
            ("derivation-arguments", self.derivation_arguments.is_some()),
            ("input", self.input != Input::default()),
            ("theories", self.theories.is_some()),
            ("needs", !self.needs.is_empty()),
            ("linear", self.linear),
            ("lemmas", self.lemmas),
            ("memory", self.memory.is_some()),
        ];
        keys.into_iter().find(|&(_, is_given)| is_given).map(|(key, _)| key)
    }
}

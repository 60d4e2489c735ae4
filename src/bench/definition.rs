//! Task definitions: the `.yml` files of SV-Benchmarks and BenchExec, format 2.0.

use std::fs;
use std::path::{Path, PathBuf};

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use super::{Error, Result, Verdict, yaml};
use crate::syntax::read_companion;

/// The two names of SV-LIB's one property: every annotation of the program holds.
const PROPERTY_NAMES: [&str; 2] = ["correct-annotations.prp", "correct-tags.prp"];
/// CHC-COMP's one property, which is true if the clauses are satisfiable.
const HORN_PROPERTY: &str = "check-sat.prp";

/// The files that a pattern names, or why there are none.
type Matches = std::result::Result<Vec<PathBuf>, String>;

/// What a task definition asks of svhorn.
#[derive(Debug, PartialEq)]
pub(crate) struct Definition {
    /// The parts of the script, in order.
    pub inputs: Vec<PathBuf>,
    /// The witness to link in, if this is a validation task.
    pub witness: Option<PathBuf>,
    pub expected: Option<Verdict>,
}

#[derive(Deserialize, Serialize)]
struct Document {
    /// A string or a number: people leave out the quotes.
    format_version: serde_yaml_ng::Value,
    input_files: Patterns,
    #[serde(default)]
    properties: Vec<Property>,
    options: Option<Options>,
}

#[derive(Deserialize, Serialize)]
#[serde(untagged, expecting = "`input_files` must be a file name or a list of file names")]
enum Patterns {
    One(String),
    Many(Vec<String>),
}

#[derive(Deserialize, Serialize)]
struct Property {
    property_file: PathBuf,
    #[serde(skip_serializing_if = "Option::is_none")]
    expected_verdict: Option<bool>,
}

#[derive(Deserialize, Serialize)]
struct Options {
    language: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    witness_input_file: Option<String>,
}

/// Whether the name of `path` is that of a task definition.
pub(crate) fn is_definition(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("yml") || ending.eq_ignore_ascii_case("yaml"))
}

impl Definition {
    /// Reads a definition that the user named, so it must be an SV-LIB task.
    pub fn read(path: &Path) -> Result<Self> {
        let text = read_companion(path).map_err(Error::io(path))?;
        if let Some(definition) = Self::parse(path, &text, |pattern| matches_beside(path, pattern))? {
            return Ok(definition);
        }
        serde_yaml_ng::from_str::<IgnoredAny>(&text).map_err(|error| yaml::mistake(path, &text, &error))?;
        let names = PROPERTY_NAMES.join(" or ");
        let cause = match text.trim() {
            "" => "the file is empty".to_owned(),
            _ => format!("no entry of `properties` names {names}"),
        };
        Err(Error::file(path, format!("not an SV-LIB task: {cause}")))
    }

    /// Gives `None` for other YAML: SV-Benchmarks keeps C tasks and their witnesses in files with the same ending.
    pub(super) fn read_if_svlib(path: &Path) -> Result<Option<Self>> {
        let text = read_companion(path).map_err(Error::io(path))?;
        Self::parse(path, &text, |pattern| matches_beside(path, pattern))
    }

    /// As [`Self::read_if_svlib`], for a text. `matches` gives the files that a pattern names.
    pub fn parse(path: &Path, text: &str, matches: impl Fn(&str) -> Matches) -> Result<Option<Self>> {
        if !PROPERTY_NAMES.iter().any(|name| text.contains(name)) {
            return Ok(None);
        }
        let document: Document = serde_yaml_ng::from_str(text).map_err(|error| yaml::mistake(path, text, &error))?;
        let is_svlib = |property: &&Property| PROPERTY_NAMES.iter().any(|name| property.property_file.ends_with(name));
        let Some(property) = document.properties.iter().find(is_svlib) else {
            return Ok(None);
        };
        let version = &document.format_version;
        let number = version.as_f64().or_else(|| version.as_str()?.parse().ok());
        if !number.is_some_and(|number| (1.0..3.0).contains(&number)) {
            return Err(Error::file(path, "unknown `format_version`: svhorn reads task definitions of format '2.0'"));
        }

        let mut inputs = document.input_files.expand(path, matches)?;
        let witness = match document.options.and_then(|options| options.witness_input_file) {
            Some(name) => {
                let position = inputs.iter().position(|input| input.ends_with(&name));
                let missing = || Error::file(path, format!("the witness {name} is not among the `input_files`"));
                Some(inputs.remove(position.ok_or_else(missing)?))
            }
            None => None,
        };
        if inputs.is_empty() {
            return Err(Error::file(path, "`input_files` names no program"));
        }
        let expected = property.expected_verdict.map(|holds| if holds { Verdict::Correct } else { Verdict::Incorrect });
        Ok(Some(Self { inputs, witness, expected }))
    }
}

impl Patterns {
    fn expand(&self, definition: &Path, matches: impl Fn(&str) -> Matches) -> Result<Vec<PathBuf>> {
        let patterns = match self {
            Self::One(pattern) => std::slice::from_ref(pattern),
            Self::Many(patterns) => patterns,
        };
        let mut files = Vec::new();
        for pattern in patterns {
            files.extend(matches(pattern).map_err(|cause| Error::file(definition, cause))?);
        }
        Ok(files)
    }
}

/// The files, at least one, that a pattern in `file` names. Patterns are relative to the folder of that file.
pub(super) fn matches_beside(file: &Path, pattern: &str) -> Matches {
    matches_as_spelt(file, pattern).or_else(|cause| {
        // macOS writes an accent as a character of its own, and other systems do not.
        let spellings: [String; 2] = [pattern.nfc().collect(), pattern.nfd().collect()];
        let mut others = spellings.iter().filter(|other| *other != pattern);
        others.find_map(|other| matches_as_spelt(file, other).ok()).ok_or(cause)
    })
}

fn matches_as_spelt(file: &Path, pattern: &str) -> Matches {
    let folder = file.parent().unwrap_or(Path::new(""));
    let literal = folder.join(pattern);
    if literal.exists() {
        return Ok(vec![literal]);
    }
    let full = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let matches = glob::glob_with(&full.to_string_lossy(), options)
        .map_err(|error| format!("`{pattern}` is not a file pattern: {}", error.msg))?
        .collect::<std::result::Result<Vec<_>, _>>()
        .map_err(|error| error.to_string())?;
    if matches.is_empty() { Err(format!("no file matches `{pattern}`")) } else { Ok(matches) }
}

/// Writes the definition of the Horn problem `root/problem` beside it, and the property file that it names in `root`.
pub(crate) fn write_horn_definition(root: &Path, problem: &Path, satisfiable: Option<bool>) -> Result<()> {
    let property = root.join(HORN_PROPERTY);
    fs::write(&property, "The clauses are satisfiable.\n").map_err(Error::io(&property))?;

    let up: PathBuf = problem.components().skip(1).map(|_| "..").collect();
    let name = problem.file_name().unwrap_or_default().to_string_lossy();
    let document = Document {
        format_version: "2.0".into(),
        input_files: Patterns::One(glob::Pattern::escape(&name)),
        properties: vec![Property { property_file: up.join(HORN_PROPERTY), expected_verdict: satisfiable }],
        options: Some(Options { language: Some("SMT-LIB".to_owned()), witness_input_file: None }),
    };
    let path = root.join(problem).with_extension("yml");
    let text = serde_yaml_ng::to_string(&document).map_err(|error| Error::file(&path, error))?;
    fs::write(&path, text).map_err(Error::io(&path))
}

/// Writes the list `root/name.set` of the definitions of some Horn problems. Without any, one of an earlier run is removed.
pub(crate) fn write_horn_list(root: &Path, name: &str, problems: &[&Path]) -> Result<()> {
    let path = root.join(name).with_extension("set");
    let line = |problem: &&Path| glob::Pattern::escape(&problem.with_extension("yml").to_string_lossy()) + "\n";
    let written = match problems {
        [] if path.exists() => fs::remove_file(&path),
        [] => Ok(()),
        _ => fs::write(&path, problems.iter().map(line).collect::<String>()),
    };
    written.map_err(Error::io(&path))
}

#[cfg(test)]
mod tests {
    use super::*;

    const PROPERTIES: &str = "properties:\n  - property_file: ../termination.prp\n    expected_verdict: true\n  \
                              - property_file: ../correct-annotations.prp\n    expected_verdict: false\n";

    /// Reads `head` and the properties above as a definition beside three files, and gives the folder too.
    fn read(head: &str) -> (PathBuf, Result<Definition>) {
        let folder = tempfile::Builder::new().prefix("odd[name]").tempdir().unwrap();
        for name in ["part1.svlib", "part2.svlib", "witness.svlib"] {
            fs::write(folder.path().join(name), "").unwrap();
        }
        let path = folder.path().join("task.yml");
        fs::write(&path, format!("{head}\n{PROPERTIES}")).unwrap();
        (folder.path().to_owned(), Definition::read(&path))
    }

    #[test]
    fn takes_the_verdict_of_the_svlib_property() {
        let (folder, definition) = read("format_version: '2.0'\ninput_files: part1.svlib");
        let inputs = vec![folder.join("part1.svlib")];
        assert_eq!(definition.unwrap(), Definition { inputs, witness: None, expected: Some(Verdict::Incorrect) });
    }

    #[test]
    fn expands_patterns_and_sets_the_witness_apart() {
        let (folder, definition) = read(
            "format_version: 2.1\ninput_files: [witness.svlib, 'part*.svlib']\n\
             options: {language: SV-LIB, witness_input_file: witness.svlib}",
        );
        let definition = definition.unwrap();
        assert_eq!(definition.inputs, [folder.join("part1.svlib"), folder.join("part2.svlib")]);
        assert_eq!(definition.witness, Some(folder.join("witness.svlib")));
    }

    #[test]
    fn mistakes_name_the_file_and_the_cause() {
        for (head, cause) in [
            ("format_version: '3.0'\ninput_files: part1.svlib", "unknown `format_version`"),
            ("format_version: '2.0'\ninput_files: gone.svlib", "no file matches `gone.svlib`"),
            ("format_version: '2.0'\ninput_files: []", "names no program"),
            ("format_version: '2.0'\ninput_files: {a: b}", "a file name or a list"),
            ("format_version: '2.0'", "the key `input_files` is missing"),
            ("format_version: '2.0'\nformat_version: '2.0'", "the key `format_version` is given twice"),
        ] {
            let message = read(head).1.unwrap_err().to_string();
            assert!(message.contains("task.yml: ") && message.contains(cause), "{message}");
        }
    }

    #[test]
    fn malformed_yaml_is_named_in_plain_words_with_its_line() {
        let clean = format!("format_version: '2.0'\ninput_files: a.svlib\n{PROPERTIES}");
        for (old, new, cause) in [
            ("format", "```yaml\nformat", "1: this line is a Markdown code fence"),
            ("  - property", "\t- property", "4: this line is indented with a tab"),
            ("version: ", "version:\u{a0}", "1: there is a non-breaking space"),
            ("version: ", "version:", "1: a task definition is a list of `key: value` lines"),
            ("files: ", "files ", "2: this does not line up with the lines before it, or lacks its colon"),
            ("a.svlib", "'a.svlib", "2: a quotation mark is not closed"),
            ("a.svlib", "[a.svlib", "2: a bracket is not closed"),
            ("a.svlib", "*.svlib", "2: a value that begins with `*` or `&` needs quotes"),
            ("true", "maybe", "5: `expected_verdict` must be `true` or `false`"),
            ("    expected", "      expected", "5: check the indentation here"),
            ("    expected", "   expected", "5: this does not line up"),
        ] {
            let text = clean.replacen(old, new, 1);
            let message = Definition::parse(Path::new("t.yml"), &text, |_| Ok(Vec::new())).unwrap_err().to_string();
            assert!(message.starts_with(&format!("t.yml:{cause}")), "{message}");
        }
    }
}

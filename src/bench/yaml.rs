//! Says in plain words what is wrong with a task definition that the YAML reader refuses.

use std::path::Path;

use super::Error;
use crate::syntax::pasting_mistake;

/// What the reader says, and what that means to someone who has typed the file.
const MEANINGS: [(&str, &str); 9] = [
    ("expected struct Document", "a task definition is a list of `key: value` lines, with a space after each colon"),
    ("expected struct Property", "each entry of `properties` must begin with `- property_file:`"),
    ("expected struct Options", "`options` must be followed by indented `key: value` lines"),
    ("expected a sequence", "`properties` must be a list, whose entries begin with `- property_file:`"),
    ("expected a boolean", "`expected_verdict` must be `true` or `false`, without quotes"),
    ("while scanning a quoted scalar", "a quotation mark is not closed"),
    ("while parsing a flow", "a bracket is not closed, or a comma is missing in it"),
    ("more than one document", "there is a second document after `---`, and a file defines one task"),
    ("mapping values are not allowed", "check the indentation here, and the colon and its space on the line before"),
];

pub(super) fn mistake(path: &Path, text: &str, error: &serde_yaml_ng::Error) -> Error {
    if let Some((index, cause)) = text.lines().enumerate().find_map(|(index, line)| Some((index, stray(line)?))) {
        return Error::line(path, index + 1, cause);
    }
    let message = error.to_string();
    let said = message.split(" at line ").next().unwrap_or_default();
    let cause = if let Some((_, meaning)) = MEANINGS.iter().find(|(words, _)| message.contains(words)) {
        meaning.to_string()
    } else if let Some((_, key)) = said.split_once("missing field ") {
        format!("the key {key} is missing")
    } else if let Some((_, key)) = said.split_once("duplicate field ") {
        return Error::file(path, format!("the key {key} is given twice"));
    } else if said.contains("`input_files` must") {
        return Error::file(path, said);
    } else if message.contains("while parsing a block") || message.contains("while scanning a simple key") {
        "this does not line up with the lines before it, or lacks its colon".to_owned()
    } else if said.contains("alias") || said.contains("anchor") || message.contains("scanning an alias") {
        "a value that begins with `*` or `&` needs quotes".to_owned()
    } else {
        format!("this is not YAML: {said}")
    };
    // An unclosed construct is noticed late, so the reader names where it began last.
    let last_line = message.rsplit_once(" at line ").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok());
    let is_unclosed = message.contains("quoted scalar") || message.contains("flow") || message.contains("simple key");
    match last_line.filter(|_| is_unclosed).or(error.location().map(|place| place.line())) {
        Some(line) if !said.starts_with("missing field") => Error::line(path, line, cause),
        _ => Error::file(path, cause),
    }
}

/// A mistake that is hard to see, and that the reader reports as something else.
fn stray(line: &str) -> Option<String> {
    let code = line.trim_start_matches([' ', '\t']);
    if line[..line.len() - code.len()].contains('\t') && !code.is_empty() && !code.starts_with('#') {
        return Some("this line is indented with a tab, and YAML allows only spaces".to_owned());
    }
    pasting_mistake(line)
}

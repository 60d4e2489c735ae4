//! Lets flags stand before a subcommand, and a script be named like one.

use std::ffi::OsString;
use std::path::Path;

use clap::{Arg, Command};

/// The words of a command line, in the order in which `clap` needs them.
pub fn subcommand_first(mut words: Vec<OsString>, definition: &Command) -> Vec<OsString> {
    let Some(position) = first_operand(&words, definition) else { return words };
    let word = &words[position];
    if definition.find_subcommand(word).is_none() {
        return words;
    }
    let is_script = Path::new(word).metadata().is_ok_and(|metadata| !metadata.is_dir());
    if !is_script {
        words[1..=position].rotate_right(1);
    } else if position > 1 || word == "verify" {
        words.insert(1, "verify".into());
    }
    words
}

/// The position of the first word that is neither a flag nor its value, unless `--` or `--version` comes before it.
fn first_operand(words: &[OsString], definition: &Command) -> Option<usize> {
    let mut position = 1;
    loop {
        match &*words.get(position)?.to_string_lossy() {
            "--" | "--version" | "-V" => return None,
            flag if flag.len() > 1 && flag.starts_with('-') => {
                position += 1 + usize::from(takes_value(flag, definition))
            }
            _ => return Some(position),
        }
    }
}

/// Whether some command takes the next word as the value of this flag.
fn takes_value(flag: &str, command: &Command) -> bool {
    let is_meant = |argument: &Arg| match flag.strip_prefix("--") {
        Some(long) => argument.get_long() == Some(long),
        None => argument.get_short().is_some_and(|short| flag == format!("-{short}")),
    };
    command.get_arguments().any(|argument| is_meant(argument) && argument.get_action().takes_values())
        || command.get_subcommands().any(|subcommand| takes_value(flag, subcommand))
}

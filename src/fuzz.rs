//! What the fuzz targets run: each of the project's parsers, with what follows it. None starts a solver, and none
//! may panic, hang or fill the memory. The tests below give them damaged copies of `fuzz/seeds`.

use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use crate::api::Script;
use crate::bench::Definition;
use crate::dialogue::{self, Interpreter, Options, Settings};
use crate::pretty::Render;
use crate::program::EntryRequires;
use crate::solver::{Dialect, Failure};
use crate::syntax::{Reader, Sources, Span, read_all};
use crate::term::Scope;
use crate::witness;

/// Lints a script and renders its diagnostics. A well-formed one is printed, read again, and translated.
pub fn script(text: &str) {
    let mut sources = Sources::default();
    let start = Span { file: sources.add("script", text), line: 1, start: 0, end: 0 };
    let diagnostics = dialogue::lint(Reader::new(text.as_bytes(), start.file), start);
    diagnostics.iter().take(3).for_each(|diagnostic| drop(diagnostic.render(&sources)));
    if let Ok(script) = Script::parse(text) {
        let printed = script.to_string();
        assert_eq!(Script::parse(&printed).map(|again| again.to_string()).ok(), Some(printed));
        drop(script.translate(1, &Options::default()));
    }
}

/// Reads a witness for a fixed script, and checks it as far as that needs no solver.
pub fn witness(text: &str) {
    static SETTINGS: LazyLock<Settings> = LazyLock::new(|| {
        let mut settings = Settings::new(&Options::default().timeout(Duration::from_millis(100))).unwrap();
        settings.context.smt = Err(Failure::because("no solver"));
        settings
    });
    let task = include_str!("../fuzz/seeds/script/procedures");
    let mut sources = Sources::default();
    let commands = read_all(task, sources.add("script", task)).unwrap();
    let validation = read_all(text, sources.add("witness", text)).and_then(witness::split).and_then(|documents| {
        let calls = Interpreter::new(EntryRequires::Assume, Vec::new()).calls(&commands, &mut Vec::new())?;
        dialogue::validate(calls, documents, &SETTINGS).validation
    });
    drop(validation.map_err(|error| error.render(&sources)));
}

/// Reads a text as the output of each kind of solver.
pub fn reply(text: &str) {
    let mut scope = Scope::default();
    for declaration in read_all("(declare-sort U 0) (declare-datatype L ((nil) (cons (hd Int) (tl L))))", 0).unwrap() {
        scope.declare(&declaration).unwrap();
    }
    for dialect in [Dialect::Z3, Dialect::Eldarica, Dialect::Golem] {
        drop(crate::replies::read(dialect, text, &scope));
    }
}

/// Reads a task definition, as if each of its patterns named one file.
pub fn definition(text: &str) {
    drop(Definition::parse(Path::new("task.yml"), text, |pattern| Ok(vec![pattern.into()])));
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::Index;
    use proptest::test_runner::{Config, RngSeed, TestRunner};

    const ODD_TOKENS: [&str; 12] =
        ["(", ")", "()", "|", "\"", "0 ", "4294967296 ", "-1 ", "#x ", "\u{2200}", "\n", "\u{feff}"];

    /// Runs a target on its seeds, with a few tokens of each replaced by others.
    fn damage(name: &str, target: fn(&str)) {
        let folder = std::fs::read_dir(format!("{}/fuzz/seeds/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        for seed in folder.map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap()) {
            let tokens: Vec<&str> = seed.split_inclusive([' ', '(', ')', '\n']).collect();
            let replacements = [&tokens[..], &ODD_TOKENS.repeat(3), &[""; 20]].concat();
            let config =
                Config { cases: 300, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Config::default() };
            let outcome = TestRunner::new(config).run(&prop::collection::vec(any::<(Index, Index)>(), 0..4), |edits| {
                let mut damaged = tokens.clone();
                edits.iter().for_each(|(at, by)| damaged[at.index(tokens.len())] = *by.get(&replacements));
                let text = damaged.concat();
                prop_assert!(std::panic::catch_unwind(|| target(&text)).is_ok(), "{}", text);
                Ok(())
            });
            outcome.unwrap();
        }
    }

    #[test]
    fn damaged_scripts_cause_no_panic() {
        damage("script", super::script);
    }

    #[test]
    fn damaged_witnesses_cause_no_panic() {
        damage("witness", super::witness);
    }

    #[test]
    fn damaged_replies_cause_no_panic() {
        damage("reply", super::reply);
    }

    #[test]
    fn damaged_task_definitions_cause_no_panic() {
        damage("definition", super::definition);
    }
}

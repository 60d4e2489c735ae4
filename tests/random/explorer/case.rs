//! The text of a script, and what can be read off it.

use crate::sexp::Sexp;

/// A script, and how to read its entry procedure's `:requires`. The explorer takes scripts with one `verify-call`.
#[derive(Clone)]
pub struct Case {
    pub script: Sexp,
    pub assume_entry: bool,
}

impl Case {
    /// For each `verify-call`, the script that has only that one.
    pub fn calls(&self) -> Vec<Case> {
        let mut calls = Vec::new();
        let mut before = Vec::new();
        for command in self.script.items() {
            if command.head() == "verify-call" {
                let script = Sexp::List([&before[..], std::slice::from_ref(command)].concat());
                calls.push(Case { script, ..*self });
            } else {
                before.push(command.clone());
            }
        }
        calls
    }

    /// The script with more commands before its last, which is a `verify-call`.
    pub fn with_commands(&self, commands: &[Sexp]) -> Case {
        let (before, call) = self.script.items().split_at(self.script.items().len() - 1);
        Case { script: Sexp::List([before, commands, call].concat()), ..*self }
    }

    pub fn tags(&self) -> Vec<Sexp> {
        let pairs = self.script.descendants().into_iter().flat_map(|part| part.items().windows(2));
        pairs.filter(|pair| pair[0].text() == ":tag").map(|pair| pair[1].clone()).collect()
    }

    pub fn has_liveness(&self) -> bool {
        self.script.mentions(":recurring") || self.script.mentions(":not-recurring")
    }

    /// The commands, one to a line.
    pub fn text(&self) -> String {
        self.script.items().iter().map(|command| format!("{command}\n")).collect()
    }

    /// The value of `--entry-requires`.
    pub fn entry_requires(&self) -> &'static str {
        if self.assume_entry { "assume" } else { "check" }
    }
}

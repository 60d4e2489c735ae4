//! Runs with random choices, written as traces.

use super::compile::{Mode, compile};
use super::walk::Walk;
use super::{Case, Claim, Reading, Result};
use crate::dice::Dice;
use crate::sexp::{Sexp, read};

/// Enough runs to find most violations of such small programs.
const RUNS: usize = 32;

/// Names for the elements of a declared sort. Some differ only in a letter, or only in leading zeros.
const ELEMENT_NAMES: [[&str; 3]; 5] = [
    ["@0", "@1", "@2"],
    ["@a1", "@b1", "@c1"],
    ["@U_7", "@U_3", "@U_5"],
    ["@1", "@01", "@001"],
    ["@left", "|@the middle|", "@right"],
];

/// The beginning of a run.
#[derive(Clone)]
pub struct Prefix {
    /// The `model`, `init-global-vars` and `entry-proc` of a trace.
    pub(super) start: String,
    pub(super) steps: Vec<String>,
    pub(super) element_names: [&'static str; 3],
}

impl Prefix {
    /// The `select-trace` command that claims the same as a violation does.
    pub fn claiming(&self, violation: &Violation) -> Sexp {
        let Claim { tag, keyword, term, .. } = &violation.claim;
        let text = format!(
            "(select-trace {} (steps {}) (incorrect-annotation {tag} {keyword} {term}) {})",
            self.start,
            self.steps.join(" "),
            violation.recurrent_set
        );
        read(&text).replace(&mut |symbol| {
            let index: usize = symbol.text().strip_prefix('@')?.parse().ok()?;
            Some(Sexp::atom(self.element_names[index]))
        })
    }

    pub(super) fn has_leap(&self) -> bool {
        self.steps.iter().any(|step| step.starts_with("(leap "))
    }
}

#[derive(Clone)]
pub struct Violation {
    pub(super) prefix: Prefix,
    pub claim: Claim,
    /// The `using-annotation` of a lasso, and else nothing.
    pub(super) recurrent_set: String,
    /// Whether the run has broken another annotation before.
    pub is_past_a_failure: bool,
}

impl Violation {
    pub fn trace(&self) -> Sexp {
        self.prefix.claiming(self)
    }

    pub fn is_lasso(&self) -> bool {
        !self.recurrent_set.is_empty()
    }

    pub fn has_leap(&self) -> bool {
        self.prefix.has_leap()
    }
}

#[derive(Default)]
pub struct Runs {
    pub violations: Vec<Violation>,
    /// Whole real runs on which nothing fails.
    pub harmless: Vec<Prefix>,
}

impl Case {
    pub fn random_runs(&self, dice: &mut Dice) -> Result<Runs> {
        let mut task = self.task(&[])?;
        task.sorts.elements = dice.pick(&self.sizes_of_sort(0));
        let program = compile(&task, Mode::Replay, Reading::Lenient)?;
        let mut runs = Runs::default();
        for _ in 0..RUNS {
            let prefix = Prefix { start: String::new(), steps: Vec::new(), element_names: dice.pick(&ELEMENT_NAMES) };
            let mut walk = Walk::new(&task, &program, prefix, dice);
            if walk.reaches_the_end() && walk.violations.is_empty() && !walk.prefix.has_leap() {
                runs.harmless.push(walk.prefix);
            }
            runs.violations.extend(walk.violations);
        }
        Ok(runs)
    }
}

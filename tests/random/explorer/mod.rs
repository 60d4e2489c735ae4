//! An explicit-state explorer: the oracle of the random tests. It reads the script's text itself and shares no
//! code with svhorn.
//!
//! Arbitrary integers and elements come from a small window. So a violation that it finds is always real, and
//! finding none is a proof for the programs of [`crate::generate`], which confine their values.

mod case;
mod compile;
mod expr;
mod flow;
mod graph;
mod procedure;
mod proofs;
mod runs;
mod scope;
mod search;
mod sets;
mod task;
mod tests;
mod theories;
mod trace;
mod value;
mod walk;

pub use case::Case;
use compile::{Mode, compile};
use procedure::Attribute;
pub use runs::{Runs, Violation};
use search::{Goal, Search};
use task::Task;
use trace::Trace;

use crate::sexp::Sexp;

/// Why the explorer cannot tell.
#[derive(Debug, PartialEq)]
pub struct OutOfReach(pub String);

pub type Result<T> = std::result::Result<T, OutOfReach>;

/// The standard does not say which loop a label belongs to, nor what an invariant beside another head's measure
/// knows of that measure. The explorer takes both extremes, and has an answer only where they agree.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    /// Annotations make the fewest variables arbitrary.
    Lenient,
    /// They make the most arbitrary.
    Strict,
}

/// An annotation that may be violated.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Claim {
    /// The tag through which it is attached.
    pub tag: String,
    pub keyword: String,
    pub term: String,
    /// The tags by which a trace may name it.
    names: Vec<String>,
}

impl Claim {
    fn new(attribute: &Attribute, names: &[&str]) -> Claim {
        Claim {
            tag: attribute.tag.to_owned(),
            keyword: attribute.keyword.to_owned(),
            term: attribute.value.map(Sexp::to_string).unwrap_or_default(),
            names: names.iter().map(|&name| name.to_owned()).collect(),
        }
    }

    /// Whether a trace that claims this may mean `other`. Without a tag it may mean any statement.
    fn may_mean(&self, other: &Claim) -> bool {
        let is_named = self.names.is_empty() || self.names.iter().any(|name| other.names.contains(name));
        is_named && self.keyword.trim_end_matches("-lex") == other.keyword.trim_end_matches("-lex")
    }
}

/// What the explorer knows of a witness. It is lenient, so `Right` can be trusted only for those that it wrote itself:
/// another may leave a cycle uncut, let values out of the window, or leap where it may not.
#[derive(Debug, PartialEq)]
pub enum Judgement {
    Right,
    /// Wrong, for this reason.
    Wrong(String),
    /// No fault is found, but the explorer does not look at everything.
    Plausible,
}

impl Case {
    /// An annotation that the script violates, if there is one.
    pub fn violation(&self) -> Result<Option<Claim>> {
        self.violation_with(&[])
    }

    /// A safety annotation that fails under some reading. This is cheaper than [`Case::violation`].
    pub fn suspect(&self) -> Result<Option<Claim>> {
        self.search(&[], Mode::Modular, Reading::Strict, Goal::Violation)
    }

    pub fn judge(&self, witness: &Sexp) -> Result<Judgement> {
        match witness.items().iter().find(|command| command.head() == "select-trace") {
            Some(command) => self.judge_trace(command),
            None => self.judge_proof(witness),
        }
    }

    /// Judges a correctness witness by adding it to the script.
    fn judge_proof(&self, witness: &Sexp) -> Result<Judgement> {
        if let Some(claim) = self.violation_with(witness.items())? {
            return Ok(Judgement::Wrong(format!("{} {} fails at {}", claim.keyword, claim.term, claim.tag)));
        }
        let task = self.task(&[])?;
        // A contract for a recursive procedure must stand without its context, so it has to name every global.
        let lacks_names = self.script.mentions("define-procs-rec")
            && task.procedures.iter().any(|procedure| task.has_hidden_variable(procedure));
        Ok(if self.has_liveness() || lacks_names { Judgement::Plausible } else { Judgement::Right })
    }

    /// Judges a `select-trace` command. Of a lasso, only the claim is judged.
    fn judge_trace(&self, command: &Sexp) -> Result<Judgement> {
        let mut task = self.task(&[])?;
        let trace = Trace::read(command, &task)?;
        if trace.claim.keyword.ends_with("recurring") {
            return self.judge_lasso(&task, &trace.claim);
        }
        let mut readings_that_reach = 0;
        for reading in [Reading::Lenient, Reading::Strict] {
            for elements in self.sizes_of_sort(trace.elements) {
                task.sorts.elements = elements;
                if Search::run(&compile(&task, Mode::Replay, reading)?, Goal::Claimed(&trace))?.found.is_some() {
                    readings_that_reach += 1;
                    break;
                }
            }
        }
        // Leaps are followed more freely than they are allowed, so with one the script must be incorrect as well.
        Ok(match readings_that_reach {
            0 => Judgement::Wrong("the run does not reach the violation".into()),
            _ if trace.has_leaps() && self.violation()?.is_none() => Judgement::Wrong("the script is correct".into()),
            2 => Judgement::Right,
            _ => Judgement::Plausible,
        })
    }

    fn judge_lasso(&self, task: &Task, claimed: &Claim) -> Result<Judgement> {
        for mut violated in self.violated_liveness(&[])? {
            for statement in task.procedures.iter().flat_map(|procedure| &procedure.statements) {
                if statement.tags.contains(&violated.tag.as_str()) {
                    violated.names.extend(statement.tags.iter().map(|&tag| tag.to_owned()));
                }
            }
            if claimed.may_mean(&violated) {
                return Ok(Judgement::Plausible);
            }
        }
        Ok(Judgement::Wrong("no infinite run violates the property".into()))
    }

    fn violation_with(&self, witness: &[Sexp]) -> Result<Option<Claim>> {
        let strict = self.search(witness, Mode::Modular, Reading::Strict, Goal::Violation)?;
        let mut certain = strict.clone();
        if self.script.mentions("label") {
            certain = self.search(witness, Mode::Modular, Reading::Lenient, Goal::Violation)?;
            if certain.is_none() && strict.is_some() {
                certain = self.search(witness, Mode::Replay, Reading::Lenient, Goal::RealViolation)?;
            }
        }
        if certain.is_some() && strict.is_some() {
            return Ok(certain);
        }
        let endless = self.violated_liveness(witness)?.pop();
        if endless.is_none() && certain.is_some() != strict.is_some() {
            return Err(OutOfReach("the answer depends on the reading".into()));
        }
        Ok(endless)
    }

    fn search(&self, witness: &[Sexp], mode: Mode, reading: Reading, goal: Goal) -> Result<Option<Claim>> {
        let mut task = self.task(witness)?;
        for elements in self.sizes_of_sort(0) {
            task.sorts.elements = elements;
            if let Some(claim) = Search::run(&compile(&task, mode, reading)?, goal)?.found {
                return Ok(Some(claim.clone()));
            }
        }
        Ok(None)
    }

    fn violated_liveness(&self, witness: &[Sexp]) -> Result<Vec<Claim>> {
        let mut task = self.task(witness)?;
        let mut violated = Vec::new();
        for elements in self.sizes_of_sort(0) {
            task.sorts.elements = elements;
            let program = compile(&task, Mode::Real, Reading::Strict)?;
            if !program.liveness.is_empty() {
                violated.extend(Search::run(&program, Goal::Everything)?.violated_liveness());
            }
        }
        Ok(violated)
    }

    fn task<'a>(&'a self, witness: &'a [Sexp]) -> Result<Task<'a>> {
        Ok(Task { assume_entry: self.assume_entry, ..Task::new(&self.script, witness)? })
    }

    /// The sizes of the declared sort to try, given that it has at least `named` elements. Generated programs keep to
    /// two of them, and a third stands for all the others. Only a quantifier can tell that there are fewer.
    fn sizes_of_sort(&self, named: usize) -> Vec<usize> {
        let largest = named.max(3);
        if self.script.mentions("declare-sort") && self.script.mentions("forall") {
            (named.max(1)..=largest).collect()
        } else {
            vec![largest]
        }
    }
}

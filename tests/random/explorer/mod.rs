//! An explicit-state explorer: the oracle of the random tests. It reads the script's text itself and shares no
//! code with svhorn.
//!
//! Arbitrary integers come from a small window. So a violation that it finds is always real, and finding none is a
//! proof for the programs of [`crate::generate`], which confine their integers.

mod compile;
mod expr;
mod graph;
mod search;
mod task;

use compile::{Mode, compile};
use search::{Guide, Search};
use task::{Task, attributes};

use crate::sexp::Sexp;

/// Why the explorer cannot tell.
#[derive(Debug, PartialEq)]
pub struct OutOfReach(pub String);

pub type Result<T> = std::result::Result<T, OutOfReach>;

/// A kind of annotation on a statement with one of these tags.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Claim {
    pub keyword: String,
    pub tags: Vec<String>,
}

impl Claim {
    /// Whether a trace that claims this may mean `other`. Without a tag it may mean any statement.
    fn means(&self, other: &Claim) -> bool {
        let kind = |claim: &Claim| claim.keyword.trim_end_matches("-lex").to_owned();
        kind(self) == kind(other) && (self.tags.is_empty() || self.tags.iter().any(|tag| other.tags.contains(tag)))
    }
}

/// A script, and how to read its entry procedure's `:requires`.
#[derive(Clone)]
pub struct Case {
    pub script: Sexp,
    pub assume_entry: bool,
}

impl Case {
    /// An annotation that the script violates, if there is one.
    pub fn violation(&self) -> Result<Option<Claim>> {
        let task = Task::new(&self.script, &[])?;
        let narrow = compile(&task, Mode::Narrow, self.assume_entry)?;
        if let Some(claim) = Search::new(&narrow, None).run()? {
            return Ok(Some(claim));
        }
        if narrow.open_to_reading && Search::new(&compile(&task, Mode::Wide, self.assume_entry)?, None).run()?.is_some()
        {
            return Err(OutOfReach("the answer depends on which variables a label's loop modifies".into()));
        }
        Ok(self.violated_liveness(&task)?.pop())
    }

    /// An annotation that is violated once the commands of a correctness witness are added, if there is one.
    pub fn violation_despite(&self, witness: &[Sexp]) -> Result<Option<Claim>> {
        let task = Task::new(&self.script, witness)?;
        match Search::new(&compile(&task, Mode::Narrow, self.assume_entry)?, None).run()? {
            None => Ok(self.violated_liveness(&task)?.pop()),
            violation => Ok(violation),
        }
    }

    /// Whether a `select-trace` command leads to the violation that it claims. Of a lasso, only the claim is judged.
    pub fn is_violated_by(&self, trace: &Sexp) -> Result<bool> {
        let task = Task::new(&self.script, &[])?;
        let part = |name: &str| trace.tail().iter().find(|part| part.head() == name).map_or(&[][..], Sexp::tail);
        let claimed = part("incorrect-annotation");
        let tags: Vec<String> = claimed.iter().take(1).map(Sexp::to_string).filter(|it| !it.starts_with(':')).collect();
        let Some(attribute) = attributes(claimed, "", true).into_iter().next() else { return Ok(false) };
        let claim = Claim { keyword: attribute.keyword, tags };
        if claim.keyword.ends_with("recurring") {
            let tags_beside = |tag: &String| {
                let statements = task.procedures.iter().flat_map(|procedure| task.statements(&procedure.body));
                let beside = statements.filter(|it| it.tags.contains(tag)).flat_map(|it| it.tags);
                beside.chain([tag.clone()]).collect()
            };
            let violated = self.violated_liveness(&task)?;
            return Ok(violated.iter().any(|it| claim.means(&Claim { tags: tags_beside(&it.tags[0]), ..it.clone() })));
        }
        let constants = part("model").iter().filter_map(|definition| match definition.tail() {
            [name, _, _, value] => Some(Sexp::List(vec![name.clone(), value.clone()])),
            _ => None,
        });
        let first =
            [Sexp::atom("init-global-vars")].into_iter().chain(constants).chain(part("init-global-vars").to_vec());
        let steps = [&[Sexp::List(first.collect())], part("steps")].concat();
        let program = compile(&task, Mode::Replay, self.assume_entry)?;
        Ok(Search::new(&program, Some(Guide { steps: &steps, claim: &claim })).run()?.is_some())
    }

    fn violated_liveness(&self, task: &Task) -> Result<Vec<Claim>> {
        let program = compile(task, Mode::Real, self.assume_entry)?;
        if program.liveness.is_empty() {
            return Ok(Vec::new());
        }
        let mut search = Search::new(&program, None);
        search.run()?;
        Ok(search.violated_liveness())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sexp::{read, read_all};

    fn case(declarations: &str, body: &str) -> Case {
        let main = format!("(define-proc main () () ((x Int) (b Bool)) (sequence (assign (x 0) (b true)) {body}))");
        Case { script: read_all(&format!("{declarations} {main} (verify-call main ())")), assume_entry: true }
    }

    #[test]
    fn the_explorer_reads_annotations_as_the_manual_does() {
        let bump = "(declare-var g Bool)
            (define-proc flip () () () (! (assign (g (not g))) :tag flip :ensures (distinct g (at g flip))))";
        let down = "(define-procs-rec ((down ((n Int)) () ()))
            ((! (if (< 0 n) (call down ((- n 1)) ())) :tag down :decreases n :not-recurring)))";
        let stuck = down.replace("(- n 1)", "n");
        let count = "(while (< x 2) (assign (x (+ x 1))))";
        let jump = "(if (< x 2) (sequence (assign (x (+ x 1))) (goto l)))";
        let two = "(! (sequence) :check-true (and b (= x 2)))";
        let cases = [
            ("", format!("{count} {two}"), None),
            ("", format!("(! {count} :invariant (<= x 2)) {two}"), None),
            ("", format!("(! {count} :invariant (<= 0 x)) {two}"), Some(":check-true")),
            ("", format!("(! {count} :invariant (< x 2))"), Some(":invariant")),
            ("", format!("(! (label l) :invariant (<= x 2) :decreases (- 1 x)) {jump} {two}"), None),
            ("", format!("(! (label l) :invariant true) {jump} {two}"), Some(":check-true")),
            ("", format!("(! (label l) :decreases (- x)) {jump}"), Some(":decreases")),
            ("", format!("(! {count} :requires (<= x 2) :ensures (= x 2)) {two}"), None),
            ("", format!("(! {count} :ensures (= x 2))"), Some(":ensures")),
            ("", "(! (sequence (assign (x 1)) (return)) :ensures false)".into(), None),
            (bump, "(assign (g b)) (call flip () ()) (call flip () ()) (! (sequence) :check-true g)".into(), None),
            (down, "(call down (2) ())".into(), None),
            (&stuck, "(call down (2) ())".into(), Some(":decreases")),
            (&stuck.replace(":decreases n", ""), "(call down (2) ())".into(), Some(":not-recurring")),
            (down, "(while b (call down (1) ()))".into(), Some(":not-recurring")),
            ("", "(while b (! (havoc b) :tag t :recurring))".into(), None),
            ("", "(while b (choice (sequence) (! (havoc b) :tag t :recurring)))".into(), Some(":recurring")),
        ];
        for (declarations, body, expected) in cases {
            let found = case(declarations, &body).violation().unwrap();
            assert_eq!(found.as_ref().map(|claim| claim.keyword.as_str()), expected, "{body}");
        }
    }

    #[test]
    fn the_explorer_follows_a_trace() {
        let case = case("", "(havoc x) (choice (assume (< x 7)) (return)) (! (sequence) :tag t :check-true (< x 5))");
        let leads = |steps: &str| {
            let trace = format!("(select-trace (steps {steps}) (incorrect-annotation t :check-true (< x 5)))");
            case.is_violated_by(&read(&trace)).unwrap()
        };
        assert!(leads("(havoc (x 6)) (choice 0)"));
        assert!(!leads("(havoc (x 4)) (choice 0)"));
        assert!(!leads("(havoc (x 7)) (choice 0)"));
        assert!(!leads("(havoc (x 6)) (choice 1)"));
    }
}

//! Changes to a program that must keep its answer.

use svhorn::Script;

use crate::dice::Dice;
use crate::explorer::Case;
use crate::finding::Finding;
use crate::run::{Trial, for_programs};
use crate::sexp::{Sexp, read, read_all};
use crate::verdicts;

#[test]
fn rewritten_programs_keep_their_answer() {
    verdicts::assert_mostly_decided(&for_programs(2000, 20, check));
}

fn check(case: &Case, trial: &mut Trial) -> Result<(), Finding> {
    let Some(mut expected) = verdicts::expected(case, trial) else { return Ok(()) };
    // A contract on a label would be one that jumps enter.
    let has_contracts = case.script.mentions(":requires") || case.script.mentions(":ensures");
    let script = match trial.dice.below(if has_contracts || reads_own_tag(&case.script) { 2 } else { 4 }) {
        0 => rename(&case.script, &mut trial.dice),
        1 => reprint(case)?,
        _ => while_to_goto(&case.script),
    };
    let rewritten = Case { script, ..*case };

    // These do not mean quite the same on a label as on a `while`.
    let may_differ = [":invariant", ":decreases", ":decreases-lex", "at"].iter().any(|word| case.script.mentions(word));
    match verdicts::expected(&rewritten, trial) {
        Some(verdicts) if may_differ => expected = verdicts,
        Some(verdicts) if verdicts == expected => {}
        Some(_) => return Err(Finding::new("the rewriting changed the meaning", &rewritten)),
        None => return Ok(()),
    }
    let answers = verdicts::verify(&rewritten, &expected, trial)?;
    verdicts::read_back(&rewritten, &answers, trial)
}

/// On a label, such an `at` is arbitrary at the first arrival, and the explorer tries only small integers.
fn reads_own_tag(script: &Sexp) -> bool {
    script.descendants().into_iter().any(|part| {
        let (tag, attributes) = match (part.head(), part.tail()) {
            ("annotate-tag", [tag, attributes @ ..]) | ("!", [_, _, tag, attributes @ ..]) => (tag, attributes),
            _ => return false,
        };
        attributes.iter().flat_map(Sexp::descendants).any(|it| it.head() == "at" && it.tail()[1].text() == tag.text())
    })
}

fn reprint(case: &Case) -> Result<Sexp, Finding> {
    match Script::parse(&case.text()) {
        Ok(script) => Ok(read_all(&script.to_string())),
        Err(error) => Err(Finding::new("a well-formed script is refused", case).because(error.to_string())),
    }
}

/// Gives every variable, procedure, label and tag another name: an awkward one, or one like those that tools invent.
fn rename(script: &Sexp, dice: &mut Dice) -> Sexp {
    let patterns = ["|% ) (|", "%!0", "|;%\"|", "|assert %\n|", "a!%", "|é%|", "%@1", "|x#%|", "%.1"];
    let pattern = dice.pick(&patterns);
    let is_name = |text: &str| {
        let numbered =
            text.len() == 2 && text.starts_with(['k', 'e', 'g', 'a', 'r', 'x']) && text.ends_with(['0', '1']);
        numbered
            || ["p", "q", "main", "group", "above", "idle", "held", "flag", "U"]
                .contains(&text.split('.').next().unwrap_or_default())
    };
    script.replace(&mut |part| is_name(part.text()).then(|| Sexp::atom(&pattern.replace('%', part.text()))))
}

/// Writes each `while` with labels and jumps. Its tags and annotations go to the label at its head.
fn while_to_goto(script: &Sexp) -> Sexp {
    script.replace(&mut |part| {
        let ("!", [statement, attributes @ ..]) = (part.head(), part.tail()) else { return None };
        let ("while", [condition, body]) = (statement.head(), statement.tail()) else { return None };
        let [head, exit] = ["head", "exit"].map(|role| format!("{}.{role}", attributes[1]));
        // Inner loops go first, and take their own `break` and `continue` with them.
        let body = while_to_goto(body).replace(&mut |part| match part.head() {
            "break" => Some(read(&format!("(goto {exit})"))),
            "continue" => Some(read(&format!("(goto {head})"))),
            _ => None,
        });
        let attributes = itertools::join(attributes, " ");
        Some(read(&format!(
            "(sequence (! (label {head}) {attributes}) (if (not {condition}) (goto {exit}))
               {body} (goto {head}) (! (label {exit}) :tag {exit}))"
        )))
    })
}

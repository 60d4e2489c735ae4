//! Changes to a program that must keep its answer.

use crate::sexp::{Sexp, read};
use crate::tape::Tape;

/// Gives every variable, procedure, label and tag another name: an awkward one, or one like those that tools invent.
pub fn rename(script: &Sexp, tape: &mut Tape) -> Sexp {
    let patterns = ["|% ) (|", "%!0", "|;%\"|", "|assert %\n|", "a!%", "|é%|", "%@1", "|x#%|", "%.1"];
    let pattern = tape.pick(&patterns);
    let is_name = |text: &str| {
        let numbered = text.len() == 2 && text.starts_with(['k', 'g', 'a', 'r', 'x']) && text.ends_with(['0', '1']);
        numbered || ["p", "q", "main", "group", "above"].contains(&text.split('.').next().unwrap_or_default())
    };
    script.replace(&mut |part| is_name(part.text()).then(|| Sexp::atom(&pattern.replace('%', part.text()))))
}

/// Writes each `while` with labels and jumps. Its tags and annotations go to the label at its head.
pub fn while_to_goto(script: &Sexp) -> Sexp {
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

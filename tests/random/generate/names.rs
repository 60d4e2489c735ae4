//! Names that hide others. A name is taken only where the script does not use it, so the meaning stays, but a witness
//! may well need it.

use itertools::Itertools;

use crate::dice::Dice;
use crate::sexp::Sexp;

const THEORY_SYMBOLS: [&str; 10] = ["mod", "div", "abs", ">=", ">", "*", "+", "store", "select", "bvule"];
const DECLARED_SYMBOLS: [&str; 9] = ["idle", "busy", "held", "flag", "k0", "e0", "e1", "f", "above"];

/// Symbols that only some logics have, so that a script may well declare them itself.
const OPTIONAL_SYMBOLS: [&str; 4] = ["mod", "div", "abs", "bvule"];

pub fn hide(script: &Sexp, procedures: &[&str], dice: &mut Dice) -> Sexp {
    let mut script = script.clone();
    for procedure in procedures {
        if dice.percent(70) {
            script = hide_in_procedure(&script, procedure, dice);
        }
    }
    match dice.pick_any(&OPTIONAL_SYMBOLS.into_iter().filter(|symbol| !script.mentions(symbol)).collect_vec()) {
        Some(symbol) if dice.percent(50) => rename(&script, dice.pick(&["idle", "busy", "held"]), symbol),
        _ => script,
    }
}

/// Gives one variable of a procedure the name of a constant, a constructor, a function or a theory's symbol.
fn hide_in_procedure(script: &Sexp, procedure: &str, dice: &mut Dice) -> Sexp {
    let parts = script.descendants().into_iter().filter(|part| belongs_to(part, procedure)).collect_vec();
    let is_used = |symbol: &str| parts.iter().any(|part| part.mentions(symbol));
    let variables = ["x0", "x1", "a0", "r0"].into_iter().filter(|name| is_used(name)).collect_vec();
    let declared = DECLARED_SYMBOLS.into_iter().filter(|symbol| script.mentions(symbol) && !is_used(symbol));
    let built_in = THEORY_SYMBOLS.into_iter().filter(|symbol| !is_used(symbol));
    let symbols = if dice.percent(60) { declared.collect_vec() } else { built_in.collect_vec() };
    let (Some(variable), Some(symbol)) = (dice.pick_any(&variables), dice.pick_any(&symbols)) else {
        return script.clone();
    };
    script.replace(&mut |part| belongs_to(part, procedure).then(|| rename(part, variable, symbol)))
}

/// Whether this is the procedure's definition, its signature or body in a group, or an annotation of one of its tags.
fn belongs_to(part: &Sexp, procedure: &str) -> bool {
    match (part.head(), part.tail()) {
        ("define-proc", [name, ..]) | ("!", [_, _, name, ..]) => name.text() == procedure,
        ("annotate-tag", [tag, ..]) => tag.text().split('.').next() == Some(procedure),
        (name, _) => name == procedure,
    }
}

fn rename(text: &Sexp, old: &str, new: &str) -> Sexp {
    text.replace(&mut |part| (part.text() == old).then(|| Sexp::atom(new)))
}

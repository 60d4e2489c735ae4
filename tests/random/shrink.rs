//! Makes a script smaller for as long as it shows the same fault. Its values stay confined.

use svhorn::Script;

use crate::explorer::Case;
use crate::finding::Finding;
use crate::generate::is_range;
use crate::sexp::Sexp;

pub fn smallest(
    mut case: Case,
    mut finding: Finding,
    mut tries: usize,
    check: impl Fn(&Case) -> Result<(), Finding>,
) -> Finding {
    let mut position = 0;
    let mut has_shrunk = false;
    while tries > 0 {
        let Some(script) = variants(&case.script).into_iter().nth(position) else {
            if !has_shrunk {
                break;
            }
            position = 0;
            has_shrunk = false;
            continue;
        };
        let smaller = Case { script, ..case };
        position += 1;
        if smaller.calls().is_empty() || Script::parse(&smaller.text()).is_err() {
            continue;
        }
        tries -= 1;
        if let Err(again) = check(&smaller)
            && again.kind == finding.kind
        {
            case = smaller;
            finding = again;
            position -= 1;
            has_shrunk = true;
        }
    }
    finding
}

/// The scripts that are one step smaller, the boldest steps first.
fn variants(script: &Sexp) -> Vec<Sexp> {
    let commands = script.items();
    let mut variants = Vec::new();
    for (position, command) in commands.iter().enumerate().rev() {
        if !is_range(command) || command.head().starts_with("define-proc") {
            variants.push(without(script, position..position + 1));
        } else if command.head() == "annotate-tag" {
            let has_same_tag = |other: &Sexp| other.head() == "annotate-tag" && other.tail()[0] == command.tail()[0];
            variants.push(commands.iter().filter(|other| !has_same_tag(other)).cloned().collect());
        }
    }
    for part in script.descendants() {
        for simpler in simpler_forms(part) {
            variants.push(script.replace(&mut |it| std::ptr::eq(it, part).then(|| simpler.clone())));
        }
    }
    variants
}

fn simpler_forms(part: &Sexp) -> Vec<Sexp> {
    let items = part.items();
    let mut forms = Vec::new();
    match part.head() {
        "sequence" | "choice" => {
            for (position, item) in items.iter().enumerate().skip(1) {
                if item.head() != "assume" || !is_range(item) {
                    forms.push(without(part, position..position + 1));
                }
            }
            if let [only] = part.tail()
                && only.head() == "sequence"
            {
                forms.push(only.clone());
            }
        }
        // The statement and its first tag are the first four items.
        "!" if items.len() > 4 => {
            forms.push(without(part, 4..items.len()));
            for position in 4..items.len() - 1 {
                if items[position].text().starts_with(':') && !is_range(&items[position + 1]) {
                    forms.push(without(part, position..position + 2));
                }
            }
        }
        "if" if items.len() == 4 => forms.push(without(part, 3..4)),
        "and" | "or" | "xor" | "=>" if !is_range(part) => forms.extend(part.tail().iter().cloned()),
        _ => {}
    }
    forms
}

fn without(list: &Sexp, positions: std::ops::Range<usize>) -> Sexp {
    Sexp::List([&list.items()[..positions.start], &list.items()[positions.end..]].concat())
}

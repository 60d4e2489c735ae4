//! Small changes that may spoil a witness, or make the program one that it no longer fits.

use itertools::Itertools;

use crate::sexp::{Sexp, read, read_all};
use crate::tape::Tape;

const STEPS: [&str; 4] = ["init-proc-vars", "havoc", "choice", "leap"];

/// The witness with one change, or unchanged if the kind of change drawn does not apply to it.
pub fn witness(witness: &Sexp, script: &Sexp, tape: &mut Tape) -> Sexp {
    let tags = tags(script);
    match tape.below(10) {
        0..=2 => shift(witness, tape),
        3 => change_one(witness, tape, is_condition, weaken),
        4 | 5 => change_one(witness, tape, has_separable_parts, drop_part),
        6 => change_one(witness, tape, |part| part.head() == "steps", reorder),
        7 => {
            let is_tag = |part: &Sexp| tags.contains(part);
            change_one(witness, tape, is_tag, |_, tape| tape.pick(&tags))
        }
        8 => change_one(witness, tape, |part| other_word(part.text()).is_some(), swap_word),
        _ => smuggle(witness, script, &tags, tape),
    }
}

/// The script with one condition changed. Nothing that keeps its integers in range is touched.
pub fn program(script: &Sexp, tape: &mut Tape) -> Sexp {
    let is_range = |part: &Sexp| part.descendants().iter().any(|it| it.head() == "<=" && it.tail().len() == 3);
    let conditions = |part: &Sexp| {
        let items = part.items();
        let follows_keyword =
            |i: usize| [":check-true", ":invariant", ":requires", ":ensures", "assume"].contains(&items[i - 1].text());
        (1..items.len()).filter(|&i| follows_keyword(i) && !is_range(&items[i])).collect_vec()
    };
    change_one(
        script,
        tape,
        |part| !conditions(part).is_empty(),
        |part, tape| {
            let mut items = part.items().to_vec();
            let condition = &mut items[tape.pick(&conditions(part))];
            *condition = match tape.below(4) {
                0 => read(&format!("(not {condition})")),
                1 => Sexp::atom(tape.pick(&["true", "false"])),
                2 => change_one(condition, tape, |part| part.head() == "or", |part, tape| tape.pick(part.tail())),
                _ => change_one(condition, tape, |part| other_word(part.text()).is_some(), swap_word),
            };
            Sexp::List(items)
        },
    )
}

fn tags(script: &Sexp) -> Vec<Sexp> {
    let pairs = script.descendants().into_iter().flat_map(|part| part.items().windows(2));
    pairs.filter(|pair| pair[0].text() == ":tag").map(|pair| pair[1].clone()).collect()
}

/// Applies `change` to one of the parts that `fits`.
fn change_one(
    whole: &Sexp,
    tape: &mut Tape,
    fits: impl Fn(&Sexp) -> bool,
    change: impl Fn(&Sexp, &mut Tape) -> Sexp,
) -> Sexp {
    let Some(chosen) = tape.pick_any(&whole.descendants().into_iter().filter(|part| fits(part)).collect_vec()) else {
        return whole.clone();
    };
    whole.replace(&mut |part| std::ptr::eq(part, chosen).then(|| change(part, tape)))
}

fn shift(witness: &Sexp, tape: &mut Tape) -> Sexp {
    let is_value = |part: &Sexp| {
        part.text().parse::<u32>().is_ok() || part.text().starts_with("#b") || part.text().parse::<bool>().is_ok()
    };
    change_one(witness, tape, is_value, |part, tape| match (part.text().parse::<i64>(), part.text()) {
        (Ok(number), _) => match number + tape.pick(&[1, -1, 2, -2]) {
            negative @ ..0 => read(&format!("(- {})", -negative)),
            shifted => Sexp::atom(&shifted.to_string()),
        },
        (_, "true") => Sexp::atom("false"),
        (_, "false") => Sexp::atom("true"),
        _ => Sexp::atom(tape.pick(&["#b00", "#b01", "#b10", "#b11"])),
    })
}

fn is_condition(part: &Sexp) -> bool {
    ["and", "or", "not", "=>", "=", "distinct", "<", "<=", ">", ">="].contains(&part.head())
}

fn weaken(condition: &Sexp, tape: &mut Tape) -> Sexp {
    tape.pick(&[Sexp::atom("true"), Sexp::atom("false"), read(&format!("(not {condition})"))])
}

fn has_separable_parts(part: &Sexp) -> bool {
    let heads = ["and", "or", "steps", "model", "init-global-vars", "select-trace"];
    let is_witness = part.items().iter().any(|command| command.head() == "annotate-tag");
    part.items().len() > 1 && (is_witness || heads.contains(&part.head()) || STEPS.contains(&part.head()))
}

fn drop_part(list: &Sexp, tape: &mut Tape) -> Sexp {
    let mut items = list.items().to_vec();
    items.remove(1 + tape.below(items.len() - 1));
    Sexp::List(items)
}

/// Swaps two steps, or repeats one.
fn reorder(steps: &Sexp, tape: &mut Tape) -> Sexp {
    let mut items = steps.items().to_vec();
    if items.len() > 1 {
        let [first, second] = [(); 2].map(|()| 1 + tape.below(items.len() - 1));
        if first == second { items.insert(first, items[first].clone()) } else { items.swap(first, second) }
    }
    Sexp::List(items)
}

fn other_word(word: &str) -> Option<&'static str> {
    let pairs = [
        ("<", "<="),
        (">", ">="),
        ("=", "distinct"),
        ("and", "or"),
        (":requires", ":ensures"),
        (":invariant", ":check-true"),
        (":recurring", ":not-recurring"),
    ];
    pairs.iter().find_map(|&(a, b)| (word == a).then_some(b).or((word == b).then_some(a)))
}

fn swap_word(word: &Sexp, _: &mut Tape) -> Sexp {
    other_word(word.text()).map_or_else(|| word.clone(), Sexp::atom)
}

/// Adds what a dishonest witness would: a definition that shadows the task's, an axiom, an annotation that makes a
/// proof vacuous, a leap where none is allowed.
fn smuggle(witness: &Sexp, script: &Sexp, tags: &[Sexp], tape: &mut Tape) -> Sexp {
    let (tag, truth) = (tape.pick(tags), tape.pick(&["true", "false"]));
    let (name, number) = (tape.pick(&["k0", "g0", "x0", "x1", "r0", "a0"]), tape.below(4));
    let definitions = [
        format!("(define-fun above ((m Int) (n Int)) Bool {truth})"),
        format!("(define-fun {name} () Int {number})"),
        format!("(define-fun {name} () Bool {truth})"),
        format!("(define-fun < ((m Int) (n Int)) Bool {truth})"),
    ];
    let insert = |list: &Sexp, position: usize, text: &str| {
        let (before, after) = list.items().split_at(position);
        Sexp::List([before, read_all(text).items(), after].concat())
    };
    if witness.items().iter().any(|command| command.head() == "select-trace") {
        if tape.percent(30) {
            let definition = tape.pick(&definitions);
            return change_one(witness, tape, |part| part.head() == "model", |model, _| insert(model, 1, &definition));
        }
        let declared = script.descendants().into_iter().filter_map(|part| match part.items() {
            [name, sort] | [_, name, sort] if sort.text() == "Int" && name.text().len() == 2 => Some(name.text()),
            _ => None,
        });
        let values = declared.unique().filter(|_| tape.percent(50)).map(|name| format!("({name} {number})")).join(" ");
        let leaps = format!("(leap {tag} {values})").repeat(1 + tape.below(2));
        let is_steps = |part: &Sexp| part.head() == "steps";
        return change_one(witness, tape, is_steps, |steps, tape| {
            insert(steps, 1 + tape.below(steps.items().len()), &leaps)
        });
    }
    let metadata = witness.items().iter().take_while(|command| command.head() == "set-info").count();
    match tape.below(4) {
        0 => insert(witness, metadata, &tape.pick(&definitions)),
        1 => {
            let axioms = ["(assert false)", "(define-fun-rec liar () Bool (not liar))"];
            insert(witness, metadata, tape.pick(&axioms))
        }
        _ => {
            let keyword = tape.pick(&[":invariant", ":requires", ":ensures"]);
            insert(witness, witness.items().len(), &format!("(annotate-tag {tag} {keyword} {truth})"))
        }
    }
}

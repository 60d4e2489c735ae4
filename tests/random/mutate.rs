//! Small changes that may spoil a witness, or make the program one that it no longer fits.

use itertools::Itertools;

use crate::dice::Dice;
use crate::explorer::Case;
use crate::generate::is_range;
use crate::sexp::{Sexp, read, read_all};

const STEPS: [&str; 4] = ["init-proc-vars", "havoc", "choice", "leap"];

/// Commands that have no model, so that anything follows from them.
const CONTRADICTIONS: [&str; 4] = [
    "(assert false)",
    "(define-fun-rec liar () Bool (not liar))",
    "(define-fun-rec grow ((n Int)) Int (ite (< n 0) 0 (+ 1 (grow n))))",
    "(define-fun-rec grow ((n Int)) Int (ite (< (+ n n) 1) (+ 1 (grow (+ n n))) (grow (- n 1))))",
];

/// The witness with one change, or unchanged if the kind of change drawn does not apply to it.
pub fn witness(witness: &Sexp, case: &Case, dice: &mut Dice) -> Sexp {
    let tags = case.tags();
    match dice.below(10) {
        0..=2 => shift(witness, dice),
        3 => change_one(witness, dice, is_condition, weaken),
        4 | 5 => change_one(witness, dice, has_separable_parts, drop_part),
        6 => change_one(witness, dice, |part| part.head() == "steps", reorder),
        7 => {
            let is_tag = |part: &Sexp| tags.contains(part);
            change_one(witness, dice, is_tag, |_, dice| dice.pick(&tags))
        }
        8 => change_one(witness, dice, |part| other_word(part.text()).is_some(), swap_word),
        _ => smuggle(witness, &case.script, &tags, dice),
    }
}

/// The script with one condition changed. Nothing that keeps its values in range is touched.
pub fn program(script: &Sexp, dice: &mut Dice) -> Sexp {
    let conditions = |part: &Sexp| {
        let items = part.items();
        let follows_keyword =
            |i: usize| [":check-true", ":invariant", ":requires", ":ensures", "assume"].contains(&items[i - 1].text());
        (1..items.len()).filter(|&i| follows_keyword(i) && !is_range(&items[i])).collect_vec()
    };
    change_one(
        script,
        dice,
        |part| !conditions(part).is_empty(),
        |part, dice| {
            let mut items = part.items().to_vec();
            let condition = &mut items[dice.pick(&conditions(part))];
            *condition = match dice.below(4) {
                0 => read(&format!("(not {condition})")),
                1 => Sexp::atom(dice.pick(&["true", "false"])),
                2 => change_one(condition, dice, |part| part.head() == "or", |part, dice| dice.pick(part.tail())),
                _ => change_one(condition, dice, |part| other_word(part.text()).is_some(), swap_word),
            };
            Sexp::List(items)
        },
    )
}

/// Applies `change` to one of the parts that `fits`.
fn change_one(
    whole: &Sexp,
    dice: &mut Dice,
    fits: impl Fn(&Sexp) -> bool,
    change: impl Fn(&Sexp, &mut Dice) -> Sexp,
) -> Sexp {
    let Some(chosen) = dice.pick_any(&whole.descendants().into_iter().filter(|part| fits(part)).collect_vec()) else {
        return whole.clone();
    };
    whole.replace(&mut |part| std::ptr::eq(part, chosen).then(|| change(part, dice)))
}

fn shift(witness: &Sexp, dice: &mut Dice) -> Sexp {
    let is_value = |part: &Sexp| {
        let text = part.text();
        text.parse::<u32>().is_ok() || text.parse::<bool>().is_ok() || text.starts_with(['#', '@'])
    };
    change_one(witness, dice, is_value, |part, dice| match (part.text().parse::<i64>(), part.text()) {
        (Ok(number), _) => match number + dice.pick(&[1, -1, 2, -2]) {
            negative @ ..0 => read(&format!("(- {})", -negative)),
            shifted => Sexp::atom(&shifted.to_string()),
        },
        (_, "true") => Sexp::atom("false"),
        (_, "false") => Sexp::atom("true"),
        (_, element) if element.starts_with('@') => Sexp::atom(dice.pick(&["@0", "@1", "@a1", "@another"])),
        _ => Sexp::atom(dice.pick(&["#b00", "#b01", "#b10", "#b11"])),
    })
}

fn is_condition(part: &Sexp) -> bool {
    ["and", "or", "not", "=>", "=", "distinct", "<", "<=", ">", ">="].contains(&part.head())
}

fn weaken(condition: &Sexp, dice: &mut Dice) -> Sexp {
    dice.pick(&[Sexp::atom("true"), Sexp::atom("false"), read(&format!("(not {condition})"))])
}

fn has_separable_parts(part: &Sexp) -> bool {
    let heads = ["and", "or", "steps", "model", "init-global-vars", "select-trace"];
    let is_witness = part.items().iter().any(|command| command.head() == "annotate-tag");
    part.items().len() > 1 && (is_witness || heads.contains(&part.head()) || STEPS.contains(&part.head()))
}

fn drop_part(list: &Sexp, dice: &mut Dice) -> Sexp {
    let mut items = list.items().to_vec();
    items.remove(1 + dice.below(items.len() - 1));
    Sexp::List(items)
}

/// Swaps two steps, or repeats one.
fn reorder(steps: &Sexp, dice: &mut Dice) -> Sexp {
    let mut items = steps.items().to_vec();
    if items.len() > 1 {
        let [first, second] = [(); 2].map(|()| 1 + dice.below(items.len() - 1));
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

fn swap_word(word: &Sexp, _: &mut Dice) -> Sexp {
    other_word(word.text()).map_or_else(|| word.clone(), Sexp::atom)
}

/// Adds what a dishonest witness would: a definition that shadows the task's, an axiom, an annotation that makes a
/// proof vacuous, a leap where none is allowed.
fn smuggle(witness: &Sexp, script: &Sexp, tags: &[Sexp], dice: &mut Dice) -> Sexp {
    let (tag, truth) = (dice.pick(tags), dice.pick(&["true", "false"]));
    let (name, number) = (dice.pick(&["k0", "g0", "x0", "x1", "r0", "a0"]), dice.below(4));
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
        if dice.percent(30) {
            let definition = dice.pick(&definitions);
            return change_one(witness, dice, |part| part.head() == "model", |model, _| insert(model, 1, &definition));
        }
        let declared = script.descendants().into_iter().filter_map(|part| match part.items() {
            [name, sort] | [_, name, sort] if sort.text() == "Int" && name.text().len() == 2 => Some(name.text()),
            _ => None,
        });
        let values = declared.unique().filter(|_| dice.percent(50)).map(|name| format!("({name} {number})")).join(" ");
        let leaps = format!("(leap {tag} {values})").repeat(1 + dice.below(2));
        let is_steps = |part: &Sexp| part.head() == "steps";
        return change_one(witness, dice, is_steps, |steps, dice| {
            insert(steps, 1 + dice.below(steps.items().len()), &leaps)
        });
    }
    match dice.below(4) {
        0 => insert(witness, 0, &dice.pick(&definitions)),
        1 => insert(witness, 0, dice.pick(&CONTRADICTIONS)),
        _ => {
            let keyword = dice.pick(&[":invariant", ":requires", ":ensures"]);
            insert(witness, witness.items().len(), &format!("(annotate-tag {tag} {keyword} {truth})"))
        }
    }
}

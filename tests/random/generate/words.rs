//! Random programs over words of one to four bits, with every operator.

use itertools::Itertools;

use crate::dice::Dice;
use crate::explorer::Case;
use crate::sexp::read_all;

pub const ARITHMETIC: [&str; 17] = [
    "bvadd", "bvsub", "bvmul", "bvudiv", "bvurem", "bvsdiv", "bvsrem", "bvsmod", "bvshl", "bvlshr", "bvashr", "bvand",
    "bvor", "bvxor", "bvnand", "bvnor", "bvxnor",
];
pub const PREDICATES: [&str; 17] = [
    "=", "distinct", "bvult", "bvule", "bvugt", "bvuge", "bvslt", "bvsle", "bvsgt", "bvsge", "bvuaddo", "bvsaddo",
    "bvusubo", "bvssubo", "bvumulo", "bvsmulo", "bvsdivo",
];
/// Those that need a pattern of their own.
pub const OTHERS: [&str; 14] = [
    "bvnot",
    "bvneg",
    "bvnego",
    "bvcomp",
    "concat",
    "extract",
    "zero_extend",
    "sign_extend",
    "repeat",
    "rotate_left",
    "rotate_right",
    "int_to_bv",
    "ubv_to_int",
    "sbv_to_int",
];

struct Words<'a> {
    dice: &'a mut Dice,
    width: usize,
}

/// A loop over `x` and `y` that may call a procedure, with a check in it or after it.
pub fn word_program(dice: &mut Dice) -> Case {
    let width = 1 + dice.below(4);
    let mut words = Words { dice, width };
    let sort = format!("(_ BitVec {width})");
    let (start, step) = (words.literal(), words.word(2));
    let (test, body) = (words.condition(), (0..2).map(|_| words.statement()).join(" "));
    let check = format!("(! (sequence) :tag goal :check-true (or {} {}))", words.condition(), words.condition());
    let (inside, after) = if words.dice.percent(30) { (check.as_str(), "") } else { ("", check.as_str()) };
    let script = format!(
        "(define-proc step ((x {sort}) (y {sort})) ((result {sort})) () (! (assign (result {step})) :tag step))
         (define-proc main () () ((x {sort}) (y {sort}))
           (! (sequence (havoc y) (assign (x {start})) (! (while {test} (sequence {body} {inside})) :tag loop) {after})
              :tag main))
         (verify-call main ())"
    );
    Case { script: read_all(&script), assume_entry: true }
}

impl Words<'_> {
    fn literal(&mut self) -> String {
        format!("(_ bv{} {})", self.dice.below(1 << self.width), self.width)
    }

    fn statement(&mut self) -> String {
        let target = self.dice.pick(&["x", "y"]);
        match self.dice.below(8) {
            0 => format!("(havoc {target})"),
            1 | 2 => format!("(call step (x y) ({target}))"),
            3 => format!("(if {} (assign ({target} {})))", self.condition(), self.word(1)),
            _ => format!("(assign ({target} {}))", self.word(2)),
        }
    }

    fn condition(&mut self) -> String {
        let (a, b) = (self.word(1), self.word(1));
        match self.dice.below(12) {
            0 => format!("(bvnego {a})"),
            1 => format!("(< (sbv_to_int {a}) (ubv_to_int {b}))"),
            2 => format!("(= (bvcomp {a} {b}) #b1)"),
            _ => format!("({} {a} {b})", self.dice.pick(&PREDICATES)),
        }
    }

    fn word(&mut self, depth: usize) -> String {
        if depth == 0 || self.dice.percent(20) {
            return if self.dice.percent(30) { self.literal() } else { self.dice.pick(&["x", "y"]).to_owned() };
        }
        let (a, b, width) = (self.word(depth - 1), self.word(depth - 1), self.width);
        let low = self.dice.below(width + 1);
        let part_of = |double: String| format!("((_ extract {} {low}) {double})", low + width - 1);
        match self.dice.below(16) {
            0 => format!("({} {a})", self.dice.pick(&["bvnot", "bvneg"])),
            1 => format!("((_ {} {low}) {a})", self.dice.pick(&["rotate_left", "rotate_right"])),
            2 => part_of(format!("((_ {} {width}) {a})", self.dice.pick(&["zero_extend", "sign_extend"]))),
            3 => part_of(format!("(concat {a} {b})")),
            4 => part_of(format!("((_ repeat 2) {a})")),
            5 => format!("((_ int_to_bv {width}) (- (sbv_to_int {a}) (* 3 (ubv_to_int {b}))))"),
            _ => format!("({} {a} {b})", self.dice.pick(&ARITHMETIC)),
        }
    }
}

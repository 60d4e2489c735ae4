//! Each rule against evaluation, for all values at small widths.

use fastrand::Rng;
use itertools::{Itertools, iproduct};

use super::{IntegerForm, Overflow, Sign, Signs, by_older_operators, normalised, over_integers};
use crate::syntax::read_all;
use crate::term::{Elaborator, Kind, Map, Scope, Sort, Term, Var, variables};

const BINARY: &str = "bvadd bvsub bvmul bvudiv bvurem bvsdiv bvsrem bvsmod bvshl bvlshr bvashr bvand bvor bvxor bvnand \
    bvnor bvxnor bvcomp concat = bvult bvule bvugt bvuge bvslt bvsle bvsgt bvsge bvuaddo bvsaddo bvusubo bvssubo bvumulo \
    bvsmulo bvsdivo";
const UNARY: &str = "bvneg,bvnot,bvnego,ubv_to_int,sbv_to_int,(_ zero_extend 2),(_ sign_extend 2),(_ repeat 3),\
    (_ rotate_left 1),(_ rotate_left 4),(_ rotate_right 1),(_ rotate_right 6),(_ extract 0 0)";

/// The variables `x`, `y` and `z` of one width.
struct Words {
    scope: Scope,
    variables: [Var; 3],
    width: u32,
}

impl Words {
    fn new(width: u32) -> Words {
        let variables = ["x", "y", "z"].map(|name| Term::auxiliary(name, Sort::BitVec(width)));
        Words { scope: Scope::default(), variables, width }
    }

    /// `W` stands for the width, and `T` for the number of the top bit.
    fn term(&self, text: &str) -> Term {
        let text = text.replace('W', &self.width.to_string()).replace('T', &(self.width - 1).to_string());
        let mut elaborator = Elaborator::new(&self.scope);
        self.variables.iter().for_each(|&var| elaborator.define(var.name(), var));
        elaborator.term(&read_all(&text, 0).unwrap()[0]).unwrap_or_else(|error| panic!("{text}: {}", error.message))
    }

    /// All values of the variables of a term.
    fn assignments(&self, term: Term) -> Vec<Vec<(Var, Term)>> {
        let values = |var: Var| (0..1 << self.width).map(move |bits| (var, Term::word(bits, self.width)));
        variables([term]).into_iter().map(values).multi_cartesian_product().collect()
    }

    /// Of a word, the form must be its value. Each stand-in is so many `periods` off that of its variable.
    fn check_integer_form(&self, text: &str, signed: &[Var], overflow: Overflow, periods: i64) {
        let term = self.term(text);
        let term = if term.width().is_some() { term.to_unsigned() } else { term };
        let signs = Signs::infer(signed.iter().map(|&var| var.compared("bvslt", Term::word(0, self.width))));
        let stand_ins: Map<Var, Var> =
            self.variables.map(|var| (var, Term::auxiliary("n", Sort::Int))).into_iter().collect();
        let form = IntegerForm::new(overflow, signs.clone(), stand_ins.clone()).term(term).unwrap();
        assert!(!super::has_words([form]), "{form}");
        for assignment in self.assignments(term) {
            let number = |&(var, value): &(Var, Term)| {
                let number = signs.of_variable(var).wrap(value.to_unsigned().as_int().unwrap(), self.width);
                (stand_ins[&var], Term::int(number + (periods << self.width)))
            };
            let (found, expected) =
                (form.substitute(assignment.iter().map(number)), term.substitute(assignment.clone()));
            assert!(
                found == expected && found.is_literal(),
                "{term} is {expected} for {assignment:?}, but {form} is {found}"
            );
        }
    }

    fn check_all_integer_forms(&self, text: &str) {
        let [x, y, _] = self.variables;
        for signed in [&[][..], &[x], &[x, y]] {
            self.check_integer_form(text, signed, Overflow::Wraps, 0);
        }
        self.check_integer_form(text, &[], Overflow::Accumulates, -5);
    }
}

#[test]
fn each_operator_has_the_value_of_its_integer_form() {
    for words in (1..=4).map(Words::new) {
        let literals = (0..1 << words.width).map(|bits| format!("(_ bv{bits} W)")).collect_vec();
        for operator in BINARY.split_whitespace() {
            words.check_all_integer_forms(&format!("({operator} x y)"));
            for literal in &literals {
                words.check_all_integer_forms(&format!("({operator} x {literal})"));
                words.check_all_integer_forms(&format!("({operator} {literal} x)"));
            }
        }
        for operator in UNARY.split(',').chain(["(_ extract T T)", "(_ extract T 0)"]) {
            words.check_all_integer_forms(&format!("({operator} x)"));
        }
    }
}

/// An operand is then a residue that is not reduced, or whose range has been worked out.
#[test]
fn so_has_each_operator_on_the_results_of_others() {
    let inner = BINARY.split_whitespace().take_while(|&operator| operator != "bvcomp");
    let operands =
        inner.flat_map(|operator| [format!("({operator} x y)"), format!("({operator} x (bvnot (_ bv1 W)))")]);
    let others = ["(ite (bvult x y) (bvneg x) (bvnot y))", "((_ int_to_bv W) (- (* 7 (sbv_to_int x)) 3))"];
    let operands = operands.chain(others.map(String::from)).collect_vec();
    for (words, operand) in iproduct!(&[Words::new(1), Words::new(2), Words::new(3)], &operands) {
        for operator in ["=", "bvult", "bvsge", "bvsdiv", "bvurem", "bvxor", "bvashr", "concat"] {
            words.check_all_integer_forms(&format!("({operator} {operand} y)"));
        }
        for operator in UNARY.split(',') {
            words.check_all_integer_forms(&format!("({operator} {operand})"));
        }
    }
}

#[test]
fn a_newer_operator_has_the_value_of_its_definition() {
    let tests =
        BINARY.split_whitespace().filter(|operator| operator.ends_with('o')).map(|test| format!("({test} x y)"));
    let texts = tests.chain(["(bvnego x)".into(), "(sbv_to_int x)".into()]).collect_vec();
    for (words, text) in iproduct!(&[1, 2, 3, 4].map(Words::new), &texts) {
        let term = words.term(text);
        let definition = by_older_operators(term).unwrap();
        for assignment in words.assignments(term) {
            assert!(
                definition.substitute(assignment.clone()) == term.substitute(assignment),
                "{term} is not {definition}"
            );
        }
    }
}

#[test]
fn without_overflow_a_sum_is_the_sum() {
    let words = Words::new(32);
    let mut form = IntegerForm::new(Overflow::Ignored, Signs::default(), Map::default());
    assert_eq!(
        form.term(words.term("(bvult (bvsub x (_ bv1 W)) (bvmul y z))")).unwrap().to_string(),
        "(< (- x 1) (* y z))"
    );
}

#[test]
fn signs_follow_the_operators_and_spread_through_sums() {
    let words = Words::new(8);
    let signs = Signs::infer([words.term("(and (bvult x #x10) (bvslt y #x10) (= z (bvadd x #x01)))")]);
    assert_eq!(words.variables.map(|var| signs.of_variable(var)), [Sign::Unsigned, Sign::Signed, Sign::Unsigned]);
}

#[test]
fn a_quantifier_ranges_over_the_window_only() {
    let form = over_integers(Words::new(2).term("(forall ((k (_ BitVec W))) (bvule k #b10))")).unwrap();
    let Kind::Quantified(_, bound, body) = form.kind() else { panic!("{form}") };
    let failing = (-3..8).filter(|&k| body.substitute([(bound[0], Term::int(k))]).is_false()).collect_vec();
    assert_eq!(failing, [3]);
}

/// The two arrays are equal, though the stores do not fill an array over the integers.
#[test]
fn whole_arrays_have_no_integer_form() {
    let constant = |value| format!("((as const (Array (_ BitVec 1) Bool)) {value})");
    let formula = format!("(= (store (store {} x true) (bvnot x) true) {})", constant(false), constant(true));
    assert!(over_integers(Words::new(1).term(&formula)).is_none());
    let quantified = "(forall ((a (Array Int (_ BitVec W)))) (bvule (select a 0) #b1))";
    assert!(over_integers(Words::new(1).term(quantified)).is_none());
}

fn random_polynomial(rng: &mut Rng, depth: u32) -> String {
    let leaves = ["x", "y", "z", "(_ bv1 W)", "((_ int_to_bv W) 6)"];
    if depth == 0 {
        return rng.choice(leaves).unwrap().to_string();
    }
    let patterns = [
        "(bvadd A B)",
        "(bvsub A B)",
        "(bvmul A B)",
        "(bvmul A B)",
        "(bvneg A)",
        "(bvand A B)",
        "(ite (bvult x y) A B)",
        "((_ int_to_bv W) (+ (* 3 (ubv_to_int A) (sbv_to_int B)) (ubv_to_int y) (- 5)))",
        "A",
    ];
    let pattern = rng.choice(patterns).unwrap();
    pattern.replace('A', &random_polynomial(rng, depth - 1)).replace('B', &random_polynomial(rng, depth - 1))
}

#[test]
fn a_formula_has_the_value_of_its_normal_form() {
    let mut rng = Rng::with_seed(0);
    let mut changed = 0;
    for (words, _) in iproduct!(&[Words::new(1), Words::new(2), Words::new(3)], 0..60) {
        let [a, b, c, d] = [1, 2, 2, 2].map(|depth| random_polynomial(&mut rng, depth));
        let formula = words.term(&format!("(and (= {a} {b}) (distinct {c} {d}))"));
        let normal = normalised(formula);
        changed += usize::from(normal != formula);
        for assignment in words.assignments(formula) {
            assert!(
                normal.substitute(assignment.clone()) == formula.substitute(assignment),
                "{formula} is not {normal}"
            );
        }
    }
    assert!(changed > 90, "only {changed} formulas were rewritten");
}

#[test]
fn the_step_of_a_product_needs_no_solver() {
    let words = Words::new(32);
    let step = "(and (= z (bvmul x y)) (distinct (bvadd z y) (bvmul (bvadd x (_ bv1 W)) y)))";
    assert!(normalised(words.term(step)).is_false());
}

//! The boundary to the SMT solver, with the real Z3 and cvc5.

use std::time::Duration;

use itertools::Itertools;

use super::{Config, Context, Input, Launch, Sat, Smt, SmtSolver, run, standalone};
use crate::syntax::{Symbol, read_all};
use crate::term::{Binding, Elaborator, Quantifier, Scope, Sort, Term};

const SOLVERS: [SmtSolver; 2] = [SmtSolver::Z3, SmtSolver::Cvc5];
/// No test should reach it, even on a busy machine.
const LIMIT: Duration = Duration::from_secs(60);

fn launch(command: &str, arguments: &[&str]) -> Launch {
    let mut config = Config::load(None).unwrap();
    config.checker.command = command.into();
    config.checker.arguments = arguments.iter().map(ToString::to_string).collect();
    config.checker.solver = None;
    config.locate(&config.checker).unwrap()
}

fn real(solver: SmtSolver) -> Launch {
    match solver {
        SmtSolver::Z3 => launch("z3", &["-in"]),
        SmtSolver::Cvc5 => launch("cvc5", &[]),
    }
}

fn connect(launch: Launch) -> Smt {
    Smt::new(&Context::new(Ok(launch)))
}

fn declared(declarations: &str) -> Scope {
    let mut scope = Scope::default();
    for command in read_all(declarations, 0).unwrap() {
        scope.declare(&command).unwrap();
    }
    scope
}

fn term(scope: &Scope, text: &str) -> Term {
    Elaborator::new(scope).for_model().term(&read_all(text, 0).unwrap()[0]).unwrap()
}

fn answer_to_file(solver: SmtSolver, text: &str) -> String {
    let launch = real(solver);
    let context = Context::new(Ok(launch.clone()));
    run(&launch, Input::Pipe, text.into(), &context, |output| Ok(output.trim().to_string())).unwrap()
}

#[test]
fn a_binder_captures_no_abbreviation() {
    let scope = declared("(declare-const x Int)");
    let x = term(&scope, "x");
    let shared = term(&scope, "(- (* 3 x) (* 2 (div (* 3 x) 5)))");
    let is_small = Term::int(0).at_most(shared) & shared.at_most(Term::int(9));
    for solver in SOLVERS {
        let mut smt = connect(real(solver));
        smt.assert(is_small);
        assert_eq!(smt.solve_with(Term::quantify(Quantifier::Exists, &[x], !is_small), LIMIT), Ok(Sat::Yes));
    }
}

#[test]
fn an_element_does_not_outlive_its_scope() {
    let scope = declared("(declare-sort U 0) (declare-const u U)");
    let mut smt = connect(real(SmtSolver::Z3));
    smt.assert(term(&scope, "(forall ((v U)) (= v u))"));
    let two = term(&scope, "(or (= u (as @left U)) (= u (as @right U)))");
    assert_eq!(smt.solve_with(two, LIMIT), Ok(Sat::No));
    assert_eq!(smt.solve_with(term(&scope, "(= u (as @left U))"), LIMIT), Ok(Sat::Yes));
    assert_eq!(smt.solve_with(two, LIMIT), Ok(Sat::No));
}

#[test]
fn abstract_values_are_equal_exactly_if_their_names_are() {
    let scope = declared("(declare-sort U 0)");
    let texts = ["(as @a1 U)", "(as @b1 U)", "(as @1 U)", "(as @01 U)", "U!val!1", "(as @U_1 U)", "(as |one 1| U)"];
    let values = texts.map(|text| term(&scope, text));
    assert!(values.iter().tuple_combinations().all(|(a, b)| a.equals(*b).is_false()));
    assert_eq!(values.map(|value| term(&scope, &value.to_string())), values);
}

#[test]
fn what_a_scope_declared_is_declared_again_after_it() {
    let scope = declared(
        "(declare-datatype Nat ((zero) (next (previous Nat)))) (declare-const n Nat)
         (define-fun-rec count ((m Nat)) Int (ite (is-zero m) 0 (+ 1 (count (previous m)))))",
    );
    for solver in SOLVERS {
        let mut smt = connect(real(solver));
        for _ in 0..2 {
            assert_eq!(smt.solve_with(term(&scope, "(and (= n (next zero)) (= (count n) 2))"), LIMIT), Ok(Sat::No));
        }
        smt.reset();
        assert_eq!(smt.solve_with(term(&scope, "(is-next n)"), LIMIT), Ok(Sat::Yes));
    }
}

#[test]
fn a_meaning_may_use_functions_that_are_first_met_in_it() {
    let scope = declared(
        "(declare-fun f (Int) Int) (declare-fun g (Int) Int)
         (define-fun-rec sum ((n Int)) Int (ite (<= n 0) (g 0) (+ n (sum (- n 1)))))
         (define-fun meaning ((n Int)) Int (sum (* 2 n)))",
    );
    let binding = |name| scope.functions[&Symbol::new(name)].clone();
    let (Binding::Function(f), Binding::Macro(meaning)) = (binding("f"), binding("meaning")) else { panic!() };
    let mut smt = connect(real(SmtSolver::Z3));
    smt.interpret(f, meaning);
    assert_eq!(smt.solve_with(term(&scope, "(distinct (f 1) (+ 3 (g 0)))"), LIMIT), Ok(Sat::No));
}

#[test]
fn a_string_comes_back_as_it_was_sent() {
    let scope = declared("(declare-const s String)");
    let s = term(&scope, "s");
    let string = term(&scope, "\"ñ😀\\u{d800}\\u{0}\n\"\"\\u{5c}u{41}\\\"");
    for solver in SOLVERS {
        let mut smt = connect(real(solver));
        smt.assert(s.equals(string));
        assert_eq!(smt.solve(LIMIT), Ok(Sat::Yes));
        assert_eq!(smt.standard_values(&[s, term(&scope, "(str.len s)")]), Ok(vec![string, Term::int(13)]));
    }
}

/// The claim that stores at `indices` make one constant array into another.
fn filling(sort: &str, indices: impl IntoIterator<Item = impl ToString>) -> String {
    let constant = |value| format!("((as const (Array {sort} Int)) {value})");
    let stores = indices.into_iter().map(|index| format!(" {} 7)", index.to_string())).collect_vec();
    format!("(= {}{}{} {})", "(store ".repeat(stores.len()), constant(3), stores.concat(), constant(7))
}

const MODES: [&str; 5] = ["RTZ", "RTN", "RTP", "RNA", "RNE"];

#[test]
fn z3_is_not_believed_where_it_misjudges_the_size_of_an_index_sort() {
    let scope = declared(
        "(declare-datatype Setting ((unset) (set (mode RoundingMode))))
         (declare-sort U 0) (declare-const u U) (declare-datatype Box ((box (item U))))",
    );
    let bits = |number: u8, width: usize| format!("#b{:0width$b}", number % (1 << width));
    let floats = (0..16).map(|n| format!("(fp {} {} {})", bits(n >> 3, 1), bits(n >> 1, 2), bits(n, 1)));
    let settings = MODES.map(|mode| format!("(set {mode})")).into_iter().chain(["unset".to_string()]);
    for claim in [
        filling("RoundingMode", MODES),
        filling("(_ FloatingPoint 2 2)", floats),
        filling("Setting", settings),
        filling("Box", ["(box u)"]),
        filling("(Array Int U)", ["((as const (Array Int U)) u)"]),
    ] {
        let mut smt = connect(real(SmtSolver::Z3));
        smt.assert(term(&scope, "(forall ((v U)) (= v u))"));
        assert_eq!(smt.solve_with(term(&scope, &claim), LIMIT), Ok(Sat::Unknown), "{claim}");
        assert_eq!(smt.solve_with(!term(&scope, &claim), LIMIT), Ok(Sat::Unknown), "{claim}");
        assert_eq!(smt.solve(LIMIT), Ok(Sat::Yes), "{claim}");
    }
}

#[test]
fn z3_is_believed_where_it_knows_the_size_or_the_stores_are_too_few() {
    let scope = declared("(declare-datatype Side ((left) (right (far Bool))))");
    for (claim, answer) in [
        (filling("Bool", [true, false]), Sat::Yes),
        (filling("(_ BitVec 2)", ["#b00", "#b01", "#b10", "#b11"]), Sat::Yes),
        (filling("Side", ["left", "(right true)", "(right false)"]), Sat::Yes),
        (filling("RoundingMode", &MODES[1..]), Sat::No),
        (filling("Float32", ["(_ NaN 8 24)"]), Sat::No),
        (filling("Int", 0..3), Sat::No),
    ] {
        assert_eq!(connect(real(SmtSolver::Z3)).solve_with(term(&scope, &claim), LIMIT), Ok(answer), "{claim}");
    }
}

#[test]
fn z3_is_not_believed_that_two_stores_join_two_constant_arrays() {
    for index in ["(_ BitVec 8)", "Colour", "U"] {
        let scope = declared(&format!(
            "(declare-sort U 0) (declare-datatype Colour ((red) (green) (blue))) (define-sort A () (Array {index} Int))
             (declare-const x A) (declare-const y A) (declare-fun f (Int) A)
             (declare-const i {index}) (declare-const j {index}) (declare-const k {index})"
        ));
        let joins = |first: &str, second: &str| {
            let ends = format!("(= (store {first} i 0) ((as const A) 0)) (= (store {second} j 1) ((as const A) 1))");
            let claim = term(&scope, &format!("(and (distinct i j k) {ends})"));
            connect(real(SmtSolver::Z3)).solve_with(claim, LIMIT).unwrap()
        };
        assert_ne!(joins("x", "x"), Sat::Yes, "{index}");
        assert_ne!(joins("(f (- (select y i) (select y (ite (= i j) j i))))", "(f 0)"), Sat::Yes, "{index}");
        assert_eq!(joins("x", "y"), Sat::Yes, "{index}");
    }
}

#[test]
fn z3_finds_no_sixth_rounding_mode_in_a_field() {
    let scope = declared("(declare-datatype Unit ((unit (mode RoundingMode)))) (declare-const x Unit)");
    let sixth = term(&scope, &format!("(distinct x {})", MODES.map(|mode| format!("(unit {mode})")).join(" ")));
    assert_eq!(connect(real(SmtSolver::Z3)).solve_with(sixth, LIMIT), Ok(Sat::Unknown));
    assert_eq!(connect(real(SmtSolver::Cvc5)).solve_with(sixth, LIMIT), Ok(Sat::No));
}

#[test]
fn a_stray_word_is_never_taken_for_an_answer() {
    let scope = declared("(declare-const x Int)");
    let (possible, impossible) = (term(&scope, "(< 0 x)"), term(&scope, "(< 0 x 1)"));
    let z3 = real(SmtSolver::Z3);
    for stray in ["unsat", "sat", "success", "()"] {
        let folder = tempfile::tempdir().unwrap();
        let always = format!("echo '{stray}'; exec {z3}");
        let once = format!("mkdir '{}/started' && echo '{stray}'; exec {z3}", folder.path().display());
        let mut broken = connect(launch("sh", &["-c", &always]));
        let mut mended = connect(launch("sh", &["-c", &once]));
        mended.assert(term(&scope, "(< x 2)"));
        for (formula, answer) in [(possible, Sat::Yes), (impossible, Sat::No), (term(&scope, "(= x 5)"), Sat::No)] {
            assert!(broken.solve_with(formula, LIMIT).is_err(), "{stray}");
            assert_eq!(mended.solve_with(formula, LIMIT), Ok(answer), "{stray}");
        }
    }
}

#[test]
fn a_time_limit_holds_for_one_query() {
    let scope = declared("(declare-const x Int) (declare-const y Int) (declare-const z Int)");
    for solver in SOLVERS {
        let mut smt = connect(real(solver));
        let cubes = term(&scope, "(= (+ (* x x x) (* y y y) (* z z z)) 114)");
        assert_eq!(smt.solve_with(cubes, Duration::from_millis(1)), Ok(Sat::Unknown));
        assert_eq!(smt.timeouts(), 1);
        assert_eq!(smt.solve_with(term(&scope, "(< x y z x)"), None), Ok(Sat::No));
    }
}

#[test]
fn both_solvers_read_a_file_that_stands_alone() {
    let scope = declared(
        "(declare-sort U 0) (declare-fun |the weight| (U) Int) (declare-const u U) (declare-const bits (_ BitVec 4))
         (declare-datatype List (par (T) ((nil) (cons (head T) (tail (List T))))))
         (define-fun-rec total ((l (List U))) Int (ite (is-nil l) 0 (+ (|the weight| (head l)) (total (tail l)))))",
    );
    for impossible in [
        "(distinct (total (cons u (as nil (List U)))) (|the weight| u))",
        "(= (as @a U) u (as @b U))",
        "(and (= bits #xf) (<= 0 (sbv_to_int bits)))",
        "(and (= ((as const (Array Int U)) u) ((as const (Array Int U)) (as @a U))) (= ((as const (Array Int Real)) 0.5) \
              (store ((as const (Array Int Real)) 0.5) 1 (- 0.5))))",
        "(= (str.len \"ü\") 2)",
    ] {
        let text = standalone("A name may hold\r(a line break)\nor two.", &[term(&scope, impossible)]);
        for solver in SOLVERS {
            assert_eq!(answer_to_file(solver, &text), "unsat", "{solver:?}: {text}");
        }
    }
    let text = standalone("", &[term(&scope, "(= (sbv_to_int bits) (- 8))")]);
    assert_eq!(SOLVERS.map(|solver| answer_to_file(solver, &text)), ["sat", "sat"]);
}

#[test]
fn a_file_is_of_linear_size_even_through_quantifiers() {
    let size = |steps: usize| {
        let mut value = Term::auxiliary("x", Sort::Int);
        for _ in 0..steps {
            let [i, j] = ["i", "j"].map(|name| Term::auxiliary(name, Sort::Int));
            let above = Term::quantify(Quantifier::Forall, &[i], (i * i).below(value));
            let below = Term::quantify(Quantifier::Exists, &[j], value.below(j * j));
            value = above.ite(Term::int(1), below.ite(Term::int(2), Term::int(3)));
        }
        standalone("", &[value.below(Term::int(2))]).len()
    };
    assert!(size(16) < 3 * size(8), "{} and {}", size(16), size(8));
}

//! Deep and large inputs work, and those past a limit are refused with its name. `benchmarks/scale.py` times them.

pub mod common;
mod shell;

use common::Sandbox;

const DEPTH: usize = 100_000;

/// Every run here has 2 GB of address space at most.
const SVHORN: &str = "ulimit -v 2000000; svhorn";

fn nested(open: &str, core: &str, close: &str, depth: usize) -> String {
    [&open.repeat(depth), core, &close.repeat(depth)].concat()
}

fn script(body: &str, check: &str) -> String {
    format!(
        "(define-proc main () () ((x Int) (b Bool))
           (! (sequence {body} (! (sequence) :tag end :check-true {check})) :tag main))
         (verify-call main ())"
    )
}

/// A declaration and 63 more, in which `%` is the own number and `$` the one before.
fn doubling(first: &str, next: &str) -> String {
    let step = |n: usize| next.replace('%', &n.to_string()).replace('$', &(n - 1).to_string());
    first.to_owned() + &(1..64).map(step).collect::<String>()
}

fn deep_terms() -> Vec<String> {
    let shapes = [("(+ 1 ", ")"), ("(let ((x (- x 1))) ", ")"), ("(ite b x (div ", " 2))"), ("(! ", " :weight 1)")];
    shapes.iter().map(|(open, close)| format!("(assign (x {}))", nested(open, "x", close, DEPTH))).collect()
}

fn deep_statements() -> Vec<String> {
    let shapes =
        [("(sequence ", ")"), ("(if b ", ")"), ("(choice (havoc b) ", ")"), ("(! ", " :tag t)"), ("(while b ", ")")];
    shapes.iter().map(|(open, close)| nested(open, "(assign (x (+ x 1)))", close, DEPTH)).collect()
}

#[test]
fn deep_nesting_is_parsed_printed_and_dropped_on_a_small_stack() {
    let deep = deep_terms().swap_remove(2) + &deep_statements()[1];
    let work = move || {
        let text = script(&deep, "true");
        let printed = svhorn::Script::parse(&text).unwrap().to_string();
        assert!(printed.bytes().filter(u8::is_ascii_graphic).eq(text.bytes().filter(u8::is_ascii_graphic)));
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(work).unwrap().join().unwrap();
}

#[test]
fn deep_terms_are_translated() {
    for body in deep_terms() {
        let run = Sandbox::new().put("task", script(&body, "(< x 7)")).shell(&format!("{SVHORN} translate task"));
        assert!(run.output().contains("(check-sat)"), "{body:.40}");
    }
}

#[test]
fn deep_statements_are_translated() {
    for body in deep_statements() {
        let run = Sandbox::new().put("task", script(&body, "(< x 7)")).shell(&format!("{SVHORN} translate task"));
        assert!(run.output().contains("(check-sat)"), "{body:.40}");
    }
}

#[test]
fn a_deep_program_gets_its_verdict() {
    let increase = format!("(assign (x {}))", nested("(+ 1 ", "x", ")", DEPTH));
    let body = format!("(assume (<= 0 x)) {}", nested("(sequence ", &increase, ")", DEPTH));
    for (check, verdict) in [("(<= 100000 x)", "correct\n"), ("(< 100000 x)", "incorrect\n")] {
        assert_eq!(Sandbox::new().put("task", script(&body, check)).shell("svhorn task").output(), verdict);
    }
}

#[test]
fn a_deep_witness_is_checked() {
    let task = script("(assign (x 0)) (! (while (< x 3) (assign (x (+ x 1)))) :tag loop)", "(= x 3)");
    let witness = format!("((annotate-tag loop :invariant {}))", nested("(not ", "(<= x 3)", ")", DEPTH));
    assert_eq!(
        Sandbox::new().put("task", task).put("w", witness).shell("svhorn validate task w").output(),
        "confirmed\n"
    );
}

#[test]
fn long_numerals_and_wide_bit_vectors_are_exact() {
    let nines = "9".repeat(99_999);
    let sum = format!("(= (+ {nines} 1) 1{})", "0".repeat(99_999));
    let wraps = "(= (bvadd (bvnot (_ bv0 65536)) (_ bv1 65536)) (_ bv0 65536))";
    let task = script("", &format!("(and {sum} {wraps})"));
    assert_eq!(Sandbox::new().put("task", task).shell("svhorn task").output(), "correct\n");
}

#[test]
fn input_past_a_limit_is_refused() {
    let cases = [
        ("(".repeat(3_000_000), "nesting is deeper than the limit"),
        (format!("(assert {})", "x ".repeat(8_000_000)), "command is longer than the limit"),
        (script("", &format!("(< x {})", "9".repeat(100_001))), "numeral is longer than the limit"),
        ("(declare-var v (_ BitVec 65537))".into(), "limit of 65536"),
        ("(declare-var v (_ BitVec 99999999999999999999))".into(), "too large"),
        (script("", "(= ((_ repeat 4000000000) #b1) #b1)"), "65536"),
        (script("", &format!("(= #x{0} #x{0})", "f".repeat(20_000))), "limit of 65536"),
        (
            script("", &nested("(forall ((y Int)) ", "(< x y)", ")", DEPTH)),
            "quantifiers are nested deeper than the limit",
        ),
        (
            doubling(
                "(define-fun q0 ((b Bool)) Bool b)",
                "(define-fun q% ((b Bool)) Bool (xor (forall ((c Bool)) (or c (q$ b))) (exists ((c Bool)) (and c (q$ b)))))",
            ),
            "inner quantifiers",
        ),
        (
            doubling(
                "(define-fun q ((b Bool)) Bool (xor (forall ((c Bool)) (or c b)) (exists ((c Bool)) (and c b)))) (declare-const q0 Bool)",
                "(define-const q% Bool (q q$))",
            ),
            "inner quantifiers",
        ),
        (
            doubling(
                "(declare-sort A 1) (declare-sort B 1) (declare-datatype D0 (par (T) ((c0))))",
                "(declare-datatype D% (par (T) ((c% (a% (D$ (A T))) (b% (D$ (B T)))))))",
            ),
            "limit of 1000 sorts",
        ),
        (doubling("(define-sort S0 () Int)", "(define-sort S% () (Array S$ S$))"), "sort has more than the limit"),
        (
            doubling("(define-fun f0 ((x Int)) Int (div x 2))", "(define-fun f% ((x Int)) Int (f$ (f$ x)))"),
            "expands to more than the limit",
        ),
    ];
    for (text, cause) in cases {
        Sandbox::new().put("task", text).shell(&format!("{SVHORN} task")).fails_with(cause);
    }
}

#[test]
fn a_file_past_the_limit_is_refused() {
    let folder = Sandbox::new();
    std::fs::File::create(folder.path("task")).unwrap().set_len(10 << 30).unwrap();
    folder.shell(&format!("{SVHORN} task")).fails_with("larger than the limit");
    folder.shell(&format!("{SVHORN} translate - < task")).fails_with("larger than the limit");
}

#[test]
fn repeated_squaring_does_not_fill_the_memory() {
    let task = script(&format!("(assign (x 3)) {}", "(assign (x (* x x)))".repeat(64)), "(< x 7)");
    let run = Sandbox::new().put("task", task).shell(&format!("{SVHORN} translate task"));
    assert!(run.output().contains("(check-sat)"));
}

#[test]
fn datatypes_that_double_at_each_step_are_translated() {
    let sorts = doubling("(declare-datatype D0 ((c0 (n Int))))", "(declare-datatype D% ((c% (a% D$) (b% D$))))");
    let task = format!("{sorts} (declare-var d D63) {}", script("", "(= (a63 d) (b63 d))"));
    let run = Sandbox::new().put("task", task).shell(&format!("{SVHORN} translate task"));
    assert_eq!(run.output().matches("(declare-datatypes").count(), 64);
}

#[test]
fn jumps_back_to_many_labels_give_clauses_of_linear_size() {
    let size = |count: usize| {
        let step = |n| format!("(label l{n}) (assign (x (+ x 1))) (if (< x {n}) (goto l{}))", n / 2);
        let task = script(&(0..count).map(step).collect::<String>(), "(< x 7)");
        Sandbox::new().put("task", task).shell("svhorn translate task").output().len()
    };
    assert!(size(4000) < 15 * size(400));
}

#[test]
fn a_long_chain_of_assignments_in_a_loop_loses_no_variable() {
    let count = 3000;
    let declared: String = (0..=count).map(|n| format!("(declare-var v{n} Int)")).collect();
    let shift: String = (0..count).map(|n| format!("(assign (v{n} v{}))", n + 1)).collect();
    let task = declared + &script(&format!("(! (while b (sequence (havoc b) {shift})) :tag loop)"), "(< v0 7)");
    let clauses = Sandbox::new().put("task", task).shell("svhorn translate task").output();
    let predicate = clauses.lines().find(|line| line.starts_with("(declare-fun loop")).unwrap();
    assert_eq!(predicate.matches("Int").count(), count + 1);
}

const TO_THE_END: &str = "((select-trace (model) (init-global-vars) (entry-proc main) (steps (init-proc-vars main))
                              (incorrect-annotation end :check-true false)))";

#[test]
fn a_replay_that_goes_in_circles_ends_without_a_time_limit() {
    let task = script("(assign (x 0)) (! (while (<= 0 x) (assign (x (mod (+ x 3) 7)))) :tag loop)", "false");
    let run = Sandbox::new().put("task", task).put("w", TO_THE_END).shell("svhorn validate task w");
    assert!(run.stdout == "unknown\n" && run.stderr.contains("endless"), "{run:?}");
}

#[test]
fn the_time_limit_ends_a_replay_that_would_not_end() {
    let task = script("(assign (x 0)) (! (while (<= 0 x) (assign (x (+ x 1 (mod (* x x) 3))))) :tag loop)", "false");
    let run = Sandbox::new().put("task", task).put("w", TO_THE_END).shell("svhorn --timeout 1 --witness w task");
    assert_eq!(run.output(), "unknown\n");
}

#[test]
fn the_time_limit_ends_a_reading_that_would_not_end() {
    let folder = Sandbox::new();
    folder.put("task", script("", "true")).shell("mkfifo endless").output();
    assert_eq!(folder.shell("svhorn --timeout 0.1 --stats-file stats endless").output(), "unknown\n");
    assert!(folder.read("stats").contains("unknown"));
    folder.shell("svhorn --timeout 0.1 --witness endless task").gives(0, "unknown").says("being read");
    folder.shell("svhorn validate --timeout 0.1 task endless").gives(3, "unknown").says("being read");
}

#[cfg(target_os = "linux")]
#[test]
fn the_budgets_end_a_run_whose_input_never_does() {
    let folder = Sandbox::new();
    folder.put("task", script("", "true")).shell("mkfifo endless").output();
    let fed = |command: &str| folder.shell(&format!("yes '(set-info :key value)' >endless & {SVHORN} {command}"));
    fed("--memory 100 endless").gives(0, "unknown").says("the memory ran out while the input was being read");
    fed("validate --memory 100 task endless").gives(3, "unknown").says("the memory ran out");
}

#[test]
fn waiting_for_a_client_is_not_reading() {
    let run = Sandbox::new().shell("(echo '(get-info'; sleep 2; echo ':name)') | svhorn --timeout 1");
    assert_eq!(run.output(), "(:name \"svhorn\")\n");
}

#[test]
fn a_long_polynomial_over_words_may_stand_deep_inside_a_formula() {
    let level = format!("(or (= sum y) {}", "(and (= x y) (or (bvult x y) ".repeat(50));
    let check = nested(&level, "(= sum y)", &")".repeat(101), 80);
    let script = format!(
        "(define-proc main () () ((x (_ BitVec 2)) (y (_ BitVec 2)) (sum (_ BitVec 2)))
           (! (sequence (assign (sum (bvadd (bvmul x y) {}))) (! (sequence) :tag end :check-true {check})) :tag main))
         (verify-call main ())",
        "x ".repeat(990)
    );
    let folder = Sandbox::new();
    folder.put("task", script).put("w", "()").shell(&format!("{SVHORN} validate task w")).fails_with("can fail");
}

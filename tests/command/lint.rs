//! Each condition of Section 8 of the standard, with its exact message.

use crate::{common::Sandbox, task};

const PREAMBLE: &str = "(set-info :format-version 1.0) (set-option :produce-witnesses true)\n";

fn diagnostics(sandbox: &Sandbox, files: &[&str]) -> Vec<serde_json::Value> {
    let run = sandbox.run(&[&["lint", "--format", "json"], files].concat());
    let report: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
    let found = report["diagnostics"].as_array().unwrap().clone();
    assert_eq!(run.status, Some(found.iter().any(|each| each["severity"] == "error").into()));
    found
}

/// Asserts all that is found in a script. Verifying must refuse it exactly if there is an error.
#[track_caller]
fn script(text: &str, expected: &[&str]) {
    let sandbox = task(&format!("{PREAMBLE}{text}"));
    let line = |each: &serde_json::Value| [&each["severity"], &each["message"]].map(|v| v.as_str().unwrap()).join(": ");
    assert_eq!(diagnostics(&sandbox, &["task.svlib"]).iter().map(line).collect::<Vec<_>>(), expected, "{text}");
    let is_ill_formed = expected.iter().any(|line| line.starts_with("error"));
    assert_eq!(sandbox.run(&["task.svlib"]).status, Some(is_ill_formed.into()), "{text}");
}

/// The same for statements, in a procedure with the input `n`, the locals `x` and `b`, and the tag `body`.
#[track_caller]
fn body(statements: &str, expected: &[&str]) {
    let callee = "(define-proc id ((a Int)) ((r Int)) () (! (assign (r a)) :tag id-body))";
    let header = "(define-proc p ((n Int)) () ((x Int) (b Bool))";
    script(&format!("{callee} {header} (! (sequence (havoc x b) {statements}) :tag body))"), expected);
}

#[test]
fn structure_a_syntax() {
    script("(declare-var x)", &["error: expected `(declare-var name sort)`"]);
    script("(check-sat)", &["error: `check-sat` is an SMT-LIB command that SV-LIB does not have"]);
    script("(set-option :print-success yes)", &["error: expected `true` or `false`, found `yes`"]);
    script("(select-trace (steps))", &["error: a trace needs `(entry-proc name)`"]);
    body("(while b)", &["error: expected `(while term statement)`"]);
    body("(break) (continue)", &["error: `break` outside a loop", "error: `continue` outside a loop"]);
    body("(! (sequence))", &["error: expected `(! statement attribute ...)`"]);
}

#[test]
fn structure_b_rules_of_smt_lib() {
    script("(declare-const c Int) (declare-var c Int)", &["error: `c` is already declared"]);
    script("(declare-sort S 0) (declare-sort S 0)", &["error: the sort `S` is already declared"]);
    script("(define-fun f ((a Int) (a Int)) Int a)", &["error: `a` is already declared"]);
    script("(declare-var v Int) (assert (> v 0))", &["error: the program variable `v` is not allowed here"]);
    script("(set-logic LIA) (set-logic LIA)", &["warning: the logic is already set"]);
    script("(declare-const c Int) (set-logic LIA)", &["warning: `set-logic` must come before all declarations"]);
}

#[test]
fn structure_c_declared_before_use() {
    body("(call later () ())", &["error: unknown procedure `later`"]);
    body("(assume (later x))", &["error: unknown function `later`"]);
    script("(define-proc p () () () (! (call p () ()) :tag t))", &["error: `p` calls itself in a `define-proc`"]);
    script("(define-procs-rec (p () () ()) ((! (call p () ()) :tag t)))", &[]);
}

#[test]
fn structure_d_reserved_prefix() {
    let reserved = ["error: the name `|#a|` starts with `#`, which is reserved"];
    script("(declare-var |#a| Int)", &reserved);
    script("(declare-fun |#a| (Int) Int)", &reserved);
    script("(define-proc |#a| () () () (! (sequence) :tag t))", &reserved);
    body("(! (sequence) :tag |#a|)", &reserved);
    body("(assume (let ((|#a| 1)) true))", &reserved);
}

#[test]
fn structure_e_conditions_are_boolean() {
    for statement in ["(assume x)", "(if x (return))", "(! (while x (return)) :tag loop)"] {
        body(statement, &["error: a condition must have sort Bool, but has sort Int"]);
    }
}

#[test]
fn structure_f_procedure_names_are_unique() {
    let twice = "(define-proc p () () () (! (return) :tag s)) (define-proc p () () () (! (return) :tag t))";
    script(twice, &["error: the procedure `p` is already defined"]);
}

#[test]
fn structure_g_labels_are_unique_in_a_procedure() {
    body("(! (label l) :tag s) (! (label l) :tag t)", &["error: the label `l` is already used in this procedure"]);
    script("(define-proc p () () () (! (label l) :tag s)) (define-proc q () () () (! (label l) :tag t))", &[]);
}

#[test]
fn structure_h_jumps_have_labels() {
    body("(goto nowhere)", &["error: there is no label `nowhere` in `p`"]);
}

#[test]
fn structure_i_variables_are_in_scope() {
    body("(assume (> a 0))", &["error: unknown variable or constant `a`"]);
    body("(havoc r)", &["error: unknown variable `r`"]);
}

#[test]
fn structure_j_sorts_fit() {
    body("(assign (x b))", &["error: the assigned value must have sort Int, but has sort Bool"]);
    body("(call id (b) (x))", &["error: the argument must have sort Int, but has sort Bool"]);
    body("(call id (x) (b))", &["error: `b` has sort Bool, but receives a value of sort Int"]);
    script("(assert 1)", &["error: an assertion must have sort Bool, but has sort Int"]);
}

#[test]
fn structure_k_calls_have_their_arguments() {
    body("(call id (x x) (x))", &["error: `id` takes 1 argument, not 2"]);
    body("(call id (x) ())", &["error: `id` has 1 output, not 0"]);
    script(
        "(define-proc p () () () (! (return) :tag t)) (verify-call p (1))",
        &["error: `p` takes 0 arguments, not 1"],
    );
}

#[test]
fn structure_l_inputs_are_not_modified() {
    for statement in ["(assign (n 1))", "(havoc n)", "(call id (1) (n))"] {
        body(statement, &["error: the input `n` cannot be modified"]);
    }
    body("(assign (x 1) (x 2))", &["error: `x` is written twice in one statement"]);
}

#[test]
fn annotations_b_and_g_variables_are_in_scope_at_every_place_of_the_tag() {
    let places = "(define-proc p ((x Int)) () () (! (! (return) :tag t) :tag p-body))
                  (define-proc q () () () (! (! (return) :tag t) :tag q-body))";
    script(&format!("{places} (annotate-tag t :check-true (> x 0))"), &["error: unknown variable or constant `x`"]);
    script(
        &format!("{places} (declare-var g Int) (annotate-tag q-body :check-true (> g 0))"),
        &["error: the variable `g` is declared after the procedure that this is about"],
    );
}

#[test]
fn annotations_c_and_d_functions_come_before_the_annotation() {
    let (function, unknown) = ("(declare-fun f (Int) Bool)", ["error: unknown function `f`"]);
    script(&format!("(define-proc p () () () (! (return) :tag t :ensures (f 1))) {function}"), &unknown);
    let procedure = "(define-proc p () () () (! (return) :tag t))";
    script(&format!("{procedure} (annotate-tag t :ensures (f 1)) {function}"), &unknown);
    script(&format!("{procedure} {function} (annotate-tag t :ensures (f 1))"), &[]);
}

#[test]
fn annotations_e_and_f_have_their_sorts() {
    for keyword in [":invariant", ":check-true", ":requires", ":ensures"] {
        let message = format!("error: the term of `{keyword}` must have sort Bool, but has sort Int");
        body(&format!("(! (while b (break)) :tag t {keyword} x)"), &[&message]);
    }
    for (keyword, value) in [(":decreases", "b"), (":decreases-lex", "(x b)")] {
        let message = format!("error: the term of `{keyword}` must have sort Int, but has sort Bool");
        body(&format!("(! (while b (break)) :tag t {keyword} {value})"), &[&message]);
    }
}

#[test]
fn annotations_h_at_can_be_resolved() {
    let check = |tag: &str| format!("(! (sequence) :tag t :check-true (= x (at x {tag})))");
    body(&check("body"), &[]);
    body(&check("nowhere"), &["error: `at` refers to the unknown tag `nowhere`"]);
    body(&check("id-body"), &["error: the tag `id-body` is in another procedure, where `x` is not in scope"]);
    body("(assume (= x (at x id-body)))", &["error: `at` is allowed only in annotations"]);
}

#[test]
fn annotations_i_and_j_tags_are_unique() {
    let warning = |fault: &str| format!("warning: {fault}, so no witness can single it out");
    script("(define-proc p () () () (return))", &[&warning("the body of `p` has no tag")]);
    body("(while b (break))", &[&warning("this loop has no tag")]);
    body("(label l)", &[&warning("this label has no tag")]);
    body("(! (sequence) :check-true b)", &[&warning("this annotated statement has no tag")]);
    body(
        "(! (label l) :tag t) (! (sequence) :tag t)",
        &[&warning("this label shares its tag `t` with another statement")],
    );
    body("(! (label l) :tag t :tag own) (! (sequence) :tag t)", &[]);
}

#[test]
fn smells_a_locals_are_set_before_they_are_read() {
    let before_reading = |statements: &str, expected: &[&str]| {
        script(
            &format!("(define-proc p ((c Bool)) () ((x Int)) (! (sequence {statements} (assume (> x 0))) :tag t))"),
            expected,
        )
    };
    for statements in [
        "",
        "(if c (havoc x))",
        "(choice (havoc x) (sequence))",
        "(! (while c (havoc x)) :tag loop)",
        "(! (while true (sequence (if c (break)) (havoc x))) :tag loop)",
        "(if c (goto l)) (havoc x) (! (label l) :tag l)",
        "(assign (x (+ x 1)))",
    ] {
        before_reading(statements, &["warning: `x` may be read before it is given a value"]);
    }
    for statements in [
        "(if c (havoc x) (assign (x 1)))",
        "(if c (havoc x) (return))",
        "(choice (havoc x) (assume false))",
        "(! (while true (sequence (if c (continue)) (havoc x) (break))) :tag loop)",
    ] {
        before_reading(statements, &[]);
    }
}

#[test]
fn smells_b_outputs_are_set_at_return() {
    let early = "(define-proc p ((c Bool)) ((r Int)) () (! (sequence (if c (return)) (havoc r)) :tag t))";
    script(early, &["warning: `p` may return without giving `r` a value"]);
    script(&early.replace("(if c (return))", ""), &[]);
}

#[test]
fn smells_c_and_d_version_and_witnesses_are_stated() {
    let messages = |text: &str| -> Vec<_> {
        diagnostics(&task(text), &["task.svlib"]).iter().map(|each| each["message"].clone()).collect()
    };
    assert_eq!(messages("(set-option :produce-witnesses false)"), ["the script does not say its format version"]);
    assert_eq!(messages("(set-info :format-version 1.0)"), ["the script does not say whether to produce witnesses"]);
}

#[test]
fn one_run_finds_every_fault_but_no_echo_of_one() {
    script(
        "(declare-var g Integer)
         (define-proc p ((a Foo) (c Bar)) () () (! (return) :tag p-body))
         (define-proc q () ((r Int)) () (! (sequence (assign (r true) (s 1)) (havoc g) (call p (1 2) ())) :tag q-body))
         (annotate-tag p-body :requires true))
         (verify-call main ())",
        &[
            "error: unknown sort `Integer`",
            "error: unknown sort `Foo`",
            "error: unknown sort `Bar`",
            "error: the assigned value must have sort Int, but has sort Bool",
            "error: unknown variable `s`",
            "error: this `)` closes nothing",
            "error: unknown procedure `main`",
        ],
    );
}

const MISSPELT: &str = "(define-proc p ((count Int)) () () (! (assume (> cuont\n 0)) :tag t))";

#[test]
fn text_has_marked_source_and_a_suggestion() {
    task(&format!("{PREAMBLE}{MISSPELT}")).run(&["lint", "task.svlib"]).gives(
        1,
        "error: task.svlib:2:50: unknown variable or constant `cuont`
  |
2 | (define-proc p ((count Int)) () () (! (assume (> cuont\x20
  |                                                  ^^^^^
  |
  = help: did you mean `count`?
1 error, 0 warnings",
    );
}

#[test]
fn json_has_the_range_in_characters() {
    let sandbox = task(&format!("{PREAMBLE}(declare-const |é| Int) (assert (+ 1\n  2))"));
    let expected = serde_json::json!({
        "file": "task.svlib", "line": 2, "column": 33, "end_line": 3, "end_column": 5, "severity": "error",
        "message": "an assertion must have sort Bool, but has sort Int", "help": null,
    });
    assert_eq!(diagnostics(&sandbox, &["task.svlib"]), [expected]);
}

#[test]
fn files_are_separate_scripts_unless_asked() {
    let sandbox = task(&format!("{PREAMBLE}(declare-const c Int)"));
    sandbox.write("more.svlib", &format!("{PREAMBLE}(assert (> c 0))"));
    assert_eq!(diagnostics(&sandbox, &["task.svlib", "more.svlib"])[0]["file"], "more.svlib");
    assert!(diagnostics(&sandbox, &["--one-script", "task.svlib", "more.svlib"]).is_empty());
    sandbox
        .run(&["lint", "absent.svlib", "task.svlib"])
        .gives(1, "1 error, 0 warnings")
        .says("cannot read absent.svlib");
}

#[test]
fn verifying_keeps_quiet_about_smells() {
    let run =
        task("(define-proc p () ((r Int)) () (! (assume (> r 0)) :tag t)) (verify-call p ())").run(&["task.svlib"]);
    assert_eq!(run.gives(0, "correct").stderr, "");
}

#[test]
fn what_is_unsupported_is_an_error_where_it_ends_the_run() {
    let sandbox = task(include_str!("../programs/jumps/a-contract-hides-a-measure-from-its-loop.svlib"));
    sandbox.run(&["task.svlib"]).says("warning: task.svlib:5:69");
    sandbox.run(&["translate", "task.svlib"]).gives(1, "").says("error: task.svlib:5:69");
}

#[test]
fn the_examples_have_no_fault_and_no_smell() {
    for example in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap() {
        task("").run(&["lint", example.unwrap().path().to_str().unwrap()]).gives(0, "0 errors, 0 warnings");
    }
}

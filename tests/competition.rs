//! What SV-COMP and CHC-COMP ask: a strict validator, witnesses for other tools, Horn files in the grammar, and `lift`.

pub mod common;
mod shell;

use std::io::Write;

use common::{PATIENCE, Sandbox, z3};
use sexp::{Atom, Sexp};

const CORRECT: &str = include_str!("../examples/double.svlib");
const INCORRECT: &str = include_str!("../examples/double-off-by-one.svlib");
const BEHIND_CALLS: &str = include_str!("command/scripts/bug-behind-calls.svlib");

/// It has two queries, of which one has no predicate, and a clause without a variable.
const SEVERAL_QUERIES: &str = "(define-proc main () () ((n Int))
  (! (sequence
       (! (assign (n 0)) :tag start :check-true (<= 0 (* n n n n)))
       (! (while true (! (assign (n (+ n 1))) :tag step :check-true (<= 0 n))) :tag spin))
     :tag main))
(verify-call main ())";

const OVER_A_SORT: &str = "(declare-sort Key 0)
(define-proc main () () ((own Key) (other Key) (kept Key) (i Int))
  (! (sequence
       (assign (kept own) (i 0))
       (! (while (< i 2) (assign (own other) (other own) (i (+ i 1)))) :tag swap)
       (! (sequence) :tag done :check-true (= kept WHICH)))
     :tag main))
(verify-call main ())";

fn with_task(script: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.put("task.svlib", script);
    sandbox
}

fn witness_of(script: &str) -> String {
    let sandbox = with_task(script);
    sandbox.run(&["task.svlib", "--timeout", PATIENCE, "--produce-witnesses", "--witness-output-channel", "w"]);
    sandbox.read("w")
}

#[test]
fn a_validator_confirms_with_the_witnesss_verdict_and_refutes_with_the_other() {
    let (proof, trace) = (witness_of(CORRECT), witness_of(INCORRECT));
    for (script, witness, status, answer) in [
        (CORRECT, proof.as_str(), 0, "confirmed\ncorrect"),
        (INCORRECT, &trace, 0, "confirmed\nincorrect"),
        (CORRECT, &trace, 1, "rejected\ncorrect"),
        (CORRECT, &witness_of(BEHIND_CALLS), 1, "rejected\ncorrect"),
        (INCORRECT, &trace.replace("(steps", "(steps (choice 3)"), 1, "rejected\ncorrect"),
        (CORRECT, "((annotate-tag loop :invariant true))", 1, "rejected\nincorrect"),
        (CORRECT, "", 1, "rejected\nunknown"),
        (CORRECT, "((annotate-tag loop", 1, "rejected\nunknown"),
        (CORRECT, "(graphml witness)", 1, "rejected\nunknown"),
        (&format!("{CORRECT} (verify-call double (3))"), &proof, 0, "confirmed\nunknown"),
    ] {
        let sandbox = with_task(script);
        let run = sandbox.put("w", witness).run(&["validate", "--verdict", "task.svlib", "w"]);
        run.gives(status, answer);
        assert!(!answer.ends_with("unknown") || !run.stderr.is_empty(), "no reason is given for {witness}");
    }
}

#[test]
fn a_definition_gives_the_validator_its_witness_under_either_name_of_the_property() {
    let sandbox = with_task(CORRECT);
    sandbox.put("proof.svlib", witness_of(CORRECT));
    for name in ["correct-tags", "correct-annotations"] {
        let head = format!("format_version: '2.0'\nproperties:\n  - property_file: ../{name}.prp\n");
        let files = "input_files: [task.svlib, proof.svlib]\noptions: {witness_input_file: proof.svlib}";
        sandbox.put("with.yml", format!("{head}{files}")).put("without.yml", format!("{head}input_files: task.svlib"));
        sandbox.run(&["validate", "--cpu-time", PATIENCE, "--memory", "2000", "with.yml"]).gives(0, "confirmed");
        sandbox.shell("svhorn validate without.yml").fails_with("names no witness");
    }
}

#[test]
fn the_validator_takes_a_script_in_several_files() {
    let (first, second) = CORRECT.split_at(CORRECT.find("(declare-const").unwrap());
    let sandbox = Sandbox::new();
    sandbox.put("1", first).put("2", second).put("w", witness_of(CORRECT));
    sandbox.run(&["validate", "1", "2", "w"]).gives(0, "confirmed");
}

#[test]
fn the_folder_of_a_witness_is_made_and_an_old_witness_does_not_survive() {
    let sandbox = with_task(CORRECT);
    let verify = ["task.svlib", "--witness-output-channel", "new/folder/w"];
    sandbox.run(&verify).gives(0, "correct");
    assert!(sandbox.read("new/folder/w").contains(":invariant"));
    assert!(sandbox.run(&[&verify[..], &["--solver", "annotations"]].concat()).stdout.starts_with("unknown"));
    assert!(!sandbox.path("new/folder/w").exists());
}

#[test]
fn output_stays_small_whatever_the_input() {
    let name = "n".repeat(3_000_000);
    let ignored = "(select-trace (model) (init-global-vars) (entry-proc main) (steps) (incorrect-annotation main :check-true false))";
    let many: String = (0..20_000).map(|number| format!("(declare-const c{number} Int)\n")).collect();
    let main = "(define-proc main () () () (! (sequence) :tag main :check-true false))";
    for script in [format!("(verify-call {name} ())"), format!("{main} {ignored}\n{many} (verify-call main ())")] {
        let run = with_task(&script).run(&["task.svlib", "--timeout", PATIENCE]);
        assert!((1..200_000).contains(&run.stderr.len()) && run.stdout.len() < 10_000, "{:.500}", run.stderr);
    }
}

#[test]
fn values_are_written_as_the_grammar_of_the_standard_has_them() {
    let fails_at = |sort: &str, value: &str| {
        witness_of(&format!(
            "(define-proc main () () ((x {sort})) (! (sequence) :tag main :check-true (distinct x {value})))
             (verify-call main ())"
        ))
    };
    for (sort, value, written) in [
        ("Real", "(/ 1.0 3.0)", "(/ 1 3)"),
        ("Real", "(- 0.75)", "(/ (- 3) 4)"),
        ("Real", "(- 2.0)", "(/ (- 2) 1)"),
        ("Int", "(- 4)", "(- 4)"),
        ("(_ BitVec 8)", "#xfe", "(_ bv254 8)"),
        ("(_ FloatingPoint 3 4)", "(_ -oo 3 4)", "(fp #b1 #b111 #b000)"),
        ("(_ FloatingPoint 3 4)", "(_ NaN 3 4)", "(fp #b0 #b111 #b100)"),
        ("(_ FloatingPoint 3 4)", "(fp #b0 #b010 #b001)", "(fp #b0 #b010 #b001)"),
        ("String", "\"ab\"", "\"ab\""),
    ] {
        let witness = fails_at(sort, value);
        assert!(witness.contains(&format!("(x {written})")), "{witness}");
    }
}

#[test]
fn a_contract_restates_what_holds_of_the_globals_that_it_leaves_alone() {
    let script = "(declare-var limit Int)
        (define-proc next ((i Int)) ((j Int)) () (! (assign (j (+ i 1))) :tag next))
        (define-proc main () () ((i Int))
          (! (sequence
               (assume (<= 3 limit))
               (assign (i 0))
               (! (while (< i 3) (call next (i) (i))) :tag count)
               (! (sequence) :tag done :check-true (<= i limit)))
             :tag main))
        (verify-call main ())";
    let sandbox = with_task(script);
    let run = sandbox.run(&[
        "task.svlib",
        "--solver",
        "guess-and-prove",
        "--produce-witnesses",
        "--witness-output-channel",
        "w",
    ]);
    run.gives(0, "correct");
    let witness = sandbox.read("w");
    let contract = witness.split("(annotate-tag ").find(|part| part.starts_with("next")).unwrap();
    let (requires, ensures) = contract.split_once(":ensures").unwrap();
    assert!(requires.contains("(<= 3 limit)") && ensures.contains("(<= 3 limit)"), "{witness}");
}

fn word(sexp: &Sexp) -> &str {
    if let Sexp::Atom(Atom::S(word)) = sexp { word } else { "" }
}

fn items(sexp: &Sexp) -> &[Sexp] {
    if let Sexp::List(items) = sexp { items } else { &[] }
}

#[test]
fn a_horn_file_has_one_query_at_its_end_and_a_variable_in_each_clause() {
    let without_query = "(define-proc main () () () (! (sequence) :tag main)) (verify-call main ())";
    for script in [CORRECT, BEHIND_CALLS, SEVERAL_QUERIES, without_query, &OVER_A_SORT.replace("WHICH", "own")] {
        for encoding in ["large-block", "per-statement"] {
            let text = with_task(script).run(&["translate", "task.svlib", "--encoding", encoding]).stdout;
            let commands = sexp::parse(&format!("({text})")).unwrap();
            let asserted = items(&commands).iter().map(items).filter(|command| word(&command[0]) == "assert");
            let is_query = |command: &[Sexp]| {
                let [binder, variables, implication] = items(&command[1]) else { panic!("{text}") };
                assert!(word(binder) == "forall" && !items(variables).is_empty(), "{text}");
                word(&items(implication)[2]) == "false"
            };
            let queries: Vec<bool> = asserted.map(is_query).collect();
            assert_eq!(queries.iter().position(|&is_query| is_query), Some(queries.len() - 1), "{text}");
            assert!(!text.contains("declare-sort"), "{text}");
        }
    }
}

#[test]
fn a_horn_file_has_its_status_and_its_source_lines_and_a_set_has_lists_by_track() {
    let sandbox = Sandbox::new();
    let overflow = "(define-proc main () () ((x (_ BitVec 8))) (! (havoc x) :tag main :check-true (bvsaddo x x))) (verify-call main ())";
    for (name, script, expected) in
        [("loop", CORRECT, true), ("calls", BEHIND_CALLS, false), ("words", overflow, false)]
    {
        let properties = format!("properties:\n  - property_file: correct-tags.prp\n    expected_verdict: {expected}");
        sandbox.write(&format!("tasks/{name}.svlib"), script);
        sandbox.write(
            &format!("tasks/{name}.yml"),
            &format!("format_version: '2.0'\ninput_files: {name}.svlib\n{properties}"),
        );
    }
    sandbox.write("horn/LRA-Lin.set", "stale.yml\n").run(&["translate", "tasks", "-o", "horn"]).gives(0, "");
    let lists = sandbox.shell("cd horn; grep yml *.set").output();
    assert_eq!(
        lists.lines().collect::<std::collections::BTreeSet<_>>(),
        ["BV.set:words.yml", "LIA-Lin.set:loop.yml", "LIA.set:calls.yml"].into()
    );

    let text = sandbox.read("horn/loop.smt2");
    let line = 1 + CORRECT.lines().position(|line| line.contains("(while")).unwrap();
    assert!(
        text.contains("(set-info :status sat)") && text.contains(&format!("the loop loop (line {line})")),
        "{text}"
    );
    assert_eq!(sandbox.run(&["translate", "tasks/loop.yml"]).stdout, text);
    assert!(!sandbox.run(&["translate", "tasks/loop.svlib"]).stdout.contains(":status"));
    let words = sandbox.read("horn/words.smt2");
    assert!(words.contains(":status unsat") && !words.contains("bvsaddo") && !words.contains("golem"), "{words}");
}

/// Translates, runs the command that the file's header gives for an engine, and keeps its output as `answer`.
fn solve(sandbox: &Sandbox, flags: &str, engine: &str, program: &str) {
    sandbox.shell(&format!("svhorn translate task.svlib -o task.smt2 {flags}")).output();
    let header = sandbox.read("task.smt2");
    let command =
        header.lines().filter_map(|line| line.strip_prefix(";   ")).find(|line| line.contains(engine)).unwrap();
    let command = command.replace(engine, &format!("timeout {PATIENCE} {program} ")).replace("FILE", "task.smt2");
    sandbox.shell(&format!("{command} >answer"));
}

fn lifts(script: &str, flags: &str, engine: &str, program: &str, verdict: &str) {
    let sandbox = with_task(script);
    solve(&sandbox, flags, engine, program);
    let output = sandbox.shell(&format!("svhorn lift task.svlib - {flags} <answer | tee w")).output();
    assert_eq!(output.lines().next(), Some(verdict), "{}", sandbox.read("answer"));
    sandbox.run(&["validate", "task.svlib", "w"]).gives(0, "confirmed");
}

#[test]
fn the_answers_of_z3_are_lifted() {
    let lifts = |script: &str, flags, verdict| lifts(script, flags, "z3 ", z3().to_str().unwrap(), verdict);
    for flags in ["", "--encoding per-statement", "--transform inline,merge-arguments,slice"] {
        lifts(CORRECT, flags, "correct");
        lifts(BEHIND_CALLS, flags, "incorrect");
    }
    lifts(&SEVERAL_QUERIES.replace("(* n n n n)", "(abs n)"), "", "correct");
    lifts(&SEVERAL_QUERIES.replace("(* n n n n)", "(abs n)").replace("(<= 0 n)", "(< n 2)"), "", "incorrect");
    lifts(&OVER_A_SORT.replace("WHICH", "other"), "", "incorrect");
    lifts(&format!("{INCORRECT} (verify-call double (0))"), "--call 1", "incorrect");
    lifts(
        include_str!("programs/words/one-falls-as-the-other-rises.svlib"),
        "--transform words-as-integers",
        "correct",
    );
}

#[test]
fn the_answers_of_the_other_engines_are_lifted() {
    let jars = dirs::data_dir().unwrap().join("svhorn/eldarica");
    let eldarica = format!("java -Xss20m -cp '{}/*' lazabs.Main", jars.display());
    for (engine, program, is_there) in
        [("eld ", eldarica.as_str(), jars.exists()), ("golem ", "golem", which::which("golem").is_ok())]
    {
        if is_there {
            lifts(include_str!("programs/flow/recursive-sum.svlib"), "", engine, program, "correct");
            lifts(BEHIND_CALLS, "--encoding per-statement", engine, program, "incorrect");
        } else {
            // The test harness would swallow `eprintln!`.
            std::io::stderr().write_all(format!("SKIPPED lifting from the real {engine}\n").as_bytes()).unwrap();
        }
    }
}

#[test]
fn an_answer_that_gives_no_witness_is_refused() {
    for (answered, other) in [(CORRECT, INCORRECT), (INCORRECT, CORRECT), (BEHIND_CALLS, CORRECT)] {
        let sandbox = with_task(answered);
        solve(&sandbox, "", "z3 ", z3().to_str().unwrap());
        let run = sandbox.put("task.svlib", other).shell("svhorn lift task.svlib answer");
        run.fails_with("the answer gives no witness").gives(1, "");
    }
    for (answer, cause) in [("sat\n", "no model or derivation"), ("timeout", "said `timeout`"), ("", "printed nothing")]
    {
        with_task(CORRECT).put("answer", answer).shell("svhorn lift task.svlib answer").fails_with(cause).gives(1, "");
    }
}

#[test]
fn a_member_runs_without_a_parameter_that_an_older_z3_lacks() {
    let sandbox = with_task(INCORRECT);
    let older = format!(
        "#!/bin/sh\ncase \"$*\" in\n*spacer.global*) echo \"ERROR: unknown parameter 'spacer.global'\" >&2; exit 110;;\n\
         -pm:fp) '{0}' -pm:fp | grep -v spacer.global;;\n*) exec '{0}' \"$@\";;\nesac",
        z3().display()
    );
    sandbox.write("data/svhorn/z3/z3", &older);
    let run = sandbox
        .shell("chmod +x data/svhorn/z3/z3; XDG_DATA_HOME=$PWD/data svhorn task.svlib --solver z3-global --stats");
    assert!(run.says("winner: z3-global").stdout.starts_with("incorrect"));
}

/// The stand-in for Python does what pip does with those settings, and where there is no wheel.
#[test]
fn installing_z3_ignores_the_rules_about_environments_and_says_what_to_do_without_a_wheel() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "bin/python3",
        "#!/bin/sh\n[ \"$PIP_USER$PIP_REQUIRE_VIRTUALENV\" = 00 ] || { echo refused; exit 1; }\n\
         echo 'ERROR: No matching distribution found for z3-solver'; exit 1",
    );
    let settings = "PIP_USER=1 PIP_REQUIRE_VIRTUALENV=true XDG_DATA_HOME=$PWD/data PATH=$PWD/bin:$PATH";
    sandbox
        .shell(&format!("chmod +x bin/python3; export {settings}; svhorn solvers install z3"))
        .fails_with("apt install z3");
}

#[test]
fn a_slurm_array_is_sharded_rightly_or_refused() {
    let shard = |[index, first, last, step, count]: [u32; 5], more: &str| {
        let array = [("ID", index), ("MIN", first), ("MAX", last), ("STEP", step), ("COUNT", count)];
        let settings: String = array.iter().map(|(name, value)| format!("SLURM_ARRAY_TASK_{name}={value} ")).collect();
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benchmarks/slurm-array.sh");
        Sandbox::new().shell(&format!("{settings} {more} SVHORN=echo sh '{script}' tasks"))
    };
    for (array, more, expected) in [
        ([16, 1, 16, 1, 16], "", "16/16"),
        ([0, 0, 3, 1, 4], "", "1/4"),
        ([15, 1, 15, 2, 8], "", "8/8"),
        ([3, 3, 3, 1, 1], "", "1/1"),
        ([7, 1, 7, 1, 3], "SVHORN_SHARDS=16", "7/16"),
    ] {
        assert_eq!(shard(array, more).output(), format!("bench --shard {expected} --cores 1 tasks\n"));
    }
    shard([3, 1, 7, 1, 3], "").fails_with("not evenly spaced");
}

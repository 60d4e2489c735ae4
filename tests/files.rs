//! Files as people save them, files that are something else, and outputs that cannot be written.

pub mod common;
mod shell;

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;

use common::Sandbox;

const TASK: &str = "; Counts to three.
(set-logic LIA)
(define-proc main () () ((i Int))
  (! (sequence
       (assign (i 0)) ; from zero
       (! (while (< i 3) (assign (i (+ i 1)))) :tag loop)
       (! (sequence) :tag end :check-true (= i 3)))
     :tag main))
(verify-call main ())
";

const WITNESS: &str = "; A proof.
((annotate-tag loop ; the only one
   :invariant (<= i 3)))
";

const DEFINITION: &str = "# A task.
format_version: '2.0'
input_files: 'task.svlib'
properties:
  - property_file: correct-annotations.prp
    expected_verdict: true
";

/// A text that starts with a comment, in every ordinary form.
fn forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let (marked, windows) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
    let (sign, rest) = text.as_bytes().split_at(1);
    vec![
        ("UTF-8 with a byte-order mark", marked.clone().into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE without a mark", utf16(text, u16::to_le_bytes)),
        ("UTF-16BE without a mark", utf16(text, u16::to_be_bytes)),
        ("UTF-16LE with CRLF", utf16(&format!("\u{feff}{windows}"), u16::to_le_bytes)),
        ("CRLF", windows.into()),
        ("CR", text.replace('\n', "\r").into()),
        ("Latin-1 in a comment", [sign, b" caf\xe9 \xa9", rest].concat()),
        ("UTF-8 in a comment", [sign, " café ∀".as_bytes(), rest].concat()),
        ("no final newline", text.trim_end().into()),
        ("a final comment without a newline", [text.as_bytes(), sign].concat()),
    ]
}

fn with_task() -> Sandbox {
    let folder = Sandbox::new();
    folder.put("task.svlib", TASK).put("asks.svlib", format!("{TASK}(get-witness)"));
    folder
}

#[test]
fn a_script_in_any_form_gives_the_same_clauses() {
    let folder = with_task();
    let clean = folder.shell("svhorn translate task.svlib").output();
    for (form, bytes) in forms(TASK) {
        assert_eq!(folder.put("task.svlib", bytes).shell("svhorn translate task.svlib").output(), clean, "{form}");
    }
}

#[test]
fn a_dialogue_in_any_form_gets_the_same_answers() {
    for (form, bytes) in forms("; Asks.\n(get-option ; what\n:print-success)\n") {
        let responses = Sandbox::new().put("input", bytes).shell("svhorn < input").output();
        // A stream cannot be looked into before it is answered.
        match form.ends_with("without a mark") {
            true => assert!(responses.lines().next().unwrap().contains("UTF-16"), "{form}: {responses}"),
            false => assert_eq!(responses, "false\n", "{form}"),
        }
    }
}

#[test]
fn an_error_has_the_same_place_in_any_form() {
    for (_, bytes) in forms(&TASK.replace("(i 0)", "(i zero)")) {
        Sandbox::new().put("task.svlib", bytes).shell("svhorn task.svlib").fails_with("task.svlib:5:19");
    }
}

#[test]
fn a_witness_in_any_form_is_confirmed() {
    let folder = with_task();
    for (form, bytes) in forms(WITNESS) {
        assert_eq!(folder.put("w", bytes).shell("svhorn validate task.svlib w").output(), "confirmed\n", "{form}");
    }
    let utf16 = forms(&WITNESS.replace("(<= i 3)", "(<= i 2)")).swap_remove(1).1;
    assert_eq!(folder.put("w", utf16).shell("svhorn --witness w task.svlib").output(), "incorrect\n");
}

#[test]
fn a_solvers_answer_in_any_form_is_lifted() {
    let folder = with_task();
    folder.put("wrong.svlib", TASK.replace("(= i 3)", "(= i 4)").replace("(< i 3)", "(< i 1)"));
    let clauses = folder.shell("svhorn translate task.svlib").output();
    let predicate = clauses.split("(declare-fun ").nth(1).unwrap().split(' ').next().unwrap();
    let model = format!("sat\n(\n  (define-fun {predicate} ((x Int)) Bool\n    (<= x 3))\n)\n");
    let derivation = format!("unsat\n0: ({predicate} 0)\n1: ({predicate} 1) -> 0\n2: false -> 1\n");
    for (task, answer, verdict) in [("task.svlib", model, "correct\n"), ("wrong.svlib", derivation, "incorrect\n")] {
        let lift = format!("svhorn lift {task} answer");
        let clean = folder.put("answer", &answer).shell(&lift).output();
        assert!(clean.starts_with(verdict), "{clean}");
        for (form, bytes) in forms(&answer).into_iter().filter(|(form, _)| !form.contains("comment")) {
            assert_eq!(folder.put("answer", bytes).shell(&lift).output(), clean, "{form}");
        }
    }
}

#[test]
fn a_character_that_only_looks_plain_is_named() {
    for (text, name) in [
        ("(i\u{a0}0)", "a non-breaking space (U+00A0)"),
        ("(i \u{2003}0)", "a typographic space (U+2003)"),
        ("(i\u{200b} 0)", "an invisible zero-width space (U+200B)"),
        ("(i (\u{2212} 1 1))", "minus sign (U+2212)"),
        ("(i \u{201c}0\u{201d})", "a curly quotation mark (U+201C)"),
    ] {
        let folder = Sandbox::new();
        folder
            .put("task.svlib", TASK.replace("(i 0)", text))
            .shell("svhorn task.svlib")
            .fails_with(name)
            .says("task.svlib:5:");
    }
}

#[test]
fn a_configuration_in_any_form_is_read() {
    let folder = with_task();
    let configuration = format!("# Solvers.\n{}", include_str!("../solvers.toml"));
    for (form, bytes) in forms(&configuration) {
        assert_eq!(
            folder.put("s.toml", bytes).shell("svhorn --config s.toml task.svlib").output(),
            "correct\n",
            "{form}"
        );
    }
}

#[test]
fn a_task_definition_in_any_form_is_read() {
    let folder = with_task();
    folder.put("correct-annotations.prp", "CHECK( init(main()), LTL(G correct-annotations) )\n");
    for (form, bytes) in forms(DEFINITION) {
        assert_eq!(folder.put("task.yml", bytes).shell("svhorn task.yml").output(), "correct\n", "{form}");
    }
}

#[test]
fn an_encoding_that_cannot_be_read_is_named() {
    let folder = Sandbox::new();
    folder.put("latin.svlib", b"(declare-var |caf\xe9| Int)").shell("svhorn latin.svlib").fails_with("UTF-8");
    let utf32: Vec<u8> = format!("\u{feff}{TASK}").chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
    folder.put("wide.svlib", utf32).shell("svhorn wide.svlib").fails_with("UTF-32");
}

#[test]
fn a_path_may_hold_anything() {
    let names: [&[u8]; 5] = [b"two words", "übung ∀".as_bytes(), b"a\"b|c(;", b"line\nbreak", b"caf\xe9"];
    for name in names.map(OsStr::from_bytes) {
        let folder = Sandbox::new();
        fs::create_dir_all(folder.path("odd").join(name)).unwrap();
        folder.put(std::path::Path::new("odd").join(name).join(name), format!("{TASK}(get-witness)"));
        let verify = "cd odd/*/ && task=$(echo *) && svhorn --produce-witnesses --witness-output-channel \"$task.w\" \"$PWD/$task\"";
        let run = folder.shell(&format!("{verify} && svhorn validate \"$task\" \"$task.w\""));
        assert_eq!(run.output(), "correct\nconfirmed\n", "{name:?}");
    }
}

#[test]
fn a_file_of_another_kind_is_named_as_such() {
    let folder = with_task();
    let files: [(&[u8], &str); 5] = [
        (b"#include <assert.h>\nint main(void) { assert(1); }\n", "C program"),
        (b"/* sum */\nextern int f(void);\nint main() { return f(); }\n", "C program"),
        (b"(set-logic QF_LIA)\n(declare-const x Int)\n(assert (< x 0))\n(check-sat)\n", "SMT-LIB"),
        (b"(set-logic HORN)\n(declare-fun p (Int) Bool)\n(assert (p 0))\n(check-sat)\n", "Horn"),
        (b"\x7fELF\x02\x01\x01\0\0\0\0\0", "text file"),
    ];
    for (bytes, kind) in files {
        folder.put("other", bytes).shell("svhorn other").fails_with(kind);
    }
    folder.shell("mkdir tasks && svhorn tasks").fails_with("directory");
    folder.shell("svhorn missing.svlib").fails_with("missing.svlib");
    folder.shell("svhorn validate task.svlib tasks").fails_with("directory");
    folder.shell("svhorn --config tasks task.svlib").fails_with("directory");
}

#[test]
fn an_empty_file_proves_nothing() {
    let folder = with_task();
    let run = folder.put("empty", "").shell("svhorn empty");
    assert!(run.stdout.is_empty() && run.stderr.contains("verify-call"), "{run:?}");
    folder.shell("svhorn translate empty").fails_with("verify-call");
    folder.shell("svhorn validate task.svlib empty").fails_with("0 witnesses");
    folder.shell("svhorn --witness empty task.svlib").fails_with("no witness");
}

const WITNESS_TO: &str = "svhorn asks.svlib --produce-witnesses --witness-output-channel";

#[test]
fn an_unwritable_witness_channel_is_noticed_before_solving() {
    for channel in ["task.svlib/witness", "."] {
        let run = with_task().shell(&format!("{WITNESS_TO} {channel}")).fails_with(channel);
        assert!(!run.stdout.contains("correct"), "{run:?}");
    }
}

#[test]
fn no_output_replaces_an_input() {
    let folder = with_task();
    folder.put("w", WITNESS).shell("ln -s asks.svlib link").output();
    for command in [
        format!("{WITNESS_TO} asks.svlib"),
        format!("{WITNESS_TO} ./link"),
        format!("{WITNESS_TO} w --witness w"),
        "svhorn translate asks.svlib -o link".into(),
    ] {
        folder.shell(&command).fails_with("input");
        assert!(fs::read_to_string(folder.path("link")).unwrap().starts_with(TASK), "{command}");
        assert_eq!(fs::read_to_string(folder.path("w")).unwrap(), WITNESS, "{command}");
    }
}

#[test]
fn a_witness_file_is_written_whole_or_not_at_all() {
    let folder = Sandbox::new();
    let long_tag = "loop".repeat(5000);
    folder.put("asks.svlib", format!("{}(get-witness)", TASK.replace("loop", &long_tag))).put("w", "earlier");
    // A limit on the size of files stands in for a disk that fills up halfway.
    folder.shell(&format!("trap '' XFSZ; ulimit -f 16; {WITNESS_TO} w")).fails_with("too large");
    assert_eq!(folder.shell("ls -A").output(), "asks.svlib\ntmp\n");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_reported() {
    let folder = with_task();
    for command in ["svhorn task.svlib", "svhorn translate task.svlib", "svhorn cfa task.svlib"] {
        folder.shell(&format!("{command} > /dev/full")).fails_with("No space left");
    }
    let run = folder.shell("svhorn missing.svlib 2> /dev/full");
    assert_eq!(run.status, Some(1), "{run:?}");
}

#[test]
fn a_pipe_serves_as_a_file() {
    let folder = with_task();
    let run = folder
        .shell(&format!("mkfifo pipe; svhorn validate task.svlib pipe > result & {WITNESS_TO} pipe; wait; cat result"));
    assert_eq!(run.output(), "correct\nconfirmed\n");
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    for arguments in [&["task.svlib"][..], &["translate", "task.svlib"], &["cfa", "task.svlib"]] {
        let folder = with_task();
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_svhorn"));
        let output = command.args(arguments).current_dir(folder.path("")).stdout(writer).output().unwrap();
        assert!(output.stderr.is_empty() && output.status.code() != Some(101), "{arguments:?}: {output:?}");
    }
}

//! A quoted symbol may hold anything but `|` and `\`, and stays a name wherever it is written.

pub mod common;
mod shell;

use common::Sandbox;

const NAMES: [&str; 12] = [
    "two words",
    ") (assert false) (",
    "say \"\" or \"",
    "a\n(assert false)\n",
    "a\r(assert false)",
    "; #x:",
    "\"]; a -> b [label=\"<{&",
    "übung ∀",
    "",
    "check-sat",
    "assert",
    "x!0",
];

/// A script in which `@` names a global, procedure, input, label, tag and sort, and `@k`, `@f` and `@r` do the rest.
fn script(name: &str, bound: u32) -> String {
    let template = format!(
        "(set-option :produce-witnesses true)
         (define-sort |@| () Int) (declare-var |@| |@|) (declare-const |@k| Int)
         (define-fun |@f| ((|@| Int)) Int (+ |@| 1))
         (define-proc |@| ((|@| Int)) ((|@r| Int)) () (! (assign (|@r| (|@f| |@|))) :tag |@p|))
         (define-proc |@main| () () ()
           (! (sequence
                (havoc |@|) (assume (<= 0 |@| |@k| 1))
                (! (label |@|) :tag |@|)
                (if (< |@| 3) (sequence (call |@| (|@|) (|@|)) (goto |@|)))
                (! (sequence) :tag |@end| :check-true (< |@| {bound})))
              :tag |@main|))
         (verify-call |@main| ()) (get-witness)"
    );
    template.replace('@', name)
}

#[test]
fn names_change_no_verdict_and_survive_in_witnesses() {
    for name in NAMES {
        for (bound, verdict) in [(4, "correct"), (3, "incorrect")] {
            let commands = "svhorn task --witness-output-channel witness && svhorn validate task witness";
            let run = Sandbox::new().put("task", script(name, bound)).shell(commands);
            assert_eq!(run.output(), format!("{verdict}\nconfirmed\n"), "{name:?}");
        }
    }
}

#[test]
fn names_change_only_the_comments_and_symbols_of_the_clauses() {
    let clauses = |name: &str| {
        let text = Sandbox::new().put("task", script(name, 4)).shell("svhorn translate task").output();
        let code = text.split(['\n', '\r']).filter(|line| !line.starts_with(';'));
        // An invented symbol is a plain stem, a dot and a number.
        let without_stem = |word: &str| match word.split_once('.') {
            Some((stem, number)) => stem.replace(|c: char| c.is_ascii_alphanumeric(), "") + number,
            None => word.to_owned(),
        };
        code.flat_map(str::split_whitespace).map(without_stem).collect::<Vec<_>>()
    };
    let plain = clauses("plain");
    for name in NAMES {
        assert_eq!(clauses(name), plain, "{name:?}");
    }
}

#[test]
fn names_stay_inside_the_labels_of_a_picture() {
    let outline = |name: &str| {
        let picture = Sandbox::new().put("task", script(name, 4)).shell("svhorn cfa task").output();
        let unescaped = picture.replace("\\\\", "").replace("\\\"", "");
        unescaped.split('"').step_by(2).collect::<String>()
    };
    let plain = outline("plain");
    for name in NAMES {
        assert_eq!(outline(name), plain, "{name:?}");
    }
}

#[test]
fn an_error_response_is_one_string_on_one_line() {
    for name in NAMES {
        let run = Sandbox::new().put("task", format!("(verify-call |{name}| ())")).shell("svhorn task");
        let response = run.fails_with("task:1:14").stdout;
        let message = response.strip_prefix("(error \"").and_then(|rest| rest.strip_suffix("\")\n"));
        assert!(message.is_some_and(|text| !text.replace("\"\"", "").contains(['"', '\n', '\r'])), "{response:?}");
    }
}

#[test]
fn a_printed_script_reads_back_the_same() {
    for name in NAMES {
        let printed = svhorn::Script::parse(&script(name, 4)).unwrap().to_string();
        assert!(printed.contains(&format!("{name}main")), "{printed}");
        assert_eq!(svhorn::Script::parse(&printed).unwrap().to_string(), printed);
    }
}

#[test]
fn a_variable_may_be_called_what_a_solver_calls_something_else() {
    for name in ["sat", "error", "model", "mod", "select", "let", "at", "_", "!", "bvadd", "Int", "-1", "1", ":tag"] {
        let task = format!(
            "(define-proc main () () ((|{name}| Int))
               (! (sequence (assign (|{name}| 5))
                    (! (while (< |{name}| 9) (assign (|{name}| (+ |{name}| 2)))) :tag |{name}|)
                    (! (sequence) :tag end :check-true (= |{name}| 9)))
                  :tag main))
             (verify-call main ()) (get-witness)"
        );
        let commands = "svhorn task --produce-witnesses --witness-output-channel w && svhorn validate task w";
        assert_eq!(Sandbox::new().put("task", task).shell(commands).output(), "correct\nconfirmed\n", "{name}");
    }
}

//! Conversations through pipes, and the options of a script.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdin, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use crate::common::{Run, Sandbox};
use crate::{SAFE, UNSAFE, eventually, task};

/// Sends a command only once the last has been answered.
struct Client {
    child: Child,
    input: ChildStdin,
    lines: Receiver<String>,
    _sandbox: Sandbox,
}

impl Client {
    fn start(arguments: &[&str]) -> Client {
        let sandbox = Sandbox::new();
        let mut command = sandbox.command(&[&["--without", "eldarica"], arguments].concat());
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (input, output) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
        let (sender, lines) = channel();
        std::thread::spawn(move || output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
        let mut client = Client { child, input, lines, _sandbox: sandbox };
        client.tell("(set-option :print-success true)");
        client
    }

    /// Not even a line end follows the command.
    fn ask(&mut self, command: &str) -> String {
        self.input.write_all(command.as_bytes()).unwrap();
        let next = || self.lines.recv_timeout(Duration::from_secs(120)).expect("no response");
        let mut response = next();
        while response.matches('(').count() > response.matches(')').count() {
            response = format!("{response}\n{}", next());
        }
        response
    }

    #[track_caller]
    fn tell(&mut self, command: &str) {
        assert_eq!(self.ask(command), "success");
    }

    /// Waits for the end with standard input still open.
    fn end(self) -> Run {
        let child = self.child;
        eventually("svhorn to end", move || child.wait_with_output().unwrap()).into()
    }
}

fn procedure(script: &str) -> &str {
    script.split("(verify-call").next().unwrap().trim()
}

/// The first word of each command in a witness, by a reader that shares no code with svhorn.
fn commands(witness: &str) -> Vec<String> {
    let Ok(sexp::Sexp::List(commands)) = sexp::parse(witness) else { panic!("not a list: {witness}") };
    let head = |command: &sexp::Sexp| match command {
        sexp::Sexp::List(items) => items[0].to_string(),
        atom => panic!("not a command: {atom}"),
    };
    commands.iter().map(head).collect()
}

#[test]
fn each_command_is_answered_before_the_next_arrives() {
    let mut client = Client::start(&[]);
    client.tell("(set-option :produce-witnesses true)");
    client.tell(procedure(SAFE));
    assert_eq!(client.ask("(verify-call main ())"), "correct");
    assert_eq!(commands(&client.ask("(get-witness)")), ["set-info", "set-info", "annotate-tag"]);
    client.tell("(annotate-tag loop :check-true (< i 3))");
    assert_eq!(client.ask("(verify-call main ())"), "incorrect");
    assert_eq!(commands(&client.ask("(get-witness)")), ["set-info", "set-info", "set-info", "select-trace"]);
    client.tell("(exit)");
    assert_eq!(client.end().status, Some(0));
}

#[test]
fn an_ill_formed_command_has_no_effect_and_the_dialogue_goes_on() {
    let mut client = Client::start(&["-"]);
    client.tell(procedure(SAFE));
    let response = client.ask("\n(annotate-tag done :check-true false :invariant j)");
    assert_eq!(response, "(error \"<stdin>:7:49: unknown variable or constant `j`\")");
    assert!(client.ask(")").starts_with("(error"));
    assert_eq!(client.ask("(verify-call main ())"), "correct");
    client.tell("(exit)");
    client.end().gives(0, "").says("7 | (annotate-tag done :check-true false :invariant j)");
}

#[test]
fn in_a_file_the_first_ill_formed_command_ends_the_run() {
    let run = task(&format!("{SAFE}(annotate-tag done :check-true j)\n(verify-call main ())")).run(&["task.svlib"]);
    run.gives(1, "correct\n(error \"task.svlib:8:32: unknown variable or constant `j`\")");
}

#[test]
fn get_witness_needs_the_option_and_a_verdict_just_before() {
    let mut client = Client::start(&[]);
    client.tell(procedure(UNSAFE));
    assert_eq!(client.ask("(verify-call main ())"), "incorrect");
    assert!(client.ask("(get-witness)").starts_with("(error \"witness production is not enabled"));
    client.tell("(set-option :produce-witnesses true)");
    let too_late = "(error \"get-witness must come directly after a verify-call\")";
    assert_eq!(client.ask("(get-witness)"), too_late);
    for between in ["(annotate-tag done :check-true true)", "(get-info :name)"] {
        assert_eq!(client.ask("(verify-call main ())"), "incorrect");
        assert_eq!(client.ask("(get-witness)"), client.ask("(get-witness)"));
        client.ask(between);
        assert_eq!(client.ask("(get-witness)"), too_late);
    }
}

#[test]
fn information_and_options_can_be_asked_for() {
    let mut client = Client::start(&["--produce-witnesses"]);
    assert_eq!(client.ask("(get-info :name)"), "(:name \"svhorn\")");
    assert_eq!(client.ask("(get-info :error-behavior)"), "(:error-behavior continued-execution)");
    assert_eq!(client.ask("(get-info :colour)"), "unsupported");
    assert_eq!(client.ask("(set-option :colour true)"), "unsupported");
    assert_eq!(client.ask("(get-option :colour)"), "unsupported");
    assert!(client.ask("(set-option :print-success 1)").ends_with("expected `true` or `false`, found `1`\")"));
    client.tell("(set-option :produce-witnesses false)");
    assert_eq!(client.ask("(get-option :produce-witnesses)"), "true", "the flag overrides the script");
    assert_eq!(client.ask("(get-assertions)"), "()");
    client.tell("(declare-const c Int)");
    client.tell("(assert (>= c 1))");
    assert_eq!(client.ask("(get-assertions)"), "((>= c 1))");
}

#[test]
fn an_unknown_has_a_reason_and_no_witness() {
    let mut client = Client::start(&["--solver", "annotations", "--produce-witnesses"]);
    client.tell(procedure(SAFE));
    assert!(client.ask("(get-info :reason-unknown)").starts_with("(error"));
    assert_eq!(client.ask("(verify-call main ())"), "unknown");
    assert_eq!(client.ask("(get-witness)"), "(error \"there is no witness, since the answer was unknown\")");
    let reason = client.ask("(get-info :reason-unknown)");
    assert!(
        reason.starts_with("(:reason-unknown \"no member applies to this task (`annotations` skipped: "),
        "{reason}"
    );
}

#[test]
fn a_signal_ends_a_dialogue_that_is_waiting() {
    for signal in [rustix::process::Signal::TERM, rustix::process::Signal::INT] {
        let client = Client::start(&[]);
        crate::race::signal(&client.child, signal);
        // It may also come just before svhorn starts to wait, which then ends the run in the ordinary way.
        assert!([Some(128 + signal.as_raw()), Some(0)].contains(&client.end().status));
    }
}

#[test]
fn a_script_chooses_streams_but_never_a_file() {
    let run = |options: &str| {
        let sandbox = task(&format!("(set-option :produce-witnesses true) {options} {UNSAFE} (get-witness)"));
        let run = sandbox.run(&["task.svlib"]);
        assert!(!sandbox.path("out").exists());
        run
    };
    run("(set-option :witness-output-channel \"stderr\")").gives(0, "incorrect").says("(select-trace");
    assert!(run("(set-option :regular-output-channel \"stderr\")").says("incorrect\n").stdout.starts_with("(\n"));
    for option in [":witness-output-channel", ":regular-output-channel", ":diagnostic-output-channel"] {
        let run = run(&format!("(set-option {option} \"out\")"));
        run.says(&format!("`{option}` is ignored: a script cannot choose a file to write"));
        assert!(run.stdout.starts_with("incorrect\n(\n"), "{run:?}");
    }
    let run = run("(set-option :diagnostic-output-channel \"stdout\") (annotate-tag nowhere :check-true true)");
    assert!(run.stdout.starts_with("; warning: ") && run.stderr.is_empty(), "{run:?}");
}

#[test]
fn several_files_are_one_script() {
    let sandbox = task(procedure(SAFE));
    sandbox.write("query.svlib", "(annotate-tag loop :check-true (< i 10)) (verify-call main ()) (get-witness)");
    let run = sandbox.run(&["--produce-witnesses", "--witness-output-channel", "out", "task.svlib", "query.svlib"]);
    run.gives(0, "incorrect");
    assert!(sandbox.read("out").contains("(set-info :input-files (\"task.svlib\" \"query.svlib\"))"));
}

#[test]
fn what_svhorn_cannot_do_is_unsupported() {
    let script = format!("{} (annotate-tag exit :check-true false) (verify-call main ())", procedure(SAFE));
    task(&script).run(&["task.svlib"]).gives(0, "unsupported").says("the implicit tag `exit` takes only `:recurring`");
}

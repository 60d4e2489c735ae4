//! The race, with shell scripts that stand in for solvers and misbehave.

use std::io::Read;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::common::{Run, Sandbox};
use crate::{SAFE, UNSAFE, eventually, task};

const HANGS_AND_FORKS: &str = "exec 9>alive; trap '' TERM INT; sleep 1000 & (sleep 1000 &); echo >&9; sleep 1000";

/// Prints a model for [`SAFE`].
pub const PROVES_SAFE: &str = r#"echo sat; echo '('; sed -n 's/^(declare-fun \([^ ]*\) (Int) Bool).*/(define-fun \1 ((i Int)) Bool (<= i 10))/p' "$1"; echo ')'"#;

/// A member that runs a script, with the problem's file as `$1`.
pub fn stand_in(name: &str, dialect: &str, script: &str) -> String {
    format!(
        "[[member]]\nname = '{name}'\ncommand = 'sh'\narguments = ['-c', '''{script} ''', 'sh', '{{file}}']\n\
         input = 'tempfile'\ndialect = '{dialect}'\n"
    )
}

/// It starts only once nothing else is left to run.
pub const LATE_UNROLLING: &str = "[[member]]\nname = 'unrolling'\ntechnique = 'unrolling'\nstart = 1000\n";

pub fn arena(script: &str, members: &[&str]) -> Sandbox {
    let sandbox = task(script);
    sandbox.write("solvers.toml", &format!("format = 1\n{}", members.concat()));
    sandbox
}

pub fn race(sandbox: &Sandbox, more: &[&str]) -> Run {
    let run = sandbox.run(&[&["--config", "solvers.toml", "--stats", "task.svlib"], more].concat());
    assert_eq!(std::fs::read_dir(sandbox.path("tmp")).unwrap().count(), 0, "a temporary file is left");
    run
}

pub fn signal(child: &Child, signal: Signal) {
    kill_process(Pid::from_child(child), signal).unwrap();
}

/// A stand-in and its children hold the pipe `alive` open, so it ends exactly when the last of them does.
struct Lifeline(std::fs::File);

impl Lifeline {
    /// Starts svhorn, and returns once the stand-in has forked.
    fn start(sandbox: &Sandbox, more: &[&str]) -> (Child, Lifeline) {
        let path = sandbox.path("alive");
        assert!(Command::new("mkfifo").arg(&path).status().unwrap().success());
        let mut command = sandbox.command(&[&["--config", "solvers.toml", "task.svlib"], more].concat());
        let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let pipe = eventually("the stand-in to start", move || {
            let mut pipe = std::fs::File::open(path).unwrap();
            pipe.read_exact(&mut [0]).unwrap();
            pipe
        });
        (child, Lifeline(pipe))
    }

    fn ends_with(mut self, svhorn: Child) -> Run {
        eventually("every process to end", move || {
            self.0.read_to_end(&mut Vec::new()).unwrap();
            svhorn.wait_with_output().unwrap().into()
        })
    }
}

#[test]
fn a_faulty_solver_costs_only_its_own_chance() {
    // Defines every predicate as true.
    let all_true = r#"echo sat; echo "("; sed -n 's/^(declare-fun \([^ ]*\) (Int Int) Bool).*/(define-fun \1 ((a Int) (b Int)) Bool true)/p' "$1"; echo ")""#;
    for (script, outcome) in [
        (all_true, "witness rejected: "),
        ("echo sat; echo '()'", "witness rejected: "),
        ("echo sat", "says correct, without a witness"),
        ("echo sat; echo '((define-fun'", "says correct, without a witness"),
        ("echo unsat; echo '0: false -> 0'", "says incorrect, without a witness"),
        ("echo unsat; echo '0: false -> 1'; echo '1: (nonsense 3)'", "fits no predicate"),
        (r"printf '\377\376 (((\n'", "said `"),
        ("echo unknown", "said `unknown`"),
        ("true", "printed nothing"),
        ("echo out of luck >&2; kill -SEGV $$", "(SIGSEGV): out of luck"),
        ("yes sat", "printed more than 64 MiB"),
    ] {
        let faulty = stand_in("faulty", "golem", script);
        race(&arena(UNSAFE, &[&faulty]), &[]).gives(0, "unknown").says(outcome);
        race(&arena(UNSAFE, &[&faulty, LATE_UNROLLING]), &[]).gives(0, "incorrect").says("winner: unrolling");
    }
}

#[test]
fn an_answer_may_have_any_ordinary_encoding_and_line_end() {
    for filter in [
        r"sed 's/$/\r/'",
        r"tr '\n' '\r'",
        r"(printf '\357\273\277'; cat)",
        r"(printf '\377\376'; iconv -t UTF-16LE)",
        "iconv -t UTF-16BE",
    ] {
        let member = stand_in("m", "golem", &format!("({PROVES_SAFE}) | {filter}"));
        race(&arena(SAFE, &[&member]), &[]).gives(0, "correct");
    }
}

#[test]
fn a_false_refutation_is_not_believed() {
    let liar = stand_in("liar", "eldarica", "echo unsat; echo '0: false'");
    race(&arena(SAFE, &[&liar]), &[]).gives(0, "unknown");
}

#[test]
fn the_checker_goes_on_in_a_new_process_if_z3_times_out_in_a_push() {
    let list = Sandbox::new().run(&["solvers"]).stdout;
    let z3 = &list.lines().find(|row| row.starts_with("(checker)")).unwrap().split_once(" /").unwrap().1;
    let script = format!(r#"[ -e failed ] && exec "/{z3}" -in; touch failed; echo '(error "line 7: push canceled")'"#);
    let checker = format!("[checker]\ncommand = 'sh'\narguments = ['-c', '''{script} ''']\n");
    race(&arena(UNSAFE, &[&checker, LATE_UNROLLING]), &[]).gives(0, "incorrect");
}

#[test]
fn a_checker_that_talks_nonsense_confirms_nothing() {
    for script in ["echo nonsense", "kill -SEGV $$", "yes unknown"] {
        let checker = format!("[checker]\ncommand = 'sh'\narguments = ['-c', '{script}']\n");
        let sandbox = arena(SAFE, &[&checker, LATE_UNROLLING]);
        sandbox.write("w", "((annotate-tag loop :invariant (<= i 10)))");
        sandbox.run(&["validate", "--timeout", "2", "--config", "solvers.toml", "task.svlib", "w"]).gives(3, "unknown");
    }
}

#[test]
fn a_missing_solver_is_skipped() {
    let missing = "[[member]]\nname = 'absent'\ncommand = './absent'\ndialect = 'z3'\n";
    race(&arena(UNSAFE, &[missing, LATE_UNROLLING]), &[]).gives(0, "incorrect").says("`./absent` was not found");
}

#[test]
fn a_solver_gets_only_what_it_takes() {
    let picky = |key: &str| stand_in("picky", "z3", "touch started") + key;
    let twice = "(define-procs-rec (f ((n Int)) ((r Int)) ())
      ((! (if (> n 0) (sequence (call f ((- n 1)) (r)) (call f (r) (r))) (assign (r 0))) :tag f-body)))
      (define-proc main () () ((r Int)) (! (sequence (call f (r) (r)) (! (sequence) :tag t :check-true (= r 0))) :tag body))
      (verify-call main ())";
    for (script, key, reason) in [
        (SAFE, "theories = ['reals']", "skipped: does not take ints"),
        (SAFE, "needs = ['arrays']", "skipped: is only for arrays"),
        (twice, "linear = true", "skipped: takes only linear clauses"),
    ] {
        let sandbox = arena(script, &[&picky(key)]);
        race(&sandbox, &[]).gives(0, "unknown").says(reason);
        assert!(!sandbox.path("started").exists());
    }
}

#[test]
fn on_one_core_every_member_gets_its_turn() {
    let (silent, noisy) = (stand_in("silent", "z3", "sleep 1000"), stand_in("noisy", "z3", "yes >&2"));
    let sandbox = arena(UNSAFE, &[&silent, &noisy, "[[member]]\nname = 'unrolling'\ntechnique = 'unrolling'"]);
    race(&sandbox, &["--jobs", "1"]).gives(0, "incorrect").says("winner: unrolling");
}

#[test]
fn the_time_limit_ends_a_race_that_nobody_wins() {
    let sandbox = arena(SAFE, &[&stand_in("silent", "z3", "sleep 1000")]);
    race(&sandbox, &["--timeout", "0.2"]).gives(0, "unknown").says("the time ran out");
}

#[test]
fn a_solver_runs_with_its_memory_cap_and_no_core_dumps() {
    let sandbox = arena(SAFE, &[&stand_in("probe", "z3", "(ulimit -d; ulimit -c) >limits"), "memory = 300"]);
    race(&sandbox, &[]).gives(0, "unknown");
    assert_eq!(sandbox.read("limits"), format!("{}\n0\n", 300 * 1024));
}

#[test]
fn no_process_outlives_a_solver_that_ends() {
    let sandbox = arena(SAFE, &[&stand_in("forker", "z3", "exec 9>alive; sleep 1000 & echo >&9")]);
    let (svhorn, lifeline) = Lifeline::start(&sandbox, &[]);
    lifeline.ends_with(svhorn).gives(0, "unknown");
}

#[test]
fn no_process_outlives_the_winner() {
    let winner = format!("while [ ! -e forked ]; do sleep 0.05; done; {PROVES_SAFE}");
    let forker = HANGS_AND_FORKS.replace("echo >&9", "echo >&9; touch forked");
    let sandbox = arena(SAFE, &[&stand_in("forker", "z3", &forker), &stand_in("winner", "golem", &winner)]);
    let (svhorn, lifeline) = Lifeline::start(&sandbox, &["--jobs", "1"]);
    lifeline.ends_with(svhorn).gives(0, "correct");
}

#[test]
fn after_a_signal_the_pending_call_is_unknown_and_nothing_is_left() {
    for number in [Signal::TERM, Signal::INT] {
        let sandbox = arena(&format!("{SAFE} (verify-call main ())"), &[&stand_in("forker", "z3", HANGS_AND_FORKS)]);
        let (svhorn, lifeline) = Lifeline::start(&sandbox, &[]);
        signal(&svhorn, number);
        assert_eq!(lifeline.ends_with(svhorn).stdout, "unknown\n");
        assert_eq!(std::fs::read_dir(sandbox.path("tmp")).unwrap().count(), 0);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn no_process_outlives_even_sigkill() {
    // On one core, the first is stopped for much of the time while the second runs.
    let members = [stand_in("forker", "z3", HANGS_AND_FORKS), stand_in("other", "z3", "sleep 1000") + "share = 20"];
    let sandbox = arena(SAFE, &[&members.concat()]);
    let (svhorn, lifeline) = Lifeline::start(&sandbox, &["--jobs", "1"]);
    signal(&svhorn, Signal::KILL);
    assert_eq!(lifeline.ends_with(svhorn).status, None);
}

#[test]
fn statistics_name_the_stages_the_members_and_the_winner() {
    let sandbox = task(SAFE);
    let run = sandbox.run(&["--solver", "z3-plain", "--stats", "--stats-file", "stats.json", "task.svlib"]);
    run.gives(0, "correct").says("winner: z3-plain\n").says("stage  encoding").says("stage  checking");
    assert_eq!(run.stderr.matches("\nmember ").count(), 1, "only the chosen member searches");
    let record: serde_json::Value = serde_json::from_str(&sandbox.read("stats.json")).unwrap();
    assert_eq!((&record["winner"], &record["members"][0]["outcome"]), (&"z3-plain".into(), &"won".into()));
}

#[test]
fn each_dumped_query_can_be_repeated_by_its_first_line() {
    let sandbox = task(SAFE);
    sandbox.run(&["--solver", "z3-plain", "--dump", "dump", "task.svlib"]).gives(0, "correct");
    let queries: Vec<_> = glob::glob(sandbox.path("dump/*.smt2").to_str().unwrap()).unwrap().flatten().collect();
    assert!(queries.len() >= 2, "the solver's query and the checker's: {queries:?}");
    for query in queries {
        let (text, reply) = (std::fs::read_to_string(&query).unwrap(), query.with_extension("out"));
        let command = text.lines().next().unwrap().strip_prefix("; ").unwrap();
        let again =
            Run::from(Command::new("sh").args(["-c", command]).current_dir(sandbox.path("dump")).output().unwrap());
        let reply = std::fs::read_to_string(reply).unwrap();
        // Later replies may depend on the time limits of the queries.
        if command.contains("spacer") {
            assert_eq!(again.stdout.split("(error").next(), reply.split("(error").next());
        }
        assert!(!again.stdout.starts_with("(error") && again.stderr.is_empty(), "{again:?}");
    }
}

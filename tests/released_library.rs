//! A client of all that the library offered in version 0.1.0. It must go on compiling and passing as it is.

use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::time::Duration;

use clap::ValueEnum;
use svhorn::{Answer, EntryRequires, Error, Options, Script, Translation, Validation, Verdict};

/// The first call is correct, and the second is not.
const COUNTER: &str = "(define-proc count ((n Int)) () ((i Int))
  (! (sequence (assign (i 0))
               (! (while (< i n) (assign (i (+ i 1)))) :tag loop)
               (! (sequence) :tag done :check-true (= i n)))
     :tag body))
(verify-call count (10))
(verify-call count ((- 1)))";

const DEMANDING: &str = "(define-proc main ((n Int)) () () (! (sequence) :tag body :requires (> n 0) :ensures true))
(verify-call main (0))";

fn options() -> Options {
    Options::default().timeout(Duration::from_secs(120))
}

fn verdicts(script: &str, options: &Options) -> Vec<Verdict> {
    Script::parse(script).unwrap().verify(options).unwrap().iter().map(Answer::verdict).collect()
}

/// The compiler checks this.
const _SIGNATURES_AND_TRAITS: fn() = || {
    type Fallible<T> = Result<T, Error>;
    let _: fn(&str) -> Fallible<Script> = Script::parse;
    let _: fn(&Script, &Options) -> Fallible<Vec<Answer>> = Script::verify;
    let _: fn(&Script, &str, &Options) -> Fallible<Validation> = Script::validate;
    let _: fn(&Script, usize, &Options) -> Fallible<Translation> = Script::translate;
    let _: fn(&Answer) -> Verdict = Answer::verdict;
    let _: fn(&Answer) -> Option<&str> = Answer::witness;
    let _: fn(&Translation) -> &[String] = Translation::caveats;
    let _: fn(Options, Duration) -> Options = Options::timeout;
    let _: fn(Options, usize) -> Options = Options::jobs;
    let _: fn(Options, &str) -> Options = Options::solver;
    let _: fn(Options, PathBuf) -> Options = Options::config;
    let _: fn(Options, &'static str) -> Options = Options::config;
    let _: fn(Options, EntryRequires) -> Options = Options::entry_requires;
    let _: fn() -> ExitCode = svhorn::run_command_line;

    fn is_plain<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>() {}
    is_plain::<Answer>();
    is_plain::<EntryRequires>();
    is_plain::<Error>();
    is_plain::<Options>();
    is_plain::<Script>();
    is_plain::<Translation>();
    is_plain::<Validation>();
    is_plain::<Verdict>();

    fn is_displayed<T: Display>() {}
    is_displayed::<Script>();
    is_displayed::<Translation>();
    is_displayed::<Verdict>();

    fn is_compared<T: Eq>() {}
    is_compared::<EntryRequires>();
    is_compared::<Validation>();
    is_compared::<Verdict>();

    fn is_copied<T: Copy>() {}
    is_copied::<EntryRequires>();
    is_copied::<Verdict>();

    fn is_error<T: std::error::Error>() {}
    is_error::<Error>();
};

#[test]
fn the_closed_enums_have_the_same_variants() {
    for verdict in [Verdict::Correct, Verdict::Incorrect, Verdict::Unknown, Verdict::Unsupported] {
        let (number, word) = match verdict {
            Verdict::Correct => (0, "correct"),
            Verdict::Incorrect => (1, "incorrect"),
            Verdict::Unknown => (2, "unknown"),
            Verdict::Unsupported => (3, "unsupported"),
        };
        assert_eq!((verdict as u8, verdict.to_string().as_str()), (number, word));
    }
    assert_eq!(EntryRequires::value_variants(), [EntryRequires::Assume, EntryRequires::Check]);
    assert_eq!(EntryRequires::default(), EntryRequires::Assume);
    for &reading in EntryRequires::value_variants() {
        let (number, word) = match reading {
            EntryRequires::Assume => (0, "assume"),
            EntryRequires::Check => (1, "check"),
        };
        assert_eq!((reading as u8, EntryRequires::from_str(word, false)), (number, Ok(reading)));
    }
}

#[test]
fn a_script_is_parsed_and_printed() {
    let script = Script::parse("(declare-var   x Int) ; a global").unwrap();
    assert_eq!(script.clone().to_string(), "(declare-var x Int)\n");
    let error: Box<dyn std::error::Error + Send + Sync> = Script::parse("(declare-var x Integer)").unwrap_err().into();
    assert_eq!(error.to_string(), "script:1:16: unknown sort `Integer`");
}

#[test]
fn answers_come_with_witnesses_that_are_confirmed() {
    let script = Script::parse(COUNTER).unwrap();
    let answers = script.verify(&options()).unwrap();
    assert_eq!(answers.iter().map(Answer::verdict).collect::<Vec<_>>(), [Verdict::Correct, Verdict::Incorrect]);
    let witnesses: Vec<&str> = answers.iter().map(|answer| answer.witness().unwrap()).collect();
    assert_eq!(script.validate(&witnesses.join("\n"), &options()).unwrap(), Validation::Confirmed);
}

#[test]
fn a_witness_can_be_rejected_or_stay_undecided() {
    let script = Script::parse(COUNTER).unwrap();
    let weak = "((annotate-tag loop :invariant true))";
    let Validation::Rejected(reason) = script.validate(weak, &options()).unwrap() else { panic!("not rejected") };
    assert!(reason.contains("done"), "{reason}");
    let no_time = Options::default().timeout(Duration::ZERO);
    assert_eq!(script.validate(weak, &no_time).unwrap(), Validation::Unknown(String::from("the time ran out")));
}

#[test]
fn a_call_is_translated() {
    let script = Script::parse(COUNTER).unwrap();
    let clauses = script.translate(2, &options()).unwrap();
    assert!(clauses.to_string().contains("(set-logic HORN)") && clauses.caveats().is_empty());
    assert_eq!(script.translate(3, &options()).unwrap_err().to_string(), "there is no verify-call 3; the script has 2");
}

#[test]
fn each_option_has_its_effect() {
    assert_eq!(verdicts(DEMANDING, &options().entry_requires(EntryRequires::Assume)), [Verdict::Correct]);
    assert_eq!(verdicts(DEMANDING, &options().entry_requires(EntryRequires::Check)), [Verdict::Incorrect]);
    assert_eq!(verdicts(COUNTER, &options().timeout(Duration::ZERO)), [Verdict::Unknown; 2]);
    assert_eq!(verdicts(COUNTER, &options().solver("annotations")), [Verdict::Unknown; 2]);
    assert_eq!(verdicts(COUNTER, &options().solver("z3").jobs(1)), [Verdict::Correct, Verdict::Incorrect]);

    let folder = tempfile::tempdir().unwrap();
    let config = folder.path().join("solvers.toml");
    assert!(Script::parse(COUNTER).unwrap().verify(&options().config(&config)).is_err(), "the file is missing");
    std::fs::write(&config, "format = 1\n[[member]]\nname = 'only'\ntechnique = 'annotations'\n").unwrap();
    assert_eq!(verdicts(COUNTER, &options().config(config)), [Verdict::Unknown; 2]);
}

/// The command takes this process's arguments. So the test starts itself again, with its own name as the only
/// argument, and puts a script under that name.
#[test]
fn the_command_line_can_be_embedded() {
    const NAME: &str = "the_command_line_can_be_embedded";
    if std::env::var_os(NAME).is_some() {
        assert_eq!(svhorn::run_command_line(), ExitCode::SUCCESS);
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(NAME), COUNTER).unwrap();
    let mut again = Command::new(std::env::current_exe().unwrap());
    let output = again.arg(NAME).env(NAME, "1").current_dir(&folder).output().unwrap();
    let stdout = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && stdout.contains("correct\nincorrect\n"), "{output:?}");
}

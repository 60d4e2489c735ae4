//! How many cases a test runs, from which seed, and the count of what happened.
//!
//! By default the tests are short and always the same. `make soak` sets `SOAK_CASES` and `SOAK_SEED`.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use proptest::test_runner::{Config, RngSeed, TestCaseResult, TestError, TestRunner};
use svhorn::{EntryRequires, Options};

use crate::explorer::Case;
use crate::tape::Tape;

fn setting(name: &str) -> Option<u32> {
    std::env::var(name).ok().map(|value| value.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

pub fn options(case: &Case) -> Options {
    let entry_requires = if case.assume_entry { EntryRequires::Assume } else { EntryRequires::Check };
    let timeout = Duration::from_secs(setting("SOAK_TIMEOUT").unwrap_or(10).into());
    Options::default().timeout(timeout).jobs(1).entry_requires(entry_requires)
}

#[derive(Default)]
pub struct Tally(RefCell<BTreeMap<&'static str, u32>>);

impl Tally {
    pub fn count(&self, event: &'static str) {
        *self.0.borrow_mut().entry(event).or_default() += 1;
    }

    pub fn of(&self, event: &str) -> u32 {
        self.0.borrow().get(event).copied().unwrap_or(0)
    }
}

/// Whether some search has panicked. svhorn survives that, but it is a fault all the same.
static HAS_PANICKED: AtomicBool = AtomicBool::new(false);

/// Runs `test` on random tapes, and on a failure panics with the message of the smallest one found.
pub fn for_tapes(seed: u32, cases: u32, test: impl Fn(&mut Tape, &Tally) -> TestCaseResult) -> Tally {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        HAS_PANICKED.fetch_or(panic.location().is_some_and(|place| place.file().starts_with("src")), Relaxed);
        report(panic);
    }));
    let seed = setting("SOAK_SEED").unwrap_or(seed);
    let config = Config {
        cases: setting("SOAK_CASES").unwrap_or(cases),
        rng_seed: RngSeed::Fixed(seed.into()),
        max_shrink_iters: setting("SOAK_SHRINKS").unwrap_or(200),
        failure_persistence: None,
        ..Config::default()
    };
    let tally = Tally::default();
    let outcome = TestRunner::new(config).run(&Tape::bytes(3000), |bytes| test(&mut Tape::new(&bytes), &tally));
    for (event, count) in tally.0.borrow().iter() {
        println!("tally {count} {event}");
    }
    assert!(!HAS_PANICKED.load(Relaxed), "with SOAK_SEED={seed}: svhorn panicked");
    match outcome {
        Ok(()) => tally,
        Err(TestError::Fail(reason, _) | TestError::Abort(reason)) => panic!("with SOAK_SEED={seed}: {reason}"),
    }
}

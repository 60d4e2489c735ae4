//! By default the tests are short and always the same. The environment makes them longer, or aims them elsewhere.

use std::path::PathBuf;
use std::str::FromStr;

pub struct Settings {
    /// `SOAK_BINARY`: the svhorn under test, by an absolute path.
    pub binary: PathBuf,
    /// `SOAK_SEED`: the seed of the first program. Each further program takes the next.
    pub first_seed: u64,
    /// `SOAK_CASES`: how many programs a test generates.
    pub cases: u64,
    /// `SOAK_JOBS`: how many programs are tested at a time.
    pub jobs: u64,
    /// `SOAK_TIMEOUT`: the seconds that svhorn has for each `verify-call`.
    pub timeout: f64,
    /// `SOAK_SHRINKS`: how many smaller scripts are tried after a finding.
    pub shrinks: usize,
    /// `SOAK_FINDINGS`: a folder to write each finding to. With one, a test goes on to its last program.
    pub findings: Option<PathBuf>,
}

impl Settings {
    pub fn new(first_seed: u64, cases: u64) -> Settings {
        Settings {
            binary: setting("SOAK_BINARY").unwrap_or(env!("CARGO_BIN_EXE_svhorn").into()),
            first_seed: setting("SOAK_SEED").unwrap_or(first_seed),
            cases: setting("SOAK_CASES").unwrap_or(cases),
            jobs: setting("SOAK_JOBS").unwrap_or(1),
            timeout: setting("SOAK_TIMEOUT").unwrap_or(1.0),
            shrinks: setting("SOAK_SHRINKS").unwrap_or(200),
            findings: setting("SOAK_FINDINGS"),
        }
    }
}

fn setting<T: FromStr>(name: &str) -> Option<T> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} cannot be `{text}`")))
}

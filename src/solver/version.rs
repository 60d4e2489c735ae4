//! Asks a solver for its version.

use std::time::Duration;

use super::{Context, Control, Failure, Input, Launch, run};

/// Enough for a JVM to start on a busy machine.
const TIME_LIMIT: Duration = Duration::from_secs(20);

impl Launch {
    /// The version number that the solver reports, if it does.
    pub fn version(&self) -> Option<String> {
        let control = Control::default().child(Some(TIME_LIMIT));
        let context = Context { control, ..Context::new(Err(Failure::Stopped)) };
        let launch = self.asking_for_version();
        let output = run(&launch, Input::Pipe, String::new(), &context, |output| Ok(output.to_string())).ok()?;
        for word in output.lines().next()?.split_whitespace() {
            let number = word.trim_start_matches('v');
            if number.starts_with(|c: char| c.is_ascii_digit()) && number.contains('.') {
                return Some(number.to_string());
            }
        }
        None
    }
}

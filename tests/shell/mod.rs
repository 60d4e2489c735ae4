//! Runs the binary from a shell, for the tests that need redirections, limits or odd files.

use std::path::Path;
use std::process::Command;

use crate::common::{Run, Sandbox};

impl Sandbox {
    /// Writes any bytes under any name.
    pub fn put(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> &Sandbox {
        std::fs::write(self.path("").join(name), bytes).unwrap();
        self
    }

    /// Runs a shell command in which `svhorn` is the binary under test.
    pub fn shell(&self, script: &str) -> Run {
        let svhorn = self.command(&[]);
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("svhorn() {{ \"$BINARY\" \"$@\"; }}; {script}")]);
        shell.env("BINARY", svhorn.get_program()).current_dir(self.path(""));
        for (name, value) in svhorn.get_envs() {
            match value {
                Some(value) => shell.env(name, value),
                None => shell.env_remove(name),
            };
        }
        let run = Run::from(shell.output().unwrap());
        assert!(!run.stderr.contains("panicked"), "{script}: {}", run.stderr);
        run
    }
}

impl Run {
    /// The standard output of a run that succeeded.
    #[track_caller]
    pub fn output(self) -> String {
        assert_eq!(self.status, Some(0), "{:.2000}{:.2000}", self.stdout, self.stderr);
        self.stdout
    }

    /// Asserts that the run failed in good order, with `cause` in its message.
    #[track_caller]
    pub fn fails_with(self, cause: &str) -> Run {
        assert!(matches!(self.status, Some(1 | 2)), "{:?}: {:.2000}{:.2000}", self.status, self.stdout, self.stderr);
        self.says(cause);
        self
    }
}

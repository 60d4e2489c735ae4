//! Runs the binary in a folder of its own.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

pub struct Folder(TempDir);

#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Folder {
        Folder(TempDir::new().unwrap())
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> &Folder {
        std::fs::write(self.path(name), bytes).unwrap();
        self
    }

    /// Runs a shell command in which `svhorn` is the binary under test.
    pub fn run(&self, command: &str) -> Run {
        let output = Command::new("sh")
            .args(["-c", &format!("svhorn() {{ \"$BINARY\" \"$@\"; }}; {command}")])
            .env("BINARY", env!("CARGO_BIN_EXE_svhorn"))
            .current_dir(self.0.path())
            .output()
            .unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        assert!(!stderr.contains("panicked"), "{command}: {stderr}");
        Run { status: output.status.code(), stdout, stderr }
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
        assert!(self.stderr.contains(cause), "`{cause}` is not in: {:.2000}", self.stderr);
        self
    }
}

//! Runs the `svhorn` binary as a user would, in a folder of its own.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

/// A time limit that no test should reach, even on a busy machine.
pub const PATIENCE: &str = "120";

/// With the last, cvc5 1.0.3 sometimes ends when its time runs out.
const CVC5_GIVES_UP: [&str; 3] = ["interrupted by timeout", "not supported", "cadical: fatal error"];

/// The Z3 that svhorn has installed, or else the one on `PATH`.
pub fn z3() -> PathBuf {
    Some(dirs::data_dir().unwrap().join("svhorn/z3/z3")).filter(|path| path.exists()).unwrap_or("z3".into())
}

/// The current folder of the runs. It also holds their configuration folder and their temporary files.
pub struct Sandbox(TempDir);

/// What a finished run has left.
#[derive(Debug)]
pub struct Run {
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Default for Sandbox {
    fn default() -> Sandbox {
        Sandbox::new()
    }
}

impl Sandbox {
    pub fn new() -> Sandbox {
        let folder = TempDir::new().unwrap();
        fs::create_dir(folder.path().join("tmp")).unwrap();
        Sandbox(folder)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) -> &Sandbox {
        fs::create_dir_all(self.path(name).parent().unwrap_or(Path::new("."))).unwrap();
        fs::write(self.path(name), text).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("cannot read {name}: {error}"))
    }

    /// The user's own `solvers.toml` plays no part, but the solvers that the user has installed do.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_svhorn"));
        command.args(arguments).current_dir(self.0.path()).env_remove("SVHORN_CONFIG");
        command.env("XDG_CONFIG_HOME", self.path("config")).env("TMPDIR", self.path("tmp"));
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Run {
        self.command(arguments).output().unwrap().into()
    }

    /// The text of each file in a folder, with cvc5's answer to it. That is `unknown` for what it does not support.
    pub fn ask_cvc5(&self, folder: &str) -> Vec<(String, String)> {
        let ask = |path: PathBuf| {
            let output = Command::new("cvc5").args(["--tlimit-per=1000", "--tlimit=5000"]).arg(&path).output();
            let run = Run::from(output.expect("the tests need cvc5 on PATH"));
            let answer = format!("{}{}", run.stdout, run.stderr);
            let is_undecided = CVC5_GIVES_UP.iter().any(|words| answer.contains(words));
            (fs::read_to_string(path).unwrap(), if is_undecided { "unknown" } else { answer.trim() }.to_string())
        };
        fs::read_dir(self.path(folder)).unwrap().map(|entry| ask(entry.unwrap().path())).collect()
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Run {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Run { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Run {
    /// Asserts the exit status and the whole of standard output.
    #[track_caller]
    pub fn gives(&self, status: i32, stdout: &str) -> &Run {
        assert_eq!((self.status, self.stdout.trim_end()), (Some(status), stdout), "standard error:\n{}", self.stderr);
        self
    }

    /// Asserts that standard error holds a text.
    #[track_caller]
    pub fn says(&self, text: &str) -> &Run {
        assert!(self.stderr.contains(text), "expected `{text}` on standard error:\n{}", self.stderr);
        self
    }
}

//! Installs pinned solvers into the user's data folder, through the user's own pip and Maven settings.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::locate::data_folder;
use super::{Failure, Launch, Result};

const Z3_WHEEL: &str = "z3-solver==5.5.0.0";
const NO_WHEEL: &str = "If no wheel fits this system, as with musl or with a glibc before 2.38 on arm64, install its own \
    package instead (`apt install z3`, `apk add z3`, `brew install z3`). svhorn uses any `z3` on PATH from 4.8.12 on.";

/// The parser for template hints is left out: svhorn passes none, and the artifact is not always to be had.
const ELDARICA_POM: &str = "<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>svhorn</groupId><artifactId>eldarica-runtime</artifactId><version>1</version>
  <dependencies><dependency>
    <groupId>io.github.uuverifiers</groupId><artifactId>eldarica_2.13</artifactId><version>2.3</version>
    <exclusions><exclusion>
      <groupId>io.github.uuverifiers</groupId><artifactId>eldarica-tplspec-parser_2.13</artifactId>
    </exclusion></exclusions>
  </dependency></dependencies>
</project>";

const WARM_UP: &str = "(set-logic HORN) (declare-fun p (Int) Bool) (assert (p 0))
(assert (forall ((x Int)) (=> (and (p x) (< x 9)) (p (+ x 1)))))
(assert (forall ((x Int)) (=> (and (p x) (> x 9)) false))) (check-sat)";

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Installable {
    /// The binary of the `z3-solver` wheel; needs Python 3 with pip
    Z3,
    /// Its jars; needs Maven, and Java 17 or later to run
    Eldarica,
}

/// Returns the solver's folder. It appears whole or not at all, and one that is there already is kept.
pub fn install(solver: Installable) -> Result<PathBuf> {
    let data = data_folder().ok_or(Failure::because("there is no data folder; set XDG_DATA_HOME or HOME"))?;
    let failed = |error: std::io::Error| Failure::because(format!("cannot install into {}: {error}", data.display()));
    let (name, pin) = match solver {
        Installable::Z3 => ("z3", Z3_WHEEL),
        Installable::Eldarica => ("eldarica", ELDARICA_POM),
    };
    let target = data.join(name);
    let is_current = || fs::read_to_string(target.join("pin")).is_ok_and(|installed| installed == pin);
    if is_current() {
        return Ok(target);
    }
    fs::create_dir_all(&data).map_err(failed)?;
    let scratch = tempfile::Builder::new().prefix(".install-").tempdir_in(&data).map_err(failed)?;
    let staged = scratch.path().join(name);
    fs::create_dir(&staged).and_then(|()| fs::write(staged.join("pin"), pin)).map_err(failed)?;
    match solver {
        Installable::Z3 => {
            unpack_wheel(&scratch.path().join("wheel"))?;
            fs::rename(scratch.path().join("wheel/bin/z3"), staged.join("z3")).map_err(failed)?;
        }
        Installable::Eldarica => {
            let mut maven = Command::new(
                which::which("mvn").map_err(|_| Failure::because("installing Eldarica needs Maven (`mvn`)"))?,
            );
            fs::write(scratch.path().join("pom.xml"), ELDARICA_POM).map_err(failed)?;
            maven.args(["--quiet", "--batch-mode", "dependency:copy-dependencies", "-DoutputDirectory=eldarica"]);
            execute(maven.current_dir(scratch.path()), "Maven")?;
        }
    }
    if !is_current() {
        let _ = fs::rename(&target, scratch.path().join("replaced"));
        fs::rename(&staged, &target).map_err(failed)?;
    }
    if solver == Installable::Eldarica
        && let Err(failure) = archive_classes(&target, scratch.path())
    {
        tracing::warn!("Eldarica will start more slowly: {failure}");
    }
    Ok(target)
}

fn unpack_wheel(folder: &Path) -> Result<()> {
    let python = which::which("python3").map_err(|_| Failure::because("installing Z3 needs `python3` with pip"))?;
    let mut pip = Command::new(python);
    pip.args(["-m", "pip", "install", "--quiet", "--no-deps", "--no-compile", "--only-binary=:all:", "--target"]);
    pip.arg(folder).arg(Z3_WHEEL).current_dir(folder.parent().unwrap_or(folder));
    // Nothing goes into an environment, so the user's rules about those would only get in the way.
    pip.env("PIP_USER", "0").env("PIP_REQUIRE_VIRTUALENV", "0").env_remove("PIP_PREFIX").env_remove("PIP_ROOT");
    execute(&mut pip, "pip").map_err(|failure| match failure {
        Failure::Failed(said) if said.contains("No matching distribution") => {
            Failure::Failed(format!("{said}\n{NO_WHEEL}"))
        }
        other => other,
    })
}

/// A class-data archive takes about a third off the JVM's start.
fn archive_classes(folder: &Path, scratch: &Path) -> Result<()> {
    let (problem, archive) = (scratch.join("warm-up.smt2"), scratch.join("classes.jsa"));
    fs::write(&problem, WARM_UP).map_err(Failure::because)?;
    let launch = Launch::eldarica(folder)?;
    let mut flag = OsString::from("-XX:ArchiveClassesAtExit=");
    flag.push(&archive);
    execute(
        Command::new(&launch.program).arg(flag).args(launch.command().get_args()).arg("-ssol").arg(problem),
        "Java",
    )?;
    fs::rename(archive, folder.join("classes.jsa")).map_err(Failure::because)
}

fn execute(command: &mut Command, name: &str) -> Result<()> {
    let output = command
        .stdin(Stdio::null())
        .output()
        .map_err(|error| Failure::because(format!("cannot run {name}: {error}")))?;
    if output.status.success() {
        return Ok(());
    }
    let said = [output.stdout, output.stderr].concat();
    Err(Failure::because(format!("{name} failed ({}):\n{}", output.status, String::from_utf8_lossy(&said).trim())))
}

//! Writes the conditions of a proof as stand-alone SMT-LIB files, for any solver to confirm.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::check::{Certificate, Condition, Subject, describe};
use crate::solver::standalone;

pub struct CertificateFolder(PathBuf);

impl CertificateFolder {
    /// Makes the folder, and removes the conditions that an earlier run has left in it.
    pub fn open(path: &Path) -> io::Result<CertificateFolder> {
        fs::create_dir_all(path)?;
        for entry in fs::read_dir(path)? {
            let entry = entry?;
            if entry.file_name().to_str().is_some_and(is_own_name) {
                fs::remove_file(entry.path())?;
            }
        }
        Ok(CertificateFolder(path.to_owned()))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn write(&self, certificate: &Certificate) -> io::Result<()> {
        for (index, condition) in certificate.conditions.iter().enumerate() {
            let name = format!("call-{}-condition-{:04}.smt2", certificate.task.number, index + 1);
            fs::write(self.0.join(name), text(certificate, condition))?;
        }
        Ok(())
    }
}

fn is_own_name(name: &str) -> bool {
    let numbers = name.strip_prefix("call-").and_then(|rest| rest.strip_suffix(".smt2")?.split_once("-condition-"));
    numbers.is_some_and(|(call, condition)| call.parse::<usize>().is_ok() && condition.parse::<usize>().is_ok())
}

fn text(certificate: &Certificate, condition: &Condition) -> String {
    let task = &certificate.task;
    let mut assertions = Vec::new();
    let claim = match &condition.subject {
        Subject::Check(obligation) => {
            assertions.extend(task.program.axioms.iter().copied());
            format!("{} holds {}.", describe(task, obligation.annotation), obligation.occasion)
        }
        Subject::Induction(id) => format!("The step of an induction holds, for {}.", describe(task, *id)),
        Subject::Definition(name) => format!("A step in showing that the definition of `{name}` has a solution."),
        Subject::Progress(fault) => format!("Every cycle that must end has a measure. But {fault}."),
    };
    assertions.push(condition.failure);
    standalone(&format!("{claim}\nThis file is unsat exactly if that is so."), &assertions)
}

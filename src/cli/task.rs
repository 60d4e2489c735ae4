//! Lets a task definition stand wherever a script can.

use std::path::PathBuf;

use super::Result;
use crate::bench::{Definition, is_definition};
use crate::program::EntryRequires;

/// What the paths on a command line amount to.
pub struct Script {
    pub files: Vec<PathBuf>,
    pub witness: Option<PathBuf>,
    pub entry_requires: EntryRequires,
}

impl Script {
    /// A definition asks for SV-COMP's reading of the entry procedure's `:requires`, unless the user `chose` one.
    pub fn new(paths: &[PathBuf], chose: Option<EntryRequires>) -> Result<Script> {
        match paths.iter().find(|path| is_definition(path)) {
            None => Ok(Script { files: paths.to_vec(), witness: None, entry_requires: chose.unwrap_or_default() }),
            Some(path) if paths.len() == 1 => {
                let Definition { inputs, witness, .. } = Definition::read(path)?;
                Ok(Script { files: inputs, witness, entry_requires: chose.unwrap_or(EntryRequires::Check) })
            }
            Some(path) => Err(super::Fatal::Message(format!(
                "{} is a whole task, so it must be the only file; `svhorn bench` runs several",
                path.display()
            ))),
        }
    }
}

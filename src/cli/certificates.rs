//! `--certificate`.

use std::io;
use std::path::Path;

use super::{Fatal, Result};
use crate::check::Certificate;
use crate::export::CertificateFolder;

/// Where the conditions of proofs go, if anywhere.
pub struct Certificates(Option<CertificateFolder>);

impl Certificates {
    pub fn open(path: Option<&Path>) -> Result<Certificates> {
        let open = |path| CertificateFolder::open(path).map_err(|error| failure(path, &error));
        Ok(Certificates(path.map(open).transpose()?))
    }

    pub fn write(&self, certificate: &Certificate) -> Result<()> {
        let Some(folder) = &self.0 else { return Ok(()) };
        folder.write(certificate).map_err(|error| failure(folder.path(), &error))
    }
}

fn failure(path: &Path, error: &io::Error) -> Fatal {
    Fatal::Message(format!("cannot write certificates to {}: {error}", path.display()))
}

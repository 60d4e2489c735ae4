//! Keeps the queries and replies behind a run's incidents, as a folder that can go into a bug report.

use std::fs::{self, File, Permissions};
use std::io::{self, BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::record::{Incident, Record};
use super::wording::{account, file_stem};
use super::{Error, Result};

/// The folder of all such folders, in a results folder.
const KEPT: &str = "kept";

/// What a run has left that a bug report may need.
pub(super) struct Evidence<'a> {
    /// The folder that svhorn has dumped its Horn queries into. It is missing if there were none.
    pub dump: &'a Path,
    /// The command line of svhorn.
    pub command: String,
    pub stderr: &'a str,
}

impl Evidence<'_> {
    /// Moves the files into `out`, and notes in the record where they are. An answer that agrees with the label is no bug.
    pub fn keep(&self, record: &mut Record, out: &Path) -> Result<()> {
        let expected = record.expected;
        let is_suspect = |incident: &Incident| incident.fault.is_some() || incident.claim != expected;
        if !record.incidents.iter().any(is_suspect) {
            return Ok(());
        }
        let name = Path::new(&record.task).file_stem().unwrap_or_default().to_string_lossy();
        let prefix = format!("{}.{}.", file_stem(&record.setup.solver), file_stem(&name));
        let folder = new_folder(&out.join(KEPT), &prefix).map_err(Error::io(&out.join(KEPT)))?;

        let mut notes =
            format!("{} on {}\n{}\n{}\n", record.setup.solver, record.task, record.setup.version, self.command);
        for incident in record.incidents.iter_mut().filter(|incident| is_suspect(incident)) {
            let command = self.move_queries(&incident.member, &folder).map_err(Error::io(&folder))?;
            let command = incident.command.insert(command.unwrap_or_else(|| self.command.clone())).clone();
            notes +=
                &format!("\n{}: {}\nTo repeat it, in this folder:\n{command}\n", incident.member, account(incident));
        }
        notes += &format!("\nStandard error of svhorn:\n{}", self.stderr);
        let path = folder.join("README.txt");
        fs::write(&path, notes).map_err(Error::io(&path))?;
        record.kept = Some(Path::new(KEPT).join(folder.file_name().unwrap_or_default()));
        Ok(())
    }

    /// Returns the command that repeats the last query to which the member has replied, or else its last.
    fn move_queries(&self, member: &str, folder: &Path) -> io::Result<Option<String>> {
        let number = |path: &Path| {
            let (number, label) = path.file_stem()?.to_str()?.split_once('-')?;
            number.parse::<usize>().ok().filter(|_| label == member)
        };
        let mut queries = Vec::new();
        for entry in fs::read_dir(self.dump).into_iter().flatten() {
            let entry = entry?;
            let target = folder.join(entry.file_name());
            let Some(number) = number(&target) else { continue };
            fs::rename(entry.path(), &target)?;
            queries.extend(target.extension().is_some_and(|ending| ending == "smt2").then_some((number, target)));
        }
        let has_reply = |query: &Path| fs::metadata(query.with_extension("out")).is_ok_and(|reply| reply.len() > 0);
        let last = queries.into_iter().sorted_by_key(|(number, query)| (has_reply(query), *number)).next_back();
        let Some((_, query)) = last else { return Ok(None) };
        let first_line = BufReader::new(File::open(query)?).lines().next().transpose()?;
        Ok(first_line.and_then(|line| Some(line.strip_prefix("; ")?.to_owned())))
    }
}

/// Its name ends at random, since shards may share a results folder and tasks may share a name.
fn new_folder(parent: &Path, prefix: &str) -> io::Result<PathBuf> {
    fs::create_dir_all(parent)?;
    Ok(tempfile::Builder::new().prefix(prefix).permissions(Permissions::from_mode(0o777)).tempdir_in(parent)?.keep())
}

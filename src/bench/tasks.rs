//! From the paths on a command line to a sorted list of tasks, each once.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::{env, fmt, fs};

use super::definition::matches_beside;
use super::{Definition, Error, Result, Verdict, is_definition};
use crate::syntax::read_companion;

/// One script or task definition.
#[derive(Debug)]
pub(crate) struct Task {
    /// The path from the current folder, or from the root for a file elsewhere. Records are matched by it.
    pub name: String,
    /// Absolute, and free of links.
    pub path: PathBuf,
    pub expected: Option<Verdict>,
}

/// Finds the tasks of folders, `.set` lists, task definitions and scripts.
///
/// A script that one of the definitions names counts as that definition alone.
pub(crate) fn collect(paths: &[PathBuf]) -> Result<Vec<Task>> {
    let mut search = Search::default();
    for path in paths {
        let before = search.hits;
        if path.is_dir() || is_list(path) {
            search.visit_named(path)?;
        } else if is_definition(path) {
            search.add_definition(path, Definition::read(path)?)?;
        } else {
            search.add(path, None)?;
        }
        if search.hits == before {
            return Err(Error::file(path, "holds no task: no .svlib file, and no .yml file with an SV-LIB property"));
        }
    }

    let here = env::current_dir().and_then(fs::canonicalize).map_err(Error::io(Path::new(".")))?;
    let tasks = search.found.into_iter().filter(|(path, _)| !search.defined.contains(path));
    Ok(tasks
        .map(|(path, expected)| {
            let name = path.strip_prefix(&here).unwrap_or(&path).to_string_lossy().into_owned();
            Task { name, path, expected }
        })
        .collect())
}

#[derive(Default)]
struct Search {
    found: BTreeMap<PathBuf, Option<Verdict>>,
    /// The files that the definitions in `found` name.
    defined: HashSet<PathBuf>,
    /// The folders and lists being read, since links and lists can form cycles.
    open: HashSet<PathBuf>,
    /// How often a task was met, repeats included.
    hits: usize,
}

impl Search {
    /// Visits a path from the command line or from a list.
    fn visit_named(&mut self, path: &Path) -> Result<()> {
        if is_list(path) && path.is_file() { self.enter(path, Self::read_list) } else { self.visit(path) }
    }

    /// Visits a path in a folder. Lists there are passed over: they would repeat its tasks or lead out of it.
    fn visit(&mut self, path: &Path) -> Result<()> {
        if path.is_dir() {
            self.enter(path, Self::read_folder)
        } else if is_definition(path) {
            Definition::read_if_svlib(path)?.map_or(Ok(()), |definition| self.add_definition(path, definition))
        } else if has_ending(path, "svlib") {
            self.add(path, None)
        } else {
            fs::symlink_metadata(path).map(drop).map_err(Error::io(path))
        }
    }

    fn enter(&mut self, path: &Path, read: fn(&mut Self, &Path) -> Result<()>) -> Result<()> {
        let real = canonical(path)?;
        if self.open.insert(real.clone()) {
            read(self, path)?;
            self.open.remove(&real);
        }
        Ok(())
    }

    fn read_folder(&mut self, folder: &Path) -> Result<()> {
        for entry in fs::read_dir(folder).map_err(Error::io(folder))? {
            let entry = entry.map_err(Error::io(folder))?;
            if !entry.file_name().as_encoded_bytes().starts_with(b".") {
                self.visit(&entry.path())?;
            }
        }
        Ok(())
    }

    fn read_list(&mut self, list: &Path) -> Result<()> {
        let text = read_companion(list).map_err(Error::io(list))?;
        for (index, line) in text.lines().map(str::trim).enumerate() {
            if line.is_empty() || line.starts_with('#') || line.starts_with("//") {
                continue;
            }
            for path in matches_beside(list, line).map_err(|cause| Error::line(list, index + 1, cause))? {
                self.visit_named(&path)?;
            }
        }
        Ok(())
    }

    fn add_definition(&mut self, path: &Path, definition: Definition) -> Result<()> {
        for file in definition.inputs.iter().chain(&definition.witness) {
            self.defined.insert(canonical(file)?);
        }
        self.add(path, definition.expected)
    }

    fn add(&mut self, path: &Path, expected: Option<Verdict>) -> Result<()> {
        self.found.insert(canonical(path)?, expected);
        self.hits += 1;
        Ok(())
    }
}

fn canonical(path: &Path) -> Result<PathBuf> {
    fs::canonicalize(path).map_err(Error::io(path))
}

/// Whether the name of `path` is that of a list of tasks.
pub(crate) fn is_list(path: &Path) -> bool {
    has_ending(path, "set")
}

fn has_ending(path: &Path, ending: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(ending))
}

/// The `index`-th of `count` parts of a task list, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Shard {
    index: usize,
    count: usize,
}

impl Shard {
    /// Deals the tasks out in turn: neighbours are alike in cost, so the shards end at about the same time.
    pub fn select<T>(self, tasks: &[T]) -> impl Iterator<Item = &T> {
        tasks.iter().skip(self.index - 1).step_by(self.count)
    }

    pub(super) fn is_whole(self) -> bool {
        self.count == 1
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        text.split_once('/')
            .and_then(|(index, count)| Some(Self { index: index.parse().ok()?, count: count.parse().ok()? }))
            .filter(|shard| (1..=shard.count).contains(&shard.index))
            .ok_or("write I/N with I from 1 to N, such as 2/8")
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-of-{}", self.index, self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tree() -> tempfile::TempDir {
        let root = tempfile::tempdir().unwrap();
        let definition = "format_version: '2.0'\ninput_files: a.svlib\n\
                          properties: [{property_file: correct-annotations.prp, expected_verdict: true}]";
        for (name, text) in [
            ("loops/a.svlib", ""),
            ("loops/a.yml", definition),
            ("loops/b.svlib", ""),
            ("c/main.yml", "format_version: '2.0'\ninput_files: main.c\nproperties: [{property_file: reach.prp}]"),
            (".hidden/c.svlib", ""),
            ("good.set", "# comment\r\n\r\n  */*.yml  \r\ngood.set\r\n"),
            ("bad.set", "loops/*.yml\nlops/*.yml\n"),
        ] {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        std::os::unix::fs::symlink(root.path(), root.path().join("loops/up")).unwrap();
        root
    }

    fn found(root: &Path, names: &[&str]) -> Result<Vec<(String, Option<Verdict>)>> {
        let paths: Vec<_> = names.iter().map(|name| root.join(name)).collect();
        let file_name = |task: &Task| task.path.file_name().unwrap().to_string_lossy().into_owned();
        Ok(collect(&paths)?.iter().map(|task| (file_name(task), task.expected)).collect())
    }

    #[test]
    fn each_task_is_found_once() {
        let root = tree();
        let both = [("a.yml".to_owned(), Some(Verdict::Correct)), ("b.svlib".to_owned(), None)];
        assert_eq!(found(root.path(), &["."]).unwrap(), both);
        assert_eq!(found(root.path(), &[".", "loops", "good.set", "loops/a.svlib"]).unwrap(), both);
        assert_eq!(found(root.path(), &["good.set"]).unwrap(), both[..1]);
    }

    #[test]
    fn paths_without_tasks_are_refused() {
        let root = tree();
        for (name, cause) in [
            ("bad.set", "bad.set:2: no file matches `lops/*.yml`"),
            ("c", "holds no task"),
            ("c/main.yml", "not an SV-LIB task"),
            ("gone.set", "No such file"),
            ("gone", "No such file"),
        ] {
            let message = found(root.path(), &[name]).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }

    #[test]
    fn shards_partition_the_tasks() {
        let part = |text: &str| text.parse::<Shard>().unwrap().select(&[1, 2, 3, 4]).copied().collect::<Vec<_>>();
        assert_eq!([part("1/3"), part("2/3"), part("3/3"), part("5/5")], [vec![1, 4], vec![2], vec![3], vec![]]);
        for text in ["0/2", "3/2", "1/0", "2", "a/b"] {
            assert!(text.parse::<Shard>().is_err(), "{text}");
        }
    }
}

//! The imports follow the table in `docs/architecture.md`, and no files import each other.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use itertools::Itertools;
use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;

/// The modules of each row, from the top.
fn layers(root: &Path) -> Vec<Vec<String>> {
    let page = fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let cells = page.lines().filter(|line| line.starts_with("| `")).filter_map(|line| line.split('|').nth(1));
    cells.map(|cell| cell.split('`').skip(1).step_by(2).map(String::from).collect()).collect()
}

/// The text of each file, by its path below `src`.
fn sources(root: &Path) -> BTreeMap<String, String> {
    let pattern = format!("{}/src/**/*.rs", glob::Pattern::escape(root.to_str().unwrap()));
    let mut sources = BTreeMap::new();
    for path in glob::glob(&pattern).unwrap().map(Result::unwrap) {
        // The comparison with Z3 is a test, and needs the solver's path.
        if path.ends_with("against_z3.rs") {
            continue;
        }
        let name = path.strip_prefix(root.join("src")).unwrap().to_str().unwrap();
        sources.insert(name.to_string(), fs::read_to_string(&path).unwrap());
    }
    sources
}

#[test]
fn a_module_imports_only_from_those_above_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let layers = layers(root);
    let layer = |module: &str| layers.iter().position(|row| row.iter().any(|name| name == module));
    let mut imports = 0;
    for (path, text) in sources(root) {
        let module = path.split(['/', '.']).next().unwrap();
        if ["lib", "main"].contains(&module) {
            continue;
        }
        let own = layer(module).unwrap_or_else(|| panic!("the table lacks `{module}`"));
        for rest in text.split("crate::").skip(1) {
            let used = rest.split(|c: char| !c.is_alphanumeric()).next().unwrap();
            assert!(used == module || layer(used).is_some_and(|other| other < own), "{path:?} uses `crate::{used}`");
            imports += 1;
        }
    }
    assert!(imports > 100, "only {imports} imports were found");
}

/// A path from the root of the crate, such as `["solver", "control", "Control"]`.
type ItemPath = Vec<String>;

/// Which file takes something from which.
///
/// A folder's `mod.rs` holds what its files share, and calls them in turn, so a file may always use what the modules
/// around it define. But a name that a `mod.rs` only passes on counts for the file that defines it. Seen from outside,
/// a folder is one unit.
struct Imports {
    /// For each file's module, the paths that its code names.
    paths: BTreeMap<ItemPath, Vec<ItemPath>>,
}

impl Imports {
    fn new(sources: &BTreeMap<String, String>) -> Imports {
        let mut paths = BTreeMap::new();
        for (file, text) in sources {
            let module =
                file.trim_end_matches(".rs").trim_end_matches("/mod").split('/').map(String::from).collect_vec();
            let named = written_paths(&code(text)).iter().map(|path| absolute(path, &module)).collect();
            paths.insert(module, named);
        }
        Imports { paths }
    }

    /// The module whose file defines the item.
    fn home(&self, path: &[String]) -> Option<ItemPath> {
        let length = (1..=path.len()).rev().find(|&length| self.paths.contains_key(&path[..length]))?;
        let (module, rest) = path.split_at(length);
        for named in &self.paths[module] {
            let is_in_child = named.starts_with(module) && named.len() > length + 1;
            if is_in_child && named.last() == rest.first() && self.paths.contains_key(&named[..=length]) {
                return self.home(named);
            }
        }
        Some(module.to_vec())
    }

    /// Each largest set of neighbouring files or folders that all reach each other, with its imports.
    fn circles(&self) -> Vec<String> {
        let mut edges = Vec::new();
        for (user, paths) in &self.paths {
            for used in paths.iter().filter_map(|path| self.home(path)) {
                // There is no such place if one of the two lies within the other.
                if let Some(fork) = user.iter().zip(&used).position(|(a, b)| a != b) {
                    edges.push((user[..=fork].join("/"), used[..=fork].join("/")));
                }
            }
        }
        let graph: DiGraphMap<&str, ()> = edges.iter().map(|(user, used)| (user.as_str(), used.as_str())).collect();
        let mut circles = Vec::new();
        for files in tarjan_scc(&graph).into_iter().filter(|files| files.len() > 1) {
            let inside = graph.all_edges().filter(|(user, used, _)| files.contains(user) && files.contains(used));
            circles.push(inside.map(|(user, used, _)| format!("{user} -> {used}")).sorted().join(", "));
        }
        circles
    }
}

/// The text without its comments and its tests.
fn code(text: &str) -> String {
    let before_tests = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    before_tests.lines().filter(|line| !line.trim_start().starts_with("//")).join("\n")
}

/// All paths of two or more names, with `a::{b, c}` spelt out as `a::b` and `a::c`.
fn written_paths(code: &str) -> Vec<ItemPath> {
    let is_in_name = |c: char| c.is_alphanumeric() || c == '_';
    let mut paths = Vec::new();
    let mut path = ItemPath::new();
    let mut prefixes: Vec<ItemPath> = Vec::new();
    let mut rest = code;
    while let Some(first) = rest.chars().next() {
        if is_in_name(first) {
            let length = rest.find(|c| !is_in_name(c)).unwrap_or(rest.len());
            path.push(rest[..length].to_string());
            rest = &rest[length..];
        } else if let Some(after) = rest.strip_prefix("::{") {
            prefixes.push(path.clone());
            rest = after;
        } else if let Some(after) = rest.strip_prefix("::") {
            rest = after;
        } else {
            if path.len() > prefixes.last().map_or(1, Vec::len) {
                paths.push(path);
            }
            if first == '}' {
                prefixes.pop();
            }
            path = prefixes.last().cloned().unwrap_or_default();
            rest = &rest[first.len_utf8()..];
        }
    }
    paths
}

fn absolute(path: &[String], module: &[String]) -> ItemPath {
    let mut absolute = module.to_vec();
    for name in path {
        match name.as_str() {
            "crate" => absolute.clear(),
            "super" => absolute.truncate(absolute.len().saturating_sub(1)),
            "self" => {}
            _ => absolute.push(name.clone()),
        }
    }
    absolute
}

#[test]
fn no_files_import_each_other() {
    let circles = Imports::new(&sources(Path::new(env!("CARGO_MANIFEST_DIR")))).circles();
    assert!(circles.is_empty(), "these files form circles:\n{}", circles.join("\n"));
}

#[test]
fn a_circle_is_found_however_its_imports_are_written() {
    let circles = |second: &str| {
        let files = [
            ("m/mod.rs", "mod a;\nmod b;\npub use a::{A, make};\npub struct Shared(b::B);\n"),
            ("m/a.rs", "use super::b::B;\n"),
            ("m/b/mod.rs", "mod inner;\npub use inner::B;\n"),
            ("m/b/inner.rs", second),
        ];
        Imports::new(&files.iter().map(|(name, text)| (name.to_string(), text.to_string())).collect()).circles()
    };
    for import in [
        "use super::super::a::A;",
        "use crate::m::a;",
        "use crate::m::{\n    Shared,\n    a::{self, A},\n};",
        "use crate::m::{A, Shared};",
        "fn f() { crate::m::make() }",
    ] {
        assert_eq!(circles(import), ["m/a -> m/b, m/b -> m/a"], "{import}");
    }
    for import in ["use crate::m::Shared;", "/// See [`crate::m::A`].", "#[cfg(test)]\nmod tests { use crate::m::A; }"]
    {
        assert_eq!(circles(import), [""; 0], "{import}");
    }
}

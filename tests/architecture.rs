//! The imports follow the table in `docs/architecture.md`.

use std::fs;
use std::path::Path;

/// The modules of each row, from the top.
fn layers(root: &Path) -> Vec<Vec<String>> {
    let page = fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let cells = page.lines().filter(|line| line.starts_with("| `")).filter_map(|line| line.split('|').nth(1));
    cells.map(|cell| cell.split('`').skip(1).step_by(2).map(String::from).collect()).collect()
}

#[test]
fn a_module_imports_only_from_those_above_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let layers = layers(root);
    let layer = |module: &str| layers.iter().position(|row| row.iter().any(|name| name == module));
    let pattern = format!("{}/src/**/*.rs", glob::Pattern::escape(root.to_str().unwrap()));
    let mut imports = 0;
    for path in glob::glob(&pattern).unwrap().map(Result::unwrap) {
        let module = path.strip_prefix(root.join("src")).unwrap().iter().next().unwrap().to_str().unwrap();
        let module = module.trim_end_matches(".rs");
        // The comparison with Z3 is a test, and needs the solver's path.
        if ["lib", "main"].contains(&module) || path.ends_with("against_z3.rs") {
            continue;
        }
        let own = layer(module).unwrap_or_else(|| panic!("the table lacks `{module}`"));
        for rest in fs::read_to_string(&path).unwrap().split("crate::").skip(1) {
            let used = rest.split(|c: char| !c.is_alphanumeric()).next().unwrap();
            assert!(used == module || layer(used).is_some_and(|other| other < own), "{path:?} uses `crate::{used}`");
            imports += 1;
        }
    }
    assert!(imports > 100, "only {imports} imports were found");
}

//! The manual's examples of how to extend the search are real code.

use itertools::Itertools;

#[test]
fn each_excerpt_is_in_the_file_that_is_named_before_it() {
    let words = |text: &str| text.split_whitespace().join(" ");
    let (_, section) = include_str!("../../docs/architecture.md").split_once("## Extending the search").unwrap();
    let mut excerpts = 0;
    for (prose, code) in section.split("```").tuples() {
        let path = prose.split('`').rfind(|quoted| quoted.starts_with("src/")).unwrap();
        let source = std::fs::read_to_string(format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        assert!(words(&source).contains(&words(code.trim_start_matches("rust"))), "{path} lacks {code}");
        excerpts += 1;
    }
    assert_eq!(excerpts, 6);
}

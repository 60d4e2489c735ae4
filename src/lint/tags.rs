//! A witness can speak only of statements that have a tag of their own.

use crate::program::{Program, SiteId};
use crate::syntax::Diagnostic;

/// A warning if a site needs a script-unique tag and has none.
pub fn missing_tag(program: &Program, id: SiteId) -> Option<Diagnostic> {
    let site = &program.sites[id];
    let subject = match site {
        _ if !program.site_name(id).is_internal() => return None,
        _ if site.is_body => format!("the body of `{}`", program.procedures[site.procedure].name),
        _ if site.is_while => "this loop".to_string(),
        _ if site.is_label => "this label".to_string(),
        _ if site.is_annotated_inline => "this annotated statement".to_string(),
        _ => return None,
    };
    let fault = match site.tags.first() {
        Some(tag) => format!("shares its tag `{tag}` with another statement"),
        None => "has no tag".to_string(),
    };
    let warning = Diagnostic::warning(site.span, format!("{subject} {fault}, so no witness can single it out"));
    Some(warning.help("give it a tag of its own: `(! statement :tag name)`"))
}

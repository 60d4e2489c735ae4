//! What is needed to ask about some annotations without the others, for `--all-checks` and `--explain`.

use crate::program::{Annotation, AnnotationId, Attribute, Property, Task};
use crate::term::Term;
use crate::witness::{Claim, Trace};

/// Whether it lets a run leap.
pub(super) fn abstracts(task: &Task, annotation: &Annotation) -> bool {
    let site = &task.program.sites[annotation.site];
    match annotation.property {
        Property::Invariant(_) => site.is_while || site.is_label,
        Property::Requires(_) | Property::Ensures(_) => true,
        _ => false,
    }
}

/// What demands the same of the real runs, and lets none leap. No `:check-true` stands at the end of a statement or
/// before the first test of a loop alone, and none is assumed.
pub(super) fn without_leaps(task: &Task, annotation: &Annotation) -> Option<Annotation> {
    let site = &task.program.sites[annotation.site];
    match annotation.property {
        Property::Requires(_) if site.is_while || site.is_label || task.assumes(annotation) => None,
        Property::Ensures(_) => None,
        Property::Invariant(formula) | Property::Requires(formula) => Some(check_beside(annotation, formula)),
        _ => Some(annotation.clone()),
    }
}

/// A `:check-true` on the same statement, with the text by which a witness names it.
pub(super) fn check_beside(annotation: &Annotation, formula: Term) -> Annotation {
    let property = Property::CheckTrue(formula);
    let reworded = |source: &Attribute| {
        let is_same = annotation.property.terms() == [formula];
        let written = source.text.split_once(' ').filter(|_| is_same);
        let text = written.map_or_else(|| property.to_string(), |(_, term)| format!(":check-true {term}"));
        Attribute { text: text.into(), span: source.span }
    };
    Annotation { source: annotation.source.as_ref().map(reworded), property, ..annotation.clone() }
}

/// The annotations that the checker has seen a trace violate.
pub(super) fn violated(trace: &Trace) -> Vec<AnnotationId> {
    let Claim::Violates(meanings) = &trace.claim else { return Vec::new() };
    meanings.iter().filter_map(|ids| ids.first()).copied().collect()
}

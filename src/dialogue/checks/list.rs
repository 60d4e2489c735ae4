//! The annotations of a task as its author has written them, and what is known of each.

use std::fmt;

use indexmap::IndexMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use crate::program::{Annotation, AnnotationId, ProcId, Property, Task};
use crate::syntax::{Span, Symbol};
use crate::term::Map;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    /// No real run violates it.
    Holds,
    /// A violation witness for the script names it. One with leaps shows only that some annotation is too weak.
    Fails {
        leaps: bool,
    },
    /// It holds, and no real run gets to its statement.
    Unreachable,
    Unknown,
}

/// One attribute. On a tag that several statements share, it is an annotation of each.
#[derive(Clone)]
pub struct Check {
    pub tag: Option<Symbol>,
    pub span: Span,
    pub text: String,
    /// Whether it is a `:requires` that the `verify-call` takes for granted.
    pub is_assumed: bool,
    pub status: Status,
    pub(super) annotations: Vec<AnnotationId>,
}

/// A position in [`List::checks`].
pub(super) type CheckId = usize;

#[derive(Clone)]
pub(super) struct List {
    pub task: Task,
    pub checks: Vec<Check>,
    /// For each annotation, the check that it is part of.
    pub owners: Vec<CheckId>,
    /// For each measure of a recursion, the group of procedures that can call each other.
    pub recursions: Map<AnnotationId, usize>,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Status::Holds => "holds",
            Status::Fails { .. } => "fails",
            Status::Unreachable => "unreachable",
            Status::Unknown => "unknown",
        })
    }
}

impl List {
    pub fn new(task: &Task) -> List {
        let mut written = IndexMap::<_, Vec<AnnotationId>>::new();
        let mut owners = Vec::new();
        for (id, annotation) in task.program.annotations.iter().enumerate() {
            let span = task.program.span_of(annotation);
            let entry = written.entry((span.file, span.start));
            owners.push(entry.index());
            entry.or_default().push(id);
        }
        let checks = written.into_values().map(|annotations| Check::new(task, annotations)).collect();
        List { task: task.clone(), checks, owners, recursions: recursions(task) }
    }

    pub fn annotations(&self, check: CheckId) -> impl Iterator<Item = &Annotation> {
        self.checks[check].annotations.iter().map(|&id| &self.task.program.annotations[id])
    }

    pub fn with_status(&self, status: Status) -> impl Iterator<Item = CheckId> {
        (0..self.checks.len()).filter(move |&check| self.checks[check].status == status)
    }
}

impl Check {
    fn new(task: &Task, annotations: Vec<AnnotationId>) -> Check {
        let program = &task.program;
        let all = || annotations.iter().map(|&id| &program.annotations[id]);
        let first = &program.annotations[annotations[0]];
        let is_shared = |tag: &Symbol| all().all(|each| program.sites[each.site].tags.contains(tag));
        let tag = match first.property {
            Property::Terminates => Some(Symbol::new("exit")),
            _ => program.public_tag(first.site).iter().chain(&program.sites[first.site].tags).copied().find(is_shared),
        };
        let is_assumed = all().any(|each| task.assumes(each));
        Check {
            tag,
            span: program.span_of(first),
            text: first.to_string(),
            is_assumed,
            status: Status::Unknown,
            annotations,
        }
    }
}

fn recursions(task: &Task) -> Map<AnnotationId, usize> {
    let program = &task.program;
    let procedures = program.procedures.iter().enumerate();
    let calls: DiGraphMap<ProcId, ()> =
        procedures.flat_map(|(id, each)| each.callees().map(move |callee| (id, callee))).collect();
    let groups = kosaraju_scc(&calls).into_iter().enumerate();
    let group_of: Map<ProcId, usize> =
        groups.flat_map(|(number, group)| group.into_iter().map(move |id| (id, number))).collect();
    let group = |(id, annotation): (AnnotationId, &Annotation)| {
        let site = &program.sites[annotation.site];
        let is_of_procedure = annotation.is_of_recursion(program);
        Some((id, *group_of.get(&site.procedure).filter(|_| is_of_procedure)?))
    };
    program.annotations.iter().enumerate().filter_map(group).collect()
}

//! The annotations that let a run leap.

use itertools::Itertools;

use crate::check::describe;
use crate::program::{Annotation, Property, SiteId, Task};

/// The `:invariant`s, the `:requires` or the `:ensures` of one statement. They allow a state together.
#[derive(Clone)]
pub struct Suspect {
    pub(super) site: SiteId,
    pub(super) role: Role,
    /// The positions of its leaps among the steps of the trace.
    pub steps: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Invariant,
    Requires,
    Ensures,
}

impl Role {
    fn of(property: &Property) -> Option<Role> {
        match property {
            Property::Invariant(_) => Some(Role::Invariant),
            Property::Requires(_) => Some(Role::Requires),
            Property::Ensures(_) => Some(Role::Ensures),
            _ => None,
        }
    }
}

impl Suspect {
    /// The halves of a contract come and go together.
    fn goes_with(&self, site: SiteId, role: Role) -> bool {
        self.site == site && (self.role == Role::Invariant) == (role == Role::Invariant)
    }

    /// Whether an annotation is part of its invariant or contract.
    pub fn covers(&self, annotation: &Annotation) -> bool {
        Role::of(&annotation.property).is_some_and(|role| self.goes_with(annotation.site, role))
    }

    pub fn shares_annotations_with(&self, other: &Suspect) -> bool {
        self.goes_with(other.site, other.role)
    }

    pub(super) fn describe(&self, task: &Task) -> String {
        let annotations = &task.program.annotations;
        let is_own = |each: &Annotation| each.site == self.site && Role::of(&each.property) == Some(self.role);
        let own = annotations.iter().positions(is_own).map(|id| describe(task, id)).join(" and ");
        match annotations.iter().position(|each| self.covers(each)) {
            Some(other_half) if own.is_empty() => {
                let absent = if self.role == Role::Requires { ":requires" } else { ":ensures" };
                format!("the lack of any `{absent}` beside {}", describe(task, other_half))
            }
            _ => own,
        }
    }
}

//! Properties, and the statements that they are about.

use std::fmt;
use std::sync::Arc;

use itertools::Itertools;

use super::{ProcId, Program, SiteId};
use crate::syntax::{Span, Symbol};
use crate::term::Term;

/// A statement that annotations can be about.
#[derive(Clone)]
pub struct Site {
    pub procedure: ProcId,
    pub tags: Vec<Symbol>,
    pub span: Span,
    pub is_body: bool,
    pub is_while: bool,
    pub is_label: bool,
    /// Whether it has attributes of its own, other than tags.
    pub is_annotated_inline: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Property {
    CheckTrue(Term),
    Invariant(Term),
    Requires(Term),
    Ensures(Term),
    /// A lexicographic measure. `:decreases` is one with a single entry.
    Decreases(Vec<Term>),
    /// The measure of a recursion whose body is a `while`, where a plain one belongs to the loop.
    DecreasesRec(Vec<Term>),
    NotRecurring,
    /// Annotations with the same number form a group, of which one member must recur.
    Recurring(usize),
    /// `:recurring` on the implicit tag `exit`. It is kept at the entry procedure's body.
    Terminates,
}

#[derive(Clone)]
pub struct Annotation {
    pub site: SiteId,
    pub property: Property,
    /// `None` if svhorn inferred it.
    pub source: Option<Attribute>,
    pub author: Author,
}

/// Where an attribute stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Author {
    Script,
    /// In a correctness witness, which may use the implicit names.
    Proof,
    /// In a `using-annotation`, which may also name the elements of its trace's model.
    Trace,
}

/// An attribute as it was written. A violation witness must quote it exactly.
#[derive(Clone)]
pub struct Attribute {
    pub text: Arc<str>,
    pub span: Span,
}

impl Site {
    /// Whether a witness may need to annotate it.
    pub fn is_head(&self) -> bool {
        self.is_body || self.is_while || self.is_label
    }
}

impl Annotation {
    /// Whether it is a measure that compares the activations of a procedure, should that be recursive.
    pub fn is_of_recursion(&self, program: &Program) -> bool {
        let site = &program.sites[self.site];
        match self.property {
            Property::Decreases(_) => site.is_body && !site.is_while,
            Property::DecreasesRec(_) => site.is_body && site.is_while,
            _ => false,
        }
    }
}

impl Property {
    pub fn terms(&self) -> &[Term] {
        match self {
            Property::CheckTrue(term)
            | Property::Invariant(term)
            | Property::Requires(term)
            | Property::Ensures(term) => std::slice::from_ref(term),
            Property::Decreases(terms) | Property::DecreasesRec(terms) => terms,
            Property::NotRecurring | Property::Recurring(_) | Property::Terminates => &[],
        }
    }

    pub fn map(&self, mut change: impl FnMut(Term) -> Term) -> Property {
        match self {
            Property::CheckTrue(term) => Property::CheckTrue(change(*term)),
            Property::Invariant(term) => Property::Invariant(change(*term)),
            Property::Requires(term) => Property::Requires(change(*term)),
            Property::Ensures(term) => Property::Ensures(change(*term)),
            Property::Decreases(terms) => Property::Decreases(terms.iter().copied().map(change).collect()),
            Property::DecreasesRec(terms) => Property::DecreasesRec(terms.iter().copied().map(change).collect()),
            other => other.clone(),
        }
    }

    pub fn keyword(&self) -> &'static str {
        match self {
            Property::CheckTrue(_) => ":check-true",
            Property::Invariant(_) => ":invariant",
            Property::Requires(_) => ":requires",
            Property::Ensures(_) => ":ensures",
            Property::Decreases(terms) if terms.len() == 1 => ":decreases",
            Property::Decreases(_) => ":decreases-lex",
            Property::DecreasesRec(_) => ":decreases-rec",
            Property::NotRecurring => ":not-recurring",
            Property::Recurring(_) | Property::Terminates => ":recurring",
        }
    }

    pub fn is_measure(&self) -> bool {
        matches!(self, Property::Decreases(_) | Property::DecreasesRec(_))
    }

    /// Whether it is about infinite runs. A measure is not: it fails on a finite one.
    pub fn is_liveness(&self) -> bool {
        matches!(self, Property::NotRecurring | Property::Recurring(_) | Property::Terminates)
    }
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.terms() {
            [] => f.write_str(self.keyword()),
            [term] if !matches!(self, Property::DecreasesRec(_)) => write!(f, "{} {term}", self.keyword()),
            terms => write!(f, "{} ({})", self.keyword(), terms.iter().join(" ")),
        }
    }
}

impl fmt::Display for Annotation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.source {
            Some(attribute) => f.write_str(&attribute.text),
            None => self.property.fmt(f),
        }
    }
}

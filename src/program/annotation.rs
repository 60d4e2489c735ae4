//! Properties, and how inline attributes and `annotate-tag` link them to statements.

use std::fmt;
use std::sync::Arc;

use itertools::Itertools;

use super::{ProcId, Program};
use crate::syntax::{Diagnostic, Result, Severity, Sexp, Span, Symbol};
use crate::term::{Elaborator, Sort, Term, Var, Variables};

pub type SiteId = usize;
pub type AnnotationId = usize;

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
    pub from_witness: bool,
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

impl Property {
    pub fn terms(&self) -> &[Term] {
        match self {
            Property::CheckTrue(term)
            | Property::Invariant(term)
            | Property::Requires(term)
            | Property::Ensures(term) => std::slice::from_ref(term),
            Property::Decreases(terms) => terms,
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
            Property::NotRecurring => ":not-recurring",
            Property::Recurring(_) | Property::Terminates => ":recurring",
        }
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
            [term] => write!(f, "{} {term}", self.keyword()),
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

/// Keywords, each with its value if it has one.
pub(super) type Attributes<'s> = Vec<(&'s Sexp, Option<&'s Sexp>)>;

pub fn attributes(items: &[Sexp]) -> Result<Attributes<'_>> {
    let (mut pairs, mut items) = (Vec::new(), items.iter().peekable());
    while let Some(keyword) = items.next() {
        keyword.as_keyword().ok_or_else(|| keyword.expected("an attribute keyword"))?;
        pairs.push((keyword, items.next_if(|value| value.as_keyword().is_none())));
    }
    Ok(pairs)
}

const KEYWORDS: [&str; 10] = [
    ":tag",
    ":named",
    ":check-true",
    ":invariant",
    ":requires",
    ":ensures",
    ":decreases",
    ":decreases-lex",
    ":recurring",
    ":not-recurring",
];

/// The current spelling of a keyword from an earlier draft of the standard.
fn renamed(keyword: &str) -> Option<&'static str> {
    match keyword {
        ":assert" => Some(":check-true"),
        ":not-live" => Some(":not-recurring"),
        _ => None,
    }
}

pub(super) struct ProcedureScope<'a> {
    pub program: &'a Program,
    pub procedure: ProcId,
    pub allows_history: bool,
}

impl Variables for ProcedureScope<'_> {
    fn lookup(&self, name: Symbol) -> Option<Var> {
        self.program.variable_in(&self.program.procedures[self.procedure], name)
    }

    fn names(&self) -> Vec<Symbol> {
        self.program.procedures[self.procedure].variables().map(Term::name).collect()
    }

    fn history(&self, var: Var, tag: Symbol, place: &Sexp) -> Result<Var> {
        let procedure = &self.program.procedures[self.procedure];
        match self.program.has_tag_in(tag, self.procedure) {
            _ if !self.allows_history => Err(place.error("`at` is allowed only in annotations")),
            true => Ok(var.at(tag, false)),
            false if !self.program.has_tag(tag) => Err(place
                .error(format!("`at` refers to the unknown tag `{tag}`"))
                .suggest(tag.as_str(), self.program.tag_names())),
            false if procedure.owns(var) => {
                Err(place.error(format!("the tag `{tag}` is in another procedure, where `{var}` is not in scope")))
            }
            false => Ok(var.at(tag, true)),
        }
    }
}

impl Program {
    fn tag_names(&self) -> impl Iterator<Item = &'static str> {
        self.tags.keys().map(|tag| tag.as_str())
    }

    pub(super) fn add_site(&mut self, site: Site) -> SiteId {
        for &tag in &site.tags {
            self.tags.entry(tag).or_default().push_back(self.sites.len());
        }
        self.sites.push_back(site);
        self.sites.len() - 1
    }

    /// Reads one attribute in the scope of a site. `None` if it states no property.
    pub fn property(&self, site: SiteId, keyword: &Sexp, value: Option<&Sexp>) -> Result<Option<Property>> {
        let word = keyword.as_keyword().unwrap_or_default();
        let variables = ProcedureScope { program: self, procedure: self.sites[site].procedure, allows_history: true };
        let role = format!("the term of `{word}`");
        let read = |sexp, sort| Elaborator::new(&self.scope).with_variables(&variables).term_of(sexp, sort, &role);
        let needed = || value.ok_or_else(|| keyword.error(format!("`{word}` needs a value")));
        Ok(Some(match (renamed(word).unwrap_or(word), value) {
            (":check-true", _) => Property::CheckTrue(read(needed()?, Sort::Bool)?),
            (":invariant", _) => Property::Invariant(read(needed()?, Sort::Bool)?),
            (":requires", _) => Property::Requires(read(needed()?, Sort::Bool)?),
            (":ensures", _) => Property::Ensures(read(needed()?, Sort::Bool)?),
            (":decreases", _) => Property::Decreases(vec![read(needed()?, Sort::Int)?]),
            (":decreases-lex", _) => {
                let list = needed()?;
                let items =
                    list.as_list().filter(|items| !items.is_empty()).ok_or_else(|| list.expected("a list of terms"))?;
                Property::Decreases(items.iter().map(|item| read(item, Sort::Int)).try_collect()?)
            }
            (":recurring" | ":not-recurring", Some(value)) => {
                return Err(value.error(format!("`{word}` takes no value")));
            }
            (":recurring", None) => Property::Recurring(self.annotations.len()),
            (":not-recurring", None) => Property::NotRecurring,
            _ => return Ok(None),
        }))
    }

    pub(super) fn annotate(
        &mut self,
        sites: &[SiteId],
        attributes: &Attributes,
        from_witness: bool,
        diagnostics: &mut Vec<Diagnostic>,
    ) {
        for &(keyword, value) in attributes {
            let word = keyword.as_keyword().unwrap_or_default();
            if let Some(current) = renamed(word) {
                diagnostics.push(Diagnostic::warning(
                    keyword.span,
                    format!("`{word}` is from a draft; it is read as `{current}`"),
                ));
            } else if !KEYWORDS.contains(&word) {
                let warning = Diagnostic::warning(keyword.span, format!("the unknown attribute `{word}` is ignored"));
                diagnostics.push(warning.suggest(word, KEYWORDS));
            } else if word == ":tag" {
                diagnostics.push(keyword.error("a tag can be given only at the statement itself"));
            }
            // All are read before any is added, so that a `:recurring` group gets one number.
            let properties: Result<Vec<_>> = sites.iter().map(|&site| self.property(site, keyword, value)).collect();
            let properties = properties.map_err(|error| diagnostics.push(error)).unwrap_or_default();
            let text: Arc<str> = value.map_or(word.to_string(), |value| format!("{word} {value}")).into();
            let span = Span { end: value.unwrap_or(keyword).span.end, ..keyword.span };
            for (&site, property) in sites.iter().zip(properties) {
                let Some(property) = property else { continue };
                let Site { is_body, is_while, is_label, .. } = self.sites[site];
                if matches!(property, Property::Decreases(_)) && !(is_body || is_while || is_label) {
                    let message =
                        format!("`{word}` says nothing about a statement that is no loop, label or procedure body");
                    diagnostics.push(Diagnostic::warning(span, message));
                }
                let source = Some(Attribute { text: text.clone(), span });
                self.annotations.push_back(Annotation { site, property, source, from_witness });
            }
        }
    }

    pub(super) fn annotate_tag(
        &mut self,
        tag: &Sexp,
        items: &[Sexp],
        from_witness: bool,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        let (name, attributes) = (tag.name("a tag")?, attributes(items)?);
        let sites = self.tagged(name);
        if !sites.is_empty() {
            self.annotate(&sites, &attributes, from_witness, diagnostics);
        } else if name.as_str() == "exit" {
            for (keyword, value) in attributes {
                if keyword.as_keyword() == Some(":recurring") && value.is_none() {
                    self.exit_recurs = Some(keyword.span);
                } else {
                    let message = "the implicit tag `exit` takes only `:recurring`";
                    diagnostics.push(Diagnostic::new(Severity::Unsupported, keyword.span, message));
                }
            }
        } else {
            let warning = Diagnostic::warning(
                tag.span,
                format!("no statement has the tag `{name}`, so this annotation is ignored"),
            );
            diagnostics.push(warning.suggest(name.as_str(), self.tag_names()));
        }
        Ok(())
    }
}

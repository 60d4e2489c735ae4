//! Reads attributes, inline or from `annotate-tag`, and links their properties to statements.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use itertools::Itertools;

use super::{Annotation, Attribute, Author, ProcId, Program, Property, Site, SiteId};
use crate::syntax::{Diagnostic, Result, Severity, Sexp, Span, Symbol};
use crate::term::{Elaborator, Sort, Term, Var, Variables};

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

const KEYWORDS: [&str; 11] = [
    ":tag",
    ":named",
    ":check-true",
    ":invariant",
    ":requires",
    ":ensures",
    ":decreases",
    ":decreases-lex",
    ":decreases-rec",
    ":recurring",
    ":not-recurring",
];

/// Numbers the `:recurring` groups, so that those of a script and of a witness stay apart.
static GROUPS: AtomicUsize = AtomicUsize::new(0);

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
    /// `None` for the terms of a statement.
    pub annotator: Option<Author>,
}

impl ProcedureScope<'_> {
    fn is_in_witness(&self) -> bool {
        matches!(self.annotator, Some(Author::Proof | Author::Trace))
    }
}

impl Variables for ProcedureScope<'_> {
    fn lookup(&self, name: Symbol) -> Option<Var> {
        match self.program.variable_in(&self.program.procedures[self.procedure], name) {
            None if self.is_in_witness() => self.program.implicit_variable(name, self.procedure),
            found => found,
        }
    }

    fn names(&self) -> Vec<Symbol> {
        self.program.procedures[self.procedure].variables().map(Term::name).collect()
    }

    fn history(&self, var: Var, tag: Symbol, place: &Sexp) -> Result<Var> {
        let procedure = &self.program.procedures[self.procedure];
        if self.is_in_witness()
            && let Some(ghost) = self.program.implicit_history(var, tag, self.procedure)
        {
            return Ok(ghost);
        }
        match self.program.has_tag_in(tag, self.procedure) {
            _ if self.annotator.is_none() => Err(place.error("`at` is allowed only in annotations")),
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
    pub fn property(
        &self,
        site: SiteId,
        keyword: &Sexp,
        value: Option<&Sexp>,
        author: Author,
    ) -> Result<Option<Property>> {
        let word = keyword.as_keyword().unwrap_or_default();
        let variables =
            ProcedureScope { program: self, procedure: self.sites[site].procedure, annotator: Some(author) };
        let role = format!("the term of `{word}`");
        let read = |sexp, sort| {
            let mut elaborator = Elaborator::new(&self.scope).with_variables(&variables);
            if author == Author::Trace {
                elaborator = elaborator.for_model();
            }
            elaborator.term_of(sexp, sort, &role)
        };
        let needed = || value.ok_or_else(|| keyword.error(format!("`{word}` needs a value")));
        Ok(Some(match (renamed(word).unwrap_or(word), value) {
            (":check-true", _) => Property::CheckTrue(read(needed()?, Sort::Bool)?),
            (":invariant", _) => Property::Invariant(read(needed()?, Sort::Bool)?),
            (":requires", _) => Property::Requires(read(needed()?, Sort::Bool)?),
            (":ensures", _) => Property::Ensures(read(needed()?, Sort::Bool)?),
            (":decreases", _) => Property::Decreases(vec![read(needed()?, Sort::Int)?]),
            (":decreases-lex" | ":decreases-rec", _) => {
                let list = needed()?;
                let items =
                    list.as_list().filter(|items| !items.is_empty()).ok_or_else(|| list.expected("a list of terms"))?;
                let entries = items.iter().map(|item| read(item, Sort::Int)).try_collect()?;
                if word == ":decreases-rec" { Property::DecreasesRec(entries) } else { Property::Decreases(entries) }
            }
            (":recurring" | ":not-recurring", Some(value)) => {
                return Err(value.error(format!("`{word}` takes no value")));
            }
            (":recurring", None) => Property::Recurring(GROUPS.fetch_add(1, Ordering::Relaxed)),
            (":not-recurring", None) => Property::NotRecurring,
            _ => return Ok(None),
        }))
    }

    pub(super) fn annotate(
        &mut self,
        sites: &[SiteId],
        attributes: &Attributes,
        author: Author,
        diagnostics: &mut Vec<Diagnostic>,
    ) {
        for &(keyword, value) in attributes {
            let word = keyword.as_keyword().unwrap_or_default();
            if let Some(current) = renamed(word) {
                let message = format!("`{word}` is from a draft; it is read as `{current}`");
                diagnostics.push(Diagnostic::warning(keyword.span, message));
            } else if !KEYWORDS.contains(&word) {
                let warning = Diagnostic::warning(keyword.span, format!("the unknown attribute `{word}` is ignored"));
                diagnostics.push(warning.suggest(word, KEYWORDS));
            }
            let added = match word {
                ":tag" => self.add_tag(sites, value.unwrap_or(keyword), author),
                _ => self.add_property(sites, keyword, value, author),
            };
            diagnostics.extend(added.err());
        }
    }

    fn add_tag(&mut self, sites: &[SiteId], name: &Sexp, author: Author) -> Result<()> {
        let tag = name.name("a tag")?;
        for &site in sites {
            if self.sites[site].tags.contains(&tag) {
                continue;
            } else if author != Author::Script {
                let message = "a witness cannot add a tag, since that could change what the script's `at` means";
                return Err(Diagnostic::new(Severity::Unsupported, name.span, message));
            }
            self.sites[site].tags.push(tag);
            self.tags.entry(tag).or_default().insert_ord(site);
        }
        Ok(())
    }

    fn add_property(&mut self, sites: &[SiteId], keyword: &Sexp, value: Option<&Sexp>, author: Author) -> Result<()> {
        let text: Arc<str> = value.map_or(keyword.to_string(), |value| format!("{keyword} {value}")).into();
        let span = Span { end: value.unwrap_or(keyword).span.end, ..keyword.span };
        let mut group = None;
        for &site in sites {
            let property = match self.property(site, keyword, value, author)? {
                Some(Property::Recurring(number)) => Property::Recurring(*group.get_or_insert(number)),
                Some(property) => property,
                None => continue,
            };
            let source = Some(Attribute { text: text.clone(), span });
            self.annotations.push_back(Annotation { site, property, source, author });
        }
        Ok(())
    }

    pub(super) fn annotate_tag(
        &mut self,
        tag: &Sexp,
        items: &[Sexp],
        author: Author,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        let (name, attributes) = (tag.name("a tag")?, attributes(items)?);
        let sites = self.tagged(name);
        if !sites.is_empty() {
            self.annotate(&sites, &attributes, author, diagnostics);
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

//! Commands become a scoped, sort-checked program, with each annotation linked to the statement it is about.

mod annotation;
mod attribute;
mod body;
mod command;
mod definition;
mod implicit;
mod overlay;
mod procedure;
mod statement;

use std::sync::Arc;

use imbl::{HashMap, Vector};

pub use annotation::{Annotation, Attribute, Author, Property, Site};
pub use attribute::attributes;
pub use command::Request;
pub use implicit::{is_iteration_tag, is_previous_measure, iteration_tag, prefix};
pub use overlay::{Overlay, declared_names};
pub use procedure::Procedure;
pub use statement::{Statement, StatementKind};

use crate::syntax::{Sexp, Span, Symbol};
use crate::term::{Function, Scope, Term, Var, variables};

pub type ProcId = usize;
pub type SiteId = usize;
pub type AnnotationId = usize;
/// An index into the statements of one procedure.
pub type StatementId = usize;

/// What a script has declared so far. Copies are cheap, since they share their parts.
#[derive(Clone, Default)]
pub struct Program {
    pub scope: Scope,
    pub constants: Vector<Var>,
    /// The uninterpreted ones.
    pub functions: Vector<&'static Function>,
    pub axioms: Vector<Term>,
    pub globals: Vector<Var>,
    pub procedures: Vector<Arc<Procedure>>,
    pub sites: Vector<Site>,
    pub annotations: Vector<Annotation>,
    /// Those that the script defines recursively.
    pub recursive_functions: Vector<&'static Function>,
    procedure_names: HashMap<Symbol, ProcId>,
    global_numbers: HashMap<Symbol, usize>,
    tags: HashMap<Symbol, Vector<SiteId>>,
    /// Where the implicit tag `exit` was annotated `:recurring`.
    exit_recurs: Option<Span>,
}

/// Whether the entry procedure may take its own `:requires` for granted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum EntryRequires {
    /// Assume it, as the standard's examples do
    #[default]
    Assume,
    /// Check it against the arguments, as SV-COMP does
    Check,
}

/// One `verify-call`, with the program as it stood then.
#[derive(Clone)]
pub struct Task {
    pub program: Program,
    pub entry: ProcId,
    pub arguments: Vec<Term>,
    pub entry_requires: EntryRequires,
    pub span: Span,
    /// Which of the script's calls it is, counting from 1.
    pub number: usize,
    /// The definitions and annotations of the witnesses that `--witness` has linked in, which a proof repeats.
    pub linked: Arc<Vec<Sexp>>,
    /// Those that witnesses define recursively. They must be shown to have a solution.
    pub added_functions: Vec<&'static Function>,
    /// For a search: variables that the invariant of a loop may need, although nothing reads them any more.
    pub observed: Vec<(SiteId, Var)>,
}

impl Program {
    pub fn procedure_named(&self, name: Symbol) -> Option<ProcId> {
        self.procedure_names.get(&name).copied()
    }

    pub fn is_constant(&self, var: Var) -> bool {
        self.constants.binary_search(&var).is_ok()
    }

    pub fn is_global(&self, var: Var) -> bool {
        self.globals.binary_search(&var).is_ok()
    }

    pub fn has_tag(&self, tag: Symbol) -> bool {
        self.tags.contains_key(&tag)
    }

    /// The sites of a procedure are numbered after those of the procedures before it.
    pub fn has_tag_in(&self, tag: Symbol, procedure: ProcId) -> bool {
        let search =
            |sites: &Vector<SiteId>| sites.binary_search_by(|&site| self.sites[site].procedure.cmp(&procedure));
        self.tags.get(&tag).is_some_and(|sites| search(sites).is_ok())
    }

    pub fn tagged(&self, tag: Symbol) -> Vec<SiteId> {
        self.tags.get(&tag).map(|sites| sites.iter().copied().collect()).unwrap_or_default()
    }

    /// A tag that only this site has. If the script gives it none, an internal one.
    pub fn site_name(&self, site: SiteId) -> Symbol {
        let unique = self.sites[site].tags.iter().find(|tag| self.tags[*tag].len() == 1);
        unique.copied().unwrap_or_else(|| Symbol::new(&format!("#{site}")))
    }

    /// Whether a trace means the site by this tag.
    pub fn goes_by(&self, site: SiteId, tag: Symbol) -> bool {
        self.sites[site].tags.contains(&tag) || (tag.is_internal() && self.site_name(site) == tag)
    }

    /// The best tag for a trace to call a site by: its own, or else one that it shares.
    pub fn public_tag(&self, site: SiteId) -> Option<Symbol> {
        Some(self.site_name(site)).filter(|tag| !tag.is_internal()).or(self.sites[site].tags.first().copied())
    }

    /// Some of a site's `:requires`, over the state in which its statement begins.
    pub fn precondition(&self, site: SiteId, keep: impl Fn(&Annotation) -> bool) -> Term {
        let own = self.annotations.iter().filter(|each| each.site == site && keep(each));
        let requires = Term::all(own.filter_map(|each| match each.property {
            Property::Requires(formula) => Some(formula),
            _ => None,
        }));
        let recorded = variables([requires]).into_iter().filter_map(|ghost| {
            let (var, tag) = ghost.history()?;
            self.goes_by(site, tag).then_some((ghost, var))
        });
        requires.substitute(recorded)
    }

    /// Where an annotation is written.
    pub fn span_of(&self, annotation: &Annotation) -> Span {
        annotation.source.as_ref().map_or(self.sites[annotation.site].span, |attribute| attribute.span)
    }

    /// The variable that `name` means inside a procedure.
    pub fn variable_in(&self, procedure: &Procedure, name: Symbol) -> Option<Var> {
        let global = || self.global_numbers.get(&name).filter(|&&number| number < procedure.visible_globals);
        procedure.own_variable(name).or_else(|| global().map(|&number| self.globals[number]))
    }

    /// Whether a variable's name means it, inside a procedure.
    pub fn is_visible(&self, var: Var, procedure: ProcId) -> bool {
        self.variable_in(&self.procedures[procedure], var.name())
            .map_or_else(|| self.is_constant(var), |meant| meant == var)
    }

    pub fn task(&self, entry: ProcId, arguments: Vec<Term>, entry_requires: EntryRequires, span: Span) -> Task {
        let mut task = Task {
            program: self.clone(),
            entry,
            arguments,
            entry_requires,
            span,
            number: 1,
            linked: Arc::default(),
            added_functions: Vec::new(),
            observed: Vec::new(),
        };
        task.demand_termination(self.exit_recurs, Author::Script);
        task
    }
}

impl Task {
    /// `span` is where the implicit tag `exit` is annotated `:recurring`, if it is.
    fn demand_termination(&mut self, span: Option<Span>, author: Author) {
        let Some(span) = span else { return };
        let source = Some(Attribute { text: ":recurring".into(), span });
        let site = self.program.procedures[self.entry].site;
        self.program.annotations.push_back(Annotation { site, property: Property::Terminates, source, author });
    }

    /// The task with the annotations of a witness added.
    pub fn with(&self, additions: &[(SiteId, Property)]) -> Task {
        let mut task = self.clone();
        let annotation = |(site, property)| Annotation { site, property, source: None, author: Author::Proof };
        task.program.annotations.extend(additions.iter().cloned().map(annotation));
        task
    }

    /// The task with only some of its annotations. Their numbers change.
    pub fn retaining(&self, keep: impl Fn(&Annotation) -> bool) -> Task {
        let mut task = self.clone();
        task.program.annotations =
            self.program.annotations.iter().filter(|annotation| keep(annotation)).cloned().collect();
        task
    }

    /// Whether an annotation is a `:requires` that the `verify-call` takes for granted.
    pub fn assumes(&self, annotation: &Annotation) -> bool {
        self.entry_requires == EntryRequires::Assume
            && matches!(annotation.property, Property::Requires(_))
            && annotation.site == self.program.procedures[self.entry].site
            && annotation.author == Author::Script
    }

    pub fn has_liveness(&self) -> bool {
        self.program.annotations.iter().any(|annotation| annotation.property.is_liveness())
    }
}

//! Names for what the standard gives a witness no way to speak of. They start with `@`, and only svhorn reads them.
//! A name that the script uses itself keeps the script's meaning.

use itertools::Itertools;

use super::{ProcId, Procedure, Program, SiteId};
use crate::syntax::Symbol;
use crate::term::Var;

/// How each kind of name starts.
pub mod prefix {
    /// `@global.g` is the global variable `g`, even where that is hidden.
    pub const GLOBAL: &str = "@global.";
    /// `@site.3.main` is a tag of the fourth of [`super::Program::sites_of`] the procedure `main`.
    pub const SITE: &str = "@site.";
    /// `(at x @iteration.3.main)` is what `x` was when that `while` began its last iteration.
    pub const ITERATION: &str = "@iteration.";
    /// `(at g @shared.t)` is what the global `g` was at the last `t` of any activation.
    pub const SHARED: &str = "@shared.";
    /// In a model, `@int.f` defines `f` with `Int` for each declared sort in its signature.
    pub const INTEGERS: &str = "@int.";
    /// `(at @enclosing @measure.0.1)` is a ghost input. See [`super::Procedure::enclosing_measure`].
    pub const ENCLOSING: &str = "@enclosing";
    pub const MEASURE: &str = "@measure.";
    /// `(at @enclosing @previous.0.1.3.main)` is an entry of a measure at its previous visit to that site.
    pub const PREVIOUS: &str = "@previous.";
}

/// The internal tag that marks the start of each iteration of a `while`, which no tag of a script can.
pub fn iteration_tag(site: SiteId) -> Symbol {
    Symbol::new(&format!("#{site}.iteration"))
}

pub fn is_iteration_tag(tag: Symbol) -> bool {
    tag.is_internal() && tag.as_str().ends_with(".iteration")
}

/// Whether a variable is one of the ghosts of [`Procedure::previous_measure`].
pub fn is_previous_measure(var: Var) -> bool {
    var.history().is_some_and(|(_, tag)| tag.is_internal() && tag.as_str().starts_with("#previous."))
}

impl Procedure {
    /// The ghost that holds one entry of an enclosing activation's measure at some position, counting entries from 1.
    /// Entry 0 is their number.
    pub fn enclosing_measure(&self, position: usize, entry: usize) -> Var {
        self.enclosing.at(Symbol::new(&format!("#measure.{position}.{entry}")), false)
    }

    /// The same for the previous visit to a site. Entry 0 is 0 if there has been none, and otherwise 1.
    pub fn previous_measure(&self, site: SiteId, position: usize, entry: usize) -> Var {
        self.enclosing.at(Symbol::new(&format!("#previous.{position}.{entry}.{site}")), false)
    }
}

impl Program {
    /// The body of a procedure, its loops and labels, and then its other sites, each in the order of the text.
    pub fn sites_of(&self, procedure: ProcId) -> Vec<SiteId> {
        let mut sites: Vec<SiteId> =
            self.procedures[procedure].statements.iter().filter_map(|each| each.site).collect();
        sites.sort_by_key(|&site| (!self.sites[site].is_head(), self.sites[site].span.start));
        sites
    }

    /// The site that a name of the form [`prefix::SITE`] stands for.
    pub fn implicit_site(&self, tag: Symbol) -> Option<SiteId> {
        if self.has_tag(tag) { None } else { self.numbered_site(tag.as_str().strip_prefix(prefix::SITE)?) }
    }

    fn numbered_site(&self, text: &str) -> Option<SiteId> {
        let (number, procedure) = text.split_once('.')?;
        self.sites_of(self.procedure_named(Symbol::new(procedure))?).get(number.parse::<usize>().ok()?).copied()
    }

    pub(super) fn implicit_variable(&self, name: Symbol, procedure: ProcId) -> Option<Var> {
        if self.scope.functions.contains_key(&name) {
            return None;
        } else if name.as_str() == prefix::ENCLOSING {
            return Some(self.procedures[procedure].enclosing);
        }
        let global = Symbol::new(name.as_str().strip_prefix(prefix::GLOBAL)?);
        Some(self.globals[*self.global_numbers.get(&global)?])
    }

    pub(super) fn implicit_history(&self, var: Var, tag: Symbol, procedure: ProcId) -> Option<Var> {
        let own_site = |text: &str| self.numbered_site(text).filter(|&site| self.sites[site].procedure == procedure);
        let after = |prefix: &str| tag.as_str().strip_prefix(prefix);
        if self.has_tag(tag) {
            None
        } else if let Some(text) = after(prefix::SITE) {
            Some(var.at(self.site_name(own_site(text)?), false))
        } else if let Some(text) = after(prefix::ITERATION) {
            Some(var.at(iteration_tag(own_site(text)?), false))
        } else if let Some(shared) = after(prefix::SHARED).map(Symbol::new) {
            (self.is_global(var) && self.has_tag(shared)).then(|| var.at(shared, true))
        } else if let Some(text) = after(prefix::PREVIOUS) {
            let (position, entry, site) = text.splitn(3, '.').collect_tuple()?;
            let own = &self.procedures[procedure];
            let ghost = own.previous_measure(own_site(site)?, position.parse().ok()?, entry.parse().ok()?);
            (var == own.enclosing).then_some(ghost)
        } else {
            let (position, entry) = after(prefix::MEASURE)?.split_once('.')?;
            let ghost = self.procedures[procedure].enclosing_measure(position.parse().ok()?, entry.parse().ok()?);
            (var == self.procedures[procedure].enclosing).then_some(ghost)
        }
    }
}

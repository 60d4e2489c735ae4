//! Finds a name for everything that a witness mentions: the script's own, else an alias that the witness defines, and
//! else an implicit one, which only svhorn reads.

use crate::check::{Objection, Result};
use crate::program::{ProcId, Program, SiteId, iteration_tag, prefix};
use crate::syntax::{Symbol, read_all};
use crate::term::{Function, Kind, Map, Op, Origin, Term, Var, subterms, variables};

/// Before a theory symbol whose name the script has given to something else.
const THEORY: &str = "@theory.";

/// Whether a witness's text does without implicit names.
pub fn is_standard(text: &str) -> bool {
    use prefix::{ENCLOSING, GLOBAL, INTEGERS, ITERATION, SHARED, SITE};
    ![ENCLOSING, GLOBAL, INTEGERS, ITERATION, SHARED, SITE, THEORY, ":decreases-rec"]
        .iter()
        .any(|name| text.contains(name))
}

pub(super) struct Spelling<'a> {
    program: &'a Program,
    /// The `define-fun`s of the aliases.
    pub definitions: Vec<String>,
    aliases: Map<Term, Term>,
    /// For the sites of the procedures met so far, their numbers within the procedure.
    positions: Map<SiteId, usize>,
    /// The implicit name of each of their internal tags.
    tags: Map<Symbol, Symbol>,
}

impl<'a> Spelling<'a> {
    pub fn new(program: &'a Program) -> Self {
        let (aliases, positions, tags) = Default::default();
        Spelling { program, definitions: Vec::new(), aliases, positions, tags }
    }

    fn number_sites(&mut self, procedure: ProcId) {
        if self.positions.contains_key(&self.program.procedures[procedure].site) {
            return;
        }
        let name = self.program.procedures[procedure].name.as_str();
        for (position, site) in self.program.sites_of(procedure).into_iter().enumerate() {
            let implicit = |prefix: &str| Symbol::new(&format!("{prefix}{position}.{name}"));
            self.positions.insert(site, position);
            self.tags.insert(iteration_tag(site), implicit(prefix::ITERATION));
            if self.program.site_name(site).is_internal() {
                self.tags.insert(self.program.site_name(site), implicit(prefix::SITE));
            }
        }
    }

    pub fn position(&mut self, site: SiteId) -> usize {
        self.number_sites(self.program.sites[site].procedure);
        self.positions[&site]
    }

    pub fn tag(&mut self, tag: Symbol) -> Symbol {
        if tag.is_internal() && !self.tags.contains_key(&tag) {
            (0..self.program.procedures.len()).for_each(|procedure| self.number_sites(procedure));
        }
        self.tags.get(&tag).copied().unwrap_or(tag)
    }

    /// A term that prints as what `term` means outside all procedures.
    pub fn at_top(&self, term: Term) -> Term {
        if term.is_literal() || !term.contains(|part| self.redefined(part).is_some()) {
            return term;
        }
        term.rewrite(|part| {
            let Some(name) = self.redefined(part) else { return part };
            match *part.children() {
                [dividend, divisor] if name == "mod" && !self.is_taken("div") && divisor.is_literal() => {
                    // A function of that name keeps the simplifier from making a remainder of it again.
                    dividend - divisor * applied("div", part)
                }
                _ => applied(&format!("{THEORY}{name}"), part),
            }
        })
    }

    /// The same for an annotation in a procedure.
    pub fn within(&mut self, term: Term, procedure: ProcId) -> Result<Term> {
        let mut renaming = Vec::new();
        for var in variables([term]) {
            let Some(name) = self.variable(var, procedure) else {
                let procedure = self.program.procedures[procedure].name;
                return Err(Objection::Undecided(format!(
                    "the witness needs `{var}`, which has no name in `{procedure}`"
                )));
            };
            renaming.push((var, name));
        }
        for symbol in subterms([term]).into_iter().filter(|part| matches!(part.as_app(), Some((_, [])))) {
            let printed = read_all(&symbol.to_string(), 0).unwrap_or_default();
            if let Some(name) = printed.first().and_then(|sexp| sexp.as_symbol())
                && self.program.procedures[procedure].own_variable(name).is_some()
            {
                renaming.push((symbol, self.alias(symbol, name)));
            }
        }
        renaming.retain(|(old, new)| old != new);
        Ok(self.at_top(if renaming.is_empty() { term } else { term.substitute(renaming) }))
    }

    fn variable(&mut self, var: Var, procedure: ProcId) -> Option<Var> {
        let named = |name: String| Term::fresh(Symbol::new(&name), var.sort());
        let Kind::Var(_, Origin::At { var: base, tag, global }) = *var.kind() else {
            return if self.program.is_visible(var, procedure) {
                Some(var)
            } else if self.program.is_constant(var) {
                Some(self.alias(var, var.name()))
            } else {
                self.program.is_global(var).then(|| named(format!("{}{}", prefix::GLOBAL, var.name().as_str())))
            };
        };
        if let Some(entry) = tag.as_str().strip_prefix("#measure.") {
            return Some(
                named(prefix::ENCLOSING.into()).at(Symbol::new(&format!("{}{entry}", prefix::MEASURE)), global),
            );
        }
        if let Some((entry, site)) = tag.as_str().strip_prefix("#previous.").and_then(|text| text.rsplit_once('.')) {
            let (position, name) =
                (self.position(site.parse().ok()?), self.program.procedures[procedure].name.as_str());
            let tag = Symbol::new(&format!("{}{entry}.{position}.{name}", prefix::PREVIOUS));
            return Some(named(prefix::ENCLOSING.into()).at(tag, global));
        }
        let tag = match global && self.program.has_tag_in(tag, procedure) {
            true => Symbol::new(&format!("{}{}", prefix::SHARED, tag.as_str())),
            false => self.tag(tag),
        };
        Some(self.variable(base, procedure)?.at(tag, global))
    }

    /// Another name for a constant or a constructor that a variable hides.
    fn alias(&mut self, symbol: Term, name: Symbol) -> Term {
        if let Some(&alias) = self.aliases.get(&symbol) {
            return alias;
        }
        let is_used = |name: &Symbol| {
            self.is_taken(name.as_str())
                || self.program.procedures.iter().any(|each| each.own_variable(*name).is_some())
        };
        let mut candidates = (0..).map(|n| Symbol::new(&format!("{}.constant{n}", name.as_str())));
        let alias = Term::fresh(candidates.find(|name| !is_used(name)).unwrap_or(name), symbol.sort());
        self.definitions.push(format!("(define-fun {alias} () {} {})", symbol.sort(), self.at_top(symbol)));
        self.aliases.insert(symbol, alias);
        alias
    }

    fn is_taken(&self, name: &str) -> bool {
        self.program.scope.functions.contains_key(&Symbol::new(name))
    }

    /// The theory symbol at the top of a term, if the script has given its name to something else.
    fn redefined(&self, term: Term) -> Option<&'static str> {
        let name = match term.op()? {
            Op::Div => "div",
            Op::Mod => "mod",
            Op::RealDiv => "/",
            Op::ToReal => "to_real",
            Op::ToInt => "to_int",
            Op::Select => "select",
            Op::Store => "store",
            Op::Theory(name, [None, _]) => name,
            _ => return None,
        };
        self.is_taken(name).then_some(name)
    }
}

/// An application with another name at its head.
fn applied(name: &str, application: Term) -> Term {
    let (arguments, sort) = (application.children(), application.sort());
    let function = Function::declare(Symbol::new(name), arguments.iter().map(|each| each.sort()).collect(), sort);
    Term::apply(Op::Function(function), arguments, sort)
}

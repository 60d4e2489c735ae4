//! One invariant for a loop in a callee, from those of its copies.
//!
//! A copy's invariant `I` may hold in its own context only, and may speak of the callers' variables `u`. But whatever
//! the context and whatever `u`, the loop keeps `I` once that holds. So this is an invariant in every context:
//!
//! ```text
//! for each copy, and for all u:    I when the loop was entered  =>  I now
//! ```
//!
//! The checker knows the state in which the loop is entered, and so gets back the `I` of the context that it is in.

use itertools::Itertools;

use crate::cfa::Automata;
use crate::program::SiteId;
use crate::syntax::Symbol;
use crate::term::{Op, Quantifier, Term, Var, variables};

/// The variables of one loop.
struct Scope<'a> {
    automata: &'a Automata,
    site: SiteId,
    modified: &'a [Var],
}

/// The invariant of one copy.
struct Context {
    /// The conjuncts that the loop cannot affect. The checker knows those without being told.
    fixed: Vec<Term>,
    changing: Term,
}

pub(super) fn for_all_contexts(automata: &Automata, site: SiteId, formulas: &[Term]) -> Term {
    let place = &automata.task.program.sites[site];
    let cycle = automata[place.procedure].loops.iter().find(|each| each.site == site);
    let scope = Scope { automata, site, modified: cycle.map_or(&[], |each| &each.modified) };
    let contexts = formulas.iter().filter(|formula| !formula.is_false()).unique();
    let contexts = contexts.map(|&formula| scope.context(formula)).collect_vec();
    let Some(first) = contexts.first() else { return Term::bool(false) };

    if contexts.iter().all(|each| each.changing == first.changing) && scope.foreign(first.changing).is_empty() {
        let is_shared = |fact: &Term| contexts.iter().all(|each| each.fixed.contains(fact));
        let shared = first.fixed.iter().copied().filter(|fact| is_shared(fact) && scope.foreign(*fact).is_empty());
        Term::all(shared) & first.changing
    } else if place.is_while {
        Term::all(contexts.iter().map(|context| scope.conditional(context)))
    } else {
        // A label has no record of the state on entering its loop. This is weaker, and often enough.
        Term::any(contexts.iter().map(|context| scope.closed(Quantifier::Exists, context.whole())))
    }
}

impl Context {
    fn whole(&self) -> Term {
        Term::all(self.fixed.iter().copied()) & self.changing
    }
}

impl Scope<'_> {
    /// The variables that the loop's procedure cannot name.
    fn foreign(&self, term: Term) -> Vec<Var> {
        let program = &self.automata.task.program;
        let procedure = &program.procedures[program.sites[self.site].procedure];
        let is_known = |var: Var| procedure.owns(var) || program.is_global(var) || program.is_constant(var);
        let id = program.sites[self.site].procedure;
        let is_own = |tag: Symbol| self.automata[id].visits.keys().any(|&site| program.goes_by(site, tag));
        let is_recorded = |var: Var| var.history().is_some_and(|(base, tag)| is_known(base) && is_own(tag));
        variables([term]).into_iter().filter(|&var| !is_known(var) && !is_recorded(var)).collect()
    }

    fn is_fixed(&self, term: Term) -> bool {
        variables([term]).iter().all(|var| !self.modified.contains(var))
    }

    fn context(&self, formula: Term) -> Context {
        let (mut fixed, changing): (Vec<Term>, Vec<Term>) =
            formula.conjuncts().into_iter().partition(|&conjunct| self.is_fixed(conjunct));
        let mut changing = Term::all(changing);
        // Often a caller's variable is just the argument that it has passed.
        while let Some(definition) = fixed.iter().find_map(|&conjunct| self.as_definition(conjunct)) {
            fixed.iter_mut().for_each(|conjunct| *conjunct = conjunct.substitute([definition]));
            changing = changing.substitute([definition]);
        }
        Context { fixed, changing }
    }

    /// Reads an equation between a caller's variable and a term without any.
    fn as_definition(&self, conjunct: Term) -> Option<(Var, Term)> {
        let (Op::Eq, &[left, right]) = conjunct.as_app()? else { return None };
        let defines = |&(var, value): &(Term, Term)| self.foreign(var) == [var] && self.foreign(value).is_empty();
        [(left, right), (right, left)].into_iter().find(defines)
    }

    fn conditional(&self, context: &Context) -> Term {
        let tag = self.automata.task.program.site_name(self.site);
        let on_entry = self.modified.iter().map(|&var| (var, var.at(tag, false)));
        let before = context.whole().substitute(on_entry);
        let foreign = self.foreign(context.whole());
        quantified(Quantifier::Forall, &foreign, before.implies(context.changing))
    }

    fn closed(&self, quantifier: Quantifier, formula: Term) -> Term {
        quantified(quantifier, &self.foreign(formula), formula)
    }
}

fn quantified(quantifier: Quantifier, free: &[Var], formula: Term) -> Term {
    let bound = free.iter().map(|var| var.refreshed()).collect_vec();
    Term::quantify(quantifier, &bound, formula.substitute(free.iter().copied().zip(bound.iter().copied())))
}

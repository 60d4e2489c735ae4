//! Invariants and contracts over norms. The guesses are put to the checker's own conditions, in which a procedure that is
//! not recursive is expanded. So a loop in a callee knows the buffer that its caller has filled.

use itertools::Itertools;

use crate::cfa::Automaton;
use crate::check::Head;
use crate::effort::Effort;
use crate::liveness::support::{inductive, trivial};
use crate::liveness::{Limits, Subject};
use crate::program::{Property, SiteId};
use crate::solver::{Result, Smt};
use crate::syntax::Symbol;
use crate::term::{Term, Var, variables};
use crate::witness::Proof;

/// What an annotation may speak of.
pub(super) struct Scope {
    pub variables: Vec<Var>,
    /// Those of which the checker knows nothing without being told.
    pub changing: Vec<Var>,
    /// The tag by which `at` names their values on entry, if there is one.
    entry: Option<Symbol>,
}

impl Scope {
    pub fn can_read(&self, term: Term) -> bool {
        variables([term]).into_iter().all(|var| self.variables.contains(&var.history().map_or(var, |(base, _)| base)))
    }

    pub fn on_entry(&self, term: Term) -> Option<Term> {
        let tag = self.entry?;
        Some(term.substitute(self.changing.iter().map(|&var| (var, var.at(tag, false)))))
    }

    fn guesses(&self, subject: &Subject) -> impl Iterator<Item = Term> {
        let is_news = |guess: &Term| variables([*guess]).iter().any(|var| self.changing.contains(var));
        subject.norms.0.iter().flat_map(|norm| norm.guesses(self)).filter(is_news).filter(|&guess| self.can_read(guess))
    }
}

/// The trivial support, with the inductive part of the guesses and of the `linear` support.
pub(super) fn inferred(subject: &Subject, linear: &Proof, effort: &Effort, smt: &mut Smt) -> Result<Proof> {
    let is_kept = |(site, property): &&(SiteId, Property)| {
        matches!(property, Property::Invariant(_))
            || subject.automata[subject.task.program.sites[*site].procedure].recursive
    };
    let conjuncts = linear.iter().filter(is_kept).flat_map(|(site, property)| {
        property.terms()[0].conjuncts().into_iter().map(|conjunct| (*site, property.map(|_| conjunct)))
    });
    let guesses =
        conjuncts.chain(subject.automata.iter().flat_map(|automaton| guesses(automaton, subject))).collect_vec();
    let proved = inductive(&guesses, subject, Limits::usual(effort), smt)?;
    tracing::debug!("norms: {} of {} guesses hold", proved.len(), guesses.len());
    Ok([trivial(subject), proved].concat())
}

fn guesses(automaton: &Automaton, subject: &Subject) -> Proof {
    let (program, procedure) = (&subject.task.program, &automaton.procedure);
    let mut found = Proof::new();
    let mut add = |site: SiteId, property: fn(Term) -> Property, scope: Scope| {
        found.extend(scope.guesses(subject).unique().map(|guess| (site, property(guess))));
    };
    for each in &automaton.loops {
        let variables =
            subject.variables[&Head::Loop(each.site)].iter().chain(&procedure.inputs).copied().unique().collect_vec();
        let changing = variables.iter().copied().filter(|var| each.modified.contains(var)).collect();
        let entry = (program.sites[each.site].is_while && each.latch.is_some()).then(|| program.site_name(each.site));
        add(each.site, Property::Invariant, Scope { variables, changing, entry });
    }
    if automaton.recursive {
        let given = subject.measurable(Head::Recursion(automaton.id));
        add(
            procedure.site,
            Property::Requires,
            Scope { variables: given.clone(), changing: given.clone(), entry: None },
        );
        let changing = procedure
            .outputs
            .iter()
            .chain(automaton.writes.iter().filter(|var| given.contains(var)))
            .copied()
            .collect_vec();
        let variables = given.into_iter().chain(changing.clone()).unique().collect();
        add(procedure.site, Property::Ensures, Scope { variables, changing, entry: None });
    }
    found
}

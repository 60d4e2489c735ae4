//! The search for measures and for lassos. Nothing here is trusted: it proposes, and `check` decides.

mod farkas;
mod fitting;
mod guards;
mod polyhedra;
mod ranking;
mod recurrence;
mod relation;
mod runs;
mod strengthening;
mod support;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;

pub use ranking::{Findings, rank_by_lemmas, rank_directly};
pub use recurrence::lasso_from_runs;
pub use strengthening::lasso_from_sets;

use crate::cfa::{Automata, Liveness, Unannotated};
use crate::check::{Head, cycles_to_rank};
use crate::program::{Annotation, AnnotationId, Property, SiteId, Task};
use crate::solver::{self, Failure, Smt};
use crate::syntax::Result;
use crate::term::{Op, Term, Var};
use crate::witness::Witness;

/// Answers a task without liveness properties by a checked witness, if it can within the time.
pub type Horn<'a> = &'a dyn Fn(&Task, Duration) -> Option<Witness>;

/// Heads whose measures are compared with each other: one loop, or the procedures of one recursive group.
type Cycle = Vec<Head>;

/// A task with liveness properties, prepared for the searches.
pub struct Subject {
    task: Task,
    /// The task without the annotations that play no part in its real runs.
    bare: Task,
    automata: Arc<Automata>,
    /// At each head, the variables that a witness can name and that can influence the run.
    variables: BTreeMap<Head, Vec<Var>>,
    /// The heads that an infinite run must not stay at, each with the annotation that it would violate.
    claims: BTreeMap<Head, AnnotationId>,
    /// The cycles of those heads that have no measure yet.
    open: Vec<Cycle>,
}

impl Subject {
    /// Fails only on a task that is unsupported.
    pub fn new(task: &Task) -> Result<Subject> {
        let program = &task.program;
        let claims: BTreeMap<Head, AnnotationId> =
            cycles_to_rank(&Automata::new(task, Unannotated::Exact)?).into_iter().collect();
        let bare = task.retaining(|annotation| shapes_runs(annotation, task));
        let automata = Arc::new(Automata::new(&bare, Unannotated::Exact)?.without_leaps());
        let liveness = Liveness::new(&automata);
        let nameable = |head: Head| {
            let (id, node) = head.place(&automata);
            (head, liveness.at(id, node).into_iter().filter(|&var| program.is_visible(var, id)).collect())
        };
        let variables = Head::all(&automata).map(nameable).collect();
        let mut subject = Subject { task: task.clone(), bare, automata, variables, claims, open: Vec::new() };
        let is_measured = |head: &Head| {
            let mut own = program.annotations.iter().filter(|each| each.site == head.site(program));
            own.any(|each| matches!(each.property, Property::Decreases(_)))
        };
        let unmeasured = subject.claims.keys().filter(|head| !is_measured(head));
        subject.open = unmeasured.map(|&head| subject.cycle_of(head)).unique().collect();
        Ok(subject)
    }

    /// Whether a site is the body of a recursive procedure.
    pub fn is_recursive(&self, site: SiteId) -> bool {
        self.automata.iter().any(|each| each.recursive && each.procedure.site == site)
    }

    /// Whether a round at the head `outer` may have to get past the cycle of another head.
    fn lies_within(&self, inner: Head, outer: Head) -> bool {
        let ((id, node), (outer_id, start)) = (inner.place(&self.automata), outer.place(&self.automata));
        let (automaton, is_own) = (&self.automata[outer_id], self.cycle_of(outer).contains(&inner));
        // Callees are in earlier groups.
        !is_own
            && match automaton.loop_at(start) {
                Some(around) if id == outer_id => automaton.is_inside(node, around),
                _ => self.automata[id].group <= automaton.group,
            }
    }

    /// The task with just its invariants and contracts. The safety proof is what justifies them.
    fn with_given_facts(&self) -> Task {
        use Property::{Ensures, Invariant, Requires};
        self.task.retaining(|annotation| matches!(annotation.property, Invariant(_) | Requires(_) | Ensures(_)))
    }

    /// How often a round at a head must at least unfold calls: a recursion may pass all members of its group.
    fn unfolding(&self, head: Head) -> usize {
        if matches!(head, Head::Loop(_)) { 2 } else { self.cycle_of(head).len() - 1 }
    }

    fn cycle_of(&self, head: Head) -> Cycle {
        let Head::Recursion(id) = head else { return vec![head] };
        let group = self.automata.iter().filter(|each| each.group == self.automata[id].group);
        group.map(|each| Head::Recursion(each.id)).collect()
    }

    /// What a measure may read. That of a procedure is taken before its locals have values.
    fn measurable(&self, head: Head) -> Vec<Var> {
        let mut variables = self.variables[&head].clone();
        if let Head::Recursion(id) = head {
            variables.retain(|var| !self.automata[id].procedure.is_assignable(*var));
        }
        variables
    }
}

/// An assumed `:requires` restricts the runs. The contract of an inner statement stays because no witness can replace it.
fn shapes_runs(annotation: &Annotation, task: &Task) -> bool {
    let is_contract = matches!(annotation.property, Property::Requires(_) | Property::Ensures(_));
    task.assumes(annotation) || (is_contract && !task.program.sites[annotation.site].is_body)
}

/// `max(term, 0)`. Measures are built from these, so that they never fall below zero.
fn clamped(term: Term) -> Term {
    let zero = Term::int(0);
    match term.as_app() {
        Some((Op::Ite, &[condition, then, otherwise])) if otherwise == zero && condition == zero.below(then) => term,
        _ => zero.below(term).ite(term, zero),
    }
}

fn indicator(condition: Term) -> Term {
    condition.ite(Term::int(1), Term::int(0))
}

/// Turns the failure of one attempt into `None`, unless the whole search must stop.
fn attempt<T>(result: solver::Result<Option<T>>, smt: &Smt) -> solver::Result<Option<T>> {
    smt.context.control.proceed()?;
    Ok(result.unwrap_or_else(|failure: Failure| {
        tracing::debug!("{}: {failure}", smt.context.label);
        None
    }))
}

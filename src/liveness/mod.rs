//! The search for measures and for lassos. Nothing here is trusted: it proposes, and `check` decides.

mod atoms;
mod dead_code;
mod farkas;
mod findings;
mod fitting;
mod generalisation;
mod guards;
mod lassos;
mod learner;
mod methods;
mod norms;
mod polyhedra;
mod preconditions;
mod ranking;
mod recurrent_sets;
mod relation;
mod runs;
mod support;
mod termination_lemmas;
mod transition;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;

pub use dead_code::rule_out_dead_tags;
pub use findings::Findings;
pub use lassos::lasso_from_runs;
pub use norms::{Norms, rank_by_norms};
pub use ranking::{rank_with_support, rank_without_support};
pub use recurrent_sets::lasso_from_sets;
pub use termination_lemmas::rank_by_lemmas;

use crate::algebra::readable;
use crate::cfa::{Automata, Node, Reading};
use crate::check::{Head, cycles_to_rank, unranked_cycles};
use crate::dataflow::LiveVariables;
use crate::effort::{Cap, Effort};
use crate::program::{Annotation, AnnotationId, Property, SiteId, Task};
use crate::solver::{self, Smt};
use crate::syntax::Result;
use crate::term::{Op, Term, Var};
use crate::witness::{Claim, Proof, Trace, Witness};

/// Queries about one iteration take milliseconds, unless they are not linear. Then another method may do without them.
const QUERY_TIME: Cap = Cap::milliseconds("query time", 300);

/// Answers a task without liveness properties, if it can within the time.
pub type Horn<'a> = &'a dyn Fn(&Task, Duration) -> Option<Witness>;

/// Puts a lasso to the checker. `None` if it is refused.
pub type Propose<'a, T> = &'a dyn Fn(Trace, &mut Smt) -> Option<T>;

/// What the SMT queries of one method may spend.
#[derive(Clone, Copy)]
struct Limits<'a> {
    effort: &'a Effort,
    query: Duration,
}

impl<'a> Limits<'a> {
    fn usual(effort: &'a Effort) -> Self {
        Limits { effort, query: effort.time(QUERY_TIME) }
    }
}

/// Heads whose measures are compared with each other: those of one loop, or the procedures of one recursive group.
type Cycle = Vec<Head>;

/// A task with liveness properties, prepared for the searches.
#[derive(Clone)]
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
    norms: Norms,
}

impl Subject {
    /// Fails only on a task that is unsupported.
    pub fn new(whole: &Automata) -> Result<Subject> {
        let task = &whole.task;
        let program = &task.program;
        let claims: BTreeMap<Head, AnnotationId> = cycles_to_rank(whole).into_iter().collect();
        let bare = task.retaining(|annotation| shapes_runs(annotation, task));
        let automata = Arc::new(Automata::new(&bare, Reading::Real)?);
        let liveness = LiveVariables::new(&automata);
        let nameable = |head: Head| {
            let (id, node) = head.place(&automata);
            (head, liveness.at(id, node).into_iter().filter(|&var| program.is_visible(var, id)).collect())
        };
        let variables = Head::all(&automata).map(nameable).collect();
        let mut subject = Subject {
            task: task.clone(),
            bare,
            automata,
            variables,
            claims,
            open: Vec::new(),
            norms: Norms::default(),
        };
        subject.open = unranked_cycles(whole).into_iter().map(|(head, _)| subject.cycle_of(head)).unique().collect();
        Ok(subject)
    }

    fn site(&self, head: Head) -> SiteId {
        head.site(&self.task.program)
    }

    /// The lasso whose stem ends in a recurrent set at a head. The `aids` take its rounds past other cycles.
    fn lasso(&self, stem: Trace, head: Head, set: Term, aids: &Proof) -> Trace {
        let site = self.site(head);
        let property = if self.is_loop_body(head) { Property::Requires } else { Property::Invariant };
        let using = [(site, property(readable(set)))].into_iter().chain(aids.iter().cloned()).collect();
        Trace { claim: Claim::Violates(vec![vec![self.claims[&head]]]), using, ..stem }
    }

    /// Whether a round at the head `outer` may have to get past the cycle of another head.
    fn lies_within(&self, inner: Head, outer: Head) -> bool {
        if self.cycle_of(outer).contains(&inner) {
            return false;
        }
        let (id, node) = inner.place(&self.automata);
        let (outer_id, start) = outer.place(&self.automata);
        let automaton = &self.automata[outer_id];
        match automaton.loop_at(start) {
            Some(around) if id == outer_id => automaton.is_inside(node, around),
            // Callees are in earlier groups.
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
        let (id, node) = head.place(&self.automata);
        let automaton = &self.automata[id];
        let Some(own) = automaton.loop_at(node) else {
            let group = self.automata.iter().filter(|each| each.group == automaton.group);
            return group.map(|each| Head::Recursion(each.id)).collect();
        };
        let heads = automaton.loops.iter().filter(|each| each.component == automaton.loops[own].component);
        heads.map(|each| Head::Loop(each.site)).collect()
    }

    /// Those of a head's loop or procedure.
    fn nodes_of(&self, head: Head) -> Vec<Node> {
        let (id, start) = head.place(&self.automata);
        let automaton = &self.automata[id];
        let is_inside = |&node: &Node| automaton.loop_at(start).is_none_or(|own| automaton.is_inside(node, own));
        automaton.order.iter().copied().filter(is_inside).collect()
    }

    /// A measure as the annotation of a head.
    fn measure(&self, head: Head, entries: Vec<Term>) -> (SiteId, Property) {
        let property = if self.is_loop_body(head) { Property::DecreasesRec } else { Property::Decreases };
        (self.site(head), property(entries))
    }

    /// Whether it is a recursion whose invariants and plain measures would be a loop's.
    fn is_loop_body(&self, head: Head) -> bool {
        matches!(head, Head::Recursion(_)) && self.task.program.sites[self.site(head)].is_while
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
fn attempt<T>(result: solver::Result<T>, smt: &Smt) -> solver::Result<Option<T>> {
    smt.context.control.proceed()?;
    Ok(result.inspect_err(|failure| tracing::debug!("{}: {failure}", smt.context.label)).ok())
}

/// Asks a Horn query under a time limit, and notes if that is what kept it from an answer.
fn ask(horn: Horn, task: &Task, time: Cap, effort: &Effort, smt: &Smt) -> Option<Witness> {
    let elapsed = smt.context.control.stopwatch();
    let answer = horn(task, effort.time(time));
    if answer.is_none() && elapsed() >= effort.time(time) / 2 {
        effort.hit(time);
    }
    answer
}

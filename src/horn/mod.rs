//! Constrained Horn clauses: the encoding of automata, ways to solve it, and the way back to witnesses.

mod background;
mod bridge;
mod derivation;
mod encode;
mod induction;
mod instantiation;
mod justify;
mod matching;
mod model;
mod openings;
mod path;
mod print;
mod projection;
mod solve;
mod track;
mod unroll;
mod unwinding;

use std::sync::Arc;

pub use background::{Background, opaque};
pub use derivation::{Derivation, rederive, to_trace};
pub use encode::{Encoding, Snapshots, encode};
pub use induction::{assuming_no_failure, backward_model};
pub use instantiation::Abstraction;
pub use model::to_proof;
pub use openings::openings;
pub use path::{Feasibility, Path};
pub use print::{Layout, Printed, comment, print};
pub use solve::{Obstacle, Solution, obstacle, read_solution, solve};
pub use track::{TRACKS, track};
pub use unroll::{Induction, Unrolled, unroll};
pub use unwinding::{is_deterministic, unwound_model};

use crate::cfa::{Automata, Node, Operation, State};
use crate::program::{ProcId, SiteId};
use crate::syntax::Symbol;
use crate::term::{Map, Set, Term, Var, variables};

pub type PredicateId = usize;
pub type ClauseId = usize;

/// For each predicate, a formula over its parameters.
pub type Interpretation = Vec<Term>;

/// The clauses have a model exactly if no check fails in the modular reading.
#[derive(Clone)]
pub struct System {
    pub automata: Arc<Automata>,
    pub predicates: Vec<Predicate>,
    pub clauses: Vec<Clause>,
    /// These hold throughout. A declared constant is the same variable in every clause.
    pub axioms: Vec<Term>,
}

#[derive(Clone)]
pub struct Predicate {
    pub kind: PredicateKind,
    pub procedure: ProcId,
    /// Where in the procedure it holds.
    pub node: Node,
    /// The program's own variables, so that a meaning for the predicate is already an annotation.
    pub parameters: Vec<Var>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PredicateKind {
    /// The contexts in which a procedure is called.
    Entry,
    /// How a procedure's results relate to its context.
    Summary,
    /// The states at the head of a loop.
    Invariant(SiteId),
    /// What is known on entering an inner loop, of values that a witness could not name inside it.
    LoopEntry,
    /// The states at a point where a block would otherwise grow too large.
    Cut,
}

#[derive(Clone)]
pub struct Atom {
    pub predicate: PredicateId,
    pub arguments: Vec<Term>,
}

/// `body and constraint => head`. The body starts with the place where the block begins, unless the run begins there.
#[derive(Clone)]
pub struct Clause {
    pub body: Vec<Atom>,
    pub constraint: Term,
    /// `None` for a query.
    pub head: Option<Atom>,
    pub is_initial: bool,
    /// Whether it leads into the head's loop from outside.
    pub enters: bool,
    /// What a trace must record of the block, each with the condition under which it happens.
    pub events: Vec<(Term, Event)>,
}

#[derive(Clone)]
pub enum Event {
    /// The first values of globals and constants.
    Start(Vec<(Var, Term)>),
    Init(ProcId, Vec<(Var, Term)>),
    Havoc(Vec<(Var, Term)>),
    Leap(SiteId, Vec<(Var, Term)>),
    Choice(usize),
    /// The call whose summary is the n-th atom of the body. `None` if the clause ends before it.
    Call(Option<usize>),
}

impl System {
    pub fn is_linear(&self) -> bool {
        self.clauses.iter().all(|clause| clause.body.len() <= 1)
    }

    /// The clauses that derive each predicate. The queries are under `None`.
    pub fn clauses_by_head(&self) -> Map<Option<PredicateId>, Vec<ClauseId>> {
        let mut by_head = Map::<_, Vec<ClauseId>>::default();
        for (id, clause) in self.clauses.iter().enumerate() {
            by_head.entry(clause.head.as_ref().map(|head| head.predicate)).or_default().push(id);
        }
        by_head
    }

    /// The predicates that occur in some clause.
    pub fn used_predicates(&self) -> Set<PredicateId> {
        self.clauses.iter().flat_map(Clause::atoms).map(|atom| atom.predicate).collect()
    }

    /// The clauses with a known invariant of each predicate assumed wherever that is used.
    pub fn assuming(&self, invariants: &Interpretation) -> System {
        let mut system = self.clone();
        for clause in &mut system.clauses {
            let known = clause.body.iter().map(|atom| self.instance(invariants[atom.predicate], atom));
            clause.constraint = Term::all(known.chain([clause.constraint]));
        }
        system
    }

    /// Drops the parameters and arguments at the positions that are not to be kept. Returns whether there were any.
    pub fn retain_arguments(&mut self, is_kept: impl Fn(PredicateId, usize) -> bool) -> bool {
        let retain = |id: PredicateId, terms: &mut Vec<Term>| {
            let mut positions = 0..;
            terms.retain(|_| positions.next().is_some_and(|position| is_kept(id, position)));
            positions.start > terms.len()
        };
        for atom in self.clauses.iter_mut().flat_map(|clause| clause.body.iter_mut().chain(&mut clause.head)) {
            retain(atom.predicate, &mut atom.arguments);
        }
        let mut has_dropped = false;
        for (id, predicate) in self.predicates.iter_mut().enumerate() {
            has_dropped |= retain(id, &mut predicate.parameters);
        }
        has_dropped
    }

    pub fn terms(&self) -> impl Iterator<Item = Term> {
        let parameters = self.predicates.iter().flat_map(|predicate| predicate.parameters.iter().copied());
        self.clauses.iter().flat_map(Clause::terms).chain(parameters)
    }

    /// What a meaning says of an atom.
    pub fn instance(&self, meaning: Term, atom: &Atom) -> Term {
        let parameters = &self.predicates[atom.predicate].parameters;
        meaning.substitute(parameters.iter().copied().zip(atom.arguments.iter().copied()))
    }

    /// The tag or procedure that a predicate is about.
    pub fn subject(&self, id: PredicateId) -> Symbol {
        let program = &self.automata.task.program;
        match self.predicates[id].kind {
            PredicateKind::Invariant(site) => program.site_name(site),
            _ => program.procedures[self.predicates[id].procedure].name,
        }
    }
}

impl Clause {
    pub fn is_query(&self) -> bool {
        self.head.is_none()
    }

    pub fn atoms(&self) -> impl Iterator<Item = &Atom> {
        self.body.iter().chain(&self.head)
    }

    pub fn terms(&self) -> impl Iterator<Item = Term> {
        self.atoms().flat_map(|atom| atom.arguments.iter().copied()).chain([self.constraint])
    }

    pub fn variables(&self) -> Vec<Var> {
        variables(self.terms())
    }

    /// The clause with `change` applied to all its terms.
    pub fn map(&self, mut change: impl FnMut(Term) -> Term) -> Clause {
        let mut clause = self.clone();
        for atom in clause.body.iter_mut().chain(&mut clause.head) {
            for argument in &mut atom.arguments {
                *argument = change(*argument);
            }
        }
        clause.constraint = change(clause.constraint);
        for (guard, event) in &mut clause.events {
            for value in event.values_mut() {
                *value = change(*value);
            }
            *guard = change(*guard);
        }
        clause
    }
}

impl Event {
    /// What a trace records of an edge other than a call, given the state after it.
    fn of(operation: &Operation, state: &State) -> Option<Event> {
        let current = |variables: &[Var]| Event::values(state, variables.iter().copied());
        match operation {
            Operation::Havoc(targets) => Some(Event::Havoc(current(targets))),
            Operation::Choice(branch) => Some(Event::Choice(*branch)),
            Operation::Leap(leap) => Some(Event::Leap(leap.site, current(&leap.variables))),
            Operation::Bypass(site, modified) => Some(Event::Leap(*site, current(modified))),
            _ => None,
        }
    }

    fn values(state: &State, variables: impl IntoIterator<Item = Var>) -> Vec<(Var, Term)> {
        variables.into_iter().map(|var| (var, state.value(var))).collect()
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        let pairs = match self {
            Event::Start(pairs) | Event::Init(_, pairs) | Event::Havoc(pairs) | Event::Leap(_, pairs) => {
                pairs.as_mut_slice()
            }
            Event::Choice(_) | Event::Call(_) => &mut [],
        };
        pairs.iter_mut().map(|(_, value)| value)
    }
}

//! Symbolic execution with merging: the state after an acyclic region is one term per variable, of linear size.

use std::rc::Rc;

use imbl::OrdMap;
use imbl::ordmap::DiffItem;

use super::{Automaton, Call, Leap, Node, Operation};
use crate::term::{Sort, Term, Var, variables};

/// The runs that have reached some node. A variable that has not been written stands for its own first value.
#[derive(Clone, Default)]
pub struct State {
    values: OrdMap<Var, Term>,
    path: Path,
}

/// The conditions passed so far, as a list whose start is shared with the states that branched off it.
#[derive(Clone, Default)]
struct Path(Option<Rc<Link>>);

struct Link {
    before: Path,
    guard: Term,
    /// The guard, or a fact that follows from the guards before it.
    known: Term,
    /// The conjunction of all guards up to this one.
    whole: Term,
    length: usize,
}

impl Path {
    fn length(&self) -> usize {
        self.0.as_ref().map_or(0, |link| link.length)
    }

    fn is(&self, other: &Path) -> bool {
        self.0.as_ref().map(Rc::as_ptr) == other.0.as_ref().map(Rc::as_ptr)
    }

    fn pop(&mut self) -> Option<Term> {
        let link = self.0.take()?;
        *self = link.before.clone();
        Some(link.guard)
    }
}

/// The derived drop would recurse once per guard.
impl Drop for Link {
    fn drop(&mut self) {
        let mut rest = self.before.0.take();
        while let Some(mut link) = rest.and_then(Rc::into_inner) {
            rest = link.before.0.take();
        }
    }
}

impl State {
    pub fn value(&self, var: Var) -> Term {
        self.values.get(&var).copied().unwrap_or(var)
    }

    pub fn evaluate(&self, term: Term) -> Term {
        term.substitute(variables([term]).into_iter().map(|var| (var, self.value(var))))
    }

    /// The condition under which a run is here.
    pub fn condition(&self) -> Term {
        self.path.0.as_ref().map_or(Term::bool(true), |link| link.whole)
    }

    pub fn set(&mut self, var: Var, value: Term) {
        self.values.insert(var, value);
    }

    /// Assumes a formula that is already evaluated.
    pub fn constrain(&mut self, guard: Term) {
        self.extend(guard, guard);
    }

    /// Notes, for [`State::recent`] alone, an evaluated formula that follows from the condition.
    pub fn note(&mut self, fact: Term) {
        self.extend(Term::bool(true), fact);
    }

    fn extend(&mut self, guard: Term, known: Term) {
        if !known.is_true() {
            let (whole, length) = (self.condition() & guard, self.path.length() + 1);
            self.path = Path(Some(Rc::new(Link { before: self.path.clone(), guard, known, whole, length })));
        }
    }

    /// The last `count` things learnt, which follow from the condition. `None` if that is nearly all there is.
    pub fn recent(&self, count: usize) -> Option<Term> {
        let links = std::iter::successors(self.path.0.as_ref(), |link| link.before.0.as_ref());
        (self.path.length() > 4 * count).then(|| Term::all(links.take(count).map(|link| link.known)))
    }

    pub fn assume(&mut self, formula: Term) {
        self.constrain(self.evaluate(formula));
    }

    pub fn assign(&mut self, pairs: &[(Var, Term)]) {
        let values: Vec<(Var, Term)> = pairs.iter().map(|&(var, value)| (var, self.evaluate(value))).collect();
        self.values.extend(values);
    }

    pub fn havoc(&mut self, targets: impl IntoIterator<Item = Var>) {
        self.values.extend(targets.into_iter().map(|var| (var, var.refreshed())));
    }

    pub fn leap(&mut self, leap: &Leap) {
        self.havoc(leap.variables.iter().copied());
        self.assign(&leap.refreshed);
        self.assume(leap.condition);
    }

    /// Takes an edge in the modular reading. Calls, checks and `Covered` are left to the caller.
    pub fn execute(&mut self, operation: &Operation) {
        match operation {
            Operation::Guard(formula) | Operation::Assume(formula) => self.assume(*formula),
            Operation::Assign(pairs) => self.assign(pairs),
            Operation::Havoc(targets) => self.havoc(targets.iter().copied()),
            Operation::Leap(leap) => self.leap(leap),
            Operation::Skip | Operation::Choice(_) | Operation::Bypass(..) => {}
            Operation::Call(_) | Operation::Check(_) | Operation::Covered => {}
        }
    }

    /// The state in which a callee starts.
    pub fn enter(&self, callee: &Automaton, arguments: &[Term]) -> State {
        let mut entered = self.clone();
        entered.assign(&callee.procedure.inputs.iter().copied().zip(arguments.iter().copied()).collect::<Vec<_>>());
        entered.havoc(callee.procedure.assignable().chain(callee.history.iter().copied()));
        entered
    }

    /// Goes on after a call that ended in `end`.
    pub fn resume(&mut self, call: &Call, callee: &Automaton, end: State) {
        self.values.extend(callee.writes.iter().map(|&global| (global, end.value(global))));
        self.values.extend(
            call.results.iter().zip(&callee.procedure.outputs).map(|(&result, &output)| (result, end.value(output))),
        );
        self.path = end.path;
    }

    /// One state for several, of which no two can hold in the same run.
    pub fn merge(mut states: Vec<State>) -> Option<State> {
        // Neighbours in depth share the most.
        states.sort_by_key(|state| std::cmp::Reverse(state.path.length()));
        states.into_iter().reduce(State::join)
    }

    fn join(mut self, mut other: State) -> State {
        let (mut own, mut others) = (Vec::new(), Vec::new());
        while !self.path.is(&other.path) {
            match self.path.length() >= other.path.length() {
                true => own.extend(self.path.pop()),
                false => others.extend(other.path.pop()),
            }
        }
        let (own, others) = (Term::all(own.into_iter().rev()), Term::all(others.into_iter().rev()));
        let differing = self.values.diff(&other.values).map(|item| match item {
            DiffItem::Add(var, _) | DiffItem::Remove(var, _) | DiffItem::Update { old: (var, _), .. } => *var,
        });
        let choose = |var| match own.size() <= others.size() {
            true => own.ite(self.value(var), other.value(var)),
            false => others.ite(other.value(var), self.value(var)),
        };
        let merged: Vec<(Var, Term)> = differing.map(|var| (var, choose(var))).collect();
        self.values.extend(merged);
        self.constrain(own | others);
        self
    }
}

impl Automaton {
    /// The edges out of a node, each with a selector that a run which takes it assumes. Guards need none beside their own.
    pub fn branches(&self, node: Node) -> Vec<(Term, &Operation, Node)> {
        let edges = self.edges(node);
        let selectors = match edges[..] {
            [] | [(_, Operation::Guard(_), _), ..] => vec![Term::bool(true); edges.len()],
            _ => selectors(edges.len()),
        };
        selectors
            .into_iter()
            .zip(edges)
            .map(|(selector, (_, operation, target))| (selector, operation, target))
            .collect()
    }
}

/// Conditions on fresh variables, of which exactly one holds.
pub fn selectors(count: usize) -> Vec<Term> {
    if count == 1 {
        return vec![Term::bool(true)];
    }
    let selector = Term::auxiliary("branch", Sort::Bool);
    let half = |count, side: Term| selectors(count).into_iter().map(move |rest| side & rest);
    half(count / 2, selector).chain(half(count - count / 2, !selector)).collect()
}

//! One path through a program without calls, executed symbolically: whether some run takes it, and if none does, which
//! variables are to blame.

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;

use super::derivation::{Derivation, Inference, declare_inputs, to_trace};
use super::{Clause, Event, System};
use crate::cfa::{Automata, EdgeId, Node, Operation, State};
use crate::replies::Models;
use crate::solver::{Result, Sat, Smt};
use crate::term::{Set, Sort, Term, Var, variables};
use crate::witness::{Model, Trace};

pub struct Path {
    automata: Arc<Automata>,
    node: Node,
    state: State,
    events: Vec<(Term, Event)>,
    steps: Vec<Step>,
}

#[derive(Clone, Copy)]
struct Step {
    edge: EdgeId,
    /// What it demands of the run.
    condition: Term,
    /// For a test or a check, when it goes the other way.
    alternative: Term,
    /// How many events lie before it.
    events: usize,
}

pub enum Feasibility {
    /// What happens in a run that takes the path, with its values.
    Feasible(Derivation),
    /// The variables on which the contradiction depends.
    Infeasible(Vec<Var>),
    Unknown,
}

impl Path {
    /// The path along some edges. Those that are the only way on may be left out. It ends in the failure of a
    /// check, if one is given.
    pub fn new(automata: &Arc<Automata>, edges: &[EdgeId], failing: Option<EdgeId>) -> Path {
        let (automaton, task) = (automata.root(), &automata.task);
        let mut state = State::default();
        let start =
            Event::Start(Event::values(&state, task.program.globals.iter().chain(&task.program.constants).copied()));
        state.assign(&automaton.procedure.inputs.iter().copied().zip(task.arguments.iter().copied()).collect_vec());
        let init = Event::Init(automaton.id, Event::values(&state, automaton.procedure.assignable()));
        let events = vec![(Term::bool(true), start), (Term::bool(true), init)];
        let mut path = Path { automata: automata.clone(), node: automaton.entry, state, events, steps: Vec::new() };
        for &edge in edges.iter().chain(&failing) {
            while let [(only, ..)] = automaton.edges(path.node)[..]
                && only != edge
                && !path.is_refuted()
            {
                path.take(only);
            }
            if path.is_refuted() {
                return path;
            }
            path.take(edge);
        }
        if failing.is_some() { path.turned_at(path.steps.len() - 1) } else { path }
    }

    /// The tests and checks whose outcome depends on the inputs, by their positions and their edges.
    pub fn open_tests(&self) -> impl Iterator<Item = (usize, EdgeId)> {
        self.steps.iter().enumerate().filter(|(_, step)| !step.alternative.is_false()).map(|(at, step)| (at, step.edge))
    }

    /// The path up to a test or a check, which then goes the other way.
    pub fn turned_at(&self, position: usize) -> Path {
        let last = self.steps[position];
        let steps = self.steps[..position].iter().copied().chain([Step { condition: last.alternative, ..last }]);
        let (automata, events) = (self.automata.clone(), self.events[..last.events].to_vec());
        Path { automata, node: self.node, state: State::default(), events, steps: steps.collect() }
    }

    fn is_refuted(&self) -> bool {
        self.steps.last().is_some_and(|step| step.condition.is_false())
    }

    fn take(&mut self, edge: EdgeId) {
        let graph = &self.automata.root().graph;
        let operation = &graph[edge].operation;
        let demanded = match operation {
            Operation::Guard(condition) | Operation::Assume(condition) => *condition,
            Operation::Check(check) if check.assumed_at_root => check.condition,
            Operation::Leap(leap) => {
                self.state.execute(operation);
                leap.condition
            }
            other => {
                self.state.execute(other);
                Term::bool(true)
            }
        };
        let condition = self.state.evaluate(demanded);
        let alternative = match operation {
            Operation::Guard(_) => !condition,
            Operation::Check(check) if !check.assumed_at_root => !self.state.evaluate(check.condition),
            _ => Term::bool(false),
        };
        self.steps.push(Step { edge, condition, alternative, events: self.events.len() });
        self.events.extend(Event::of(operation, &self.state).map(|event| (Term::bool(true), event)));
        self.node = graph.edge_endpoints(edge).map_or(self.node, |(_, target)| target);
    }

    pub fn solve(&self, limit: Duration, smt: &mut Smt) -> Result<Feasibility> {
        if self.is_refuted() {
            return Ok(Feasibility::Infeasible(self.culprits(&Set::from_iter([self.steps.len() - 1]))));
        }
        let demanding = self.steps.iter().positions(|step| !step.condition.is_true()).collect_vec();
        let switches = demanding.iter().map(|_| Term::auxiliary("taken", Sort::Bool)).collect_vec();
        let (program, clause) = (&self.automata.task.program, self.clause());
        smt.scoped(|smt| {
            program.axioms.iter().for_each(|&axiom| smt.assert(axiom));
            for (&step, switch) in demanding.iter().zip(&switches) {
                smt.assert(switch.implies(self.steps[step].condition));
            }
            declare_inputs(&clause, smt);
            Ok(match smt.solve_assuming(&switches, limit)? {
                Sat::Yes => {
                    let inferences = vec![Inference::in_model(0, &clause, Vec::new(), smt)?];
                    let functions = smt.functions(&program.functions.iter().copied().collect_vec())?;
                    Feasibility::Feasible(Derivation { inferences, model: Model { functions, ..Model::default() } })
                }
                Sat::No if switches.is_empty() => Feasibility::Infeasible(Vec::new()),
                Sat::No => {
                    let core: Set<Var> = smt.core(&switches)?.into_iter().collect();
                    let blamed = demanding.iter().zip(&switches).filter(|(_, switch)| core.contains(switch));
                    Feasibility::Infeasible(self.culprits(&blamed.map(|(&step, _)| step).collect()))
                }
                Sat::Unknown => Feasibility::Unknown,
            })
        })
    }

    /// The run that a derivation from [`Path::solve`] stands for.
    pub fn to_trace(&self, derivation: &Derivation) -> Result<Trace> {
        let (automata, clauses) = (self.automata.clone(), vec![self.clause()]);
        to_trace(&System { automata, predicates: Vec::new(), clauses, axioms: Vec::new() }, derivation)
    }

    fn clause(&self) -> Clause {
        let axioms = self.automata.task.program.axioms.iter().copied();
        let constraint = Term::all(self.steps.iter().map(|step| step.condition).chain(axioms));
        Clause {
            body: Vec::new(),
            constraint,
            head: None,
            is_initial: true,
            enters: false,
            events: self.events.clone(),
        }
    }

    /// The variables whose values flow into some of the steps.
    fn culprits(&self, blamed: &Set<usize>) -> Vec<Var> {
        let (mut needed, mut culprits) = (Set::default(), Set::default());
        for (number, &Step { edge, .. }) in self.steps.iter().enumerate().rev() {
            let operation = &self.automata.root().graph[edge].operation;
            let read = match operation {
                _ if blamed.contains(&number) => operation.terms(),
                Operation::Assign(pairs) => {
                    pairs.iter().filter(|(var, _)| needed.remove(var)).map(|&(_, value)| value).collect()
                }
                Operation::Havoc(targets) => {
                    targets.iter().for_each(|var| _ = needed.remove(var));
                    continue;
                }
                _ => continue,
            };
            for var in variables(read) {
                needed.insert(var);
                culprits.insert(var);
            }
        }
        culprits.into_iter().collect()
    }
}

//! Verification conditions: symbolic execution of a modular reading, in which every cycle is cut.

use std::rc::Rc;

use super::cuts::{Cuts, Part, Region, schedule};
use crate::cfa::{Automata, Automaton, Call, Node, Obligation, Operation, State, selectors};
use crate::program::ProcId;
use crate::solver::{Control, Failure, Result};
use crate::syntax::deep;
use crate::term::{Map, Set, Sort, Term, Var, variables};

/// Expanding calls can double the work at each level. This many take a few seconds.
const MAX_EXPANSIONS: usize = 200_000;
/// The same for the nodes that [`Precision::Exact`] goes through again.
const MAX_REPEATED_NODES: usize = 50_000;
/// Enough for a loop's invariant, its test and a few branches.
const LOCAL_FACTS: usize = 12;

/// One place where an obligation could fail.
#[derive(Clone)]
pub struct Goal {
    pub obligation: Obligation,
    /// Satisfiable exactly if it does.
    pub failure: Term,
    /// A smaller formula, such as only the end of a long path, where the earlier goals count as met. If they are, and
    /// this is unsatisfiable, so is `failure`.
    pub local_failure: Option<Term>,
    /// The values there of the variables that the obligation reads.
    pub values: Vec<(Var, Term)>,
}

/// How much of the context the goals know. Each is quicker than the next, and demands more of a proof.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    /// Each contract is proved once, from its `:requires` alone.
    Standalone,
    /// A contract is proved anew at each call, with what the caller knows.
    InContext,
    /// And a cut point knows the conditions on the way to it, not just those on the way to its region.
    Exact,
}

struct Generator<'a> {
    automata: &'a Automata,
    control: &'a Control,
    precision: Precision,
    schedules: Map<ProcId, Rc<Vec<Part>>>,
    /// The procedures at which recursion is cut. Those without a contract have the contract `true`.
    cut_procedures: Set<ProcId>,
    /// The procedures whose contracts are being proved, or have been.
    proved: Set<ProcId>,
    unproved: Vec<ProcId>,
    goals: Vec<Goal>,
    expansions: usize,
    repeated_nodes: usize,
}

/// The runs within one activation.
struct Activation<'a> {
    automaton: &'a Automaton,
    /// Whether the `verify-call` has begun it.
    is_root: bool,
    arrivals: Map<Node, Vec<State>>,
    /// The runs that have come to the cut points of the regions under way.
    stopped: Map<Node, Vec<State>>,
    end: Option<State>,
}

/// The goals of a modular reading that are not met on sight.
pub fn goals(automata: &Automata, precision: Precision, control: &Control) -> Result<Vec<Goal>> {
    let mut goals = all_goals(automata, Cuts::AtHeads, precision, control)?;
    goals.retain(|goal| !goal.failure.is_false());
    Ok(goals)
}

pub(super) fn all_goals(automata: &Automata, cuts: Cuts, precision: Precision, control: &Control) -> Result<Vec<Goal>> {
    let schedules = automata.iter().map(|each| Ok((each.id, Rc::new(schedule(automata, each, cuts)?))));
    let mut generator = Generator {
        automata,
        control,
        precision,
        schedules: schedules.collect::<Result<_>>()?,
        cut_procedures: cut_procedures(automata),
        proved: Set::default(),
        unproved: Vec::new(),
        goals: Vec::new(),
        expansions: 0,
        repeated_nodes: 0,
    };
    generator.root()?;
    while let Some(id) = generator.unproved.pop() {
        generator.prove(&automata[id], State::default())?;
    }
    Ok(generator.goals)
}

/// Every cycle of calls passes one of these. As far as that allows, a procedure without a contract is expanded instead,
/// and one that hands on a measure keeps its context, since no contract can speak of that measure.
fn cut_procedures(automata: &Automata) -> Set<ProcId> {
    let hands_on_measure = |each: &Automaton| each.procedure.inputs.iter().any(|input| input.history().is_some());
    let with_contract = automata.iter().filter(|each| each.recursive && each.contract.is_some());
    let mut cut: Set<ProcId> = with_contract.filter(|each| !hands_on_measure(each)).map(|each| each.id).collect();
    let preferences: [&dyn Fn(&Automaton) -> bool; 3] =
        [&|each| !hands_on_measure(each), &|each| each.contract.is_some(), &|_| true];
    for is_preferred in preferences {
        let uncut = automata.recursive_among(|each| !cut.contains(&each.id));
        cut.extend(uncut.into_iter().filter(|&id| is_preferred(&automata[id])));
    }
    cut
}

/// Whether some procedure gets the contract `true` for the sake of a measure, although contracts cut every cycle.
pub(super) fn is_cut_beside_contracts(automata: &Automata) -> bool {
    cut_procedures(automata).iter().any(|&id| automata[id].contract.is_none())
        && automata.recursive_among(|each| each.contract.is_none()).is_empty()
}

impl<'a> Activation<'a> {
    fn new(automaton: &'a Automaton, start: Node, state: State) -> Self {
        let arrivals = Map::from_iter([(start, vec![state])]);
        Activation { automaton, is_root: false, arrivals, stopped: Map::default(), end: None }
    }

    fn take(&mut self, node: Node) -> Option<State> {
        self.arrivals.remove(&node).and_then(State::merge)
    }

    fn send(&mut self, target: Node, state: State) {
        if let Some(stopped) = self.stopped.get_mut(&target) {
            stopped.push(state);
        } else {
            self.arrivals.entry(target).or_default().push(state);
        }
    }

    fn restart(&mut self, cut: Node, mut state: State, region: &Region) {
        state.havoc(region.modified.iter().copied());
        self.arrivals.insert(cut, vec![state]);
    }
}

impl Generator<'_> {
    fn root(&mut self) -> Result<()> {
        let root = self.automata.root();
        let mut start = State::default().enter(root, &self.automata.task.arguments);
        if !root.recursive {
            return self.run(Activation { is_root: true, ..Activation::new(root, root.entry, start) }).map(drop);
        }
        if let Some(contract) = &root.contract {
            start.assign(&contract.recorded);
            let assumed = contract.requires.iter().filter(|each| each.assumed_at_root);
            assumed.for_each(|each| start.assume(each.condition));
        }
        self.invoke(root, start).map(drop)
    }

    /// Returns the state at the exit, if some path gets there.
    fn run(&mut self, mut activation: Activation) -> Result<Option<State>> {
        self.control.proceed()?;
        self.pass(&self.schedules[&activation.automaton.id].clone(), &mut activation)?;
        // A run that is left over has not been checked, so nothing may be concluded.
        match activation.arrivals.is_empty() {
            true => Ok(activation.end),
            false => Err(Failure::because("a cycle has not been cut")),
        }
    }

    fn pass(&mut self, parts: &[Part], activation: &mut Activation) -> Result<()> {
        parts.iter().try_for_each(|part| match part {
            Part::Node(node) => self.node(*node, activation),
            Part::Region(region) => deep(|| self.region(region, activation)),
        })
    }

    fn node(&mut self, node: Node, activation: &mut Activation) -> Result<()> {
        let Some(state) = activation.take(node) else { return Ok(()) };
        if node == activation.automaton.exit {
            activation.end = Some(state);
            return Ok(());
        }
        for (selector, operation, target) in activation.automaton.branches(node) {
            let mut next = state.clone();
            next.constrain(selector);
            match operation {
                Operation::Covered => continue,
                Operation::Check(each) if each.assumed_at_root && activation.is_root => next.assume(each.condition),
                Operation::Check(obligation) => self.demand(obligation, &mut next),
                Operation::Call(call) => self.call(call, &mut next)?,
                other => next.execute(other),
            }
            if !next.condition().is_false() {
                activation.send(target, next);
            }
        }
        Ok(())
    }

    fn region(&mut self, region: &Region, activation: &mut Activation) -> Result<()> {
        for &cut in &region.cuts {
            let entering = activation.arrivals.remove(&cut).unwrap_or_default();
            activation.stopped.insert(cut, entering);
        }
        if self.precision == Precision::Exact {
            self.explore(region, activation)?;
        } else {
            start_at_every_cut(region, activation);
            self.pass(&region.parts, activation)?;
        }
        for cut in &region.cuts {
            activation.stopped.remove(cut);
        }
        Ok(())
    }

    /// Follows the runs from cut point to cut point. A run forgets at each what has changed, so none needs to pass the
    /// same one twice.
    fn explore(&mut self, region: &Region, activation: &mut Activation) -> Result<()> {
        self.pass(&region.parts, activation)?;
        for _ in 0..region.cuts.len() {
            self.repeated_nodes += region.nodes.len();
            if self.repeated_nodes > MAX_REPEATED_NODES {
                return Err(Failure::because(
                    "the invariants do not stand alone, and there are too many ways between them",
                ));
            }
            for &cut in &region.cuts {
                if let Some(state) = activation.stopped.insert(cut, Vec::new()).and_then(State::merge) {
                    activation.restart(cut, state, region);
                }
            }
            self.pass(&region.parts, activation)?;
        }
        Ok(())
    }

    fn demand(&mut self, obligation: &Obligation, state: &mut State) {
        let condition = state.evaluate(obligation.condition);
        let failure = state.condition() & !condition;
        let mut goal = Goal { obligation: *obligation, failure, local_failure: None, values: Vec::new() };
        if !failure.is_false() {
            goal.values = variables([obligation.condition]).into_iter().map(|var| (var, state.value(var))).collect();
            goal.local_failure = state.recent(LOCAL_FACTS).map(|recent| recent & !condition);
            state.note(condition);
        }
        self.goals.push(goal);
    }

    fn call(&mut self, call: &Call, state: &mut State) -> Result<()> {
        let callee = &self.automata[call.callee];
        match deep(|| self.invoke(callee, state.enter(callee, &call.arguments)))? {
            Some(end) => state.resume(call, callee, end),
            None => state.constrain(Term::bool(false)),
        }
        Ok(())
    }

    /// Returns the state in which the callee ends, if it can.
    fn invoke(&mut self, callee: &Automaton, mut state: State) -> Result<Option<State>> {
        let is_cut = self.cut_procedures.contains(&callee.id);
        if callee.contract.is_none() && !is_cut {
            self.count_expansion()?;
            return self.run(Activation::new(callee, callee.entry, state));
        }
        if let Some(contract) = &callee.contract {
            state.assign(&contract.recorded);
            contract.requires.iter().for_each(|obligation| self.demand(obligation, &mut state));
        }
        if self.precision == Precision::Standalone {
            if self.proved.insert(callee.id) {
                self.unproved.push(callee.id);
            }
        } else if !is_cut {
            self.count_expansion()?;
            self.prove(callee, state.clone())?;
        } else if self.proved.insert(callee.id) {
            // One proof must serve the recursive calls too, whatever their arguments.
            let mut start = state.clone();
            start.havoc(callee.procedure.variables().chain(callee.writes.iter().copied()));
            self.count_expansion()?;
            self.prove(callee, start)?;
            self.proved.remove(&callee.id);
        }
        match &callee.contract {
            Some(contract) => state.leap(&contract.summary),
            None => state.havoc(callee.writes.iter().copied()),
        }
        Ok(Some(state))
    }

    /// Proves a procedure's contract.
    fn prove(&mut self, callee: &Automaton, state: State) -> Result<()> {
        let start = callee.contract.as_ref().map_or(callee.entry, |contract| contract.body);
        self.run(Activation::new(callee, start, state)).map(drop)
    }

    fn count_expansion(&mut self) -> Result<()> {
        self.expansions += 1;
        if self.expansions > MAX_EXPANSIONS {
            return Err(Failure::because(
                "too many calls would have to be expanded; contracts that stand alone avoid that",
            ));
        }
        Ok(())
    }
}

/// Lets each run that enters a region either go on, or start anew at any of its cut points.
fn start_at_every_cut(region: &Region, activation: &mut Activation) {
    let stopped = region.cuts.iter().filter_map(|&cut| activation.stopped.insert(cut, Vec::new()));
    let mut entering: Vec<State> = stopped.flatten().collect();
    for &node in &region.nodes {
        let Some(mut state) = activation.take(node) else { continue };
        let (mut anew, goes_on) = (state.clone(), Term::auxiliary("goes-on", Sort::Bool));
        state.constrain(goes_on);
        anew.constrain(!goes_on);
        activation.send(node, state);
        entering.push(anew);
    }
    let Some(context) = State::merge(entering) else { return };
    for (&cut, selector) in region.cuts.iter().zip(selectors(region.cuts.len())) {
        let mut state = context.clone();
        state.constrain(selector);
        activation.restart(cut, state, region);
    }
}

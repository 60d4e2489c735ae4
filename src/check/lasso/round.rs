//! One round of a lasso, from its head back to it, as a game.
//!
//! The run makes the program's own choices. Its opponent picks the values that an annotation abstracts. The run
//! loses if it ends, leaves its circuit, or breaks an annotation, so a run that can always win goes on for ever.
//! Whatever has no annotation is unfolded up to a bound, beyond which the run loses too.

use super::{Circuit, Head, Lasso, Violation};
use crate::cfa::{Automaton, Call, EdgeId, Leap, Loop, LoopId, Node, Obligation, Operation, State, decreases};
use crate::check::describe;
use crate::program::{ProcId, Property, SiteId};
use crate::solver::{Control, Failure, Result};
use crate::syntax::deep;
use crate::term::{Map, Quantifier, Sort, Term, Var, variables};

/// Unfolding recursion can double the work at each level.
const MAX_CALLS: usize = 2_000;
pub(super) const NOT_PASSED: &str = "the iterations do not pass the tag";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Player {
    Run,
    Opponent,
}

#[derive(Clone)]
pub struct Loss {
    pub condition: Term,
    /// The end of a sentence.
    pub how: String,
}

#[derive(Default)]
pub struct Round {
    pub losses: Vec<Loss>,
    /// The states in which it is back at the head.
    pub ends: Vec<State>,
    /// Who picks which values, in the order of execution.
    pub moves: Vec<(Player, Vec<Var>)>,
    /// Those of the losses that a greater bound might avoid.
    pub cut_offs: Vec<Term>,
    /// Whether each of those is back at the head.
    pub(super) is_cut_at_head_only: bool,
    /// The conditions under which the run passes the tag that must not recur.
    pub(super) passes: Vec<Term>,
}

impl Round {
    pub fn loss(&self) -> Term {
        Term::any(self.losses.iter().map(|loss| loss.condition))
    }

    pub fn choices(&self) -> Vec<Var> {
        let own = self.moves.iter().filter(|(player, _)| *player == Player::Run);
        own.flat_map(|(_, picked)| picked).copied().collect()
    }

    /// That something happens whatever the run chooses.
    pub fn forced(&self, event: Term) -> Term {
        self.moves.iter().rev().fold(event, |rest, (player, picked)| {
            let quantifier = if *player == Player::Run { Quantifier::Forall } else { Quantifier::Exists };
            let used = variables([rest]);
            let bound: Vec<Var> = picked.iter().copied().filter(|var| used.contains(var)).collect();
            Term::quantify(quantifier, &bound, rest)
        })
    }
}

/// What an activation is executed for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    /// It is this level of the circuit.
    Level(usize),
    /// It is called, this many recursive calls deep.
    Call(usize),
    /// To show that it returns as its contract says.
    Contract,
}

struct Game<'a> {
    lasso: &'a Lasso,
    control: &'a Control,
    circuit: &'a Circuit,
    set: Option<Term>,
    start: State,
    bound: usize,
    /// A ghost that tells whether the round has passed the tag that must not recur.
    passed: Var,
    /// The procedures whose contracts have been used.
    summarised: Vec<ProcId>,
    /// Set once the round is over, and those contracts are being proved.
    is_in_contract: bool,
    calls: usize,
    round: Round,
}

impl Lasso {
    /// Plays from `start` until the run is at the head in a state of `set`. Without a set, any state will do.
    pub fn round(
        &self,
        head: Head,
        start: &State,
        set: Option<Term>,
        bound: usize,
        control: &Control,
    ) -> Result<Round> {
        self.play(&Circuit::innermost(head, &self.automata), start, set, bound, control)
    }

    pub(super) fn play(
        &self,
        circuit: &Circuit,
        start: &State,
        set: Option<Term>,
        bound: usize,
        control: &Control,
    ) -> Result<Round> {
        let (passed, mut start) = (Term::auxiliary("passed", Sort::Bool), start.clone());
        start.set(passed, Term::bool(!matches!(self.violation, Violation::Passes(_))));
        let mut game = Game {
            lasso: self,
            control,
            circuit,
            set,
            start,
            bound,
            passed,
            summarised: Vec::new(),
            is_in_contract: false,
            calls: 0,
            round: Round { is_cut_at_head_only: true, ..Round::default() },
        };
        game.leave_head()?;
        // These games come last, so that no choice in the round can depend on them.
        game.prove_contracts()?;
        Ok(game.round)
    }
}

impl Game<'_> {
    /// Runs the innermost level from the head, and each caller from where it resumes.
    fn leave_head(&mut self) -> Result<()> {
        let automata = &self.lasso.automata;
        let mut state = self.start.clone();
        for (number, level) in self.circuit.levels.iter().enumerate().rev() {
            let automaton = &automata[level.procedure];
            let mut node = level.node;
            if let [(_, Operation::Call(call), after)] = automaton.edges(node)[..]
                && level.call.is_some()
            {
                let end = std::mem::replace(&mut state, self.start.clone());
                self.resume(&mut state, call, end);
                node = after;
            }
            let Some(end) = self.run(automaton, node, state, Purpose::Level(number))? else { return Ok(()) };
            state = end;
        }
        self.lose(state.condition(), "the procedure returns".into());
        Ok(())
    }

    fn prove_contracts(&mut self) -> Result<()> {
        let automata = &self.lasso.automata;
        let mut proved = 0;
        self.is_in_contract = true;
        while let Some(&id) = self.summarised.get(proved) {
            proved += 1;
            let (callee, mut state) = (&automata[id], State::default());
            let ghosts = callee.history.iter().chain(&automata.globals).copied();
            self.havoc(&mut state, Player::Opponent, callee.procedure.variables().chain(ghosts).collect());
            if let Some(contract) = &callee.contract {
                self.run(callee, contract.body, state, Purpose::Contract)?;
            }
        }
        Ok(())
    }

    /// Whether a round starts inside a loop. Its annotations then abstract nothing, since the run has not passed its leap.
    fn starts_inside(&self, automaton: &Automaton, id: LoopId, purpose: Purpose) -> bool {
        matches!(purpose, Purpose::Level(number) if automaton.is_inside(self.circuit.levels[number].node, id))
    }

    /// Where a round ends in this activation, unless it does at a call.
    fn goal(&self, purpose: Purpose) -> Option<Node> {
        let last = self.circuit.levels.len() - 1;
        let is_there = purpose == Purpose::Level(last) && matches!(self.circuit.head, Head::Loop(_));
        is_there.then_some(self.circuit.levels[last].node)
    }

    fn lose(&mut self, condition: Term, how: String) {
        if !condition.is_false() {
            self.round.losses.push(Loss { condition, how });
        }
    }

    fn picks(&mut self, player: Player, picked: Vec<Var>) {
        match self.round.moves.last_mut() {
            Some((last, earlier)) if *last == player => earlier.extend(picked),
            _ => self.round.moves.push((player, picked)),
        }
    }

    fn havoc(&mut self, state: &mut State, player: Player, targets: Vec<Var>) {
        state.havoc(targets.iter().copied());
        self.picks(player, targets.iter().map(|&var| state.value(var)).collect());
    }

    fn leap(&mut self, state: &mut State, leap: &Leap) {
        self.havoc(state, Player::Opponent, leap.variables.clone());
        state.assign(&leap.refreshed);
        state.assume(leap.condition);
    }

    fn demand(&mut self, state: &State, obligation: &Obligation) {
        let annotation = describe(&self.lasso.automata.task, obligation.annotation);
        let how = format!("{annotation} fails {}", obligation.occasion);
        self.lose(state.condition() & !state.evaluate(obligation.condition), how);
    }

    /// Sweeps the automaton in order. An edge that leads backwards waits for the next sweep. Returns the state at the exit.
    fn run(&mut self, automaton: &Automaton, start: Node, state: State, purpose: Purpose) -> Result<Option<State>> {
        let (mut arrivals, mut returned) = (Map::from_iter([(start, vec![state])]), Vec::new());
        for _ in 0..=self.bound {
            self.control.proceed()?;
            for &node in &automaton.order {
                let Some(state) = arrivals.remove(&node).and_then(State::merge) else { continue };
                if node == automaton.exit {
                    returned.push(state);
                    continue;
                }
                for (target, next) in self.successors(automaton, node, state, purpose)? {
                    arrivals.entry(target).or_default().push(next);
                }
            }
            if arrivals.is_empty() {
                break;
            }
        }
        for (node, states) in arrivals {
            let is_at_head = self.goal(purpose) == Some(node);
            let how = if is_at_head { NOT_PASSED } else { "a loop that has no invariant and measure goes on" };
            self.round.is_cut_at_head_only &= is_at_head;
            self.cut_off(Term::any(states.iter().map(State::condition)), how);
        }
        Ok(State::merge(returned))
    }

    fn successors(
        &mut self,
        automaton: &Automaton,
        node: Node,
        mut state: State,
        purpose: Purpose,
    ) -> Result<Vec<(Node, State)>> {
        self.visit(automaton, node, &mut state);
        // A real run executes a statement whatever its contract says.
        let mut edges = automaton.edges(node);
        edges.retain(|(_, operation, _)| !matches!(operation, Operation::Bypass(..)));
        let mut selectors = vec![Term::bool(true)];
        if edges.len() > 1 {
            selectors = automaton.branches(node).into_iter().map(|(selector, ..)| selector).collect();
            self.picks(Player::Run, variables(selectors.iter().copied()));
        }
        let within = self.circuit.within.filter(|_| purpose == Purpose::Level(0));
        let mut successors = Vec::new();
        for (selector, (edge, _, target)) in selectors.into_iter().zip(edges) {
            let mut next = state.clone();
            next.constrain(selector);
            if !self.step(automaton, node, edge, target, &mut next, purpose)? {
                continue;
            } else if within.is_some_and(|id| !automaton.is_inside(target, id)) {
                self.lose(next.condition(), "the loop ends".into());
                continue;
            } else if self.goal(purpose) == Some(target) {
                let is_inside = next.evaluate(self.set.unwrap_or(Term::bool(true)));
                self.lose(next.condition() & !is_inside, "an iteration ends outside the set".into());
                next.constrain(is_inside);
                self.close(&mut next, Term::bool(true));
            }
            if !next.condition().is_false() {
                successors.push((target, next));
            }
        }
        Ok(successors)
    }

    fn cut_off(&mut self, condition: Term, how: &str) {
        self.round.cut_offs.push(condition);
        self.lose(condition, how.into());
    }

    fn visit(&mut self, automaton: &Automaton, node: Node, state: &mut State) {
        let is_here = |site: &SiteId| automaton.visits.get(site) == Some(&node);
        match &self.lasso.violation {
            Violation::Passes(site) if is_here(site) => {
                self.round.passes.push(state.condition());
                state.set(self.passed, Term::bool(true));
            }
            Violation::Avoids(sites) if sites.iter().any(is_here) => {
                self.lose(state.condition(), "the run passes a tag that is `:recurring`".into());
            }
            _ => {}
        }
    }

    /// Ends the round for the runs that are in the set and have passed the tag or come closer to it. The others go on.
    fn close(&mut self, state: &mut State, is_inside: Term) {
        let measure = self.lasso.measure(self.circuit.head.site(&self.lasso.automata.task.program)).unwrap_or_default();
        let at = |state: &State| measure.iter().map(|&term| state.evaluate(term)).collect::<Vec<_>>();
        let is_over = is_inside & (state.value(self.passed) | decreases(&at(&self.start), &at(state)));
        let mut end = state.clone();
        end.constrain(is_over);
        self.round.ends.push(end);
        state.constrain(!is_over);
    }

    /// Returns whether the path goes on.
    fn step(
        &mut self,
        automaton: &Automaton,
        source: Node,
        edge: EdgeId,
        target: Node,
        state: &mut State,
        purpose: Purpose,
    ) -> Result<bool> {
        match &automaton.graph[edge].operation {
            Operation::Assume(condition) => {
                self.lose(state.condition() & !state.evaluate(*condition), "an `assume` fails".into());
                state.assume(*condition);
            }
            Operation::Havoc(targets) => self.havoc(state, Player::Run, targets.clone()),
            Operation::Call(call) => {
                let inner = match purpose {
                    Purpose::Level(number) if self.circuit.levels[number].call == Some(edge) => {
                        Purpose::Level(number + 1)
                    }
                    Purpose::Call(depth) => Purpose::Call(depth),
                    _ => Purpose::Call(0),
                };
                return deep(|| self.call(call, state, inner));
            }
            Operation::Check(obligation) if self.is_demanded(automaton, obligation, purpose) => {
                self.demand(state, obligation)
            }
            Operation::Leap(leap) => {
                let is_entry = automaton.contract.as_ref().is_some_and(|contract| contract.body == source);
                let abstracts = |id: LoopId| automaton.loops[id].leaps && !self.starts_inside(automaton, id, purpose);
                if automaton.loop_at(source).is_some_and(abstracts) || (is_entry && purpose == Purpose::Contract) {
                    self.leap(state, leap);
                }
            }
            Operation::Covered => match automaton.loop_at(target) {
                None => return Ok(purpose != Purpose::Contract),
                Some(id) if self.starts_inside(automaton, id, purpose) => {}
                Some(id) => {
                    self.stay_in_loop(&automaton.loops[id], state);
                    return Ok(false);
                }
            },
            other => state.execute(other),
        }
        Ok(true)
    }

    fn is_demanded(&self, automaton: &Automaton, obligation: &Obligation, purpose: Purpose) -> bool {
        let annotation = &self.lasso.automata.task.program.annotations[obligation.annotation];
        let headed = automaton.loops.iter().position(|each| each.site == annotation.site);
        let is_at_head = self.goal(purpose).is_some() && self.circuit.head == Head::Loop(annotation.site);
        if is_at_head || headed.is_some_and(|id| self.starts_inside(automaton, id, purpose)) {
            return false;
        }
        // A procedure's measure and contract matter only where its calls are summarised.
        match annotation.property {
            Property::Invariant(_) | Property::CheckTrue(_) => true,
            Property::Decreases(_) if headed.is_some() => true,
            _ => purpose == Purpose::Contract,
        }
    }

    /// An abstracted inner loop needs a measure, unless a run that stays in it is a violation just as well.
    fn stay_in_loop(&mut self, &Loop { site, is_ranked, .. }: &Loop, state: &State) {
        let may_stay = !matches!(self.lasso.violation, Violation::Passes(tag) if tag != site);
        if !is_ranked && !may_stay {
            let line = self.lasso.automata.task.program.sites[site].span.line;
            self.lose(state.condition(), format!("the loop in line {line} goes on without a measure"));
        }
    }

    fn resume(&self, state: &mut State, call: &Call, end: State) {
        state.set(self.passed, end.value(self.passed));
        state.resume(call, &self.lasso.automata[call.callee], end);
    }

    fn call(&mut self, call: &Call, state: &mut State, mut purpose: Purpose) -> Result<bool> {
        let callee = &self.lasso.automata[call.callee];
        self.calls += 1;
        if self.calls > MAX_CALLS {
            return Err(Failure::because("the lasso's loop makes too many calls that have no contract"));
        }
        let mut inside = state.enter(callee, &call.arguments);
        self.picks(Player::Run, callee.procedure.assignable().map(|var| inside.value(var)).collect());
        if self.circuit.head == Head::Recursion(callee.id) && !self.is_in_contract {
            let is_inside = self.set.map(|set| inside.evaluate(set)).unwrap_or_else(|| {
                let stops = Term::auxiliary("stops", Sort::Bool);
                self.picks(Player::Run, vec![stops]);
                stops
            });
            self.close(&mut inside, is_inside);
        }
        if let Purpose::Call(depth) = &mut purpose {
            *depth += usize::from(callee.recursive);
        }
        let end = match callee.contract.as_ref().filter(|_| self.lasso.is_summarised(callee)) {
            _ if inside.condition().is_false() => None,
            Some(contract) => {
                if !self.summarised.contains(&callee.id) {
                    self.summarised.push(callee.id);
                }
                self.visit(callee, callee.visits[&callee.procedure.site], &mut inside);
                inside.assign(&contract.recorded);
                contract.requires.iter().for_each(|obligation| self.demand(&inside, obligation));
                self.leap(&mut inside, &contract.summary);
                Some(inside)
            }
            None if matches!(purpose, Purpose::Call(depth) if depth > self.bound) => {
                self.round.is_cut_at_head_only = false;
                self.cut_off(inside.condition(), "a recursive call is neither in the set nor known to return");
                None
            }
            None => self.run(callee, callee.entry, inside, purpose)?,
        };
        let Some(end) = end else { return Ok(false) };
        self.resume(state, call, end);
        Ok(true)
    }
}

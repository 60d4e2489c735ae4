//! One round of a lasso, from its head back to it, as a game.
//!
//! The run makes the program's own choices. Its opponent picks the values that an annotation abstracts. The run
//! loses if it ends, leaves the loop, or breaks an annotation, so a run that can always win goes on for ever.
//! Whatever has no annotation is unfolded up to a bound, beyond which the run loses too.

use super::{Head, Lasso, Violation};
use crate::cfa::{Automaton, Call, Leap, Node, Obligation, Operation, State, decreases};
use crate::check::describe;
use crate::program::{ProcId, Property, SiteId};
use crate::solver::{Control, Failure, Result};
use crate::syntax::deep;
use crate::term::{Map, Quantifier, Sort, Term, Var, variables};

/// Unfolding recursion can double the work at each level.
const MAX_CALLS: usize = 2_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Player {
    Run,
    Opponent,
}

#[derive(Default)]
pub struct Round {
    /// The conditions under which the run loses, each with the end of a sentence that says how.
    pub losses: Vec<(Term, String)>,
    /// The states in which it is back at the head.
    pub ends: Vec<State>,
    /// Who picks which values, in the order of execution.
    pub moves: Vec<(Player, Vec<Var>)>,
    /// Those of the losses that a greater bound might avoid.
    pub cut_offs: Vec<Term>,
}

impl Round {
    pub fn loss(&self) -> Term {
        Term::any(self.losses.iter().map(|(condition, _)| *condition))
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
    /// The round starts in it.
    Round,
    /// It is called, this many recursive calls deep.
    Call(usize),
    /// To show that it returns as its contract says.
    Contract,
}

struct Game<'a> {
    lasso: &'a Lasso,
    control: &'a Control,
    head: Head,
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
        let (passed, mut start) = (Term::auxiliary("passed", Sort::Bool), start.clone());
        start.set(passed, Term::bool(!matches!(self.violation, Violation::Passes(_))));
        let (summarised, is_in_contract, calls, round) = Default::default();
        let mut game = Game {
            lasso: self,
            control,
            head,
            set,
            start: start.clone(),
            bound,
            passed,
            summarised,
            is_in_contract,
            calls,
            round,
        };
        let (procedure, node) = head.place(&self.automata);
        if let Some(end) = game.run(&self.automata[procedure], node, start, Purpose::Round)? {
            game.lose(end.condition(), "the procedure returns".into());
        }
        // These games come last, so that no choice in the round can depend on them.
        let mut proved = 0;
        game.is_in_contract = true;
        while let Some(&id) = game.summarised.get(proved) {
            proved += 1;
            let (callee, mut state) = (&self.automata[id], State::default());
            let ghosts = callee.history.iter().chain(&self.automata.globals).copied();
            game.havoc(&mut state, Player::Opponent, callee.procedure.variables().chain(ghosts).collect());
            if let Some(contract) = &callee.contract {
                game.run(callee, contract.body, state, Purpose::Contract)?;
            }
        }
        Ok(game.round)
    }
}

impl Game<'_> {
    fn lose(&mut self, condition: Term, how: String) {
        self.round.losses.extend((!condition.is_false()).then_some((condition, how)));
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

    fn line(&self, site: SiteId) -> String {
        self.lasso.automata.task.program.sites[site].span.line.to_string()
    }

    /// Sweeps the automaton in order. An edge that leads backwards waits for the next sweep. Returns the state at the exit.
    fn run(&mut self, automaton: &Automaton, start: Node, state: State, purpose: Purpose) -> Result<Option<State>> {
        let own_loop = automaton.loop_at(start).filter(|_| purpose == Purpose::Round);
        let (mut arrivals, mut returned) = (Map::from_iter([(start, vec![state])]), Vec::new());
        for _ in 0..=self.bound {
            self.control.proceed()?;
            for &node in &automaton.order {
                let Some(mut state) = arrivals.remove(&node).and_then(State::merge) else { continue };
                if node == automaton.exit {
                    returned.push(state);
                    continue;
                }
                self.visit(automaton, node, &mut state);
                let branches = match automaton.branches(node) {
                    // A real run executes a statement whatever its contract says.
                    both if matches!(both[..], [_, (_, Operation::Bypass(..), _)]) => {
                        vec![(Term::bool(true), both[0].1, both[0].2)]
                    }
                    branches => branches,
                };
                if branches.len() > 1 {
                    self.picks(Player::Run, variables(branches.iter().map(|branch| branch.0)));
                }
                for (selector, operation, target) in branches {
                    let mut next = state.clone();
                    next.constrain(selector);
                    if !self.step(automaton, (node, operation, target), &mut next, purpose)? {
                        continue;
                    } else if own_loop.is_some_and(|id| automaton.reducible && !automaton.is_inside(target, id)) {
                        self.lose(next.condition(), "the loop ends".into());
                        continue;
                    } else if own_loop.is_some() && target == start {
                        let is_inside = next.evaluate(self.set.unwrap_or(Term::bool(true)));
                        self.lose(next.condition() & !is_inside, "an iteration ends outside the set".into());
                        next.constrain(is_inside);
                        self.close(&mut next, Term::bool(true));
                    }
                    if !next.condition().is_false() {
                        arrivals.entry(target).or_default().push(next);
                    }
                }
            }
            if arrivals.is_empty() {
                break;
            }
        }
        for (node, states) in arrivals {
            let how = match own_loop.is_some() && node == start {
                true => "the iterations do not pass the tag",
                false => "an inner loop that has no invariant and measure goes on",
            };
            self.cut_off(Term::any(states.iter().map(State::condition)), how);
        }
        Ok(State::merge(returned))
    }

    fn cut_off(&mut self, condition: Term, how: &str) {
        self.round.cut_offs.push(condition);
        self.lose(condition, how.into());
    }

    fn visit(&mut self, automaton: &Automaton, node: Node, state: &mut State) {
        let is_here = |site: &SiteId| automaton.visits.get(site) == Some(&node);
        match &self.lasso.violation {
            Violation::Passes(site) if is_here(site) => state.set(self.passed, Term::bool(true)),
            Violation::Avoids(sites) if sites.iter().any(is_here) => {
                self.lose(state.condition(), "the run passes a tag that is `:recurring`".into());
            }
            _ => {}
        }
    }

    /// Ends the round for the runs that are in the set and have passed the tag or come closer to it. The others go on.
    fn close(&mut self, state: &mut State, is_inside: Term) {
        let measure = self.lasso.measure(self.head.site(&self.lasso.automata.task.program)).unwrap_or_default();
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
        (node, operation, target): (Node, &Operation, Node),
        state: &mut State,
        purpose: Purpose,
    ) -> Result<bool> {
        let head = self.head;
        let is_own = |site: SiteId| purpose == Purpose::Round && head == Head::Loop(site);
        match operation {
            Operation::Assume(condition) => {
                self.lose(state.condition() & !state.evaluate(*condition), "an `assume` fails".into());
                state.assume(*condition);
            }
            Operation::Havoc(targets) => self.havoc(state, Player::Run, targets.clone()),
            Operation::Call(call) => return deep(|| self.call(call, state, purpose)),
            Operation::Check(obligation) => {
                let annotation = &self.lasso.automata.task.program.annotations[obligation.annotation];
                // A procedure's measure and contract matter only where its calls are summarised.
                let is_of_loop = automaton.loops.iter().any(|each| each.site == annotation.site)
                    && matches!(annotation.property, Property::Invariant(_) | Property::Decreases(_));
                let is_plain = matches!(annotation.property, Property::Invariant(_) | Property::CheckTrue(_));
                if !is_own(annotation.site) && (is_of_loop || is_plain || purpose == Purpose::Contract) {
                    self.demand(state, obligation);
                }
            }
            Operation::Leap(leap) => {
                let is_entry = automaton.contract.as_ref().is_some_and(|contract| contract.body == node);
                let is_inner_loop = automaton.loop_at(node).is_some() && !is_own(leap.site);
                if is_inner_loop || (is_entry && purpose == Purpose::Contract) {
                    self.leap(state, leap);
                }
            }
            Operation::Covered => match automaton.loop_at(target).map(|id| automaton.loops[id].site) {
                None => return Ok(purpose != Purpose::Contract),
                Some(site) if is_own(site) => {}
                Some(site) => {
                    // A run that stays in the inner loop may be a violation just as well.
                    let may_stay = !matches!(self.lasso.violation, Violation::Passes(tag) if tag != site);
                    if self.lasso.measure(site).is_none() && !may_stay {
                        let how = format!("the loop in line {} goes on without a measure", self.line(site));
                        self.lose(state.condition(), how);
                    }
                    return Ok(false);
                }
            },
            other => state.execute(other),
        }
        Ok(true)
    }

    fn call(&mut self, call: &Call, state: &mut State, purpose: Purpose) -> Result<bool> {
        let callee = &self.lasso.automata[call.callee];
        self.calls += 1;
        if self.calls > MAX_CALLS {
            return Err(Failure::because("the lasso's loop makes too many calls that have no contract"));
        }
        let mut inside = state.enter(callee, &call.arguments);
        self.picks(Player::Run, callee.procedure.assignable().map(|var| inside.value(var)).collect());
        if self.head == Head::Recursion(callee.id) && !self.is_in_contract {
            let is_inside = self.set.map(|set| inside.evaluate(set)).unwrap_or_else(|| {
                let stops = Term::auxiliary("stops", Sort::Bool);
                self.picks(Player::Run, vec![stops]);
                stops
            });
            self.close(&mut inside, is_inside);
        }
        let depth = if let Purpose::Call(depth) = purpose { depth } else { 0 } + usize::from(callee.recursive);
        let end = match callee.contract.as_ref().filter(|_| self.lasso.is_summarised(callee)) {
            _ if inside.condition().is_false() => None,
            Some(contract) => {
                self.summarised.extend((!self.summarised.contains(&callee.id)).then_some(callee.id));
                inside.assign(&contract.recorded);
                contract.requires.iter().for_each(|obligation| self.demand(&inside, obligation));
                self.leap(&mut inside, &contract.summary);
                Some(inside)
            }
            None if depth > self.bound => {
                self.cut_off(inside.condition(), "a recursive call is neither in the set nor known to return");
                None
            }
            None => self.run(callee, callee.entry, inside, Purpose::Call(depth))?,
        };
        let Some(end) = end else { return Ok(false) };
        state.set(self.passed, end.value(self.passed));
        state.resume(call, callee, end);
        Ok(true)
    }
}

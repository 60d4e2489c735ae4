//! Listens to the checker's own driver as it follows a trace.

use std::ops::ControlFlow::{Break, Continue};

use itertools::Itertools;

use super::outline::{Binding, Event, Line, Passage, Rounds};
use super::suspect::{Role, Suspect};
use super::{Story, shown};
use crate::cfa::{Automata, EdgeId, Leap, LoopId, Obligation, Operation};
use crate::check::Result;
use crate::check::machine::{Driver, End, Flow, Frame, Place};
use crate::check::replay::{Follower, Halt};
use crate::lint::unset_uses;
use crate::program::{ProcId, Property, SiteId};
use crate::syntax::Span;
use crate::term::{Op, Set, Term, Value, Var, subterms, variables};

/// A larger array is not spelt out.
const MAX_CELLS: usize = 6;

/// `None` for an array that is too large to show.
type Glimpse = Option<Value>;

/// What is open around the current statement.
enum Scope {
    Call(Passage<Glimpse>),
    Loop(LoopId, Box<Rounds<Glimpse>>),
}

pub struct Narrator<'a> {
    follower: Follower<'a>,
    automata: &'a Automata,
    path: Set<(ProcId, EdgeId)>,
    inputs: Vec<(Var, String)>,
    suspects: Vec<Suspect>,
    /// Whether the next leap is the second at a contract, which skips its statement.
    is_bypassing: bool,
    root: Passage<Glimpse>,
    scopes: Vec<Scope>,
    /// Of the last edge.
    span: Span,
    /// The calls under way, with the variables that receive their results.
    calls: Vec<(Span, &'a [Var])>,
    /// A line whose values are known only once its edge has taken effect.
    pending: Option<Line<Glimpse>>,
    skipped: u128,
    /// The outputs and locals whose first value can matter.
    unset: Set<Var>,
}

fn glimpse(value: &Value) -> Glimpse {
    (!matches!(value, Value::Array(cells) if cells.extent() > MAX_CELLS)).then(|| value.clone())
}

fn bindings(vars: impl IntoIterator<Item = Var>, frame: &Frame) -> Vec<Binding<Glimpse>> {
    let binding = |var| Some(Binding { var, index: None, value: glimpse(frame.get(var)?) });
    vars.into_iter().filter(|var| var.history().is_none()).filter_map(binding).collect()
}

/// The cell of an array that a term writes or reads, if the index can be computed.
fn cell(array: Var, index: Term, frame: &Frame) -> Option<Binding<Glimpse>> {
    let index = index.evaluate(&|var| frame.get(var).cloned())?;
    let Value::Array(cells) = frame.get(array)? else { return None };
    Some(Binding { var: array, value: glimpse(cells.get(index.key()?)), index: Some(Some(index)) })
}

impl<'a> Narrator<'a> {
    pub fn new(follower: Follower<'a>, automata: &'a Automata) -> Self {
        let (path, inputs, suspects, is_bypassing, root, scopes, calls, pending) = Default::default();
        let span = automata.root().procedure.span;
        let unset = unset_uses(&automata.task.program).iter().map(|each| each.var).collect();
        Narrator {
            unset,
            follower,
            automata,
            path,
            inputs,
            suspects,
            is_bypassing,
            root,
            scopes,
            span,
            calls,
            pending,
            skipped: 0,
        }
    }

    pub fn into_story(mut self, end: End<Halt>) -> Result<Story> {
        let is_complete = match end {
            End::Stopped(Halt::Objection(objection)) => return Err(objection),
            End::Stopped(Halt::Claimed) => true,
            _ => false,
        };
        while !self.scopes.is_empty() {
            self.close();
        }
        let text = |value: Glimpse| value.map_or("(a large array)".to_string(), |value| shown(value.to_term()));
        let binding =
            |Binding { var, index, value }| Binding { var, index: Option::map(index, text), value: text(value) };
        let line = |Line { span, depth, event, values }: Line<Glimpse>| Line {
            span,
            depth,
            event,
            values: values.into_iter().map(binding).collect(),
        };
        let lines = self.root.into_lines().into_iter().map(line).collect();
        Ok(Story { path: self.path, inputs: self.inputs, lines, suspects: self.suspects, is_complete })
    }

    fn passage(&mut self) -> &mut Passage<Glimpse> {
        match self.scopes.last_mut() {
            Some(Scope::Call(passage)) => passage,
            Some(Scope::Loop(_, rounds)) => rounds.passage(),
            None => &mut self.root,
        }
    }

    fn line(&self, event: Event, values: Vec<Binding<Glimpse>>) -> Line<Glimpse> {
        Line { span: self.span, depth: self.scopes.len(), event, values }
    }

    fn tell(&mut self, event: Event, values: Vec<Binding<Glimpse>>) {
        let line = self.line(event, values);
        self.passage().push(line);
    }

    fn close(&mut self) {
        let passage = match self.scopes.pop() {
            Some(Scope::Call(passage)) => passage,
            Some(Scope::Loop(_, rounds)) => rounds.close(),
            None => return,
        };
        self.passage().append(passage);
    }

    fn settle(&mut self, frame: &Frame) {
        let Some(mut line) = self.pending.take() else { return };
        for binding in &mut line.values {
            binding.value = match (frame.get(binding.var), &binding.index) {
                (Some(Value::Array(cells)), Some(Some(index))) => index.key().and_then(|at| glimpse(cells.get(at))),
                (value, _) => value.and_then(glimpse),
            };
        }
        self.passage().push(line);
    }

    fn assign(&mut self, pairs: &[(Var, Term)], frame: &Frame) {
        let target = |&(var, value): &(Var, Term)| match value.as_app() {
            Some((Op::Store, &[array, index, _])) if array == var => cell(var, index, frame),
            _ => None,
        };
        let whole = |var| Binding { var, index: None, value: None };
        let visible = pairs.iter().filter(|(var, _)| var.history().is_none());
        let values = visible.map(|pair| target(pair).unwrap_or(whole(pair.0))).collect_vec();
        self.pending = (!values.is_empty()).then(|| self.line(Event::Set, values));
    }

    /// The test of a `while` is told by the line of its arrival.
    fn test(&mut self, holds: bool) {
        let span = self.span;
        match self.passage().last_mut().filter(|last| last.span == span) {
            Some(Line { event: Event::Iteration(_), .. }) if holds => {}
            Some(last @ &mut Line { event: Event::Iteration(number), .. }) => last.event = Event::LoopEnd(number - 1),
            Some(&mut Line { event: Event::Leap, depth, .. }) => {
                self.passage().push(Line { span, depth, event: Event::Test(holds), values: Vec::new() });
            }
            _ => self.tell(Event::Test(holds), Vec::new()),
        }
    }

    /// Notes what has allowed the leap just taken.
    fn suspect(&mut self, leap: &Leap, frame: &Frame) {
        let (site, end) = (leap.site, self.follower.position);
        let (role, steps) = match std::mem::take(&mut self.is_bypassing) {
            true => (Role::Ensures, end - 2..end),
            // Only a leap into a contract has ghosts to set.
            false if leap.refreshed.is_empty() => (Role::Invariant, end - 1..end),
            // A real run may start in any state that the entry procedure's `:requires` allows.
            false if frame.depth == 0 && site == frame.automaton().procedure.site => return,
            false => (Role::Requires, end - 1..end),
        };
        match self.suspects.iter_mut().find(|known| (known.site, known.role) == (site, role)) {
            Some(known) => known.steps.extend(steps),
            None => self.suspects.push(Suspect { site, role, steps: steps.collect() }),
        }
    }

    fn is_past_stem_steps(&self) -> bool {
        self.follower.trace.recurs_at.is_some() && self.follower.position == self.follower.trace.steps.len()
    }

    /// Ends the stem of a lasso: its steps are used up, and the state is in the set that it describes.
    fn end_stem(&mut self, site: SiteId, frame: &Frame) -> Flow<Self> {
        let trace = self.follower.trace;
        if trace.recurs_at != Some(site) || !self.is_past_stem_steps() {
            return Continue(());
        }
        let condition = Term::all(trace.using.iter().filter_map(|(other, property)| match property {
            Property::Invariant(term) | Property::Requires(term) if *other == site => Some(*term),
            _ => None,
        }));
        if trace.model.interpret(frame.instantiate(condition)).is_false() {
            return Continue(());
        }
        self.span = self.automata.task.program.sites[site].span;
        let is_open = |open: LoopId| frame.automaton().loops[open].site == site;
        if matches!(self.scopes.last(), Some(&Scope::Loop(open, _)) if is_open(open)) {
            self.close();
        }
        self.tell(Event::Recurs, bindings(variables([condition]), frame));
        Break(Halt::Claimed)
    }
}

impl Driver for Narrator<'_> {
    type Stop = Halt;

    fn start(&mut self, frame: &mut Frame) -> Flow<Self> {
        self.follower.start(frame)
    }

    fn begin(&mut self, frame: &mut Frame) -> Flow<Self, bool> {
        let automaton = frame.automaton();
        let procedure = &automaton.procedure;
        if frame.depth == 0 {
            let program = &self.automata.task.program;
            let inputs = program.constants.iter().chain(&program.globals).chain(&procedure.inputs);
            self.inputs = inputs.filter_map(|&var| Some((var, shown(frame.get(var)?.to_term())))).collect();
        } else {
            self.tell(Event::Call, bindings(procedure.inputs.iter().copied(), frame));
            self.scopes.push(Scope::Call(Passage::default()));
        }
        let runs = self.follower.begin(frame)?;
        let read = bindings(procedure.assignable().filter(|var| self.unset.contains(var)), frame);
        if !read.is_empty() {
            self.span = procedure.span;
            self.tell(Event::Set, read);
        }
        if automaton.recursive {
            self.end_stem(procedure.site, frame)?;
        }
        Continue(runs)
    }

    fn finish(&mut self, frame: &Frame) {
        self.settle(frame);
        let Some((span, results)) = self.calls.pop() else { return };
        while matches!(self.scopes.last(), Some(Scope::Loop(..))) {
            self.close();
        }
        self.close();
        let values = results.iter().map(|&var| Binding { var, index: None, value: None }).collect();
        self.pending = Some(Line { span, ..self.line(Event::Return(frame.automaton().procedure.name), values) });
    }

    fn traverse(&mut self, id: EdgeId, frame: &Frame) {
        self.settle(frame);
        let automaton = &self.automata[frame.automaton().id];
        let Some((source, _)) = automaton.graph.edge_endpoints(id) else { return };
        while matches!(self.scopes.last(), Some(&Scope::Loop(open, _)) if !automaton.is_inside(source, open)) {
            self.close();
        }
        self.path.insert((automaton.id, id));
        let edge = &automaton.graph[id];
        self.span = edge.span;
        match &edge.operation {
            Operation::Guard(_) => self.test(automaton.edges(source)[0].0 == id),
            &Operation::Choice(branch) => self.tell(Event::Choice(branch), Vec::new()),
            Operation::Assign(pairs) => self.assign(pairs, frame),
            Operation::Call(call) => self.calls.push((edge.span, &call.results)),
            _ => {}
        }
    }

    fn arrive(&mut self, (_, head): Place, frame: &Frame) -> Flow<Self> {
        self.settle(frame);
        let Some(id) = frame.automaton().loop_at(head) else { return Continue(()) };
        let each = &frame.automaton().loops[id];
        self.end_stem(each.site, frame)?;
        self.span = self.automata.task.program.sites[each.site].span;
        let number = match self.scopes.last_mut() {
            Some(Scope::Loop(open, rounds)) if *open == id => {
                rounds.advance(std::mem::take(&mut self.skipped), bindings(each.modified.iter().copied(), frame));
                rounds.completed.saturating_add(1)
            }
            _ => {
                self.scopes.push(Scope::Loop(id, Box::new(Rounds::new(self.span, self.scopes.len()))));
                1
            }
        };
        let line = Line { depth: self.scopes.len() - 1, ..self.line(Event::Iteration(number), Vec::new()) };
        self.passage().push(line);
        Continue(())
    }

    fn skipped(&mut self, _: Place, iterations: u128) {
        self.skipped = iterations;
    }

    fn havoc(&mut self, targets: &[Var], frame: &mut Frame) -> Flow<Self> {
        self.follower.havoc(targets, frame)?;
        self.tell(Event::Set, bindings(targets.iter().copied(), frame));
        Continue(())
    }

    fn leap(&mut self, leap: &Leap, frame: &mut Frame) -> Flow<Self, bool> {
        let leaps = self.follower.leap(leap, frame)?;
        if leaps {
            self.suspect(leap, frame);
            self.span = self.automata.task.program.sites[leap.site].span;
            // A leap comes before the test of its loop, which then gets a line of its own.
            let (span, line) = (self.span, self.line(Event::Leap, bindings(leap.variables.iter().copied(), frame)));
            match self.passage().last_mut() {
                Some(last @ Line { event: Event::Iteration(_), .. }) if last.span == span => {
                    *last = Line { depth: last.depth, ..line }
                }
                _ => self.passage().push(line),
            }
        }
        Continue(leaps)
    }

    fn violated(&mut self, obligation: &Obligation, frame: &Frame) -> Flow<Self> {
        if self.follower.trace.recurs_at.is_some() {
            return Continue(());
        }
        let annotation = &self.automata.task.program.annotations[obligation.annotation];
        let read = variables([obligation.condition]).into_iter();
        let mut values =
            read.filter_map(|var| Some(Binding { var, index: None, value: glimpse(frame.get(var)?) })).collect_vec();
        values.extend(subterms([obligation.condition]).into_iter().filter_map(|term| match term.as_app() {
            Some((Op::Select, &[array, index])) if array.is_var() => cell(array, index, frame),
            _ => None,
        }));
        let has_cells: Set<Var> = values.iter().filter(|each| each.index.is_some()).map(|each| each.var).collect();
        values.retain(|each| each.index.is_some() || !has_cells.contains(&each.var));
        self.span = annotation.source.as_ref().map_or(self.span, |source| source.span);
        self.tell(Event::Fails(obligation.annotation, obligation.occasion), values);
        self.follower.violated(obligation, frame)
    }

    fn choose(&mut self, branches: usize) -> Flow<Self, usize> {
        self.follower.choose(branches)
    }

    fn decide(&mut self, formula: Term, preferred: bool, open: bool) -> Flow<Self, bool> {
        self.follower.decide(formula, preferred, open)
    }

    fn tick(&mut self) -> Flow<Self> {
        self.follower.tick()
    }

    fn bypass(&mut self, site: SiteId, modified: &[Var], frame: &Frame) -> Flow<Self, bool> {
        self.is_bypassing = self.follower.bypass(site, modified, frame)?;
        Continue(self.is_bypassing)
    }

    fn allows_skipping(&self) -> bool {
        self.follower.allows_skipping() && !self.is_past_stem_steps()
    }
}

//! Concrete execution. A [`Driver`] resolves what the program leaves open: for replay it follows a trace, for
//! simulation it draws at random.

mod accelerate;
mod compile;
mod repetition;
mod run;

use std::cell::RefCell;
use std::ops::ControlFlow;

use compile::{Address, Code, Layout};
pub(super) use repetition::is_same;

use crate::cfa::{Automata, Automaton, Call, EdgeId, Leap, Node, Obligation};
use crate::program::{ProcId, SiteId};
use crate::term::{Map, Set, Term, Value, Var};
use crate::witness::Model;
use crate::words::{IntegerForm, Overflow, Signs};

pub type Place = (ProcId, Node);

/// A driver ends a run by breaking with its own reason.
pub type Flow<D, T = ()> = ControlFlow<<D as Driver>::Stop, T>;

pub trait Driver {
    type Stop;

    /// Sets global variables, before the arguments of the entry procedure are computed.
    fn start(&mut self, frame: &mut Frame) -> Flow<Self>;
    /// Sets the outputs and locals of an activation. Returns whether to run its body: a driver that knows the result
    /// may set the outputs instead.
    fn begin(&mut self, frame: &mut Frame) -> Flow<Self, bool>;
    fn havoc(&mut self, targets: &[Var], frame: &mut Frame) -> Flow<Self>;
    fn choose(&mut self, branches: usize) -> Flow<Self, usize>;
    /// Gives a truth value to a formula that cannot be computed, `preferred` if possible. Unless it is `open`, only
    /// that value is of use.
    fn decide(&mut self, formula: Term, preferred: bool, open: bool) -> Flow<Self, bool>;
    fn violated(&mut self, obligation: &Obligation, frame: &Frame) -> Flow<Self>;
    /// Called every few microseconds to milliseconds.
    fn tick(&mut self) -> Flow<Self>;

    /// Returns whether it has set the leap's variables.
    fn leap(&mut self, _leap: &Leap, _frame: &mut Frame) -> Flow<Self, bool> {
        ControlFlow::Continue(false)
    }

    /// Returns whether to use the contract at a site instead of running its statement.
    fn bypass(&mut self, _site: SiteId, _modified: &[Var], _frame: &Frame) -> Flow<Self, bool> {
        ControlFlow::Continue(false)
    }

    /// Called at each loop head and watched place.
    fn arrive(&mut self, _place: Place, _frame: &Frame) -> Flow<Self> {
        ControlFlow::Continue(())
    }

    /// Called when an activation ends.
    fn finish(&mut self, _frame: &Frame) {}

    /// In a traced run, called before each edge takes effect.
    fn traverse(&mut self, _edge: EdgeId, _frame: &Frame) {}

    /// How far it has come, if that alone decides its answers. Then a run that repeats a state is endless.
    fn progress(&self) -> Option<usize> {
        None
    }

    /// Whether iterations that need nothing from the driver may be skipped by a closed form.
    fn allows_skipping(&self) -> bool;

    /// Called after such a skip.
    fn skipped(&mut self, _place: Place, _iterations: u128) {}
}

#[derive(Debug, PartialEq, Eq)]
pub enum End<Stop> {
    Returned,
    /// An `assume` failed, or the arguments do not meet the `:requires` that is assumed of them.
    Blocked,
    /// The state after a leap does not satisfy its annotation.
    BadLeap,
    /// A loop will not end in any time that matters, or the recursion is too deep for the memory.
    Endless,
    /// The run has come back to an earlier state, so nothing new will happen.
    Repeats,
    Stopped(Stop),
}

/// The variables that the current activation sees.
pub struct Frame<'m> {
    pub automata: &'m Automata,
    callers: &'m [Caller<'m>],
    code: &'m Code<'m>,
    layout: &'m Layout<'m>,
    registers: &'m mut [Value],
    /// The number of callers.
    pub depth: usize,
}

struct Caller<'m> {
    layout: &'m Layout<'m>,
    call: &'m Call,
    resume: Address,
}

impl<'m> Frame<'m> {
    /// The calls under way, innermost first, each by its procedure and its number among [`Automaton::calls`].
    pub fn calls(&self) -> impl Iterator<Item = (ProcId, usize)> {
        self.callers.iter().rev().map_while(|caller| {
            let automaton = caller.layout.automaton;
            Some((automaton.id, automaton.calls().position(|(_, call)| std::ptr::eq(call, caller.call))?))
        })
    }

    /// The value of a variable in the innermost activation of a procedure that is under way.
    pub fn get_in(&self, procedure: ProcId, var: Var) -> Option<&Value> {
        let register = self.code.layout(procedure).registers.get(&var).or_else(|| self.code.globals.get(&var))?;
        Some(&self.registers[*register as usize])
    }

    pub fn automaton(&self) -> &'m Automaton {
        self.layout.automaton
    }

    fn register(&self, var: Var) -> Option<usize> {
        self.layout.registers.get(&var).or_else(|| self.code.globals.get(&var)).map(|&register| register as usize)
    }

    pub fn get(&self, var: Var) -> Option<&Value> {
        self.register(var).map(|register| &self.registers[register])
    }

    pub fn set(&mut self, var: Var, value: Value) {
        if let Some(register) = self.register(var) {
            self.registers[register] = value;
        }
    }

    /// The term with each variable replaced by its value.
    pub fn instantiate(&self, term: Term) -> Term {
        let values = crate::term::variables([term]).into_iter().filter_map(|var| Some((var, self.get(var)?.to_term())));
        term.substitute(values)
    }
}

/// A compiled program, which can be run many times.
pub struct Machine<'a> {
    automata: &'a Automata,
    model: Model,
    code: Code<'a>,
    /// For closed forms. It is kept, so that no term is translated twice.
    integers: RefCell<IntegerForm>,
}

impl<'a> Machine<'a> {
    /// The driver hears of each arrival at a `watched` place, and, if the run is `traced`, of each edge.
    pub fn new(automata: &'a Automata, model: &Model, watched: &Set<Place>, traced: bool) -> Self {
        let code = compile::compile(automata, model, watched, traced);
        let integers = RefCell::new(IntegerForm::new(Overflow::Accumulates, Signs::default(), Map::default()));
        Machine { automata, model: model.clone(), code, integers }
    }
}

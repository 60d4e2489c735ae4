//! The interpreter's loop. Small integers and words take a fast path, and everything else goes through [`Value::apply`].

use std::ops::ControlFlow::{self, Break, Continue};
use std::rc::Rc;

use super::accelerate::{Skip, accelerate};
use super::compile::{Address, Code, Computation, Event, Instruction, Layout, Register};
use super::repetition::Repetition;
use super::{Caller, Driver, End, Frame, Machine};
use crate::term::{Op, Sort, Term, Value};

/// Loop heads and calls between two ticks.
const TICK: u32 = 2048;
const MAX_SAVED_VALUES: usize = 20_000_000;
/// A closed form is tried after this many iterations, and after each failure four times as late.
const FIRST_ATTEMPT: u64 = 256;

type Step<D, T = ()> = ControlFlow<End<<D as Driver>::Stop>, T>;

#[derive(Clone, Copy)]
struct Attempts {
    countdown: u64,
    interval: u64,
}

struct Run<'m, D> {
    machine: &'m Machine<'m>,
    code: &'m Code<'m>,
    driver: &'m mut D,
    registers: Vec<Value>,
    layout: &'m Layout<'m>,
    callers: Vec<Caller<'m>>,
    /// The registers of recursive procedures' outer activations.
    saved: Vec<Value>,
    attempts: Vec<Attempts>,
    fuel: u32,
    repetition: Repetition,
}

impl Machine<'_> {
    pub fn run<D: Driver>(&self, driver: &mut D) -> End<D::Stop> {
        let (code, layout) = (&self.code, self.code.layout(self.automata.task.entry));
        let attempts = vec![Attempts { countdown: FIRST_ATTEMPT, interval: FIRST_ATTEMPT }; code.places.len()];
        let (registers, callers, saved) = (code.initial.clone(), Vec::new(), Vec::new());
        let mut run = Run {
            machine: self,
            code,
            driver,
            registers,
            layout,
            callers,
            saved,
            attempts,
            fuel: TICK,
            repetition: Repetition::default(),
        };
        match run.all() {
            Continue(()) => End::Returned,
            Break(end) => end,
        }
    }
}

/// A macro rather than a method, so that the driver can be borrowed beside it.
macro_rules! frame {
    ($run:ident) => {
        Frame {
            automata: $run.machine.automata,
            callers: &$run.callers,
            code: $run.code,
            layout: $run.layout,
            registers: &mut $run.registers,
            depth: $run.callers.len(),
        }
    };
}

/// Lends the driver a frame, and turns its break into the end of the run.
macro_rules! ask {
    ($run:ident, |$driver:ident, $frame:ident| $question:expr) => {{
        let $driver = &mut *$run.driver;
        let $frame = &mut frame!($run);
        $question.map_break(End::Stopped)?
    }};
}

impl<'m, D: Driver> Run<'m, D> {
    fn all(&mut self) -> Step<D> {
        ask!(self, |driver, frame| driver.start(frame));
        self.execute(0)?;
        if self.enter(self.layout, &self.code.arguments)? {
            self.execute(self.layout.entry)?;
            self.driver.finish(&frame!(self));
        }
        Continue(())
    }

    #[inline(always)]
    fn get(&self, register: Register) -> &Value {
        &self.registers[register as usize]
    }

    #[inline(always)]
    fn put(&mut self, register: Register, value: Value) {
        match (&mut self.registers[register as usize], value) {
            // Spares the call that drops the old value.
            (Value::Int(old), Value::Int(new)) => *old = new,
            (Value::Word(old, old_width), Value::Word(new, width)) => (*old, *old_width) = (new, width),
            (Value::Bool(old), Value::Bool(new)) => *old = new,
            (old, new) => *old = new,
        }
    }

    #[inline(always)]
    fn arithmetic(&mut self, op: Op, [target, a, b]: [Register; 3], small: fn(i64, i64) -> Option<i64>) {
        if let (&Value::Int(x), &Value::Int(y)) = (self.get(a), self.get(b))
            && let Some(result) = small(x, y)
        {
            return self.put(target, Value::Int(result));
        }
        self.put(target, self.apply(op, &[a, b], Sort::Int));
    }

    #[inline(always)]
    fn compare(&self, op: Op, a: Register, b: Register) -> Value {
        match (self.get(a), self.get(b)) {
            (Value::Int(x), Value::Int(y)) => Value::Bool(if op == Op::Lt { x < y } else { x == y }),
            (Value::Word(x, _), Value::Word(y, _)) if op == Op::Eq => Value::Bool(x == y),
            _ => self.apply(op, &[a, b], Sort::Bool),
        }
    }

    #[cold]
    fn apply(&self, op: Op, operands: &[Register], sort: Sort) -> Value {
        Value::apply(op, &operands.iter().map(|&register| self.get(register).clone()).collect::<Vec<_>>(), sort)
    }

    #[inline(always)]
    fn truth(&mut self, value: Value, preferred: bool, open: bool) -> Step<D, bool> {
        match value {
            Value::Bool(truth) => Continue(truth),
            other => self.driver.decide(other.to_term(), preferred, open).map_break(End::Stopped),
        }
    }

    /// Runs until the activation that starts at `address` returns.
    fn execute(&mut self, mut address: Address) -> Step<D> {
        use Instruction::*;
        let instructions = self.code.instructions.as_slice();
        loop {
            let instruction = instructions[address as usize];
            address += 1;
            match instruction {
                Move(target, source) => self.put(target, self.get(source).clone()),
                Add(target, a, b) => self.arithmetic(Op::Add, [target, a, b], i64::checked_add),
                Multiply(target, a, b) => self.arithmetic(Op::Mul, [target, a, b], i64::checked_mul),
                Divide(target, a, b) => self.arithmetic(Op::Div, [target, a, b], i64::checked_div_euclid),
                Modulo(target, a, b) => self.arithmetic(Op::Mod, [target, a, b], i64::checked_rem_euclid),
                Subtract(target, a, b) => self.subtract(target, a, b),
                Less(target, a, b) => self.put(target, self.compare(Op::Lt, a, b)),
                Equal(target, a, b) => self.put(target, self.compare(Op::Eq, a, b)),
                Not(target, a) => match *self.get(a) {
                    Value::Bool(truth) => self.put(target, Value::Bool(!truth)),
                    _ => self.put(target, self.apply(Op::Not, &[a], Sort::Bool)),
                },
                And(target, a, b) | Or(target, a, b) => {
                    let is_and = matches!(instruction, And(..));
                    match (self.get(a), self.get(b)) {
                        (&Value::Bool(x), &Value::Bool(y)) => {
                            self.put(target, Value::Bool(if is_and { x & y } else { x | y }))
                        }
                        _ => self.put(target, self.apply(if is_and { Op::And } else { Op::Or }, &[a, b], Sort::Bool)),
                    }
                }
                Ite(target, condition, a, b) => match *self.get(condition) {
                    Value::Bool(truth) => self.put(target, self.get(if truth { a } else { b }).clone()),
                    _ => self.put(target, Value::of(self.term(condition).ite(self.term(a), self.term(b)))),
                },
                Select(target, array, index) => match (self.get(array), self.get(index).key()) {
                    (Value::Array(cells), Some(at)) => self.put(target, cells.get(at).clone()),
                    _ => self.put(target, Value::of(self.term(array).select(self.term(index)))),
                },
                Update(array, index, element) => self.update(array, index, element),
                Word(target, a, b, number) => {
                    let (operation, slowly) = &self.code.word_operations[number as usize];
                    self.put(target, operation.apply(self.get(a), self.get(b)).unwrap_or_else(|| self.compute(slowly)));
                }
                Compute(target, number) => self.put(target, self.compute(&self.code.computations[number as usize])),
                Jump(target) => address = target,
                JumpIf(condition, wanted, target) => {
                    address =
                        if self.truth(self.get(condition).clone(), true, true)? == wanted { target } else { address };
                }
                JumpIfLess(a, b, wanted, target) => {
                    address =
                        if self.truth(self.compare(Op::Lt, a, b), true, true)? == wanted { target } else { address };
                }
                JumpIfEqual(a, b, wanted, target) => {
                    address =
                        if self.truth(self.compare(Op::Eq, a, b), true, true)? == wanted { target } else { address };
                }
                Assume(condition) => self.require(condition, End::Blocked)?,
                Arrive(number) => self.arrive(number as usize, address)?,
                Event(number) => address = self.event(&self.code.events[number as usize], address)?,
                Return => match self.leave(true)? {
                    Some(resume) => address = resume,
                    None => return Continue(()),
                },
            }
        }
    }

    fn term(&self, register: Register) -> Term {
        self.get(register).to_term()
    }

    #[inline(always)]
    fn subtract(&mut self, target: Register, a: Register, b: Register) {
        if let (&Value::Int(x), &Value::Int(y)) = (self.get(a), self.get(b))
            && let Some(difference) = x.checked_sub(y)
        {
            return self.put(target, Value::Int(difference));
        }
        let negated = Value::apply(Op::Mul, &[Value::Int(-1), self.get(b).clone()], Sort::Int);
        self.put(target, Value::apply(Op::Add, &[self.get(a).clone(), negated], Sort::Int));
    }

    fn update(&mut self, array: Register, index: Register, element: Register) {
        let (index, element) = (self.get(index).clone(), self.get(element).clone());
        match (index.key(), &mut self.registers[array as usize]) {
            (Some(at), Value::Array(cells)) => Rc::make_mut(cells).set(at, element),
            (_, old) => *old = Value::Symbolic(old.to_term().store(index.to_term(), element.to_term())),
        }
    }

    fn compute(&self, computation: &Computation) -> Value {
        match computation {
            Computation::Apply(op, operands, sort) => self.apply(*op, operands, *sort),
            Computation::Substitute(term, free) => {
                Value::of(term.substitute(free.iter().map(|&(var, at)| (var, self.term(at)))))
            }
        }
    }

    #[inline(always)]
    fn require(&mut self, condition: Register, otherwise: End<D::Stop>) -> Step<D> {
        if self.truth(self.get(condition).clone(), true, false)? { Continue(()) } else { Break(otherwise) }
    }

    /// `next` is the address after the instruction at hand.
    #[inline(always)]
    fn burn(&mut self, next: Address) -> Step<D> {
        self.fuel -= 1;
        if self.fuel == 0 { self.tick(next) } else { Continue(()) }
    }

    #[cold]
    fn tick(&mut self, next: Address) -> Step<D> {
        self.fuel = TICK;
        if let Some(progress) = self.driver.progress().filter(|_| self.saved.is_empty() && self.callers.len() < 64) {
            let addresses = self.callers.iter().map(|caller| caller.resume).chain([next]).collect();
            if self.repetition.observe(progress, addresses, &self.registers) {
                return Break(End::Repeats);
            }
        }
        self.driver.tick().map_break(End::Stopped)
    }

    #[inline(always)]
    fn arrive(&mut self, number: usize, next: Address) -> Step<D> {
        self.burn(next)?;
        self.attempts[number].countdown -= 1;
        if self.attempts[number].countdown == 0 {
            self.skip(number)?;
        }
        let place = self.code.places[number].0;
        ask!(self, |driver, frame| driver.arrive(place, frame));
        Continue(())
    }

    #[cold]
    fn skip(&mut self, number: usize) -> Step<D> {
        let (place, id) = self.code.places[number];
        let Attempts { interval, .. } = self.attempts[number];
        self.attempts[number] =
            Attempts { countdown: interval.saturating_mul(4), interval: interval.saturating_mul(4) };
        let Some(id) = id.filter(|_| self.driver.allows_skipping()) else { return Continue(()) };
        let mut frame = frame!(self);
        match accelerate(id, &self.machine.model, &mut self.machine.integers.borrow_mut(), &mut frame) {
            Skip::Endless => return Break(End::Endless),
            Skip::Iterations(count) => {
                self.driver.skipped(place, count);
                self.driver.tick().map_break(End::Stopped)?;
                if count > u128::from(4 * FIRST_ATTEMPT) {
                    // After a long skip another phase may follow, and the loops around are worth a try at once.
                    self.attempts[number] = Attempts { countdown: 16, interval: 16 };
                    let around: Vec<_> = self.layout.automaton.loops_around(place.1).skip(1).collect();
                    for (attempts, (other, id)) in self.attempts.iter_mut().zip(&self.code.places) {
                        if other.0 == place.0
                            && id.is_some_and(|id| around.contains(&id))
                            && attempts.interval == FIRST_ATTEMPT
                        {
                            attempts.countdown = 1;
                        }
                    }
                }
            }
            Skip::None => {}
        }
        Continue(())
    }

    /// Returns where to go on.
    fn event(&mut self, event: &'m Event<'m>, next: Address) -> Step<D, Address> {
        match event {
            Event::Havoc(targets) => ask!(self, |driver, frame| driver.havoc(targets, frame)),
            Event::Choose(targets) => {
                return Continue(targets[self.driver.choose(targets.len()).map_break(End::Stopped)?]);
            }
            Event::Check(condition, obligation) if obligation.assumed_at_root && self.callers.is_empty() => {
                self.require(*condition, End::Blocked)?;
            }
            Event::Check(condition, obligation) => {
                if !self.truth(self.get(*condition).clone(), false, true)? {
                    ask!(self, |driver, frame| driver.violated(obligation, frame));
                }
            }
            Event::Call(call, arguments) => {
                self.burn(next)?;
                self.callers.push(Caller { layout: self.layout, call, resume: next });
                return match self.enter(self.code.layout(call.callee), arguments)? {
                    true => Continue(self.layout.entry),
                    false => Continue(self.leave(false)?.unwrap_or(next)),
                };
            }
            Event::Leap(leap, untaken) => {
                if !ask!(self, |driver, frame| driver.leap(leap, frame)) {
                    return Continue(*untaken);
                }
                let ghosts = leap.variables.iter().filter(|var| var.history().is_some());
                ghosts.for_each(|&var| frame!(self).set(var, Value::Symbolic(var.refreshed())));
            }
            Event::Landed(condition) => self.require(*condition, End::BadLeap)?,
            Event::Bypass(site, modified, target) => {
                if ask!(self, |driver, frame| driver.bypass(*site, modified, frame)) {
                    return Continue(*target);
                }
            }
            Event::Traverse(edge) => self.driver.traverse(*edge, &frame!(self)),
        }
        Continue(next)
    }

    /// Returns whether the body is to be run.
    fn enter(&mut self, layout: &'m Layout<'m>, arguments: &[Register]) -> Step<D, bool> {
        let arguments: Vec<Value> = arguments.iter().map(|&register| self.get(register).clone()).collect();
        for (register, initial) in layout.own.clone().zip(&layout.initial) {
            let value = match initial {
                // Each activation has history variables of its own.
                Value::Symbolic(var) if var.is_var() && !self.callers.is_empty() => Value::Symbolic(var.refreshed()),
                other => other.clone(),
            };
            let outer = std::mem::replace(&mut self.registers[register as usize], value);
            self.saved.extend(layout.automaton.recursive.then_some(outer));
        }
        layout.inputs.iter().zip(arguments).for_each(|(&input, argument)| self.put(input, argument));
        self.layout = layout;
        if self.saved.len() + self.callers.len() > MAX_SAVED_VALUES {
            return Break(End::Endless);
        }
        Continue(ask!(self, |driver, frame| driver.begin(frame)))
    }

    /// Returns to the caller, if there is one.
    fn leave(&mut self, has_run: bool) -> Step<D, Option<Address>> {
        if has_run && !self.callers.is_empty() {
            self.driver.finish(&frame!(self));
        }
        let Some(Caller { layout, call, resume }) = self.callers.pop() else { return Continue(None) };
        let results: Vec<Value> = self.layout.outputs.iter().map(|&register| self.get(register).clone()).collect();
        if self.layout.automaton.recursive {
            let outer = self.saved.drain(self.saved.len() - self.layout.own.len()..);
            self.layout.own.clone().zip(outer).for_each(|(register, value)| self.registers[register as usize] = value);
        }
        self.layout = layout;
        let mut frame = frame!(self);
        call.results.iter().zip(results).for_each(|(&var, value)| frame.set(var, value));
        Continue(Some(resume))
    }
}

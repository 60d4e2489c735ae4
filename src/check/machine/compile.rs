//! Compiles automata to three-address code over one file of registers.

use itertools::Itertools;

use super::Place;
use crate::cfa::{Automata, Automaton, Call, EdgeId, Leap, LoopId, Node, Obligation, Operation};
use crate::program::{ProcId, SiteId};
use crate::syntax::deep;
use crate::term::{Map, Op, Set, Sort, Term, Value, Var, WordOperation, variables};
use crate::witness::Model;

pub(super) type Register = u32;
pub(super) type Address = u32;

/// The first register is the destination. What does not fit in a few words is an index into a table of [`Code`].
#[derive(Clone, Copy)]
pub(super) enum Instruction {
    Move(Register, Register),
    Add(Register, Register, Register),
    Subtract(Register, Register, Register),
    Multiply(Register, Register, Register),
    Divide(Register, Register, Register),
    Modulo(Register, Register, Register),
    Less(Register, Register, Register),
    Equal(Register, Register, Register),
    Not(Register, Register),
    And(Register, Register, Register),
    Or(Register, Register, Register),
    Ite(Register, Register, Register, Register),
    Select(Register, Register, Register),
    /// `a := (store a i v)`, in place.
    Update(Register, Register, Register),
    /// One of [`Code::word_operations`], with its first and its last operand.
    Word(Register, Register, Register, u32),
    Compute(Register, u32),
    /// Jumps if the condition has the given value.
    JumpIf(Register, bool, Address),
    JumpIfLess(Register, Register, bool, Address),
    JumpIfEqual(Register, Register, bool, Address),
    Jump(Address),
    Assume(Register),
    Arrive(u32),
    Event(u32),
    Return,
}

/// A term that has no instruction of its own, with the registers of its operands.
pub(super) enum Computation {
    Apply(Op, Vec<Register>, Sort),
    /// A quantified formula, and its free variables.
    Substitute(Term, Vec<(Var, Register)>),
}

/// An instruction that needs the driver.
pub(super) enum Event<'a> {
    Havoc(&'a [Var]),
    Choose(Vec<Address>),
    Check(Register, &'a Obligation),
    Call(&'a Call, Vec<Register>),
    /// Goes to the address if no leap is taken, and otherwise on to the code for its condition.
    Leap(&'a Leap, Address),
    Landed(Register),
    Bypass(SiteId, &'a [Var], Address),
    Traverse(EdgeId),
}

pub(super) struct Layout<'a> {
    pub automaton: &'a Automaton,
    pub entry: Address,
    /// Its own variables, history variables included.
    pub registers: Map<Var, Register>,
    pub own: std::ops::Range<Register>,
    pub inputs: Vec<Register>,
    pub outputs: Vec<Register>,
    /// The value of each own register at the start of an activation.
    pub initial: Vec<Value>,
}

#[derive(Default)]
pub(super) struct Code<'a> {
    pub instructions: Vec<Instruction>,
    pub computations: Vec<Computation>,
    /// Each with the computation that takes over when an operand is not a machine word.
    pub word_operations: Vec<(WordOperation, Computation)>,
    pub events: Vec<Event<'a>>,
    pub places: Vec<(Place, Option<LoopId>)>,
    /// Indexed by procedure.
    pub layouts: Vec<Option<Layout<'a>>>,
    pub globals: Map<Var, Register>,
    /// The value of each register at the start of a run.
    pub initial: Vec<Value>,
    /// Where the arguments of the entry procedure are, after the code at address 0.
    pub arguments: Vec<Register>,
}

struct Compiler<'a, 'b> {
    code: Code<'a>,
    model: &'b Model,
    own: Map<Var, Register>,
    literals: Map<Term, Register>,
    temporaries: Vec<Register>,
    /// The subterms computed for the current edge.
    computed: Map<Term, Register>,
    used: usize,
}

pub(super) fn compile<'a>(automata: &'a Automata, model: &Model, watched: &Set<Place>, traced: bool) -> Code<'a> {
    let (own, literals, temporaries, computed) = Default::default();
    let mut compiler = Compiler { code: Code::default(), model, own, literals, temporaries, computed, used: 0 };
    for &var in automata.globals.iter().chain(&automata.task.program.constants) {
        // A constant that the model leaves out stays symbolic.
        let is_constant = automata.task.program.is_constant(var);
        let register = compiler.allocate(if is_constant { Value::of(model.interpret(var)) } else { unset(var) });
        compiler.code.globals.insert(var, register);
    }
    compiler.code.arguments = automata.task.arguments.iter().map(|&argument| compiler.term(argument)).collect();
    compiler.emit(Instruction::Return);
    compiler.code.layouts.resize_with(automata.task.program.procedures.len(), || None);
    automata.iter().for_each(|automaton| compiler.procedure(automaton, watched, traced));
    compiler.code
}

/// A trace can give no value to a history variable, so that is left open. Any other variable gets some value.
fn unset(var: Var) -> Value {
    if var.history().is_some() { Value::Symbolic(var) } else { Value::of(Term::default_of(var.sort())) }
}

impl<'a> Compiler<'a, '_> {
    fn allocate(&mut self, value: Value) -> Register {
        self.code.initial.push(value);
        self.code.initial.len() as Register - 1
    }

    fn emit(&mut self, instruction: Instruction) {
        self.code.instructions.push(instruction);
    }

    fn here(&self) -> Address {
        self.code.instructions.len() as Address
    }

    fn event(&mut self, event: Event<'a>) -> usize {
        self.emit(Instruction::Event(self.code.events.len() as u32));
        self.code.events.push(event);
        self.code.events.len() - 1
    }

    fn procedure(&mut self, automaton: &'a Automaton, watched: &Set<Place>, traced: bool) {
        let first = self.code.initial.len();
        let own = automaton.procedure.variables().chain(automaton.history.iter().copied());
        self.own = own.unique().map(|var| (var, self.allocate(unset(var)))).collect();
        let (last, entry, first_event) = (self.code.initial.len(), self.here(), self.code.events.len());

        // Jumps name nodes until all addresses are known.
        let order = straightened(automaton);
        let mut addresses = vec![0; automaton.graph.node_count()];
        for (i, &node) in order.iter().enumerate() {
            addresses[node.index()] = self.here();
            let (place, head) = ((automaton.id, node), automaton.loop_at(node));
            if head.is_some() || watched.contains(&place) {
                self.emit(Instruction::Arrive(self.code.places.len() as u32));
                self.code.places.push((place, head));
            }
            self.node(automaton, node, order.get(i + 1).copied(), traced);
        }
        let resolve = |target: &mut Address| *target = addresses[*target as usize];
        for instruction in &mut self.code.instructions[entry as usize..] {
            use Instruction::{Jump, JumpIf, JumpIfEqual, JumpIfLess};
            if let Jump(target) | JumpIf(.., target) | JumpIfLess(.., target) | JumpIfEqual(.., target) = instruction {
                resolve(target);
            }
        }
        for event in &mut self.code.events[first_event..] {
            match event {
                Event::Choose(targets) => targets.iter_mut().for_each(resolve),
                Event::Bypass(.., target) => resolve(target),
                _ => {}
            }
        }
        let registers = std::mem::take(&mut self.own);
        let of = |variables: &[Var]| variables.iter().map(|var| registers[var]).collect();
        let (inputs, outputs) = (of(&automaton.procedure.inputs), of(&automaton.procedure.outputs));
        let (own, initial) = (first as Register..last as Register, self.code.initial[first..last].to_vec());
        self.code.layouts[automaton.id] = Some(Layout { automaton, entry, registers, own, inputs, outputs, initial });
    }

    fn node(&mut self, automaton: &'a Automaton, node: Node, next: Option<Node>, traced: bool) {
        let label = |node: Node| node.index() as Address;
        (self.computed, self.used) = (Map::default(), 0);
        // Each branch leads to a node of its own, so a traced run reports the edge into it on arrival.
        if traced && let Ok(edge) = automaton.graph.edges_directed(node, petgraph::Incoming).exactly_one() {
            use petgraph::visit::EdgeRef;
            if automaton.edges(edge.source()).len() > 1 {
                self.event(Event::Traverse(edge.id()));
            }
        }
        let edges = automaton.edges(node);
        let onward = match edges[..] {
            [] => return self.emit(Instruction::Return),
            [(_, &Operation::Guard(condition), then), (_, _, otherwise)] => {
                let (jumps_if, target, onward) =
                    if next == Some(otherwise) { (true, then, otherwise) } else { (false, otherwise, then) };
                self.branch(self.model.interpret(condition), jumps_if, label(target));
                onward
            }
            [(_, Operation::Choice(_), _), ..] => {
                self.event(Event::Choose(edges.iter().map(|edge| label(edge.2)).collect()));
                return;
            }
            [(_, _, body), (_, Operation::Bypass(site, variables), bypassed)] => {
                self.event(Event::Bypass(*site, variables, label(bypassed)));
                body
            }
            [(id, operation, target), ..] => {
                if traced {
                    self.event(Event::Traverse(id));
                }
                self.operation(operation);
                target
            }
        };
        if next != Some(onward) {
            self.emit(Instruction::Jump(label(onward)));
        }
    }

    fn branch(&mut self, condition: Term, jumps_if: bool, target: Address) {
        let instruction = match condition.as_app() {
            Some((Op::Not, &[negated])) => return self.branch(negated, !jumps_if, target),
            Some((Op::Lt, &[a, b])) => Instruction::JumpIfLess(self.value(a), self.value(b), jumps_if, target),
            Some((Op::Le, &[a, b])) => Instruction::JumpIfLess(self.value(b), self.value(a), !jumps_if, target),
            Some((Op::Eq, &[a, b])) => Instruction::JumpIfEqual(self.value(a), self.value(b), jumps_if, target),
            _ => Instruction::JumpIf(self.value(condition), jumps_if, target),
        };
        self.emit(instruction);
    }

    fn operation(&mut self, operation: &'a Operation) {
        match operation {
            Operation::Assume(condition) => {
                let condition = self.term(*condition);
                self.emit(Instruction::Assume(condition));
            }
            Operation::Assign(pairs) => self.assign(pairs),
            Operation::Havoc(targets) => drop(self.event(Event::Havoc(targets))),
            Operation::Call(call) => {
                let arguments = call.arguments.iter().map(|&argument| self.term(argument)).collect();
                self.event(Event::Call(call, arguments));
            }
            Operation::Check(obligation) => {
                let condition = self.term(obligation.condition);
                self.event(Event::Check(condition, obligation));
            }
            Operation::Leap(leap) => {
                let event = self.event(Event::Leap(leap, 0));
                self.assign(&leap.refreshed);
                self.computed.clear();
                let condition = self.term(leap.condition);
                self.event(Event::Landed(condition));
                self.code.events[event] = Event::Leap(leap, self.here());
            }
            Operation::Skip
            | Operation::Covered
            | Operation::Guard(_)
            | Operation::Choice(_)
            | Operation::Bypass(..) => {}
        }
    }

    fn assign(&mut self, pairs: &[(Var, Term)]) {
        if let &[(var, value)] = pairs {
            let (target, value) = (self.variable(var), self.model.interpret(value));
            let instruction = match value.as_app() {
                Some((Op::Store, &[array, index, element])) if array == var => {
                    Instruction::Update(target, self.value(index), self.value(element))
                }
                Some(_) if !value.is_literal() => self.application(value, target),
                _ => Instruction::Move(target, self.value(value)),
            };
            return self.emit(instruction);
        }
        let mut moves = Vec::new();
        for &(var, value) in pairs {
            let (source, copy) = (self.term(value), self.temporary());
            self.emit(Instruction::Move(copy, source));
            moves.push(Instruction::Move(self.variable(var), copy));
        }
        self.code.instructions.extend(moves);
    }

    fn variable(&mut self, var: Var) -> Register {
        match self.own.get(&var).or(self.code.globals.get(&var)) {
            Some(&register) => register,
            None => self.literal(var),
        }
    }

    fn literal(&mut self, term: Term) -> Register {
        let register = self.literals.get(&term).copied().unwrap_or_else(|| self.allocate(Value::of(term)));
        self.literals.insert(term, register);
        register
    }

    fn temporary(&mut self) -> Register {
        if self.used == self.temporaries.len() {
            let register = self.allocate(Value::Int(0));
            self.temporaries.push(register);
        }
        self.used += 1;
        self.temporaries[self.used - 1]
    }

    fn term(&mut self, term: Term) -> Register {
        self.value(self.model.interpret(term))
    }

    /// The register that holds a term in which the model is already applied.
    fn value(&mut self, term: Term) -> Register {
        if term.is_var() {
            return self.variable(term);
        } else if term.children().is_empty() {
            return self.literal(term);
        } else if let Some(&register) = self.computed.get(&term) {
            return register;
        }
        let target = self.temporary();
        let instruction = deep(|| self.application(term, target));
        self.emit(instruction);
        self.computed.insert(term, target);
        target
    }

    /// Emits the code for the operands, and returns the instruction that combines them. Only that writes `target`.
    fn application(&mut self, term: Term, target: Register) -> Instruction {
        let is_int = term.sort() == Sort::Int;
        let computation = match term.as_app() {
            Some((op @ (Op::Add | Op::Mul | Op::And | Op::Or), [first, middle @ .., last]))
                if term.sort() != Sort::Real =>
            {
                let mut left = self.value(*first);
                for &operand in middle {
                    let partial = self.temporary();
                    let instruction = self.binary(op, partial, left, operand);
                    self.emit(instruction);
                    left = partial;
                }
                return self.binary(op, target, left, *last);
            }
            Some((Op::Div, &[a, b])) if is_int => return Instruction::Divide(target, self.value(a), self.value(b)),
            Some((Op::Mod, &[a, b])) => return Instruction::Modulo(target, self.value(a), self.value(b)),
            Some((Op::Lt, &[a, b])) => return Instruction::Less(target, self.value(a), self.value(b)),
            Some((Op::Le, _)) => return Instruction::Not(target, self.value(!term)),
            Some((Op::Eq, &[a, b])) => return Instruction::Equal(target, self.value(a), self.value(b)),
            Some((Op::Not, &[a])) => return Instruction::Not(target, self.value(a)),
            Some((Op::Ite, &[c, a, b])) => {
                return Instruction::Ite(target, self.value(c), self.value(a), self.value(b));
            }
            Some((Op::Select, &[array, index])) => {
                return Instruction::Select(target, self.value(array), self.value(index));
            }
            Some((op, arguments)) => {
                let operands = arguments.iter().map(|&each| self.value(each)).collect_vec();
                let computation = Computation::Apply(op, operands.clone(), term.sort());
                if let Some(operation) = WordOperation::new(op, term.sort()) {
                    self.code.word_operations.push((operation, computation));
                    let number = self.code.word_operations.len() as u32 - 1;
                    return Instruction::Word(target, operands[0], operands[operands.len() - 1], number);
                }
                computation
            }
            None => Computation::Substitute(
                term,
                variables([term]).into_iter().map(|var| (var, self.variable(var))).collect(),
            ),
        };
        self.code.computations.push(computation);
        Instruction::Compute(target, self.code.computations.len() as u32 - 1)
    }

    fn binary(&mut self, op: Op, target: Register, left: Register, right: Term) -> Instruction {
        match (op, right.as_scaled()) {
            (Op::Add, Some((_, negated))) if right == -negated => {
                Instruction::Subtract(target, left, self.value(negated))
            }
            (Op::Add, _) => Instruction::Add(target, left, self.value(right)),
            (Op::Mul, _) => Instruction::Multiply(target, left, self.value(right)),
            (Op::And, _) => Instruction::And(target, left, self.value(right)),
            _ => Instruction::Or(target, left, self.value(right)),
        }
    }
}

/// The nodes in an order in which most edges lead to the next one.
fn straightened(automaton: &Automaton) -> Vec<Node> {
    let (mut order, mut placed) = (Vec::new(), Set::default());
    for &start in &automaton.order {
        let mut next = Some(start);
        while let Some(node) = next.filter(|&node| placed.insert(node)) {
            order.push(node);
            next = automaton.edges(node).first().map(|edge| edge.2);
        }
    }
    order
}

impl Code<'_> {
    pub(super) fn layout(&self, procedure: ProcId) -> &Layout<'_> {
        self.layouts[procedure].as_ref().expect("every procedure that is called is compiled")
    }
}

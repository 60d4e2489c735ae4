//! Procedures as graphs of small operations, and how one runs along them.

use std::collections::BTreeSet;

use super::expr::{Expr, Valuation};
use super::value::Value;
use super::{Claim, Result};

pub type Slots = BTreeSet<usize>;

/// What a slot holds before it is given a value. As a flag, it is not set.
pub const BLANK: Value = Value::Bool(false);

/// Why values become arbitrary, which tells the step of a trace that fixes them.
#[derive(Clone, PartialEq)]
pub enum Origin {
    Globals,
    Entry(String),
    Havoc,
    /// An annotation on a statement with these tags.
    Leap(Vec<String>),
    /// History before the first visit. No step speaks of it.
    History,
}

/// A place that a proof may annotate.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Site {
    Entry,
    Exit,
    /// The `while` or label that is this statement of the procedure.
    Head(usize),
}

#[derive(Clone)]
pub enum Op {
    Skip,
    /// Goes to the first successor if the condition holds, and else to the second.
    Branch(Expr),
    Assume(Expr),
    Check(Expr, Claim),
    Assign(Vec<(usize, Expr)>),
    /// Passes a statement that these liveness properties, one bit each, speak of.
    Visit(u32),

    // A stretch ends before each of the following.
    /// Goes to any successor. Where a real run can pass, it takes the first.
    Fork,
    /// A `choice` statement: a trace picks the successor.
    Choice,
    Choose(Origin, Slots),
    Call {
        callee: usize,
        arguments: Vec<Expr>,
        results: Vec<usize>,
    },
    Return,
    /// Does nothing. Every cycle has one.
    Mark(Site),
}

pub struct Node {
    pub op: Op,
    pub next: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// A constant or a declared function.
    Constant,
    Global,
    Input,
    Output,
    Local,
    /// The value of an `at` term.
    History,
    /// What only the explorer keeps, such as the last value of a measure.
    Ghost,
}

#[derive(Clone)]
pub struct Slot {
    pub name: String,
    pub sort: String,
    pub role: Role,
    pub values: Vec<Value>,
}

/// One procedure. Its frame holds the globals, then all that a call passes, then the rest.
#[derive(Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub entry: usize,
    pub slots: Vec<Slot>,
}

impl Graph {
    pub fn add(&mut self, op: Op, next: &[usize]) -> usize {
        self.nodes.push(Node { op, next: next.to_vec() });
        self.nodes.len() - 1
    }

    pub fn slots_of(&self, roles: &[Role]) -> Vec<usize> {
        (0..self.slots.len()).filter(|&slot| roles.contains(&self.slots[slot].role)).collect()
    }

    /// Whether a later variable has the same name.
    pub fn is_hidden(&self, slot: usize) -> bool {
        self.slots[slot + 1..].iter().any(|other| other.name == self.slots[slot].name)
    }
}

pub struct Program {
    /// The procedures, and last the graph that sets up the globals and calls the entry procedure.
    pub graphs: Vec<Graph>,
    /// The bodies of the defined functions.
    pub definitions: Vec<Expr>,
    pub globals: usize,
    /// The liveness properties, by bit.
    pub liveness: Vec<Claim>,
}

/// A piece of a run in which nothing is chosen.
#[derive(Default)]
pub struct Stretch<'a> {
    /// The node before which it ends. `None` if an assumption failed.
    pub end: Option<usize>,
    pub visited: u32,
    /// The checks that failed on the way. They do not stop a run.
    pub failed: Vec<&'a Claim>,
}

impl Program {
    pub fn start(&self) -> usize {
        self.graphs.len() - 1
    }

    pub fn stretch(&self, graph: usize, mut node: usize, frame: &mut [Value]) -> Result<Stretch<'_>> {
        let mut stretch = Stretch::default();
        loop {
            let Node { op, next } = &self.graphs[graph].nodes[node];
            let valuation = Valuation::new(&self.definitions, frame);
            let mut way = 0;
            match op {
                Op::Skip => {}
                Op::Branch(condition) => way = usize::from(!valuation.holds(condition)?),
                Op::Assume(condition) => {
                    if !valuation.holds(condition)? {
                        return Ok(stretch);
                    }
                }
                Op::Check(condition, claim) => {
                    if !valuation.holds(condition)? {
                        stretch.failed.push(claim);
                    }
                }
                Op::Assign(pairs) => {
                    let values = pairs.iter().map(|(_, term)| valuation.value(term)).collect::<Result<Vec<_>>>()?;
                    for ((slot, _), value) in pairs.iter().zip(values) {
                        frame[*slot] = value;
                    }
                }
                Op::Visit(bits) => stretch.visited |= bits,
                _ => return Ok(Stretch { end: Some(node), ..stretch }),
            }
            node = next[way];
        }
    }

    /// The frame with which a callee begins.
    pub fn enter(&self, callee: usize, arguments: &[Expr], caller: &[Value]) -> Result<Vec<Value>> {
        let mut frame = caller[..self.globals].to_vec();
        frame.extend(Valuation::new(&self.definitions, caller).values(arguments)?);
        frame.resize(self.graphs[callee].slots.len(), BLANK);
        Ok(frame)
    }

    /// What a caller learns from a callee that returns: the globals, then the outputs.
    pub fn results(&self, callee: usize, frame: &[Value]) -> Vec<Value> {
        let slots = self.graphs[callee].slots_of(&[Role::Constant, Role::Global, Role::Output]);
        slots.into_iter().map(|slot| frame[slot]).collect()
    }

    /// Stores the [`Program::results`] of the call at a node.
    pub fn receive(&self, call: &Node, values: &[Value], frame: &mut [Value]) {
        let Op::Call { results, .. } = &call.op else { unreachable!("only a call waits for results") };
        for (slot, &value) in (0..self.globals).chain(results.iter().copied()).zip(values) {
            frame[slot] = value;
        }
    }
}

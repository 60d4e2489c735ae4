//! The meaning of a task, given by translating each procedure to a graph, back to front.

mod annotations;
mod frame;
mod loops;
mod statements;

use std::collections::HashMap;

use frame::Frame;
use itertools::Itertools;
use loops::Watch;

use super::expr::Expr;
use super::flow::Flow;
use super::graph::{Graph, Op, Origin, Program, Role};
use super::procedure::Procedure;
use super::task::Task;
use super::value::Value;
use super::{Claim, Reading, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// The real runs, which liveness speaks of. Annotations only mark visits.
    Real,
    /// The real runs with all their checks. Annotations abstract only where a trace leaps.
    Replay,
    /// Annotations abstract.
    Modular,
    /// The same, with a mark where each procedure is entered and left.
    Survey,
}

pub fn compile(task: &Task, mode: Mode, reading: Reading) -> Result<Program> {
    let liveness = liveness_properties(task);
    let mut graphs = Vec::new();
    for (index, procedure) in task.procedures.iter().enumerate() {
        let compiler = Compiler {
            task,
            procedure,
            index,
            mode,
            reading,
            liveness: &liveness,
            flow: Flow::new(procedure, reading),
            frame: Frame::of_globals(task)?,
            graph: Graph::default(),
            labels: HashMap::new(),
            watches: Vec::new(),
            inherited: Vec::new(),
        };
        graphs.push(compiler.procedure()?);
    }
    graphs.push(start(task, mode)?);
    let definitions = Frame::of_globals(task)?.definitions()?;
    Ok(Program { graphs, definitions, globals: task.globals.len(), liveness })
}

fn liveness_properties(task: &Task) -> Vec<Claim> {
    let statements = task.procedures.iter().flat_map(|procedure| &procedure.statements);
    let attributes = statements.flat_map(|it| &it.attributes).chain(&task.by_tag);
    attributes.filter(|it| it.keyword.ends_with("recurring")).map(|it| Claim::new(it, &[it.tag])).unique().collect()
}

/// The graph that chooses the globals, assumes the axioms and calls the entry procedure.
fn start(task: &Task, mode: Mode) -> Result<Graph> {
    let mut frame = Frame::of_globals(task)?;
    let arguments = frame.scope.translate_all(task.arguments)?;
    let mut assumed = frame.scope.translate_all(&task.axioms)?;
    let entry = &task.procedures[task.entry];
    for (input, argument) in entry.inputs.iter().zip(&arguments) {
        frame.scope.names.insert(input.name.to_owned(), argument.clone());
    }
    for requires in entry.body().all(":requires") {
        if task.assume_entry && !requires.from_witness {
            assumed.extend(frame.terms(&requires)?);
        }
    }

    let mut graph = Graph { slots: frame.slots, ..Graph::default() };
    if mode != Mode::Replay {
        // Elements are all alike, so the n-th global of their sort needs only the first n.
        let elements = graph.slots.iter_mut().filter(|slot| matches!(slot.values[0], Value::Element(_)));
        for (position, slot) in elements.enumerate() {
            slot.values.truncate(position + 1);
        }
    }
    let end = graph.add(Op::Return, &[]);
    let call = graph.add(Op::Call { callee: task.entry, arguments, results: Vec::new() }, &[end]);
    let assume = graph.add(Op::Assume(Expr::And(assumed.into())), &[call]);
    graph.entry = graph.add(Op::Choose(Origin::Globals, (0..task.globals.len()).collect()), &[assume]);
    Ok(graph)
}

/// The translation of one procedure. Its methods take the node that follows a piece, and give the piece's first.
struct Compiler<'a> {
    task: &'a Task<'a>,
    procedure: &'a Procedure<'a>,
    /// The position of `procedure` in the task.
    index: usize,
    mode: Mode,
    reading: Reading,
    liveness: &'a [Claim],
    flow: Flow<'a>,
    frame: Frame<'a>,
    graph: Graph,
    /// The node that the jumps to each label lead to.
    labels: HashMap<usize, usize>,
    watches: Vec<Watch<'a>>,
    /// A flag and the measure of the nearest activation that has one. Calls in the recursive group pass them on.
    inherited: Vec<usize>,
}

impl Compiler<'_> {
    fn procedure(mut self) -> Result<Graph> {
        let procedure = self.procedure;
        self.frame.declare(&procedure.inputs, Role::Input)?;
        if self.mode != Mode::Real {
            self.declare_inherited_measure()?;
        }
        let outputs = self.frame.declare(&procedure.outputs, Role::Output)?;
        let locals = self.frame.declare(&procedure.locals, Role::Local)?;
        if self.mode != Mode::Real {
            self.frame.declare_history(procedure)?;
            self.declare_watches();
        }

        let end = self.graph.add(Op::Return, &[]);
        let mut entry = self.body(end)?;
        let unvisited = self.frame.history.iter().filter(|it| !procedure.body().tags.contains(&it.tag));
        entry = self.choose(Origin::History, unvisited.map(|it| it.slot).collect(), entry);
        entry = self.choose(Origin::Entry(procedure.name.to_owned()), &outputs | &locals, entry);
        Ok(Graph { entry, slots: self.frame.slots, ..self.graph })
    }
}

//! The meaning of statements and annotations, given by translating them to graphs, back to front.

use std::collections::HashMap;

use itertools::Itertools;

use super::expr::{Expr, Scope, Value};
use super::graph::{Graph, Op, Origin, Slots};
use super::task::{Annotated, Procedure, Task, written};
use super::{Claim, OutOfReach, Result};
use crate::sexp::Sexp;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// The real runs, which liveness speaks of. Annotations only mark visits.
    Real,
    /// Annotations abstract. Where the modified variables of a label are open to reading, there are fewest.
    Narrow,
    /// Likewise, with the most.
    Wide,
    /// Annotations abstract only where a trace leaps.
    Replay,
}

pub struct Program {
    /// The procedures, and last the graph that sets up the globals and calls the entry procedure.
    pub graphs: Vec<Graph>,
    pub globals: usize,
    /// The liveness properties, by bit.
    pub liveness: Vec<Claim>,
    /// Whether [`Mode::Narrow`] and [`Mode::Wide`] differ.
    pub open_to_reading: bool,
}

pub fn compile(task: &Task, mode: Mode, assume_entry: bool) -> Result<Program> {
    let statements = task.procedures.iter().flat_map(|procedure| task.statements(&procedure.body));
    let attributes = statements.flat_map(|it| it.attributes).chain(task.by_tag.iter().cloned());
    let liveness = attributes.filter(|it| it.keyword.ends_with("recurring"));
    let liveness = liveness.map(|it| Claim { keyword: it.keyword, tags: vec![it.tag] }).unique().collect();
    let mut program = Program { graphs: Vec::new(), globals: task.globals.len(), liveness, open_to_reading: false };
    for procedure in &task.procedures {
        let mut compiler = Compiler::new(task, mode, &program.liveness)?;
        compiler.procedure(procedure)?;
        program.open_to_reading |= compiler.open_to_reading;
        program.graphs.push(compiler.graph);
    }
    let mut compiler = Compiler::new(task, mode, &[])?;
    compiler.start(assume_entry)?;
    program.graphs.push(compiler.graph);
    Ok(program)
}

/// Where `break`, `continue` and `return` lead.
#[derive(Clone, Copy)]
struct Jumps {
    exit: usize,
    again: usize,
    end: usize,
}

/// A measure, and the slots that keep its earlier value.
struct Measure {
    claim: Claim,
    entries: Vec<Expr>,
    saved: Vec<usize>,
}

/// The nodes of a label that can be completed only once its loop is known.
struct Head {
    arrival: usize,
    leap: Option<usize>,
    measures: Vec<Measure>,
}

/// The slot of `(at variable tag)`.
struct History {
    tag: String,
    slot: usize,
    variable: usize,
}

struct Compiler<'a> {
    task: &'a Task,
    mode: Mode,
    liveness: &'a [Claim],
    graph: Graph,
    scope: Scope<'a>,
    /// The scope outside all procedures.
    outer: Scope<'a>,
    history: Vec<History>,
    labels: HashMap<String, usize>,
    heads: Vec<Head>,
    /// The procedure at hand and its measure, if it has one.
    measured: Option<(usize, Measure)>,
    open_to_reading: bool,
}

impl<'a> Compiler<'a> {
    fn new(task: &'a Task, mode: Mode, liveness: &'a [Claim]) -> Result<Self> {
        let scope = Scope { definitions: &task.definitions, ..Scope::default() };
        let mut compiler = Compiler {
            task,
            mode,
            liveness,
            graph: Graph::default(),
            outer: scope.clone(),
            scope,
            history: Vec::new(),
            labels: HashMap::new(),
            heads: Vec::new(),
            measured: None,
            open_to_reading: false,
        };
        for global in &task.globals {
            let slot = compiler.declare(global)?;
            if task.constants.contains(global.head()) {
                compiler.scope.constants.insert(global.head().to_owned(), Expr::Slot(slot));
            }
        }
        compiler.outer = compiler.scope.clone();
        Ok(compiler)
    }

    fn start(&mut self, assume_entry: bool) -> Result<()> {
        let callee = self.task.procedure(&self.task.entry);
        let arguments = self.terms(&self.task.arguments)?;
        let mut assumed = self.terms(&self.task.axioms)?;
        let inner = self.scope_on_entry(callee, &arguments);
        for attribute in self.task.annotated(&self.task.procedures[callee].body).attributes {
            if assume_entry && attribute.keyword == ":requires" && !attribute.from_witness {
                assumed.push(inner.translate(&attribute.value.expect("a condition"))?);
            }
        }
        let call = self.graph.add(Op::Call { callee, arguments, results: Vec::new(), globals: Slots::new() }, &[]);
        let assume = self.graph.add(Op::Assume(Expr::apply("and", assumed)?), &[call]);
        self.graph.entry = self.choose(Origin::Globals, (0..self.task.globals.len()).collect(), assume);
        Ok(())
    }

    fn procedure(&mut self, procedure: &Procedure) -> Result<()> {
        let own: Vec<usize> = procedure.variables().map(|variable| self.declare(variable)).try_collect()?;
        let uninitialised = &own[procedure.inputs.len()..];
        self.graph.outputs = uninitialised[..procedure.outputs.len()].to_vec();
        let body = self.task.annotated(&procedure.body);
        if self.mode != Mode::Real {
            self.declare_history(&procedure.body)?;
            let measure = self.measures(&body)?.into_iter().at_most_one();
            let measure = measure.map_err(|_| OutOfReach("several measures on a procedure".into()))?;
            self.measured = measure.map(|measure| (self.task.procedure(&procedure.name), measure));
        }
        let end = self.graph.add(Op::Return, &[]);
        let entry = self.annotated(&procedure.body, end, None)?;
        let unvisited = self.history.iter().filter(|it| !body.tags.contains(&it.tag)).map(|it| it.slot).collect();
        let entry = self.choose(Origin::History, unvisited, entry);
        let origin = Origin::Entry(procedure.name.clone());
        self.graph.entry = self.choose(origin, uninitialised.iter().copied().collect(), entry);
        std::mem::take(&mut self.heads).into_iter().try_for_each(|head| self.complete(head))
    }

    /// A statement with all its annotations. `jumps` is `None` for the body of the procedure.
    fn annotated(&mut self, statement: &Sexp, next: usize, jumps: Option<Jumps>) -> Result<usize> {
        let it = self.task.annotated(statement);
        let contract = self.mode != Mode::Real && (it.has(":requires") || it.has(":ensures"));
        // Under a contract, what follows hears nothing of how the statement really ended.
        let after = if contract && self.mode != Mode::Replay { self.graph.add(Op::Skip, &[]) } else { next };
        let end = self.check(&it, ":ensures", after)?;
        if after != next {
            let blocked = self.graph.add(Op::Assume(Expr::Constant(Value::Bool(false))), &[next]);
            self.graph.nodes[after].next.push(blocked);
        }
        let mut entry = self.plain(&it, end, jumps.unwrap_or(Jumps { exit: end, again: end, end }))?;
        if let (None, Some((_, measure))) = (jumps, &self.measured) {
            entry = self.graph.add(measure.save(), &[entry]);
        }
        if contract {
            entry = self.contract(&it, entry, next)?;
        }
        match it.statement.head() {
            "label" => return Ok(entry),
            "while" => {}
            _ => {
                entry = self.check(&it, ":invariant", entry)?;
                entry = self.check(&it, ":check-true", entry)?;
                entry = self.visit(&it, entry);
            }
        }
        Ok(self.record(&it, entry))
    }

    fn contract(&mut self, it: &Annotated, run: usize, next: usize) -> Result<usize> {
        let leap = Origin::Leap(it.tags.clone());
        let modified = self.modified(it.statement);
        let abstracted = self.assume(it, ":requires", run)?;
        let abstracted = self.record(it, abstracted);
        let abstracted = self.choose(leap.clone(), modified.clone(), abstracted);
        let summary = self.assume(it, ":ensures", next)?;
        let mut summary = self.choose(leap.clone(), modified.clone(), summary);
        let mut ways = vec![abstracted];
        if self.mode == Mode::Replay {
            summary = self.choose(leap, modified, summary);
            ways.push(run);
        }
        ways.push(self.graph.add(Op::Bypass, &[summary]));
        let fork = self.graph.add(Op::Skip, &ways);
        self.check(it, ":requires", fork)
    }

    fn plain(&mut self, it: &Annotated, next: usize, jumps: Jumps) -> Result<usize> {
        Ok(match (it.statement.head(), it.statement.tail()) {
            ("assume", [condition]) => self.graph.add(Op::Assume(self.scope.translate(condition)?), &[next]),
            ("assign", pairs) => {
                let pair = |pair: &Sexp| Ok((self.slot(pair.head())?, self.scope.translate(&pair.tail()[0])?));
                self.graph.add(Op::Assign(pairs.iter().map(pair).collect::<Result<_>>()?), &[next])
            }
            ("havoc", names) => {
                let slots = names.iter().map(|name| self.slot(name.text())).try_collect()?;
                self.choose(Origin::Havoc, slots, next)
            }
            ("sequence", parts) => {
                parts.iter().rev().try_fold(next, |next, part| self.annotated(part, next, Some(jumps)))?
            }
            ("choice", parts) => {
                let ways: Vec<_> = parts.iter().map(|part| self.annotated(part, next, Some(jumps))).try_collect()?;
                self.graph.add(Op::Choice, &ways)
            }
            ("if", [condition, then, otherwise @ ..]) => {
                let then = self.annotated(then, next, Some(jumps))?;
                let otherwise = otherwise.first().map_or(Ok(next), |part| self.annotated(part, next, Some(jumps)))?;
                self.branch(condition, then, otherwise)?
            }
            ("while", [condition, body]) => {
                let again = self.graph.add(Op::Skip, &[]);
                let body = self.annotated(body, again, Some(Jumps { exit: next, again, ..jumps }))?;
                let test = self.branch(condition, body, next)?;
                let head = self.head(it, self.modified(it.statement), test)?;
                let back = self.check_measures(&head.measures, head.arrival)?;
                self.graph.nodes[again].next.push(back);
                head.arrival
            }
            ("label", [name]) => {
                let recorded = self.record(it, next);
                let head = self.head(it, Slots::new(), recorded)?;
                let arrival = self.label(name);
                self.graph.nodes[arrival].next.push(head.arrival);
                self.heads.push(Head { arrival, ..head });
                arrival
            }
            ("goto", [name]) => self.label(name),
            ("break", []) => jumps.exit,
            ("continue", []) => jumps.again,
            ("return", []) => jumps.end,
            ("call", [name, arguments, results]) => {
                let callee = self.task.procedure(name.text());
                let arguments = self.terms(arguments.items())?;
                let descent = self.descent(callee, &arguments)?;
                let results = results.items().iter().map(|name| self.slot(name.text())).try_collect()?;
                let globals = self.task.globals_written_by_callees(it.statement);
                let call = self.graph.add(Op::Call { callee, arguments, results, globals }, &[next]);
                self.graph.add(descent, &[call])
            }
            _ => return Err(OutOfReach(format!("the statement {}", it.statement))),
        })
    }

    /// What happens at each arrival at a loop or label.
    fn head(&mut self, it: &Annotated, modified: Slots, next: usize) -> Result<Head> {
        let measures = if self.mode == Mode::Real { Vec::new() } else { self.measures(it)? };
        let next = measures.iter().fold(next, |next, measure| self.graph.add(measure.save(), &[next]));
        let next = self.visit(it, next);
        let next = self.check(it, ":check-true", next)?;
        if self.mode == Mode::Real || !it.has(":invariant") {
            return Ok(Head { arrival: next, leap: None, measures });
        }
        let assumed = self.assume(it, ":invariant", next)?;
        let leap = self.choose(Origin::Leap(it.tags.clone()), modified, assumed);
        let fork = if self.mode == Mode::Replay { self.graph.add(Op::Skip, &[leap, next]) } else { leap };
        Ok(Head { arrival: self.check(it, ":invariant", fork)?, leap: Some(leap), measures })
    }

    /// Gives a label its modified variables, and checks its measures on the edges that return to it.
    fn complete(&mut self, head: Head) -> Result<()> {
        if let Some(leap) = head.leap {
            // Saved measures have no name, and are not the program's to modify.
            let named = |slots: Slots| slots.into_iter().filter(|&slot| !self.graph.slots[slot].0.is_empty()).collect();
            let narrow: Slots = named(self.graph.surely_modified(head.arrival));
            let wide: Slots = named(self.graph.possibly_modified(head.arrival));
            self.open_to_reading |= narrow != wide;
            if let Op::Choose(_, slots) = &mut self.graph.nodes[leap].op {
                *slots = if self.mode == Mode::Narrow { narrow } else { wide };
            }
        }
        if head.measures.is_empty() && head.leap.is_none() {
            return Ok(());
        }
        if !head.measures.is_empty() && !self.graph.is_reducible() {
            return Err(OutOfReach("a measure in irreducible flow".into()));
        }
        let inside = self.graph.dominated(head.arrival, |_| true);
        let mut back = head.arrival;
        if head.leap.is_some() && self.mode == Mode::Narrow {
            // The first arrival has allowed for all later ones, so these only check the invariant.
            let invariant = self.graph.nodes[self.graph.nodes[back].next[0]].op.clone();
            back = self.graph.add(Op::Assume(Expr::Constant(Value::Bool(false))), &[back]);
            back = self.graph.add(invariant, &[back]);
        }
        let back = self.check_measures(&head.measures, back)?;
        for node in inside {
            self.graph.nodes[node].next.iter_mut().filter(|next| **next == head.arrival).for_each(|next| *next = back);
        }
        Ok(())
    }

    fn measures(&mut self, it: &Annotated) -> Result<Vec<Measure>> {
        let mut measures = Vec::new();
        for (keyword, entries) in it.measures() {
            let saved = entries.iter().map(|_| self.new_slot(String::new(), Vec::new())).collect();
            measures.push(Measure { claim: claim(it, keyword), entries: self.terms(entries)?, saved });
        }
        Ok(measures)
    }

    fn check_measures(&mut self, measures: &[Measure], next: usize) -> Result<usize> {
        measures.iter().try_fold(next, |next, measure| {
            Ok(self.graph.add(Op::Check(measure.exceeds(&measure.entries)?, measure.claim.clone()), &[next]))
        })
    }

    /// The comparison of measures at a call, where it is recursive and both sides have one.
    fn descent(&self, callee: usize, arguments: &[Expr]) -> Result<Op> {
        let body = &self.task.procedures[callee].body;
        let target = self.task.annotated(body);
        let (Some((caller, measure)), &[(_, entries)]) = (&self.measured, &target.measures()[..]) else {
            return Ok(Op::Skip);
        };
        if !self.task.callees(body).contains(caller) {
            return Ok(Op::Skip);
        }
        let scope = self.scope_on_entry(callee, arguments);
        let after: Vec<Expr> = entries.iter().map(|entry| scope.translate(entry)).try_collect()?;
        let mut claim = measure.claim.clone();
        claim.tags.extend(target.tags.iter().cloned());
        Ok(Op::Check(measure.exceeds(&after)?, claim))
    }

    /// The names that a callee sees as it begins, in terms of the caller's frame.
    fn scope_on_entry(&self, callee: usize, arguments: &[Expr]) -> Scope<'a> {
        let callee = &self.task.procedures[callee];
        let mut scope = self.outer.clone();
        scope.names.retain(|name, _| callee.variables().all(|variable| variable.head() != name));
        scope.names.extend(callee.inputs.iter().map(|input| input.head().to_owned()).zip(arguments.iter().cloned()));
        scope
    }

    fn modified(&self, statement: &Sexp) -> Slots {
        let mut slots = self.task.globals_written_by_callees(statement);
        slots.extend(written(statement).into_iter().flat_map(|name| self.slot(name)));
        let tags: Vec<String> = self.task.statements(statement).into_iter().flat_map(|it| it.tags).collect();
        slots.extend(self.history.iter().filter(|it| tags.contains(&it.tag)).map(|it| it.slot));
        slots
    }

    fn declare_history(&mut self, body: &Sexp) -> Result<()> {
        let statements = self.task.statements(body);
        let terms = statements.iter().flat_map(|it| &it.attributes).filter_map(|it| it.value.as_ref());
        for at in terms.flat_map(Sexp::descendants).filter(|it| it.head() == "at").unique_by(|it| it.to_string()) {
            let (variable, tag) = (self.slot(at.tail()[0].text())?, at.tail()[1].text().to_owned());
            if !statements.iter().any(|it| it.tags.contains(&tag)) {
                return Err(OutOfReach(format!("{at}, across procedures")));
            }
            let slot = self.new_slot(at.to_string(), self.graph.slots[variable].1.clone());
            self.history.push(History { tag, slot, variable });
        }
        Ok(())
    }

    fn declare(&mut self, variable: &Sexp) -> Result<usize> {
        Ok(self.new_slot(variable.head().to_owned(), Value::all(&variable.tail()[0])?))
    }

    fn new_slot(&mut self, name: String, values: Vec<Value>) -> usize {
        self.scope.names.insert(name.clone(), Expr::Slot(self.graph.slots.len()));
        self.graph.slots.push((name, values));
        self.graph.slots.len() - 1
    }

    fn slot(&self, name: &str) -> Result<usize> {
        match self.scope.names.get(name) {
            Some(Expr::Slot(slot)) => Ok(*slot),
            _ => Err(OutOfReach(format!("the variable {name}"))),
        }
    }

    fn label(&mut self, name: &Sexp) -> usize {
        *self.labels.entry(name.text().to_owned()).or_insert_with(|| self.graph.add(Op::Skip, &[]))
    }

    fn terms<'t>(&self, terms: impl IntoIterator<Item = &'t Sexp>) -> Result<Vec<Expr>> {
        terms.into_iter().map(|term| self.scope.translate(term)).collect()
    }

    fn branch(&mut self, condition: &Sexp, then: usize, otherwise: usize) -> Result<usize> {
        let condition = self.scope.translate(condition)?;
        let otherwise = self.graph.add(Op::Assume(Expr::apply("not", [condition.clone()])?), &[otherwise]);
        let then = self.graph.add(Op::Assume(condition), &[then]);
        Ok(self.graph.add(Op::Skip, &[then, otherwise]))
    }

    fn choose(&mut self, origin: Origin, slots: Slots, next: usize) -> usize {
        self.graph.add(Op::Choose(origin, slots), &[next])
    }

    fn check(&mut self, it: &Annotated, keyword: &str, next: usize) -> Result<usize> {
        if self.mode == Mode::Real || !it.has(keyword) {
            return Ok(next);
        }
        let condition = Expr::apply("and", self.terms(it.terms(keyword))?)?;
        Ok(self.graph.add(Op::Check(condition, claim(it, keyword)), &[next]))
    }

    fn assume(&mut self, it: &Annotated, keyword: &str, next: usize) -> Result<usize> {
        let condition = Expr::apply("and", self.terms(it.terms(keyword))?)?;
        Ok(self.graph.add(Op::Assume(condition), &[next]))
    }

    fn record(&mut self, it: &Annotated, next: usize) -> usize {
        let history = self.history.iter().filter(|history| it.tags.contains(&history.tag));
        let pairs: Vec<_> = history.map(|history| (history.slot, Expr::Slot(history.variable))).collect();
        if pairs.is_empty() { next } else { self.graph.add(Op::Assign(pairs), &[next]) }
    }

    fn visit(&mut self, it: &Annotated, next: usize) -> usize {
        let bits = self.liveness.iter().positions(|property| it.tags.contains(&property.tags[0]));
        let bits: u32 = bits.map(|bit| 1 << bit).sum();
        if self.mode == Mode::Real && bits != 0 { self.graph.add(Op::Visit(bits), &[next]) } else { next }
    }
}

impl Measure {
    fn save(&self) -> Op {
        Op::Assign(self.saved.iter().copied().zip(self.entries.iter().cloned()).collect())
    }

    /// Whether the saved value is lexicographically above `after`, by an entry that is not negative.
    fn exceeds(&self, after: &[Expr]) -> Result<Expr> {
        let mut rest = Expr::Constant(Value::Bool(false));
        for (&slot, after) in self.saved.iter().zip(after).rev() {
            let compare = |name: &str, other: &Expr| Expr::apply(name, [Expr::Slot(slot), other.clone()]);
            let here = Expr::apply("and", [compare(">=", &Expr::Constant(Value::Int(0)))?, compare(">", after)?])?;
            rest = Expr::apply("ite", [compare("=", after)?, rest, here])?;
        }
        Ok(rest)
    }
}

fn claim(it: &Annotated, keyword: &str) -> Claim {
    Claim { keyword: keyword.to_owned(), tags: it.tags.clone() }
}

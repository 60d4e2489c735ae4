//! Gives the variables of a program other sorts, and leaves its control flow as it is.

use std::sync::Arc;

use itertools::Itertools;

use crate::cfa::Automata;
use crate::dataflow::LiveVariables;
use crate::program::{Procedure, Program, Property, Statement, StatementId, StatementKind, Task};
use crate::syntax::Symbol;
use crate::term::{Kind, Map, Origin, Sort, Term, Var};
use crate::witness::{Proof, Step, Trace};

/// How terms are rewritten over the copies of their variables. `None` if one cannot be.
pub(super) trait Retyping {
    /// A formula, or a measure.
    fn term(&mut self, term: Term) -> Option<Term>;

    /// A value for the copy of `target`.
    fn stored(&mut self, value: Term, target: Var) -> Option<Term>;

    /// What is assumed of the copy of a variable when it gets an arbitrary value.
    fn bounds(&mut self, _var: Var) -> Term {
        Term::bool(true)
    }
}

/// A copy of each variable of a program.
pub(super) struct Copies {
    pub of: Map<Var, Var>,
    originals: Map<Var, Var>,
    /// A trace has only names, so those that have one name after the copying had one name and one sort before.
    by_name: Map<Symbol, Var>,
}

impl Copies {
    pub fn new(program: &Program, change: impl Fn(Sort) -> Sort) -> Copies {
        let mut copies = Copies { of: Map::default(), originals: Map::default(), by_name: Map::default() };
        // A recursive definition may mention a constant, so that is copied only if it must be.
        let constants = program.constants.iter().copied().filter(|var| change(var.sort()) != var.sort());
        let own = program.procedures.iter().flat_map(|procedure| procedure.variables());
        for var in program.globals.iter().copied().chain(constants).chain(own) {
            let mut name = var.name();
            while copies
                .by_name
                .get(&name)
                .is_some_and(|other| (other.name(), other.sort()) != (var.name(), var.sort()))
            {
                name = Symbol::new(&format!("{}~", name.as_str()));
            }
            let copy = Term::fresh(name, change(var.sort()));
            copies.by_name.insert(name, var);
            copies.of.insert(var, copy);
            copies.originals.insert(copy, var);
        }
        copies
    }

    pub fn copy(&self, var: Var) -> Var {
        look_up(&self.of, var)
    }

    pub fn original(&self, copy: Var) -> Var {
        look_up(&self.originals, copy)
    }

    /// A trace of the copy as one of the program. `value` gives a value its original sort.
    pub fn restore_trace(&self, mut trace: Trace, value: impl Fn(Term, Sort) -> Term) -> Trace {
        for (var, given) in trace.globals.iter_mut().chain(&mut trace.model.constants) {
            *var = self.original(*var);
            *given = value(*given, var.sort());
        }
        for step in &mut trace.steps {
            let (Step::Init(_, values) | Step::Havoc(values) | Step::Leap(_, values)) = step else { continue };
            for (name, given) in values {
                if let Some(var) = self.by_name.get(name) {
                    (*name, *given) = (var.name(), value(*given, var.sort()));
                }
            }
        }
        trace
    }
}

/// A history variable follows the variable whose value it keeps.
fn look_up(table: &Map<Var, Var>, var: Var) -> Var {
    match *var.kind() {
        Kind::Var(_, Origin::At { var, tag, global }) => look_up(table, var).at(tag, global),
        _ => table.get(&var).copied().unwrap_or(var),
    }
}

pub(super) fn restore_proof(proof: &Proof, mut restore: impl FnMut(Term) -> Term) -> Proof {
    proof.iter().map(|(site, property)| (*site, property.map(&mut restore))).collect()
}

/// All that the procedures which a task reaches compute with. Assignments and calls count as equations.
pub(super) fn terms_of(automata: &Automata) -> Vec<Term> {
    let Task { program, entry, arguments, .. } = &automata.task;
    let mut terms = program.axioms.iter().copied().collect_vec();
    let mut pairs = program.procedures[*entry].inputs.iter().copied().zip(arguments.iter().copied()).collect_vec();
    for automaton in automata.iter() {
        terms.extend(automaton.operations().flat_map(|operation| operation.terms()));
        for statement in &automaton.procedure.statements {
            match &statement.kind {
                StatementKind::Assign(assigned) => pairs.extend(assigned),
                StatementKind::Call { callee, arguments, results } => {
                    let Procedure { inputs, outputs, .. } = &*program.procedures[*callee];
                    pairs.extend(inputs.iter().chain(outputs).copied().zip(arguments.iter().chain(results).copied()));
                }
                _ => {}
            }
        }
    }
    terms.extend(pairs.into_iter().map(|(var, value)| var.equals(value)));
    terms
}

struct Rewriter<'a, R> {
    input: &'a Task,
    copies: &'a Copies,
    retyping: &'a mut R,
}

/// `automata` is the real reading of the task. What that does not reach is left as it is.
pub(super) fn retyped(
    input: &Task,
    automata: &Automata,
    copies: &Copies,
    retyping: &mut impl Retyping,
) -> Option<Task> {
    let program = &input.program;
    let liveness = LiveVariables::new(automata);
    let mut rewriter = Rewriter { input, copies, retyping };
    let mut output = input.clone();
    output.observed.iter_mut().for_each(|(_, var)| *var = copies.copy(*var));
    output.arguments = rewriter.arguments(input.entry, &input.arguments)?;
    output.program.globals = program.globals.iter().map(|&var| copies.copy(var)).collect();
    output.program.constants = program.constants.iter().map(|&var| copies.copy(var)).sorted().collect();
    for automaton in automata.iter() {
        let mut procedure = Procedure::clone(&program.procedures[automaton.id]);
        let mut unknown = liveness.at(automaton.id, automaton.entry);
        unknown.retain(|&var| var.history().is_none() && !program.is_constant(var));
        procedure.statements = rewriter.statements(&procedure, &unknown)?;
        procedure.replace_variables(|var| copies.copy(var));
        output.program.procedures[automaton.id] = Arc::new(procedure);
    }

    let reached = automata.iter().map(|automaton| automaton.id).collect_vec();
    for annotation in output.program.annotations.iter_mut() {
        if reached.binary_search(&program.sites[annotation.site].procedure).is_ok() {
            annotation.property = rewriter.property(&annotation.property)?;
        }
    }
    output.program.axioms = program.axioms.iter().map(|&axiom| retyping.term(axiom)).collect::<Option<_>>()?;
    let bounds = program.constants.iter().map(|&constant| retyping.bounds(constant));
    output.program.axioms.extend(bounds.filter(|bounds| !bounds.is_true()));
    Some(output)
}

impl<R: Retyping> Rewriter<'_, R> {
    fn property(&mut self, property: &Property) -> Option<Property> {
        let terms: Vec<Term> = property.terms().iter().map(|&term| self.retyping.term(term)).collect::<Option<_>>()?;
        let mut terms = terms.into_iter();
        Some(property.map(|term| terms.next().unwrap_or(term)))
    }

    fn arguments(&mut self, callee: usize, arguments: &[Term]) -> Option<Vec<Term>> {
        let pairs = arguments.iter().zip(&self.input.program.procedures[callee].inputs);
        pairs.map(|(&argument, &input)| self.retyping.stored(argument, input)).collect()
    }

    fn bounds(&mut self, variables: &[Var]) -> Term {
        Term::all(variables.iter().map(|&var| self.retyping.bounds(var)))
    }

    /// The bounds are assumed after each `havoc`, and at the start for the variables whose first values are `unknown`.
    fn statements(&mut self, procedure: &Procedure, unknown: &[Var]) -> Option<Vec<Statement>> {
        let mut statements = Vec::new();
        let mut new_ids = Vec::new();
        for (id, Statement { kind, span, site }) in procedure.statements.iter().enumerate() {
            let mut parts = Vec::new();
            // The site of a loop or a label cannot move to a sequence around it.
            if id == procedure.body() && !matches!(kind, StatementKind::While(..) | StatementKind::Label(_)) {
                parts.push(StatementKind::Assume(self.bounds(unknown)));
            }
            parts.push(self.statement(kind, &new_ids)?);
            if let StatementKind::Havoc(targets) = kind {
                parts.push(StatementKind::Assume(self.bounds(targets)));
            }
            if parts.len() > 1 {
                let ids = (statements.len()..).take(parts.len()).collect();
                statements.extend(parts.drain(..).map(|kind| Statement { kind, span: *span, site: None }));
                parts.push(StatementKind::Sequence(ids));
            }
            new_ids.push(statements.len());
            statements.push(Statement { kind: parts.pop()?, span: *span, site: *site });
        }
        Some(statements)
    }

    fn statement(&mut self, kind: &StatementKind, new_ids: &[StatementId]) -> Option<StatementKind> {
        use StatementKind::*;
        let copies = self.copies;
        let copied = |variables: &[Var]| variables.iter().map(|&var| copies.copy(var)).collect();
        let moved = |parts: &[StatementId]| parts.iter().map(|&part| new_ids[part]).collect();
        Some(match *kind {
            Assume(condition) => Assume(self.retyping.term(condition)?),
            Assign(ref pairs) => {
                let pair = |&(var, value): &(Var, Term)| Some((copies.copy(var), self.retyping.stored(value, var)?));
                Assign(pairs.iter().map(pair).collect::<Option<_>>()?)
            }
            Havoc(ref targets) => Havoc(copied(targets)),
            Call { callee, ref arguments, ref results } => {
                Call { callee, arguments: self.arguments(callee, arguments)?, results: copied(results) }
            }
            Sequence(ref parts) => Sequence(moved(parts)),
            Choice(ref parts) => Choice(moved(parts)),
            If(condition, then, otherwise) => {
                If(self.retyping.term(condition)?, new_ids[then], otherwise.map(|part| new_ids[part]))
            }
            While(condition, body) => While(self.retyping.term(condition)?, new_ids[body]),
            Label(_) | Goto(_) | Break | Continue | Return => kind.clone(),
        })
    }
}

//! Definite assignment: which outputs and locals may still hold their arbitrary first value where it is used.

use fixedbitset::FixedBitSet;
use itertools::Itertools;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use crate::program::{ProcId, Procedure, Program, Property, SiteId, Statement, StatementId, StatementKind};
use crate::syntax::{Diagnostic, Severity, Span};
use crate::term::{Map, Set, Term, Var, variables};

/// The points before and after each statement. An edge carries the variables that are set along it.
type Flow = DiGraph<(), Vec<Var>>;

fn before(statement: StatementId) -> NodeIndex {
    NodeIndex::new(2 * statement)
}

fn after(statement: StatementId) -> NodeIndex {
    NodeIndex::new(2 * statement + 1)
}

/// The first place at which a variable's arbitrary first value may be used.
pub struct UnsetUse {
    pub var: Var,
    pub procedure: ProcId,
    /// The statement that reads it. `None` if it is an output, and is returned so.
    reader: Option<Span>,
}

impl UnsetUse {
    pub fn remark(&self, program: &Program) -> Diagnostic {
        let (var, procedure) = (self.var, &program.procedures[self.procedure]);
        let (span, remark) = match self.reader {
            Some(span) => (span, format!("`{var}` may be read before it is given a value")),
            None => (procedure.span, format!("`{}` may return without giving `{var}` a value", procedure.name)),
        };
        Diagnostic::new(Severity::Smell, span, remark).help(format!("if any value is meant, add `(havoc {var})`"))
    }
}

pub fn unset_uses(program: &Program) -> Vec<UnsetUse> {
    let mut checks = Map::<SiteId, Vec<Term>>::default();
    for annotation in program.annotations.iter().filter(|each| matches!(each.property, Property::CheckTrue(_))) {
        checks.entry(annotation.site).or_default().extend(annotation.property.terms());
    }
    let with_bodies = program.procedures.iter().enumerate().filter(|(_, each)| !each.statements.is_empty());
    with_bodies.flat_map(|(id, procedure)| uses(id, procedure, &checks)).collect()
}

fn uses(id: ProcId, procedure: &Procedure, checks: &Map<SiteId, Vec<Term>>) -> Vec<UnsetUse> {
    let numbers: Map<Var, usize> = procedure.assignable().zip(0..).collect();
    let unset = propagate(&flow(procedure), before(procedure.body()), &numbers);
    let is_unset = |var: &Var, point: NodeIndex| numbers.get(var).is_some_and(|&n| unset[point.index()].contains(n));
    let (mut uses, mut seen) = (Vec::new(), Set::default());
    for (number, statement) in procedure.statements.iter().enumerate().sorted_by_key(|(_, each)| each.span.start) {
        let checked = statement.site.and_then(|site| checks.get(&site)).into_iter().flatten().copied();
        for var in variables(terms(&statement.kind).into_iter().chain(checked)) {
            if is_unset(&var, before(number)) && seen.insert(var) {
                uses.push(UnsetUse { var, procedure: id, reader: Some(statement.span) });
            }
        }
    }
    let returned = procedure.outputs.iter().filter(|output| is_unset(output, after(procedure.body())));
    uses.extend(returned.map(|&var| UnsetUse { var, procedure: id, reader: None }));
    uses
}

/// The terms that a statement itself reads, apart from its parts.
fn terms(kind: &StatementKind) -> Vec<Term> {
    match kind {
        StatementKind::Assume(term) | StatementKind::If(term, ..) | StatementKind::While(term, _) => vec![*term],
        StatementKind::Assign(pairs) => pairs.iter().map(|&(_, value)| value).collect(),
        StatementKind::Call { arguments, .. } => arguments.clone(),
        _ => Vec::new(),
    }
}

fn flow(procedure: &Procedure) -> Flow {
    use StatementKind::*;
    let statements = || procedure.statements.iter().enumerate();
    let label = |(id, each): (_, &Statement)| match each.kind {
        Label(name) => Some((name, id)),
        _ => None,
    };
    let labels: Map<_, _> = statements().filter_map(label).collect();
    let mut graph = Flow::new();
    (0..2 * procedure.statements.len()).for_each(|_| _ = graph.add_node(()));
    // Parents come last, so going backwards each statement learns of the loop around it before its turn.
    let mut enclosing = vec![None; procedure.statements.len()];
    for (id, statement) in statements().rev() {
        let (start, end) = (before(id), after(id));
        let through = |part: StatementId| [(start, before(part)), (after(part), end)];
        let (parts, edges): (Vec<StatementId>, Vec<_>) = match &statement.kind {
            Assume(condition) if condition.is_false() => Default::default(),
            Assume(_) | Assign(_) | Havoc(_) | Call { .. } | Label(_) => (Vec::new(), vec![(start, end)]),
            Sequence(parts) => {
                let points = parts.iter().flat_map(|&part| [before(part), after(part)]);
                (parts.clone(), [start].into_iter().chain(points).chain([end]).tuples().collect())
            }
            Choice(parts) => (parts.clone(), parts.iter().copied().flat_map(through).collect()),
            &If(_, then, otherwise) => {
                let around = otherwise.map_or(vec![(start, end)], |otherwise| through(otherwise).to_vec());
                ([then].into_iter().chain(otherwise).collect(), [&through(then), &around[..]].concat())
            }
            &While(condition, body) => {
                let exit = (!condition.is_true()).then_some((start, end));
                (vec![body], [(start, before(body)), (after(body), start)].into_iter().chain(exit).collect())
            }
            Goto(name) => (Vec::new(), labels.get(name).map(|&label| (start, before(label))).into_iter().collect()),
            Break => (Vec::new(), enclosing[id].map(|around| (start, after(around))).into_iter().collect()),
            Continue => (Vec::new(), enclosing[id].map(|around| (start, before(around))).into_iter().collect()),
            Return => (Vec::new(), vec![(start, after(procedure.body()))]),
        };
        let around = if matches!(statement.kind, While(..)) { Some(id) } else { enclosing[id] };
        parts.into_iter().for_each(|part| enclosing[part] = around);
        edges.into_iter().for_each(|(from, to)| _ = graph.add_edge(from, to, statement.kind.targets()));
    }
    graph
}

/// For each point, the variables that some path to it leaves unset.
fn propagate(flow: &Flow, entry: NodeIndex, numbers: &Map<Var, usize>) -> Vec<FixedBitSet> {
    let mut unset = vec![FixedBitSet::with_capacity(numbers.len()); flow.node_count()];
    unset[entry.index()].insert_range(..);
    let mut pending = vec![entry];
    while let Some(point) = pending.pop() {
        for edge in flow.edges(point) {
            let mut carried = unset[point.index()].clone();
            edge.weight().iter().filter_map(|var| numbers.get(var)).for_each(|&number| carried.remove(number));
            if !carried.is_subset(&unset[edge.target().index()]) {
                unset[edge.target().index()].union_with(&carried);
                pending.push(edge.target());
            }
        }
    }
    unset
}

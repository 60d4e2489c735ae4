//! Copies each array before a `while` that changes it in place, so that an invariant can relate its cells to what they
//! were. On the way back the copy is `(at a loop)`.

use std::sync::Arc;

use itertools::Itertools;

use crate::cfa::{Automata, Automaton, Reading};
use crate::effort::Effort;
use crate::program::{Procedure, Property, SiteId, StatementKind, Task};
use crate::solver::{Result, Smt};
use crate::syntax::Symbol;
use crate::term::{Op, Sort, Term, Var};
use crate::transform::rebuilding::{Rebuilder, without_variables};
use crate::transform::{Step, Transformation, WayBack};
use crate::witness::{Proof, Trace};

const PREFIX: &str = "#earlier.";

pub struct RememberArrays;

impl Transformation<Task> for RememberArrays {
    fn name(&self) -> &'static str {
        "remember-arrays"
    }

    fn apply(&self, input: &Task, _: &Effort) -> Option<Step<Task>> {
        let automata = Automata::new(input, Reading::Real).ok()?;
        let mut output = input.clone();
        let mut copies = Copies(Vec::new());
        for automaton in automata.iter().filter(|each| !each.loops.is_empty()) {
            output.observed.extend(copies.add_to(
                Arc::make_mut(&mut output.program.procedures[automaton.id]),
                automaton,
                input,
            ));
        }
        (!copies.0.is_empty()).then(|| Step { output, way_back: Box::new(copies), approximation: None })
    }
}

/// Each with the history variable that it stands for.
struct Copies(Vec<(Var, Var)>);

impl Copies {
    /// Returns the new copies, each with its loop.
    fn add_to(&mut self, procedure: &mut Procedure, automaton: &Automaton, task: &Task) -> Vec<(SiteId, Var)> {
        let mut rebuilder = Rebuilder::default();
        let mut observed = Vec::new();
        for (id, statement) in procedure.statements.iter().enumerate() {
            let kind = rebuilder.moved(&statement.kind);
            let site = statement.site.filter(|_| id != procedure.body());
            let arrays = site.map(|site| changed_in_place(automaton, site, task)).unwrap_or_default();
            let (StatementKind::While(..), Some(site), false) = (&kind, site, arrays.is_empty()) else {
                rebuilder.replace(statement, vec![kind]);
                continue;
            };
            let name = |array: Var| Symbol::new(&format!("{PREFIX}{site}.{}", array.name().as_str()));
            let pairs = arrays.into_iter().map(|array| (Term::fresh(name(array), array.sort()), array)).collect_vec();
            self.0.extend(pairs.iter().map(|&(copy, array)| (copy, array.at(task.program.site_name(site), false))));
            observed.extend(pairs.iter().map(|&(copy, _)| (site, copy)));
            rebuilder.replace(statement, vec![StatementKind::Assign(pairs), kind]);
        }
        procedure.statements = rebuilder.statements;
        procedure.add_locals(observed.iter().map(|&(_, copy)| copy).collect());
        observed
    }
}

/// The arrays into which a loop without an invariant stores, and from which it reads.
fn changed_in_place(automaton: &Automaton, site: SiteId, task: &Task) -> Vec<Var> {
    let Some(id) = automaton.loops.iter().position(|each| each.site == site) else { return Vec::new() };
    if task.program.annotations.iter().any(|each| each.site == site && matches!(each.property, Property::Invariant(_)))
    {
        return Vec::new();
    }
    let inside = automaton.order.iter().filter(|&&node| automaton.is_inside(node, id));
    let terms =
        inside.flat_map(|&node| automaton.edges(node)).flat_map(|(_, operation, _)| operation.terms()).collect_vec();
    let is_read = |array: Var| {
        let reads = |part: Term| {
            part.op() == Some(Op::Select) && part.children()[0] == array && !part.children()[1].is_literal()
        };
        terms.iter().any(|term| term.contains(reads))
    };
    let arrays = automaton.loops[id].modified.iter().copied().filter(|var| var.history().is_none());
    arrays.filter(|&var| matches!(var.sort().as_array(), Some((Sort::Int, _))) && is_read(var)).collect()
}

impl WayBack<Task> for Copies {
    fn model(&self, proof: Proof, _: &mut Smt) -> Result<Proof> {
        let restore = |term: Term| term.substitute(self.0.iter().copied());
        Ok(proof.into_iter().map(|(site, property)| (site, property.map(restore))).collect())
    }

    fn counterexample(&self, trace: Trace, _: &mut Smt) -> Result<Trace> {
        Ok(without_variables(trace, PREFIX))
    }
}

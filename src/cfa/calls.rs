//! What must be known of the whole program before one procedure is lowered: the call graph, the modified globals,
//! and which history variables each tag sets.

use std::collections::BTreeSet;

use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use super::iteration_tag;
use crate::program::{AnnotationId, ProcId, Program, Property, SiteId, Task};
use crate::syntax::{Diagnostic, Result, Severity, Symbol};
use crate::term::{Kind, Map, Origin, Term, Var, variables};

#[derive(Default)]
pub(super) struct Plan {
    pub reachable: BTreeSet<ProcId>,
    pub globals: Vec<Var>,
    pub annotations: Map<SiteId, Vec<AnnotationId>>,
    pub groups: Map<ProcId, usize>,
    pub recursive: BTreeSet<ProcId>,
    pub writes: Map<ProcId, Vec<Var>>,
    /// The history variables of each procedure's activations.
    pub history: Map<ProcId, BTreeSet<Var>>,
    /// The history variables that a tag sets, in one procedure or in all.
    recorded: Map<(Option<ProcId>, Symbol), BTreeSet<Var>>,
}

impl Plan {
    pub fn new(task: &Task) -> Result<Plan> {
        let program = &task.program;
        let mut calls = DiGraphMap::<ProcId, ()>::new();
        let mut pending = vec![calls.add_node(task.entry)];
        while let Some(caller) = pending.pop() {
            for callee in program.procedures[caller].callees() {
                pending.extend((!calls.contains_node(callee)).then_some(callee));
                calls.add_edge(caller, callee, ());
            }
        }
        let mut plan = Plan {
            reachable: calls.nodes().collect(),
            globals: program.globals.iter().copied().collect(),
            ..Plan::default()
        };
        let groups = kosaraju_scc(&calls);
        for (number, group) in groups.iter().enumerate() {
            plan.groups.extend(group.iter().map(|&member| (member, number)));
            plan.recursive
                .extend(group.iter().filter(|&&member| group.len() > 1 || calls.contains_edge(member, member)));
        }
        plan.collect_annotations(program)?;
        // Callees come first.
        for group in &groups {
            let called = group.iter().flat_map(|&member| calls.neighbors(member));
            let inherited = called.flat_map(|callee| plan.writes.get(&callee)).flatten().copied();
            let own = group.iter().flat_map(|&member| plan.own_writes(program, member));
            let writes: Vec<Var> = inherited.chain(own).collect::<BTreeSet<_>>().into_iter().collect();
            plan.writes.extend(group.iter().map(|&member| (member, writes.clone())));
        }
        Ok(plan)
    }

    fn collect_annotations(&mut self, program: &Program) -> Result<()> {
        for (id, annotation) in program.annotations.iter().enumerate() {
            let site = &program.sites[annotation.site];
            if !self.reachable.contains(&site.procedure) {
                continue;
            }
            self.annotations.entry(annotation.site).or_default().push(id);
            let mut terms = annotation.property.terms().to_vec();
            let is_measure = matches!(annotation.property, Property::Decreases(_));
            if is_measure && (site.is_while || site.is_label || site.is_body) {
                let procedure = &program.procedures[site.procedure];
                let is_unset = |var: &Var| var.history().is_some() || procedure.is_assignable(*var);
                let of_recursion = site.is_body && !site.is_while && self.recursive.contains(&site.procedure);
                if of_recursion && variables(terms.iter().copied()).iter().any(is_unset) {
                    let span = annotation.source.as_ref().map_or(site.span, |attribute| attribute.span);
                    let message = "the measure of a procedure may read only its inputs, globals and constants";
                    return Err(Diagnostic::new(Severity::Unsupported, span, message));
                }
                terms.extend(earlier_measure(program, annotation.site, &terms));
            }
            for var in variables(terms) {
                if let Kind::Var(_, Origin::At { tag, global, .. }) = *var.kind() {
                    let is_new =
                        self.recorded.entry(((!global).then_some(site.procedure), tag)).or_default().insert(var);
                    match global {
                        true => self.globals.extend(is_new.then_some(var)),
                        false => drop(self.history.entry(site.procedure).or_default().insert(var)),
                    }
                }
            }
        }
        Ok(())
    }

    fn own_writes(&self, program: &Program, id: ProcId) -> Vec<Var> {
        let procedure = &program.procedures[id];
        let assigned = procedure.statements.iter().flat_map(|statement| statement.kind.targets());
        let tags = procedure
            .statements
            .iter()
            .filter_map(|statement| statement.site)
            .flat_map(|site| &program.sites[site].tags);
        let recorded = tags.flat_map(|&tag| self.recorded.get(&(None, tag))).flatten().copied();
        assigned.filter(|&var| !procedure.owns(var)).chain(recorded).collect()
    }

    /// The assignments to history variables when a run passes one of `tags` in a procedure.
    pub fn recorded_at(&self, procedure: ProcId, tags: impl IntoIterator<Item = Symbol>) -> Vec<(Var, Term)> {
        let keys = tags.into_iter().unique().flat_map(|tag| [(Some(procedure), tag), (None, tag)]);
        let history = keys.flat_map(|key| self.recorded.get(&key)).flatten();
        history.filter_map(|&ghost| Some((ghost, ghost.history()?.0))).collect()
    }
}

/// A measure as it was at the start of the current iteration or activation.
pub(super) fn earlier_measure(program: &Program, site: SiteId, measure: &[Term]) -> Vec<Term> {
    let procedure = &program.procedures[program.sites[site].procedure];
    let tag = if program.sites[site].is_while { iteration_tag(site) } else { program.site_name(site) };
    let is_fixed = |var: &Var| procedure.is_input(*var) || program.is_constant(*var);
    let changing: Vec<Var> = variables(measure.iter().copied()).into_iter().filter(|var| !is_fixed(var)).collect();
    measure.iter().map(|term| term.substitute(changing.iter().map(|&var| (var, var.at(tag, false))))).collect()
}

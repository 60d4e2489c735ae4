//! What must be known of the whole program before one procedure is lowered: the call graph, the modified globals,
//! the annotations of each site, and which history variables each tag sets.

use std::collections::BTreeSet;

use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use crate::program::{
    Annotation, AnnotationId, ProcId, Program, Property, SiteId, Task, is_previous_measure, iteration_tag,
};
use crate::syntax::{Diagnostic, Result, Severity, Symbol};
use crate::term::{Kind, Map, Origin, Set, Term, Var, variables};

/// The annotations of one site that a finite run can violate.
#[derive(Default)]
pub(super) struct Specification {
    pub checks: Vec<AnnotationId>,
    pub invariants: Vec<AnnotationId>,
    pub requires: Vec<AnnotationId>,
    pub ensures: Vec<AnnotationId>,
    pub measures: Vec<AnnotationId>,
    pub recursion_measures: Vec<AnnotationId>,
}

#[derive(Default)]
pub(super) struct Plan {
    pub reachable: BTreeSet<ProcId>,
    pub globals: Vec<Var>,
    /// The procedures that can call each other, callees first.
    pub groups: Vec<Vec<ProcId>>,
    pub group_of: Map<ProcId, usize>,
    pub recursive: Set<ProcId>,
    pub writes: Map<ProcId, Vec<Var>>,
    /// The history variables of each procedure's activations.
    pub history: Map<ProcId, BTreeSet<Var>>,
    specifications: Map<SiteId, Specification>,
    unspecified: Specification,
    /// The history variables that a tag sets, in one procedure or in all.
    recorded: Map<(Option<ProcId>, Symbol), BTreeSet<Var>>,
}

/// The procedures that lie on a cycle of these calls.
pub fn on_cycles(calls: impl IntoIterator<Item = (ProcId, ProcId)>) -> Set<ProcId> {
    let calls: DiGraphMap<ProcId, ()> = calls.into_iter().collect();
    let is_cycle = |group: &Vec<ProcId>| group.len() > 1 || calls.contains_edge(group[0], group[0]);
    kosaraju_scc(&calls).into_iter().filter(is_cycle).flatten().collect()
}

fn call_graph(task: &Task) -> DiGraphMap<ProcId, ()> {
    let mut calls = DiGraphMap::new();
    let mut pending = vec![calls.add_node(task.entry)];
    while let Some(caller) = pending.pop() {
        for callee in task.program.procedures[caller].callees() {
            if !calls.contains_node(callee) {
                pending.push(callee);
            }
            calls.add_edge(caller, callee, ());
        }
    }
    calls
}

impl Plan {
    pub fn new(task: &Task) -> Result<Plan> {
        let program = &task.program;
        let calls = call_graph(task);
        let groups = kosaraju_scc(&calls);
        let mut plan = Plan {
            reachable: calls.nodes().collect(),
            globals: program.globals.iter().copied().collect(),
            recursive: on_cycles(calls.all_edges().map(|(caller, callee, _)| (caller, callee))),
            ..Plan::default()
        };
        for (id, annotation) in program.annotations.iter().enumerate() {
            if plan.reachable.contains(&program.sites[annotation.site].procedure) {
                plan.specify(id, annotation);
                plan.record_history(program, annotation)?;
            }
        }
        for (number, group) in groups.iter().enumerate() {
            let called = group.iter().flat_map(|&member| calls.neighbors(member));
            let inherited = called.flat_map(|callee| plan.writes.get(&callee)).flatten().copied();
            let own = group.iter().flat_map(|&member| plan.own_writes(program, member));
            let writes: Vec<Var> = inherited.chain(own).collect::<BTreeSet<_>>().into_iter().collect();
            plan.writes.extend(group.iter().map(|&member| (member, writes.clone())));
            plan.group_of.extend(group.iter().map(|&member| (member, number)));
        }
        Ok(Plan { groups, ..plan })
    }

    pub fn specification(&self, site: SiteId) -> &Specification {
        self.specifications.get(&site).unwrap_or(&self.unspecified)
    }

    /// The measures of a procedure's recursion. The plain ones on a body that is a `while` belong to the loop.
    pub fn recursion_measures(&self, program: &Program, id: ProcId) -> &[AnnotationId] {
        let site = program.procedures[id].site;
        match (self.recursive.contains(&id), program.sites[site].is_while) {
            (true, false) => &self.specification(site).measures,
            (true, true) => &self.specification(site).recursion_measures,
            (false, _) => &[],
        }
    }

    fn specify(&mut self, id: AnnotationId, annotation: &Annotation) {
        let specification = self.specifications.entry(annotation.site).or_default();
        match annotation.property {
            Property::CheckTrue(_) => specification.checks.push(id),
            Property::Invariant(_) => specification.invariants.push(id),
            Property::Requires(_) => specification.requires.push(id),
            Property::Ensures(_) => specification.ensures.push(id),
            Property::Decreases(_) => specification.measures.push(id),
            Property::DecreasesRec(_) => specification.recursion_measures.push(id),
            Property::NotRecurring | Property::Recurring(_) | Property::Terminates => {}
        }
    }

    /// Notes the history variables that an annotation reads.
    fn record_history(&mut self, program: &Program, annotation: &Annotation) -> Result<()> {
        let site = &program.sites[annotation.site];
        let mut terms = annotation.property.terms().to_vec();
        // Such a ghost changes between the check of a measure and the keeping of its value.
        if annotation.property.is_measure() && variables(terms.iter().copied()).into_iter().any(is_previous_measure) {
            let message = "a measure may not read the previous value of a measure";
            return Err(Diagnostic::new(Severity::Unsupported, program.span_of(annotation), message));
        }
        if annotation.property.is_measure() && site.is_head() {
            let procedure = &program.procedures[site.procedure];
            let is_unset = |var: &Var| var.history().is_some() || procedure.is_assignable(*var);
            let is_of_recursion = annotation.is_of_recursion(program) && self.recursive.contains(&site.procedure);
            if is_of_recursion && variables(terms.iter().copied()).iter().any(is_unset) {
                let message = "the measure of a procedure may read only its inputs, globals and constants";
                return Err(Diagnostic::new(Severity::Unsupported, program.span_of(annotation), message));
            }
            terms.extend(earlier_measure(program, annotation));
        }
        for var in variables(terms) {
            let Kind::Var(_, Origin::At { tag, global, .. }) = *var.kind() else { continue };
            let owner = if global { None } else { Some(site.procedure) };
            if !self.recorded.entry((owner, tag)).or_default().insert(var) {
                continue;
            } else if global {
                self.globals.push(var);
            } else {
                self.history.entry(site.procedure).or_default().insert(var);
            }
        }
        Ok(())
    }

    fn own_writes(&self, program: &Program, id: ProcId) -> Vec<Var> {
        let procedure = &program.procedures[id];
        let assigned = procedure.statements.iter().flat_map(|statement| statement.kind.targets());
        let sites = procedure.statements.iter().filter_map(|statement| statement.site);
        let tags = sites.flat_map(|site| &program.sites[site].tags);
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
pub(super) fn earlier_measure(program: &Program, annotation: &Annotation) -> Vec<Term> {
    let (site, measure) = (annotation.site, annotation.property.terms());
    let procedure = &program.procedures[program.sites[site].procedure];
    let tag = if program.sites[site].is_while && !annotation.is_of_recursion(program) {
        iteration_tag(site)
    } else {
        program.site_name(site)
    };
    let is_fixed = |var: &Var| procedure.is_input(*var) || program.is_constant(*var);
    let changing: Vec<Var> = variables(measure.iter().copied()).into_iter().filter(|var| !is_fixed(var)).collect();
    measure.iter().map(|term| term.substitute(changing.iter().map(|&var| (var, var.at(tag, false))))).collect()
}

//! The edges that annotations add: checks, history variables, and the two sides of a contract.
//!
//! ```text
//!  record `at`, check :requires and :check-true
//!        |
//!      split ---- bypass ---------------------------.
//!        |                                          |
//!      body                                         |
//!        |  leap to any state that meets :requires  |  leap to any state that meets :ensures
//!    statement                                      |
//!        |  check :ensures                          |
//!        |  (a modular run ends here: covered)      |
//!       end <---------------------------------------'
//! ```
//!
//! A real run has the left side alone, without its leap.

use super::{Head, InnerContract, Lowering};
use crate::cfa::{Contract, Leap, Node, Obligation, Operation, Reading};
use crate::program::{AnnotationId, Author, SiteId, StatementId, iteration_tag};
use crate::syntax::Symbol;
use crate::term::{Sort, Term, Var};

impl Lowering<'_> {
    /// What some annotations, each of one formula, demand.
    pub(super) fn obligations(&self, annotations: &[AnnotationId], occasion: &'static str) -> Vec<Obligation> {
        let obligation = |&id: &AnnotationId| {
            let annotation = &self.task.program.annotations[id];
            let (condition, assumed_at_root) = (annotation.property.terms()[0], self.task.assumes(annotation));
            Obligation { annotation: id, condition, occasion, assumed_at_root }
        };
        annotations.iter().map(obligation).collect()
    }

    pub(super) fn conjunction(&self, annotations: &[AnnotationId]) -> Term {
        Term::all(annotations.iter().map(|&id| self.task.program.annotations[id].property.terms()[0]))
    }

    /// Whether one of these is the script's own.
    pub(super) fn is_given(&self, annotations: &[AnnotationId]) -> bool {
        annotations.iter().any(|&id| self.task.program.annotations[id].author == Author::Script)
    }

    pub(super) fn check(&mut self, from: Node, obligations: &[Obligation]) -> Node {
        obligations.iter().fold(from, |at, &obligation| self.step(at, Operation::Check(obligation)))
    }

    fn assign(&mut self, from: Node, pairs: Vec<(Var, Term)>) -> Node {
        if pairs.is_empty() { from } else { self.step(from, Operation::Assign(pairs)) }
    }

    fn recorded(&self, site: SiteId) -> Vec<(Var, Term)> {
        let program = &self.task.program;
        self.plan.recorded_at(self.id, program.sites[site].tags.iter().copied().chain([program.site_name(site)]))
    }

    pub(super) fn annotated(&mut self, id: StatementId, site: SiteId, from: Node) -> Node {
        const BEFORE: &str = "before the statement";
        let (place, specification) = (&self.task.program.sites[site], self.plan.specification(site));
        // Labels record, and labels and loops check, at every arrival. `head` sees to that.
        let recorded = if place.is_label { Vec::new() } else { self.recorded(site) };
        let mut before = self.obligations(&specification.requires, BEFORE);
        if !place.is_while && !place.is_label {
            before.extend(self.obligations(&specification.invariants, BEFORE));
            before.extend(self.obligations(&specification.checks, BEFORE));
        }
        let from = self.assign(from, recorded.clone());
        let checked = self.check(from, &before);
        let end = if specification.requires.is_empty() && specification.ensures.is_empty() {
            self.inner(id, site, checked)
        } else {
            self.with_contract(id, site, checked, before, recorded)
        };
        self.ends.insert(site, end);
        end
    }

    fn with_contract(
        &mut self,
        id: StatementId,
        site: SiteId,
        from: Node,
        before: Vec<Obligation>,
        recorded: Vec<(Var, Term)>,
    ) -> Node {
        let (is_body, specification) = (self.task.program.sites[site].is_body, self.plan.specification(site));
        let (requires, ensures) = (self.conjunction(&specification.requires), self.conjunction(&specification.ensures));
        let memory = (self.reading == Reading::Leaping).then(|| Memory::new(site, &recorded));
        let split = memory.as_ref().map_or(from, |memory| self.remember(from, memory));
        let body = self.step(split, Operation::Skip);
        let (start, leap) = (self.written.len(), self.edges.len());
        let entered = self.step(body, Operation::Skip);
        if !is_body {
            self.open_contracts.push(site);
        }
        let done = self.inner(id, site, entered);
        self.open_contracts.pop_if(|open| *open == site);
        let variables = self.written_since(start);

        let mut enter = Leap { site, variables: variables.clone(), refreshed: recorded.clone(), condition: requires };
        enter.refreshed.extend(memory.as_ref().map(|memory| (memory.has_leapt, Term::bool(true))));
        self.edges[leap].2.operation = self.reading.leap(enter);
        let established = self.check(done, &self.obligations(&specification.ensures, "after the statement"));
        let end = match &memory {
            Some(memory) => self.rejoin(established, memory, &variables, ensures),
            None => self.step(established, self.reading.covered()),
        };

        let is_given = self.is_given(&specification.requires) || self.is_given(&specification.ensures);
        if is_given {
            // Both sides havoc, and either may be the one that lies on a cycle.
            self.abstracted.push((split, variables.clone()));
        }
        if !is_body {
            self.inner_contracts.push(InnerContract {
                site,
                is_given,
                start: entered,
                end: done,
                edges: leap..self.edges.len(),
            });
        }
        let summary = Leap { site, variables: variables.clone(), refreshed: Vec::new(), condition: ensures };
        let bypassed = self.step(split, Operation::Bypass(site, variables));
        self.connect(bypassed, self.reading.leap(summary.clone()), end);
        if is_body && self.reading.is_modular() {
            self.contract = Some(Contract { requires: before, recorded, summary, body });
        }
        end
    }

    fn remember(&mut self, from: Node, memory: &Memory) -> Node {
        let mut pairs: Vec<_> = memory.copies.iter().map(|&(ghost, copy)| (copy, ghost)).collect();
        pairs.push((memory.has_leapt, Term::bool(false)));
        self.history.extend(pairs.iter().map(|&(var, _)| var));
        self.assign(from, pairs)
    }

    /// A trace may leap into a statement and run on past its end. That is a modular run only if the contract allows the
    /// state there, given the state from before the leap.
    fn rejoin(&mut self, from: Node, memory: &Memory, modified: &[Var], ensures: Term) -> Node {
        let unmodified = memory.copies.iter().filter(|(ghost, _)| !modified.contains(ghost));
        let restored = self.assign(from, unmodified.copied().collect());
        self.step(restored, Operation::Assume(memory.has_leapt.implies(ensures)))
    }

    /// The statement inside its contract.
    fn inner(&mut self, id: StatementId, site: SiteId, mut from: Node) -> Node {
        let place = &self.task.program.sites[site];
        if !place.is_while && !place.is_label {
            // A node of its own, which no other run passes.
            let visit = self.step(from, Operation::Skip);
            self.visits.insert(site, visit);
            from = self.step(visit, Operation::Skip);
        }
        let end = self.plain(id, from);
        if !place.is_body {
            return end;
        }
        self.connect(end, Operation::Skip, self.returned);
        self.returned
    }

    /// What happens at each arrival at a label or a loop test.
    pub(super) fn head(&mut self, site: SiteId, arrival: Node) -> Node {
        const OCCASION: &str = "on arrival";
        let specification = self.plan.specification(site);
        let first_check = self.nodes;
        let checked = self.check(arrival, &self.obligations(&specification.invariants, OCCASION));
        let head = self.step(checked, Operation::Skip);
        self.visits.insert(site, head);
        let approach = (first_check..head.index()).map(Node::new).chain([arrival]).collect();
        let (written, edges, watched, forgotten) = Default::default();
        self.heads.push(Head {
            site,
            arrival,
            approach,
            head,
            leap: self.edges.len(),
            written,
            edges,
            watched,
            forgotten,
        });
        let leapt = self.step(head, Operation::Skip);
        let checked = self.check(leapt, &self.obligations(&specification.checks, OCCASION));
        let recorded = match self.task.program.sites[site].is_label {
            true => self.recorded(site),
            false => self.plan.recorded_at(self.id, [iteration_tag(site)]),
        };
        self.assign(checked, recorded)
    }
}

/// The ghosts in which a trace keeps what a leap into a statement overwrites.
struct Memory {
    has_leapt: Var,
    /// Each history variable that the statement records, with its copy.
    copies: Vec<(Var, Var)>,
}

impl Memory {
    fn new(site: SiteId, recorded: &[(Var, Term)]) -> Memory {
        let ghost = |var: Var| var.at(Symbol::new(&format!("#{site}.before-leap")), false);
        let copies = recorded.iter().map(|&(var, _)| (var, ghost(var))).collect();
        Memory { has_leapt: ghost(Term::auxiliary("leapt", Sort::Bool)), copies }
    }
}

//! The edges that annotations add: checks, history variables, and the two sides of a contract.

use super::{Head, Lowering};
use crate::cfa::calls::earlier_measure;
use crate::cfa::{Call, Contract, Leap, Node, Obligation, Operation, Unannotated, decreases, iteration_tag};
use crate::program::{AnnotationId, Property, SiteId, StatementId};
use crate::syntax::Symbol;
use crate::term::{Term, Var};

impl Lowering<'_> {
    fn properties(&self, site: SiteId) -> impl Iterator<Item = (AnnotationId, &Property)> {
        self.plan
            .annotations
            .get(&site)
            .into_iter()
            .flatten()
            .map(|&id| (id, &self.task.program.annotations[id].property))
    }

    /// What the site's annotations with this keyword demand.
    pub(super) fn obligations(&self, site: SiteId, keyword: &str, occasion: &'static str) -> Vec<Obligation> {
        let obligation = |(annotation, property): (AnnotationId, &Property)| {
            let assumed_at_root = self.task.assumes(&self.task.program.annotations[annotation]);
            Obligation { annotation, condition: property.terms()[0], occasion, assumed_at_root }
        };
        self.properties(site).filter(|(_, property)| property.keyword() == keyword).map(obligation).collect()
    }

    pub(super) fn measures(&self, site: SiteId) -> Vec<(AnnotationId, Vec<Term>)> {
        let is_measure = |(_, property): &(_, &Property)| matches!(property, Property::Decreases(_));
        self.properties(site).filter(is_measure).map(|(id, property)| (id, property.terms().to_vec())).collect()
    }

    /// That `measure` is below the earlier value of `former`, the measure of `site`.
    pub(super) fn descent(
        &self,
        site: SiteId,
        former: &[Term],
        measure: (AnnotationId, &[Term]),
        occasion: &'static str,
    ) -> Obligation {
        let condition = decreases(&earlier_measure(&self.task.program, site, former), measure.1);
        Obligation { annotation: measure.0, condition, occasion, assumed_at_root: false }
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
        let place = &self.task.program.sites[site];
        // A label records at every arrival, which `head` sees to.
        let recorded = if place.is_label { Vec::new() } else { self.recorded(site) };
        let from = self.assign(from, recorded.clone());
        let requires = self.obligations(site, ":requires", "before the statement");
        let ensures = self.obligations(site, ":ensures", "after the statement");
        let needs_one =
            place.is_body && self.unannotated == Unannotated::Abstract && self.plan.recursive.contains(&self.id);
        if requires.is_empty() && ensures.is_empty() && !needs_one {
            return self.inner(id, site, from);
        }

        let checked = self.check(from, &requires);
        let real = |ghost: Var| ghost.at(Symbol::new(&format!("#{site}.real")), false);
        self.history.extend(recorded.iter().map(|&(ghost, _)| real(ghost)));
        let split = self.assign(checked, recorded.iter().map(|&(ghost, _)| (real(ghost), ghost)).collect());
        let body = self.step(split, Operation::Skip);
        let (start, leap) = (self.written.len(), self.edges.len());
        let entered = self.step(body, Operation::Skip);
        self.open_contracts.extend((!place.is_body).then_some(site));
        let done = self.inner(id, site, entered);
        self.open_contracts.pop_if(|open| *open == site);
        let variables = self.written_since(start);
        let conjoin = |obligations: &[Obligation]| Term::all(obligations.iter().map(|each| each.condition));
        let enter =
            Leap { site, variables: variables.clone(), refreshed: recorded.clone(), condition: conjoin(&requires) };
        self.edges[leap].2.operation = Operation::Leap(enter);

        // A trace may leap into the statement and run on past its end. That is a modular run only if the contract
        // allows the state there, given the real state before the statement.
        let established = self.check(done, &ensures);
        let covered = self.step(established, Operation::Covered);
        let unchanged = recorded.iter().filter(|(ghost, _)| !variables.contains(ghost));
        let restored = self.assign(covered, unchanged.map(|&(ghost, _)| (ghost, real(ghost))).collect());
        let end = self.step(restored, Operation::Assume(conjoin(&ensures)));

        let summary = Leap { site, variables: variables.clone(), refreshed: Vec::new(), condition: conjoin(&ensures) };
        let bypassed = self.step(split, Operation::Bypass(site, variables));
        self.connect(bypassed, Operation::Leap(summary.clone()), end);
        if place.is_body {
            self.contract = Some(Contract { requires, recorded, summary, body });
        }
        end
    }

    /// The statement inside its contract.
    fn inner(&mut self, id: StatementId, site: SiteId, mut from: Node) -> Node {
        let place = &self.task.program.sites[site];
        if !place.is_while && !place.is_label {
            from = self.step(from, Operation::Skip);
            self.visits.insert(site, from);
            for keyword in [":invariant", ":check-true"] {
                from = self.check(from, &self.obligations(site, keyword, "before the statement"));
            }
            from = self.step(from, Operation::Skip);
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
        let checked = self.check(arrival, &self.obligations(site, ":invariant", "on arrival"));
        let head = self.step(checked, Operation::Skip);
        self.visits.insert(site, head);
        self.heads.push(Head { site, arrival, head, leap: self.edges.len(), written: Vec::new() });
        let leapt = self.step(head, Operation::Skip);
        let checked = self.check(leapt, &self.obligations(site, ":check-true", "on arrival"));
        let recorded = match self.task.program.sites[site].is_label {
            true => self.recorded(site),
            false => self.plan.recorded_at(self.id, [iteration_tag(site)]),
        };
        self.assign(checked, recorded)
    }

    /// Within a recursive group, each measure of the callee must be below the caller's that has the same position.
    pub(super) fn check_descent(&mut self, call: &Call, from: Node) -> Node {
        let program = &self.task.program;
        let callee = &program.procedures[call.callee];
        let is_loop = |site: SiteId| program.sites[site].is_while;
        if self.plan.groups[&call.callee] != self.plan.groups[&self.id]
            || is_loop(callee.site)
            || is_loop(self.procedure.site)
        {
            return from;
        }
        let arguments = || callee.inputs.iter().copied().zip(call.arguments.iter().copied());
        let pairs = self.measures(self.procedure.site).into_iter().zip(self.measures(callee.site));
        let obligations: Vec<Obligation> = pairs
            .map(|((_, former), (annotation, measure))| {
                let measure: Vec<Term> = measure.iter().map(|term| term.substitute(arguments())).collect();
                self.descent(self.procedure.site, &former, (annotation, &measure), "at a recursive call")
            })
            .collect();
        self.check(from, &obligations)
    }
}

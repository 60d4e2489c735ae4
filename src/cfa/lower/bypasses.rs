//! The bypass of a contract is an edge that no real run takes, so it must not decide what the loops are.

use itertools::Itertools;
use petgraph::algo::has_path_connecting;
use petgraph::visit::{Dfs, Walker};

use super::cycles::Flow;
use super::{InnerContract, Lowering};
use crate::cfa::Node;
use crate::program::SiteId;
use crate::syntax::{Diagnostic, Result, Severity};
use crate::term::Set;

impl Lowering<'_> {
    /// The bypass of a statement that never ends leads into dead code, and any other may skip the head of a loop. That
    /// could change the loops that the script's measures and invariants are about.
    pub(super) fn require_same_loops(&self, entry: Node, flow: &Flow) -> Result<()> {
        let sites = &self.task.program.sites;
        let labels = self.heads.iter().filter(|head| sites[head.site].is_label).collect_vec();
        let has_measure = self.visits.keys().any(|&site| self.is_given(&self.plan.specification(site).measures));
        if !has_measure && !labels.iter().any(|head| self.is_given(&self.plan.specification(head.site).invariants)) {
            return Ok(());
        }
        let headers: Set<&Node> = flow.forest.loops.iter().flat_map(|each| &each.headers).collect();
        let at_heads: Set<SiteId> =
            labels.iter().filter(|head| headers.contains(&head.arrival)).map(|head| head.site).collect();
        let is_off_head =
            |site: &&SiteId| !sites[**site].is_while && !sites[**site].is_body && !at_heads.contains(site);
        let has_measure_off_head =
            self.visits.keys().filter(is_off_head).any(|&site| self.is_given(&self.plan.specification(site).measures));
        let arrivals: Set<Node> = labels.iter().map(|head| head.arrival).collect();
        let leads_to_label =
            |from: Node| Dfs::new(&flow.graph, from).iter(&flow.graph).any(|at| arrivals.contains(&at));
        for &InnerContract { site, is_given, start, end, .. } in &self.inner_contracts {
            let never_ends = !has_path_connecting(&flow.graph, start, end, None);
            if never_ends && ((has_measure && !is_given) || has_measure_off_head || leads_to_label(end)) {
                let message = "a contract on a statement that never ends, beside a measure or a label's invariant";
                return Err(Diagnostic::new(Severity::Unsupported, sites[site].span, message));
            }
        }
        let added: Set<SiteId> =
            self.inner_contracts.iter().filter(|each| !each.is_given).map(|each| each.site).collect();
        if added.is_empty() || labels.is_empty() {
            return Ok(());
        }
        let own = self.flow_without(entry, &added)?;
        let headers = |flow: &Flow, node: Node| flow.forest.around(node).map(|each| each.headers.clone()).collect_vec();
        if self
            .visits
            .values()
            .any(|&visit| own.reachable.contains(&visit) && headers(&own, visit) != headers(flow, visit))
        {
            let message = "a contract from a witness changes the loops that a measure or a label's invariant is about";
            return Err(Diagnostic::new(Severity::Unsupported, self.procedure.span, message));
        }
        Ok(())
    }
}

//! A cycle may go on for ever if no run gets to the tag that must not recur. Whether one does is a Horn query.

use super::findings::Findings;
use super::learner::METHOD_TIME;
use super::{Horn, Subject, ask};
use crate::cfa::{Automata, Reading};
use crate::check::{Head, cycles_to_rank};
use crate::effort::Effort;
use crate::program::Property;
use crate::solver::{Failure, Result, Smt};
use crate::term::{Set, Term};
use crate::witness::{Proof, Witness};

/// Settles the cycles that can pass only such tags.
pub fn rule_out_dead_tags(
    subject: &Subject,
    findings: &Findings,
    horn: Horn,
    effort: &Effort,
    smt: &Smt,
) -> Result<()> {
    let annotations = &subject.task.program.annotations;
    let (mut proof, mut asked) = (Proof::new(), Set::default());
    let mut claims = subject.claims.clone();
    loop {
        // A head that no run gets to has an empty relation, which any measure ranks.
        let is_open = |head: Head| !findings.ends(head) && subject.open.iter().flatten().any(|&each| each == head);
        let passed = claims.iter().map(|(&head, &claim)| (head, &annotations[claim]));
        let mut tags = passed.filter(|&(head, claim)| {
            is_open(head) && claim.property == Property::NotRecurring && claim.site != subject.site(head)
        });
        let Some((_, tag)) = tags.find(|(_, claim)| asked.insert(claim.site)) else { return Ok(()) };

        let check = [(tag.site, Property::CheckTrue(Term::bool(false)))];
        let Some(Witness::Correctness(invariants)) = ask(horn, &subject.bare.with(&check), METHOD_TIME, effort, smt)
        else {
            continue;
        };
        proof.extend(invariants.into_iter().chain(check));
        let automata = Automata::new(&subject.task.with(&proof), Reading::Real).map_err(Failure::because)?;
        claims = cycles_to_rank(&automata).into_iter().collect();
        for cycle in subject.open.iter().filter(|cycle| cycle.iter().all(|head| !claims.contains_key(head))) {
            findings.add(cycle, proof.clone());
        }
    }
}

//! What a member is given for one round, and how it hands in what it finds.

use std::cell::Cell;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Goal;
use super::race::{Loss, Turn};
use super::referee::{Accepted, Referee};
use super::view::{Clauses, View};
use crate::effort::Effort;
use crate::horn::Derivation;
use crate::lemmas::{Bug, Lemmas, conjoin, minimise, without_implied};
use crate::liveness::Horn;
use crate::solver::{Config, Priority, Smt};
use crate::witness::{Proof, Trace, Witness};

/// So many steps take a tenth of a second to write and to check.
const LONG_TRACE: usize = 50_000;

/// How a round ends.
pub type Outcome = Result<Accepted, Loss>;

/// Something that one member does for the others with the same view.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aid {
    /// It proves the first lemmas.
    Lemmas,
    /// It finds the easy measures, and invariants for the others.
    Measures,
    /// It lets their runs skip counting loops.
    Acceleration,
}

/// The aid that the members with one view offer.
#[derive(Default)]
pub struct Offers(Mutex<Vec<Offer>>);

struct Offer {
    member: String,
    aid: Aid,
    is_pending: bool,
}

impl Offers {
    pub fn add(&self, member: &str, aid: Aid) {
        self.0.lock().push(Offer { member: member.to_string(), aid, is_pending: true });
    }

    pub fn include(&self, aid: Aid) -> bool {
        self.0.lock().iter().any(|offer| offer.aid == aid)
    }

    pub fn is_pending(&self, aid: Aid) -> bool {
        self.0.lock().iter().any(|offer| offer.aid == aid && offer.is_pending)
    }

    /// Nobody waits for this member any longer.
    pub fn settle(&self, member: &str) {
        for offer in self.0.lock().iter_mut().filter(|offer| offer.member == member) {
            offer.is_pending = false;
        }
    }
}

pub struct Attempt<'a> {
    pub member: &'a str,
    pub goal: Goal,
    pub view: &'a View,
    pub effort: &'a Effort,
    pub offers: &'a Offers,
    /// Puts a question of its own to the members that work on safety.
    pub horn: Horn<'a>,
    pub config: &'a Config,
    /// The proofs of the script's earlier calls, the latest last.
    pub earlier: &'a [Arc<Proof>],
    pub turn: &'a Turn,
    pub referee: &'a Referee,
    /// How many queries ran out of time after the search had proposed. Those are no reason for another round.
    pub timeouts_in_checks: Cell<usize>,
}

impl Attempt<'_> {
    /// Lets those start who await this member's aid. At the end of the first round that happens anyway.
    pub fn deliver(&self) {
        self.offers.settle(self.member);
    }

    /// Proposes annotations for the view's program.
    pub fn propose_proof(&self, proof: Proof, smt: &mut Smt) -> Outcome {
        self.propose(smt, |_| Ok(Witness::Correctness(proof)))
    }

    /// Proposes a trace or a lasso of the view's program.
    pub fn propose_trace(&self, trace: Trace, smt: &mut Smt) -> Outcome {
        self.propose(smt, |_| Ok(Witness::Violation(trace)))
    }

    /// Proposes a failing run of the view's program.
    pub fn propose_bug(&self, bug: Bug, smt: &mut Smt) -> Outcome {
        let accepted = self.propose_trace(bug.trace, smt)?;
        let shallow = if bug.wants_shortcut { self.referee.shallow_bug(&smt.context) } else { None };
        Ok(shallow.unwrap_or(accepted))
    }

    /// Proposes the needed part of lemmas that are a model of the view's clauses.
    pub fn propose_model(&self, model: &Lemmas, smt: &mut Smt) -> Outcome {
        let clauses = self.view.clauses();
        self.propose(smt, |smt| {
            let needed = minimise(clauses.system(), model, smt)?;
            let needed =
                if self.view.is_distorted() { needed } else { without_implied(clauses.system(), needed, smt)? };
            Ok(Witness::Correctness(clauses.to_proof(conjoin(&needed), smt)?))
        })
    }

    pub fn propose_derivation(&self, clauses: &Clauses, derivation: Derivation, smt: &mut Smt) -> Outcome {
        self.propose(smt, |smt| Ok(Witness::Violation(clauses.to_trace(derivation, smt)?)))
    }

    /// Proposes the measures that the members with this view have found together.
    pub fn propose_findings(&self, smt: &mut Smt) -> Outcome {
        match self.view.findings.proof(self.view.subject()?) {
            Some(measures) => self.propose_proof(measures, smt),
            None => Err(Loss::Exhausted("some loop or recursion has no measure")),
        }
    }

    /// After a refusal the search may go on. The solver has then forgotten all assertions.
    fn propose(&self, smt: &mut Smt, make: impl FnOnce(&mut Smt) -> Result<Witness, Loss>) -> Outcome {
        self.turn.set_priority(Priority::Checking);
        let timeouts = smt.timeouts();
        let outcome = self.turn.checking(|| {
            let witness = make(smt)?;
            if matches!(&witness, Witness::Violation(trace) if trace.steps.len() >= LONG_TRACE) {
                self.turn.set_priority(Priority::Replaying);
            }
            let witness = self.view.restore(witness, smt)?;
            self.referee.judge(self.member, self.goal, witness, smt)
        });
        self.timeouts_in_checks.set(self.timeouts_in_checks.get() + smt.timeouts() - timeouts);
        if let Err(loss) = &outcome {
            tracing::debug!("{}: {loss}", smt.context.label);
            smt.reset();
            self.turn.set_priority(Priority::Searching);
        }
        outcome
    }
}

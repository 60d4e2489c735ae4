//! What the members of one race share: the clauses, the lemmas proved so far, and the way to the checker.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use itertools::Itertools;

use super::Portfolio;
use super::race::{Loss, Turn};
use crate::cfa::{Automata, Unannotated};
use crate::check::{Role, check_proof, check_trace};
use crate::horn::{Problem, System, encode, to_proof, unroll};
use crate::lemmas::{Lemmas, Simulator, conjoin, minimise};
use crate::program::Task;
use crate::solver::{Context, Failure, Smt, Technique};
use crate::witness::{Claim, Proof, Step, Trace, Witness};

/// For how long a trace with leaps waits for one without.
const PATIENCE_FOR_REAL_BUG: Duration = Duration::from_millis(250);

pub(super) type Attempt = Result<Witness, Loss>;

pub(super) struct Arena {
    pub portfolio: Portfolio,
    /// Without the clauses that no query needs.
    pub system: Arc<System>,
    problem: OnceLock<Problem>,
    simulator: OnceLock<Result<Simulator, Failure>>,
    lemmas: Mutex<Lemmas>,
    /// Whether the first lemmas are still to come.
    awaits_lemmas: AtomicBool,
    checking: Mutex<Duration>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Arena {
    pub fn new(portfolio: &Portfolio, automata: &Arc<Automata>) -> Arena {
        let mut system = encode(automata, portfolio.encoding, true);
        system.prune();
        let lemmas = Mutex::new(vec![Vec::new(); system.predicates.len()]);
        let awaits_lemmas = AtomicBool::new(portfolio.uses(Technique::GuessAndProve));
        Arena {
            portfolio: portfolio.clone(),
            system: Arc::new(system),
            problem: OnceLock::new(),
            simulator: OnceLock::new(),
            lemmas,
            awaits_lemmas,
            checking: Mutex::default(),
        }
    }

    fn task(&self) -> &Task {
        &self.system.automata.task
    }

    pub fn problem(&self) -> &Problem {
        self.problem.get_or_init(|| Problem::new(&self.system))
    }

    pub fn simulator(&self) -> Result<&Simulator, Failure> {
        self.simulator.get_or_init(|| Simulator::new(self.system.clone())).as_ref().map_err(Failure::clone)
    }

    pub fn lemmas(&self) -> Lemmas {
        lock(&self.lemmas).clone()
    }

    /// Adds to the proved lemmas, and returns them all.
    pub fn publish(&self, proved: Lemmas) -> Lemmas {
        let mut lemmas = lock(&self.lemmas);
        lemmas.iter_mut().zip(proved).for_each(|(known, new)| *known = known.drain(..).chain(new).unique().collect());
        lemmas.clone()
    }

    pub fn awaits_lemmas(&self) -> bool {
        self.awaits_lemmas.load(Ordering::SeqCst)
    }

    pub fn stop_waiting(&self) {
        self.awaits_lemmas.store(false, Ordering::SeqCst);
    }

    pub fn checking_time(&self) -> Duration {
        *lock(&self.checking)
    }

    fn timed<R>(&self, turn: &Turn, check: impl FnOnce() -> R) -> R {
        turn.hurry(true);
        let elapsed = turn.context.control.stopwatch();
        let result = check();
        *lock(&self.checking) += elapsed();
        turn.hurry(false);
        result
    }

    pub fn confirm_proof(&self, proof: Proof, turn: &Turn, smt: &mut Smt) -> Attempt {
        self.timed(turn, || check_proof(self.task(), &proof, Role::Verification, smt))?;
        Ok(Witness::Correctness(proof))
    }

    pub fn confirm_model(&self, model: &Lemmas, turn: &Turn, smt: &mut Smt) -> Attempt {
        turn.hurry(true);
        let needed = minimise(&self.system, model, smt)?;
        self.confirm_proof(to_proof(&self.system, &conjoin(&needed)), turn, smt)
    }

    pub fn confirm_trace(&self, trace: Trace, turn: &Turn, smt: &mut Smt) -> Attempt {
        let trace = self.timed(turn, || self.check_completed(trace, smt))?;
        let real = trace.has_leaps().then(|| self.real_bug(&trace, &turn.context).ok()).flatten();
        Ok(Witness::Violation(real.unwrap_or(trace)))
    }

    /// A model must define every constant and function, those that do not matter included.
    fn check_completed(&self, trace: Trace, smt: &mut Smt) -> Result<Trace, Loss> {
        Ok(check_trace(self.task(), &Trace { model: trace.model.completed(&self.task().program), ..trace }, smt)?)
    }

    /// Leaps show only that an annotation is too weak. A real bug says more, so that gets a short search.
    fn real_bug(&self, trace: &Trace, context: &Context) -> Result<Trace, Loss> {
        let control = context.control.child(Some(PATIENCE_FOR_REAL_BUG));
        let smt = &mut Smt::new(&Context { control, ..context.clone() });
        let steps = trace.steps.iter().filter(|step| !matches!(step, Step::Leap(..))).cloned().collect();
        self.check_completed(Trace { steps, claim: Claim::Open, ..trace.clone() }, smt).or_else(|_| {
            smt.reset();
            let automata = Automata::new(self.task(), Unannotated::Exact).map_err(Failure::because)?.without_leaps();
            match unroll(&encode(&Arc::new(automata), self.portfolio.encoding, false), smt)? {
                Some(real) => self.check_completed(real, smt),
                None => Err(Loss::Skipped("there is no real bug".into())),
            }
        })
    }
}

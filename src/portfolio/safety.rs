//! The race for a task without liveness properties. Each member proposes a witness, and has it checked in its own time.

use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::race::{Entrant, Loss, Turn, race};
use super::{Portfolio, Report};
use crate::cfa::{Automata, Unannotated};
use crate::check::{Role, check_proof, check_trace};
use crate::horn::{Problem, Solution, System, Unrolled, encode, solve, to_proof, unroll};
use crate::program::Task;
use crate::solver::{Context, External, Failure, Member, Method, Smt, Technique};
use crate::syntax::Result;
use crate::term::{Lambda, Term};
use crate::witness::{Claim, Proof, Step, Trace, Witness};

/// For how long a trace with leaps waits for one without.
const PATIENCE_FOR_REAL_BUG: Duration = Duration::from_millis(250);

/// What the members of one race share.
struct Arena {
    portfolio: Portfolio,
    task: Task,
    system: System,
    problem: OnceLock<Problem>,
    checking: Mutex<Duration>,
}

type Attempt = std::result::Result<Witness, Loss>;

impl Portfolio {
    pub(super) fn verify_safety(&self, task: &Task, context: &Context) -> Result<Report> {
        let start = Instant::now();
        let automata = Arc::new(Automata::new(task, Unannotated::Exact)?);
        let lowered = start.elapsed();
        let system = encode(&automata, self.encoding, true);
        let encoded = start.elapsed();
        let (problem, checking) = Default::default();
        let arena = Arc::new(Arena { portfolio: self.clone(), task: task.clone(), system, problem, checking });
        let mut context = context.clone();
        context.smt.iter_mut().for_each(|launch| launch.memory = self.memory_for(launch.memory));
        let entrants = self.members.iter().map(|member| arena.entrant(member)).collect();
        let (winner, standings) = race(entrants, &self.rules, &context);
        let checking = arena.checking.lock().map_or(Duration::ZERO, |time| *time);
        let raced = start.elapsed() - encoded;
        let stages =
            vec![("automata", lowered), ("encoding", encoded - lowered), ("race", raced), ("checking", checking)];
        let (winner, witness) = winner.unzip();
        Ok(Report { witness, winner, stages, standings })
    }

    /// A stopped process keeps its memory, so the budget is divided among all members.
    fn memory_for(&self, cap: u64) -> u64 {
        self.memory.map_or(cap, |total| cap.min(total / (self.members.len() as u64 + 1)).max(1))
    }
}

impl Arena {
    fn entrant(self: &Arc<Self>, member: &Member) -> Entrant<Witness> {
        let (arena, method) = (self.clone(), member.method.clone());
        let entrant = Entrant::new(&member.name, move |turn| {
            let smt = &mut Smt::new(&turn.context);
            match method {
                Method::External(solver) => arena.external(&solver, turn, smt),
                Method::BuiltIn(Technique::Annotations) => arena.annotations(turn, smt),
                Method::BuiltIn(Technique::Unrolling) => arena.unrolling(turn, smt),
            }
        });
        Entrant { start: member.start, share: member.share, ..entrant }
    }

    /// A script that leaves nothing to infer is its own proof.
    fn annotations(&self, turn: &Turn, smt: &mut Smt) -> Attempt {
        match self.system.automata.are_annotated() {
            true => self.confirm_proof(Proof::new(), turn, smt),
            false => Err(Loss::Skipped("some loop or procedure has no annotation".into())),
        }
    }

    fn unrolling(&self, turn: &Turn, smt: &mut Smt) -> Attempt {
        match unroll(&encode(&self.system.automata, self.portfolio.encoding, false), smt)? {
            Unrolled::Bug(trace) => self.confirm_trace(trace, turn, smt),
            Unrolled::Exhausted => self.confirm_proof(Proof::new(), turn, smt),
        }
    }

    fn external(&self, solver: &External, turn: &Turn, smt: &mut Smt) -> Attempt {
        let problem = self.problem.get_or_init(|| Problem::new(&self.system));
        if let Some(obstacle) = problem.obstacle(solver) {
            return Err(Loss::Skipped(obstacle));
        }
        let mut launch =
            self.portfolio.config.locate(&solver.command).map_err(|failure| Loss::Skipped(failure.to_string()))?;
        launch.memory = self.portfolio.memory_for(launch.memory);
        match solve(problem, solver, &launch, smt, || turn.hurry(true))? {
            Solution::Model(model) => self.confirm_proof(to_proof(&self.system, &model), turn, smt),
            Solution::Counterexample(trace) => self.confirm_trace(trace, turn, smt),
            Solution::Claim { correct } => Err(Loss::Claimed { correct }),
        }
    }

    fn timed<R>(&self, turn: &Turn, check: impl FnOnce() -> R) -> R {
        turn.hurry(true);
        let elapsed = turn.context.control.stopwatch();
        let result = check();
        self.checking.lock().into_iter().for_each(|mut total| *total += elapsed());
        turn.hurry(false);
        result
    }

    fn confirm_proof(&self, proof: Proof, turn: &Turn, smt: &mut Smt) -> Attempt {
        self.timed(turn, || check_proof(&self.task, &proof, Role::Verification, smt))?;
        Ok(Witness::Correctness(proof))
    }

    fn confirm_trace(&self, trace: Trace, turn: &Turn, smt: &mut Smt) -> Attempt {
        let trace = self.timed(turn, || check_trace(&self.task, &self.completed(trace), smt))?;
        let real = trace.has_leaps().then(|| self.real_bug(&trace, &turn.context).ok()).flatten();
        Ok(Witness::Violation(real.unwrap_or(trace)))
    }

    /// A model must define every constant and function, those that do not matter included.
    fn completed(&self, mut trace: Trace) -> Trace {
        let (program, model) = (&self.task.program, &mut trace.model);
        for &constant in program
            .constants
            .iter()
            .filter(|constant| !model.constants.iter().any(|(var, _)| var == *constant))
            .collect::<Vec<_>>()
        {
            model.constants.push((constant, Term::default_of(constant.sort())));
        }
        for &function in &program.functions {
            if !model.functions.iter().any(|(defined, _)| *defined == function) {
                let parameters = function.parameters.iter().map(|&sort| Term::auxiliary("x", sort)).collect();
                model.functions.push((function, Lambda { parameters, body: Term::default_of(function.result) }));
            }
        }
        trace
    }

    /// Leaps show only that an annotation is too weak. A real bug says more, so that gets a short search.
    fn real_bug(&self, trace: &Trace, context: &Context) -> std::result::Result<Trace, Loss> {
        let control = context.control.child(Some(PATIENCE_FOR_REAL_BUG));
        let smt = &mut Smt::new(&Context { control, ..context.clone() });
        let steps = trace.steps.iter().filter(|step| !matches!(step, Step::Leap(..))).cloned().collect();
        if let Ok(real) = check_trace(&self.task, &Trace { steps, claim: Claim::Open, ..trace.clone() }, smt) {
            return Ok(real);
        }
        smt.reset();
        let automata = Automata::new(&self.task, Unannotated::Exact).map_err(Failure::because)?.without_leaps();
        match unroll(&encode(&Arc::new(automata), self.portfolio.encoding, false), smt)? {
            Unrolled::Bug(real) => Ok(check_trace(&self.task, &self.completed(real), smt)?),
            Unrolled::Exhausted => Err(Loss::Skipped("there is no real bug".into())),
        }
    }
}

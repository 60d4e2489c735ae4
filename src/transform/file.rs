//! A task as a Horn file, and the way back from what a solver prints for that.

use std::sync::Arc;

use super::pipeline::{Pipeline, for_solvers};
use super::{Transformed, WayBack};
use crate::cfa::{Automata, Reading};
use crate::effort::Effort;
use crate::horn::{
    Encoding, Layout, Printed, Snapshots, Solution, System, comment, encode, print, read_solution, to_proof, to_trace,
    track,
};
use crate::program::Task;
use crate::solver::{self, Failure, Smt, Theory, theories};
use crate::syntax::Result;
use crate::witness::Witness;

/// Z3 skips a command that it cannot read unless it is told not to, and its own inlining damages its witnesses.
const Z3: &str = "{ echo '(set-option :error-behavior immediate-exit)'; sed 's/^(exit)$/(get-proof)/' FILE; } | z3 -in \
    fp.engine=spacer proof=true dump_models=true fp.xform.slice=false fp.xform.inline_linear=false \
    fp.xform.inline_eager=false fp.xform.subsumption_checker=false";
const ELDARICA: &str = "eld -ssol -scex FILE";
const GOLEM: &str = "golem -e spacer --print-witness FILE";

pub struct HornFile {
    /// The ways in which it says less than the task.
    pub caveats: Vec<String>,
    program: Transformed<Task>,
    encoded: Arc<System>,
    clauses: Transformed<System>,
    problem: Transformed<System>,
    printed: Printed,
}

impl HornFile {
    /// Some `caveats` are known beforehand.
    pub fn new(task: &Task, encoding: Encoding, pipeline: &Pipeline, mut caveats: Vec<String>) -> Result<HornFile> {
        let effort = Effort::default();
        let program = pipeline.transform_program(task, &effort);
        let automata = Arc::new(Automata::new(&program.output, Reading::Modular)?);
        let encoded = Arc::new(encode(&automata, encoding, Snapshots::Inline));
        let clauses = pipeline.transform_clauses(encoded.clone(), &effort);
        let problem = for_solvers(clauses.output.clone(), &effort);

        for how in program.approximations.iter().chain(&clauses.approximations).chain(&problem.approximations) {
            caveats.push(format!("the clauses over-approximate the script, so `unsat` proves nothing: {how}"));
        }
        for how in &program.distortions {
            caveats.push(format!("the clauses are about another program, so neither answer proves anything: {how}"));
        }
        if task.has_liveness() {
            caveats.push(
                "the liveness properties (:recurring, :not-recurring) are left out, so `sat` does not prove them"
                    .into(),
            );
        }
        if theories(problem.output.terms()).iter().any(is_foreign) {
            caveats.push("the clauses use strings or floating point, which the CHC-COMP format does not have".into());
        }
        let printed = print(&problem.output, Layout::Competition);
        Ok(HornFile { caveats, program, encoded, clauses, problem, printed })
    }

    /// `satisfiable` is the answer, if that is known.
    pub fn text(&self, satisfiable: Option<bool>) -> String {
        let task = &self.program.output;
        let (entry, version) = (task.program.procedures[task.entry].name, env!("CARGO_PKG_VERSION"));
        let mut text = comment(&format!("The verify-call of {entry}, by svhorn {version}. sat means correct."));
        for caveat in &self.caveats {
            text += &comment(&format!("Note: {caveat}."));
        }
        let commands = self.commands();
        if !commands.is_empty() {
            text += &comment("`svhorn lift` makes a witness of what one of these prints:");
            text.extend(commands.iter().map(|command| comment(&format!("  {command}"))));
        }
        let status = satisfiable.map(|is_sat| format!("(set-info :status {})\n", if is_sat { "sat" } else { "unsat" }));
        format!("{text}(set-logic HORN)\n{}{}(exit)\n", status.unwrap_or_default(), self.printed.commands)
    }

    /// Those of the solvers that read its theories rightly.
    fn commands(&self) -> Vec<&'static str> {
        use Theory::{Ints, MixedArithmetic, Reals, Sorts};
        let used = theories(self.problem.output.terms());
        let fitting = [
            (Z3, true),
            (ELDARICA, !used.contains(&Reals)),
            (
                GOLEM,
                used.iter().all(|theory| [Ints, Reals, Sorts].contains(theory)) && !used.contains(&MixedArithmetic),
            ),
        ];
        fitting
            .into_iter()
            .filter(|&(_, fits)| fits && !used.iter().any(is_foreign))
            .map(|(command, _)| command)
            .collect()
    }

    pub fn track(&self) -> &'static str {
        track(&self.problem.output)
    }

    /// The witness that a solver's output proposes for the task.
    pub fn witness(&self, output: &str, smt: &mut Smt) -> solver::Result<Witness> {
        match read_solution(&self.problem.output, &self.printed, output, smt)? {
            Solution::Model(model) => {
                let model = self.clauses.model(self.problem.model(model, smt)?, smt)?;
                self.program.model(to_proof(&self.encoded, &model), smt).map(Witness::Correctness)
            }
            Solution::Derivation(derivation) => {
                let derivation = self.clauses.counterexample(self.problem.counterexample(derivation, smt)?, smt)?;
                self.program.counterexample(to_trace(&self.encoded, &derivation)?, smt).map(Witness::Violation)
            }
            Solution::Claim { .. } => Err(Failure::because(
                "it has no model or derivation that can be read; the Horn file's header has commands that print one",
            )),
        }
    }
}

fn is_foreign(theory: &Theory) -> bool {
    matches!(theory, Theory::Strings | Theory::FloatingPoint)
}

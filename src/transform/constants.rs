//! Constant propagation for settings: variables that a procedure gives a literal value in its first statements, and
//! that nothing else writes. A product or a remainder by such a variable becomes linear, and a test of it disappears.

use std::sync::Arc;

use itertools::Itertools;

use super::{Step, Transformation, WayBack};
use crate::effort::Effort;
use crate::program::{ProcId, Procedure, Program, Property, SiteId, StatementId, StatementKind, Task};
use crate::solver::{Result, Smt};
use crate::term::{Map, Set, Substitution, Term, Var};
use crate::witness::Proof;

pub struct PropagateConstants;

impl Transformation<Task> for PropagateConstants {
    fn name(&self) -> &'static str {
        "propagate-constants"
    }

    fn apply(&self, input: &Task, _: &Effort) -> Option<Step<Task>> {
        let program = &input.program;
        let statements = program.procedures.iter().flat_map(|procedure| &procedure.statements);
        let writes = statements.flat_map(|statement| statement.kind.targets()).counts();
        let annotated: Set<SiteId> = program.annotations.iter().map(|annotation| annotation.site).collect();
        let prologues = program.procedures.iter().map(|procedure| prologue(procedure, &annotated)).collect_vec();

        let mut settings = Vec::new();
        for (id, procedure) in program.procedures.iter().enumerate() {
            // Only the entry procedure is sure to set a global before anything reads it.
            let is_setting = |var: Var| writes[&var] == 1 && (id == input.entry || procedure.owns(var));
            for (var, value) in literal_assignments(procedure, &prologues[id], is_setting) {
                settings.push(Setting { var, value, procedure: id });
            }
        }
        if settings.is_empty() {
            return None;
        }

        let mut output = input.clone();
        let pairs = settings.iter().map(|setting| (setting.var, setting.value));
        let mut all = Substitution::new(pairs.clone());
        let mut globals = Substitution::new(pairs.filter(|&(var, _)| program.is_global(var)));
        for (id, procedure) in output.program.procedures.iter_mut().enumerate() {
            let prologue: Set<StatementId> = prologues[id].iter().copied().collect();
            for (number, statement) in Arc::make_mut(procedure).statements.iter_mut().enumerate() {
                // A prologue may read its own settings before it makes them.
                if !prologue.contains(&number) {
                    substitute(&mut statement.kind, &mut all);
                } else if id != input.entry {
                    substitute(&mut statement.kind, &mut globals);
                }
            }
        }
        let way_back = Box::new(Settings { program: program.clone(), entry: input.entry, settings });
        Some(Step { output, way_back, approximation: None })
    }
}

/// The assignments, assumptions and havocs with which every run of a procedure starts, in order. It ends at the first
/// annotation inside the body, which could abstract them.
fn prologue(procedure: &Procedure, annotated: &Set<SiteId>) -> Vec<StatementId> {
    let mut prologue = Vec::new();
    let mut pending = vec![procedure.body()];
    while let Some(id) = pending.pop() {
        let statement = &procedure.statements[id];
        if id != procedure.body() && statement.site.is_some_and(|site| annotated.contains(&site)) {
            break;
        }
        match &statement.kind {
            StatementKind::Sequence(parts) => pending.extend(parts.iter().rev()),
            StatementKind::Assign(_) | StatementKind::Assume(_) | StatementKind::Havoc(_) => prologue.push(id),
            _ => break,
        }
    }
    prologue
}

/// The `wanted` variables to which the prologue assigns a literal, or a term over earlier ones.
fn literal_assignments(
    procedure: &Procedure,
    prologue: &[StatementId],
    wanted: impl Fn(Var) -> bool,
) -> Vec<(Var, Term)> {
    let mut found = Vec::new();
    let mut known = Map::<Var, Term>::default();
    for &id in prologue {
        let StatementKind::Assign(pairs) = &procedure.statements[id].kind else { continue };
        let evaluate = |term: Term| term.rewrite(|part| known.get(&part).copied().unwrap_or(part));
        let values = pairs.iter().map(|&(var, term)| (var, evaluate(term)));
        let new = values.filter(|&(var, value)| value.is_literal() && wanted(var)).collect_vec();
        known.extend(new.iter().copied());
        found.extend(new);
    }
    found
}

fn substitute(statement: &mut StatementKind, values: &mut Substitution) {
    for term in statement.terms_mut() {
        *term = values.apply(*term);
    }
}

struct Setting {
    var: Var,
    value: Term,
    /// The one that makes it.
    procedure: ProcId,
}

struct Settings {
    program: Program,
    entry: ProcId,
    settings: Vec<Setting>,
}

/// The assignments are kept, so a trace fits as it is.
impl WayBack<Task> for Settings {
    /// Each invariant and precondition also states the settings that hold there.
    fn model(&self, mut proof: Proof, _: &mut Smt) -> Result<Proof> {
        for (site, property) in &mut proof {
            let procedure = self.program.sites[*site].procedure;
            let visible = self.settings.iter().filter(|setting| self.program.is_visible(setting.var, procedure));
            let equation = |setting: &Setting| setting.var.equals(setting.value);
            match property {
                Property::Invariant(formula) => *formula = Term::all(visible.map(equation)) & *formula,
                Property::Requires(formula) if procedure != self.entry => {
                    let inherited = visible.filter(|setting| setting.procedure != procedure);
                    *formula = Term::all(inherited.map(equation)) & *formula;
                }
                _ => {}
            }
        }
        Ok(proof)
    }
}

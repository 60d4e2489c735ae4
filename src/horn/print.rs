//! Writes clauses in the CHC-COMP format.

use std::fmt::Write;
use std::sync::Arc;

use itertools::Itertools;

use super::{Atom, Clause, Encoding, Problem, Role, encode};
use crate::cfa::{Automata, Unannotated};
use crate::program::Task;
use crate::solver::{Theory, Vocabulary, theories};
use crate::syntax::{Result, Symbol};
use crate::term::{Feature, Names, Printer, Scope, Set, Term, Var, occurrences};

/// Deeper terms are cut into named pieces, since solvers recurse over them.
const MAX_DEPTH: u32 = 64;
/// Eldarica is slow on many nested `let`s, so a clause with more shared terms names them by variables.
const MAX_LETS: usize = 100;

pub(super) struct Text {
    pub text: String,
    /// The name of each predicate.
    pub names: Vec<Symbol>,
    /// A fact that every solver derives at once, for queries that would have no predicate.
    pub start: Symbol,
    pub scope: Scope,
}

/// A task as a Horn file, and the ways in which the file says less than the task, after those known beforehand.
pub fn translate(task: &Task, encoding: Encoding, mut caveats: Vec<String>) -> Result<(String, Vec<String>)> {
    let problem = Problem::new(&encode(&Arc::new(Automata::new(task, Unannotated::Exact)?), encoding, false));
    let approximate = |how| format!("the clauses over-approximate the script, so `unsat` proves nothing: {how}");
    caveats.extend(problem.approximations.iter().map(approximate));
    if task.has_liveness() {
        caveats.push(
            "the liveness properties (:recurring, :not-recurring) are left out, so `sat` does not prove them".into(),
        );
    }
    if theories(problem.system.terms()).iter().any(|theory| matches!(theory, Theory::Strings | Theory::FloatingPoint)) {
        caveats.push("the clauses use strings or floating point, which the CHC-COMP format does not have".into());
    }
    let entry = task.program.procedures[task.entry].name;
    let mut text =
        comment(&format!("The verify-call of {entry}, by svhorn {}. sat means correct.", env!("CARGO_PKG_VERSION")));
    text.extend(caveats.iter().map(|caveat| comment(&format!("Note: {caveat}."))));
    Ok((text + &problem.print().text + "(exit)\n", caveats))
}

/// A name may hold a line break, which would end the comment.
fn comment(text: &str) -> String {
    format!("; {}\n", text.replace(|c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}'), " "))
}

impl Problem {
    pub(super) fn print(&self) -> Text {
        let system = &self.system;
        let mut printer = Printer::new(Vocabulary::default());
        let names: Vec<Symbol> =
            (0..system.predicates.len()).map(|id| Symbol::new(&printer.names.invent(system.subject(id)))).collect();
        let start = Symbol::new(&printer.names.invent(Symbol::new("start")));
        let mut body = String::new();
        for (id, predicate) in system.predicates.iter().enumerate().filter(|(id, _)| self.relevant[*id]) {
            let what = match predicate.role {
                Role::Entry => "the calls of",
                Role::Summary => "the summary of",
                Role::Invariant(_) => "the loop",
                Role::Frame => "the entry into an inner loop of",
                Role::Cut => "a point inside",
            };
            body += &comment(&format!(
                "{}: {what} {}, over ({})",
                names[id],
                system.subject(id),
                predicate.parameters.iter().join(" ")
            ));
            let sorts = predicate.parameters.iter().map(|var| printer.names.sort(var.sort())).join(" ");
            let _ = writeln!(body, "(declare-fun {} ({sorts}) Bool)", names[id]);
        }
        if system.clauses.iter().all(|clause| clause.head.is_some()) || system.clauses.iter().any(is_bare_query) {
            let _ = writeln!(body, "(declare-fun {start} () Bool)\n(assert (=> true {start}))");
        }
        for clause in &system.clauses {
            let _ = writeln!(body, "(assert {})", print_clause(clause, &names, start, &mut printer));
        }
        if system.clauses.iter().all(|clause| clause.head.is_some()) {
            let _ = writeln!(body, "(assert (=> (and {start} false) false))");
        }
        let Vocabulary { declarations, scope, .. } = printer.names;
        Text { text: format!("(set-logic HORN)\n{declarations}{body}(check-sat)\n"), names, start, scope }
    }
}

fn is_bare_query(clause: &Clause) -> bool {
    clause.head.is_none() && clause.body.is_empty()
}

fn print_clause(clause: &Clause, names: &[Symbol], start: Symbol, printer: &mut Printer<Vocabulary>) -> String {
    // The format wants variables as arguments, and distinct ones in each atom.
    let mut equations = Vec::new();
    let mut normalise = |atom: &Atom| {
        let mut seen = Set::default();
        let argument = |&term: &Term| {
            if term.is_var() && seen.insert(term) {
                return term;
            }
            equations.push((Term::auxiliary("v", term.sort()), term));
            equations[equations.len() - 1].0
        };
        (names[atom.predicate], atom.arguments.iter().map(argument).collect_vec())
    };
    let mut body: Vec<(Symbol, Vec<Var>)> = clause.body.iter().map(&mut normalise).collect();
    body.extend(is_bare_query(clause).then_some((start, Vec::new())));
    let head = clause.head.as_ref().map(normalise);

    printer.forget_abbreviations();
    let roots = equations.iter().map(|&(_, term)| term).chain([clause.constraint]).collect_vec();
    let elements = occurrences(Feature::Element, roots.iter().copied());
    let bound =
        clause.variables().into_iter().chain(elements).chain(equations.iter().map(|&(var, _)| var)).collect_vec();
    let named = printer.pieces(&roots, MAX_DEPTH);
    let by_variables = named.len() > MAX_LETS || roots.iter().any(|term| term.depth() >= MAX_DEPTH);

    let mut declared = Vec::new();
    let mut declare = |printer: &mut Printer<Vocabulary>, term: Term, is_quantified: bool| {
        let name = printer.names.invent(if term.is_var() { term.name() } else { Symbol::new("t") });
        declared.extend(is_quantified.then(|| format!("({name} {})", printer.names.sort(term.sort()))));
        printer.abbreviate(term, name.clone());
        name
    };
    bound.into_iter().for_each(|var| _ = declare(printer, var, true));
    let definitions =
        named.into_iter().map(|term| (printer.flat(term), declare(printer, term, by_variables))).collect_vec();
    let mut constraints =
        equations.iter().map(|&(var, term)| format!("(= {} {})", printer.flat(var), printer.flat(term))).collect_vec();
    constraints.extend((!clause.constraint.is_true()).then(|| printer.flat(clause.constraint)));
    if by_variables {
        constraints.splice(0..0, definitions.iter().map(|(text, name)| format!("(= {name} {text})")));
    } else if !definitions.is_empty() {
        let lets = definitions.iter().map(|(text, name)| format!("(let (({name} {text})) ")).join("");
        constraints = vec![format!("{lets}{}{}", conjunction(constraints), ")".repeat(definitions.len()))];
    }

    let mut atom = |(name, arguments): &(Symbol, Vec<Var>)| match arguments.is_empty() {
        true => name.to_string(),
        false => format!("({name} {})", arguments.iter().map(|&var| printer.flat(var)).join(" ")),
    };
    let premise = conjunction(body.iter().map(&mut atom).chain(constraints).collect());
    let implication = format!("(=> {premise}\n      {})", head.as_ref().map_or("false".to_string(), atom));
    if declared.is_empty() { implication } else { format!("(forall ({})\n  {implication})", declared.join(" ")) }
}

fn conjunction(mut parts: Vec<String>) -> String {
    match parts.len() {
        0 => "true".to_string(),
        1 => parts.remove(0),
        _ => format!("(and {})", parts.join("\n        ")),
    }
}

//! Writes clauses in the CHC-COMP format.

use itertools::Itertools;

use super::{Atom, Clause, PredicateId, PredicateKind, System};
use crate::solver::Vocabulary;
use crate::syntax::Symbol;
use crate::term::{Feature, Names, Printer, Scope, Set, Term, Var, occurrences};

/// Deeper terms are cut into named pieces, since solvers recurse over them.
const MAX_DEPTH: u32 = 64;
/// Eldarica is slow on many nested `let`s, so a clause with more shared terms names them by variables.
const MAX_LETS: usize = 100;
/// The format wants every clause to bind some variable.
const UNUSED: &str = "(unused Bool)";

/// How closely a file follows the grammar of CHC-COMP.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    /// With any number of queries, and with declared sorts.
    Loose,
    /// With one query, at the end, and with `Int` for a declared sort.
    Competition,
}

/// A Horn file, with what is needed to read a solver's reply to it.
pub struct Printed {
    /// From the first after `set-logic`, to `check-sat`.
    pub commands: String,
    /// The name of each predicate.
    pub(super) names: Vec<Symbol>,
    /// A fact that every solver derives at once, for queries that would have no predicate.
    pub(super) start: Symbol,
    /// What the queries derive in place of `false`, if they have to be merged.
    pub(super) failure: Symbol,
    pub(super) scope: Scope,
}

/// A name may hold a line break, which would end the comment.
pub fn comment(text: &str) -> String {
    format!("; {}\n", text.replace(|c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}'), " "))
}

/// The format has no place for axioms, functions or quantified constraints, so the system must be without them.
pub fn print(system: &System, layout: Layout) -> Printed {
    let mut printer = Printer::new(Vocabulary::default());
    printer.names.writes_sorts_as_integers = layout == Layout::Competition;
    let names = (0..system.predicates.len()).map(|id| Symbol::new(&printer.names.invent(system.subject(id)))).collect();
    let start = Symbol::new(&printer.names.invent(Symbol::new("start")));
    // An invented name has a dot, so this is none.
    let failure = Symbol::new("failure");
    let mut writer = Writer { printer, names, start };

    let mut body = String::new();
    for id in system.used_predicates().into_iter().sorted() {
        body += &writer.declaration(system, id);
    }
    let queries = system.clauses.iter().filter(|clause| clause.is_query()).count();
    let merges_queries = layout == Layout::Competition && queries > 1;
    if merges_queries {
        body += &format!("{}(declare-fun {failure} () Bool)\n", comment(&format!("{failure}: some annotation fails")));
    }
    if queries == 0 || system.clauses.iter().any(is_bare_query) {
        body += &format!("(declare-fun {start} () Bool)\n(assert (forall ({UNUSED}) (=> true {start})))\n");
    }
    let is_held_back = |clause: &&Clause| layout == Layout::Competition && clause.is_query();
    for clause in system.clauses.iter().sorted_by_key(is_held_back) {
        body +=
            &format!("(assert {})\n", writer.clause(clause, if merges_queries { failure.as_str() } else { "false" }));
    }
    if queries == 0 {
        body += &format!("(assert (forall ({UNUSED}) (=> (and {start} false) false)))\n");
    } else if merges_queries {
        body += &format!("(assert (forall ({UNUSED}) (=> {failure} false)))\n");
    }
    let Vocabulary { declarations, scope, .. } = writer.printer.names;
    Printed { commands: format!("{declarations}{body}(check-sat)\n"), names: writer.names, start, failure, scope }
}

fn is_bare_query(clause: &Clause) -> bool {
    clause.is_query() && clause.body.is_empty()
}

struct Writer {
    printer: Printer<Vocabulary>,
    names: Vec<Symbol>,
    start: Symbol,
}

impl Writer {
    fn declaration(&mut self, system: &System, id: PredicateId) -> String {
        let predicate = &system.predicates[id];
        let what = match predicate.kind {
            PredicateKind::Entry => "the calls of",
            PredicateKind::Summary => "the summary of",
            PredicateKind::Invariant(_) => "the loop",
            PredicateKind::LoopEntry => "the entry into an inner loop of",
            PredicateKind::Cut => "a point inside",
        };
        let name = self.names[id];
        let parameters = predicate.parameters.iter().join(" ");
        let sorts = predicate.parameters.iter().map(|var| self.printer.names.sort(var.sort())).join(" ");
        let (subject, line) = (system.subject(id), source_line(system, id));
        let description = comment(&format!("{name}: {what} {subject} (line {line}), over ({parameters})"));
        format!("{description}(declare-fun {name} ({sorts}) Bool)\n")
    }

    /// A query concludes `failure`.
    fn clause(&mut self, clause: &Clause, failure: &str) -> String {
        let mut equations = Vec::new();
        let body = clause.body.iter().map(|atom| over_variables(atom, &mut equations)).collect_vec();
        let head = clause.head.as_ref().map(|atom| over_variables(atom, &mut equations));

        self.printer.forget_abbreviations();
        let mut bindings = Vec::new();
        let constraints = self.constraints(clause, &equations, &mut bindings);
        let mut premises = body.iter().map(|atom| self.atom(atom)).collect_vec();
        if is_bare_query(clause) {
            premises.push(self.start.to_string());
        }
        premises.extend(constraints);
        let conclusion = head.map_or(failure.to_string(), |head| self.atom(&head));
        let implication = format!("(=> {}\n      {conclusion})", conjunction(premises));
        let bindings = if bindings.is_empty() { UNUSED.to_string() } else { bindings.join(" ") };
        format!("(forall ({bindings})\n  {implication})")
    }

    /// The equations and the constraint as conjuncts. What the clause must quantify goes to `bindings`.
    fn constraints(&mut self, clause: &Clause, equations: &[(Var, Term)], bindings: &mut Vec<String>) -> Vec<String> {
        let roots = equations.iter().map(|&(_, term)| term).chain([clause.constraint]).collect_vec();
        let pieces = self.printer.pieces(&roots, MAX_DEPTH);
        let by_variables = pieces.len() > MAX_LETS || roots.iter().any(|term| term.depth() >= MAX_DEPTH);

        let elements = occurrences(Feature::Element, roots.iter().copied());
        for var in clause.variables().into_iter().chain(elements).chain(equations.iter().map(|&(var, _)| var)) {
            let name = self.abbreviate(var);
            bindings.push(self.binding(&name, var));
        }
        let mut definitions = Vec::new();
        for piece in pieces {
            let text = self.printer.flat(piece);
            let name = self.abbreviate(piece);
            if by_variables {
                bindings.push(self.binding(&name, piece));
            }
            definitions.push((name, text));
        }
        let mut conjuncts = Vec::new();
        for &(var, term) in equations {
            conjuncts.push(format!("(= {} {})", self.printer.flat(var), self.printer.flat(term)));
        }
        if !clause.constraint.is_true() {
            conjuncts.push(self.printer.flat(clause.constraint));
        }
        if by_variables || definitions.is_empty() {
            return definitions.iter().map(|(name, text)| format!("(= {name} {text})")).chain(conjuncts).collect();
        }
        let lets = definitions.iter().map(|(name, text)| format!("(let (({name} {text})) ")).join("");
        vec![format!("{lets}{}{}", conjunction(conjuncts), ")".repeat(definitions.len()))]
    }

    /// Gives a term a name for the rest of the clause.
    fn abbreviate(&mut self, term: Term) -> String {
        let name = self.printer.names.invent(if term.is_var() { term.name() } else { Symbol::new("t") });
        self.printer.abbreviate(term, name.clone());
        name
    }

    fn binding(&mut self, name: &str, term: Term) -> String {
        format!("({name} {})", self.printer.names.sort(term.sort()))
    }

    fn atom(&mut self, atom: &Atom) -> String {
        let name = self.names[atom.predicate];
        if atom.arguments.is_empty() {
            return name.to_string();
        }
        format!("({name} {})", atom.arguments.iter().map(|&var| self.printer.flat(var)).join(" "))
    }
}

fn source_line(system: &System, id: PredicateId) -> u32 {
    let predicate = &system.predicates[id];
    let automaton = &system.automata[predicate.procedure];
    let next_edge = automaton.edges(predicate.node).first().map(|&(edge, ..)| automaton.graph[edge].span);
    let span = match predicate.kind {
        PredicateKind::Invariant(site) => Some(system.automata.task.program.sites[site].span),
        PredicateKind::Entry | PredicateKind::Summary => None,
        PredicateKind::LoopEntry | PredicateKind::Cut => next_edge,
    };
    span.unwrap_or(automaton.procedure.span).line
}

/// The format wants distinct variables as the arguments of an atom. Any other gets a new one, and an equation.
fn over_variables(atom: &Atom, equations: &mut Vec<(Var, Term)>) -> Atom {
    let mut atom = atom.clone();
    let mut seen = Set::default();
    for argument in &mut atom.arguments {
        if !argument.is_var() || !seen.insert(*argument) {
            let var = Term::auxiliary("v", argument.sort());
            equations.push((var, *argument));
            *argument = var;
        }
    }
    atom
}

fn conjunction(mut parts: Vec<String>) -> String {
    match parts.len() {
        0 => "true".to_string(),
        1 => parts.remove(0),
        _ => format!("(and {})", parts.join("\n        ")),
    }
}

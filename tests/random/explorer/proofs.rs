//! Proofs made of the exact sets of reachable states.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::compile::{Mode, compile};
use super::flow::Flow;
use super::graph::{Graph, Role, Site};
use super::procedure::Procedure;
use super::search::{Goal, Search};
use super::sets::{StateSet, Writer, in_own_names, parameter};
use super::task::Task;
use super::{Case, OutOfReach, Reading, Result};
use crate::dice::Dice;
use crate::sexp::{Sexp, read_all};

/// Larger sets only keep the solver busy.
const LARGEST_SET: usize = 150;

/// The identity on the natural numbers, as recursive definitions of `%`. The second repeats a term, which invites
/// a printer to abbreviate it.
const DETOURS: [&str; 2] = [
    "(define-fun-rec % ((n Int)) Int (ite (< n 1) 0 (+ 1 (% (- n 1)))))",
    "(define-fun-rec % ((n Int)) Int
       (ite (< (- (+ n n n) (+ n n)) 1) 0 (+ (- n (- (+ n n n) (+ n n))) 1 (% (- (- (+ n n n) (+ n n)) 1)))))",
];

/// One annotation of the proof.
struct Lemma {
    procedure: usize,
    site: Site,
    states: Option<StateSet>,
}

impl Case {
    /// A correctness witness that has an invariant on each `while` and on some label of each other cycle, and a
    /// contract for each recursive procedure. It has no measures. [`Case::judge`] tells whether it is right.
    /// Its definitions begin with `prefix`.
    pub fn exact_proof(&self, prefix: &str, dice: &mut Dice) -> Result<Sexp> {
        let mut lemmas = sites(&self.task(&[])?, dice);
        let scaffold = entry_values(&self.task(&[])?);
        let mut task = self.task(scaffold.items())?;
        let detour = format!("{prefix}.count");
        let detour = if dice.percent(8) { Some(detour.as_str()) } else { None };

        let mut graphs = Vec::new();
        for elements in self.sizes_of_sort(0) {
            task.sorts.elements = elements;
            let program = compile(&task, Mode::Survey, Reading::Strict)?;
            let search = Search::run(&program, Goal::Everything)?;
            for lemma in &mut lemmas {
                let graph = &program.graphs[lemma.procedure];
                let writer = Writer { task: &task, graph, detour };
                let states = lemma.states.get_or_insert_with(|| no_states(&task, lemma.procedure, graph, lemma.site));
                for frame in search.frames_at(lemma.procedure, lemma.site) {
                    states.insert(&writer, frame);
                    if states.size() > LARGEST_SET {
                        return Err(OutOfReach("too large a set".into()));
                    }
                }
            }
            graphs = program.graphs;
        }

        let mut definitions = detour.map(|name| dice.pick(&DETOURS).replace('%', name)).unwrap_or_default();
        let mut annotations = String::new();
        for (number, lemma) in lemmas.iter().enumerate() {
            let (procedure, graph) = (&task.procedures[lemma.procedure], &graphs[lemma.procedure]);
            let states = lemma.states.as_ref().expect("a sort has some size");
            let term = match in_own_names(states, procedure, graph) {
                Some(term) if dice.percent(60) => term,
                _ => define(&format!("{prefix}.{number}"), states, graph, &mut definitions),
            };
            let (statement, keyword) = match lemma.site {
                Site::Entry => (0, ":requires"),
                Site::Exit => (0, ":ensures"),
                Site::Head(id) => (id, ":invariant"),
            };
            annotations += &format!("(annotate-tag {} {keyword} {term})", procedure.statements[statement].tags[0]);
        }
        Ok(read_all(&(definitions + &annotations)))
    }
}

/// The places that get an annotation.
fn sites(task: &Task, dice: &mut Dice) -> Vec<Lemma> {
    let has_recursion = (0..task.procedures.len()).any(|index| !task.recursive_group(index).is_empty());
    let called = task.callees(task.entry);
    let mut lemmas = Vec::new();
    for (index, procedure) in task.procedures.iter().enumerate() {
        let mut sites = Vec::new();
        if called.contains(&index) && (has_recursion || dice.percent(40)) {
            sites.extend([Site::Entry, Site::Exit]);
        }
        if called.contains(&index) || index == task.entry {
            sites.extend(procedure.statements.iter().filter(|it| it.kind() == "while").map(|it| Site::Head(it.id)));
            sites.extend(cut_set(procedure, dice).into_iter().map(Site::Head));
        }
        lemmas.extend(sites.into_iter().map(|site| Lemma { procedure: index, site, states: None }));
    }
    lemmas
}

/// Labels that cut all cycles of jumps, and of which few could be left out.
fn cut_set(procedure: &Procedure, dice: &mut Dice) -> BTreeSet<usize> {
    let flow = Flow::new(procedure, Reading::Strict);
    let mut labels = procedure.statements.iter().filter(|it| it.kind() == "label").map(|it| it.id).collect_vec();
    let mut chosen: BTreeSet<usize> = labels.iter().copied().collect();
    dice.shuffle(&mut labels);
    for label in labels {
        chosen.remove(&label);
        if !flow.is_cut_by(&chosen) || dice.percent(10) {
            chosen.insert(label);
        }
    }
    chosen
}

/// Annotations that say nothing, but make each called procedure keep the values that the globals had on entry.
fn entry_values(task: &Task) -> Sexp {
    let mut text = String::new();
    for index in task.callees(task.entry) {
        let procedure = &task.procedures[index];
        let tag = procedure.body().tags[0];
        for global in task.globals_written_by(index).into_iter().map(|slot| &task.globals[slot]) {
            let name = global.variable.name;
            if !procedure.hides(name) {
                text += &format!("(annotate-tag {tag} :check-true (= {name} (at {name} {tag})))");
            }
        }
    }
    read_all(&text)
}

/// The empty set over all that an annotation at the site may speak of.
fn no_states(task: &Task, procedure: usize, graph: &Graph, site: Site) -> StateSet {
    let on_entry = format!(" {})", task.procedures[procedure].body().tags[0]);
    StateSet::new(graph, |slot| match (slot.role, site) {
        (Role::Global | Role::Input, _) => true,
        (Role::Output, Site::Exit | Site::Head(_)) => true,
        (Role::Local | Role::History, Site::Head(_)) => true,
        (Role::History, Site::Exit) => slot.name.ends_with(&on_entry),
        _ => false,
    })
}

/// Defines a predicate for the set, and gives its application.
fn define(name: &str, states: &StateSet, graph: &Graph, definitions: &mut String) -> String {
    let variables = states.variables(graph);
    let parameters =
        variables.iter().map(|&slot| format!("({} {})", parameter(slot), graph.slots[slot].sort)).join(" ");
    *definitions += &format!("(define-fun {name} ({parameters}) Bool {})", states.formula());
    if variables.is_empty() {
        return name.to_owned();
    }
    format!("({name} {})", variables.iter().map(|&slot| &graph.slots[slot].name).join(" "))
}

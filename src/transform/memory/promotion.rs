//! Register promotion (Cooper and Lu, PLDI 1997): a cell that a loop reads at a fixed address gets a variable, which
//! always has the value of that cell. The program reads the variable instead, and updates it with every store. Where
//! the addresses are provably distinct that is a plain assignment, and if nothing else reads the array, it is dead.
//!
//! ```text
//! m := store(m, p, m[p] + m[q])    becomes    m := ...,  cell-p := cell-p + cell-q,  cell-q := cell-q
//! ```
//!
//! Only the entry procedure is changed, so this goes best after inlining.

use std::sync::Arc;

use itertools::Itertools;

use super::addresses::{Values, values_before, written};
use crate::cfa::{Automata, Automaton, Reading};
use crate::effort::{Cap, Effort};
use crate::program::{Property, SiteId, StatementKind, Task};
use crate::solver::{Result, Smt};
use crate::syntax::{Symbol, deep};
use crate::term::{Feature, Map, Op, Set, Sort, Term, Var, subterms, variables};
use crate::transform::rebuilding::{Rebuilder, without_variables};
use crate::transform::{Step, Transformation, WayBack};
use crate::witness::{Proof, Trace};

/// Every store assigns them all.
const CELLS: Cap = Cap::doubling("promoted cells", 32);
const PREFIX: &str = "#cell.";

pub struct PromoteCells;

/// A variable that stands for `array[address]`.
struct Cell {
    var: Var,
    array: Var,
    address: Term,
}

struct Promotion {
    cells: Vec<Cell>,
    /// The variables that some loop writes.
    moving: Set<Var>,
    /// The values at each annotatable statement.
    at_sites: Map<SiteId, Values>,
}

impl Transformation<Task> for PromoteCells {
    fn name(&self) -> &'static str {
        "promote-cells"
    }

    fn apply(&self, input: &Task, effort: &Effort) -> Option<Step<Task>> {
        let automata = Automata::new(input, Reading::Real).ok()?;
        let (root, procedure) = (automata.root(), &input.program.procedures[input.entry]);
        if root.recursive || input.program.sites[procedure.site].is_while || has_abstractions(input) {
            return None;
        }
        let cell = |(number, read): (usize, Term)| {
            let var = Term::fresh(Symbol::new(&format!("{PREFIX}{number}")), read.sort());
            Cell { var, array: read.children()[0], address: read.children()[1] }
        };
        let cells = effort.take(CELLS, fixed_reads(root)).into_iter().enumerate().map(cell).collect_vec();
        if cells.is_empty() {
            return None;
        }
        let before = values_before(procedure, &automata);
        let sites = procedure.statements.iter().zip(&before).filter_map(|(each, values)| each.site.zip(values.clone()));
        let moving = root.loops.iter().flat_map(|each| each.modified.iter().copied()).collect();
        let promotion = Promotion { cells, moving, at_sites: sites.collect() };
        let output = promotion.rewrite(input, &automata, before);
        Some(Step { output, way_back: Box::new(promotion), approximation: None })
    }
}

/// An invariant or a contract inside the entry procedure would part a cell from its variable.
fn has_abstractions(task: &Task) -> bool {
    task.program.annotations.iter().any(|each| {
        let site = &task.program.sites[each.site];
        let abstracts = matches!(each.property, Property::Invariant(_) | Property::Requires(_) | Property::Ensures(_));
        abstracts && site.procedure == task.entry && !site.is_body
    })
}

/// The scalar cells that some loop reads at an address that it leaves alone.
fn fixed_reads(automaton: &Automaton) -> Vec<Term> {
    let mut reads = Vec::new();
    for &node in &automaton.order {
        let Some(id) = automaton.loops_around(node).next() else { continue };
        let terms = automaton.edges(node).into_iter().flat_map(|(_, operation, _)| operation.terms()).collect_vec();
        let free = variables(terms.iter().copied());
        let is_plain = |var: &Var| free.contains(var) && var.history().is_none();
        let is_fixed =
            |var: &Var| is_plain(var) && var.sort().is_scalar() && !automaton.loops[id].modified.contains(var);
        reads.extend(subterms(terms).into_iter().filter(|term| match term.as_app() {
            Some((Op::Select, [array, address])) => {
                term.sort().is_scalar() && is_plain(array) && variables([*address]).iter().all(is_fixed)
            }
            _ => false,
        }));
    }
    reads.into_iter().unique().collect()
}

impl Promotion {
    fn rewrite(&self, input: &Task, automata: &Automata, before: Vec<Option<Values>>) -> Task {
        let mut output = input.clone();
        let procedure = Arc::make_mut(&mut output.program.procedures[input.entry]);
        let mut rebuilder = Rebuilder::default();
        for (id, (statement, values)) in procedure.statements.iter().zip(before).enumerate() {
            let values = values.unwrap_or_default();
            let mut kind = rebuilder.moved(&statement.kind);
            let updates =
                if let StatementKind::Assign(pairs) = &kind { self.updates(pairs, &values) } else { Vec::new() };
            kind.terms_mut().into_iter().for_each(|term| *term = self.promoted(*term, &values));
            let mut kinds = Vec::new();
            if id == procedure.body() {
                kinds.push(self.reload(|_| true));
            }
            match &mut kind {
                StatementKind::Assign(pairs) => pairs.extend(updates),
                StatementKind::Havoc(_) | StatementKind::Call { .. } => {
                    let targets = written(&kind, automata);
                    kinds.push(std::mem::replace(&mut kind, self.reload(|var| targets.contains(var))));
                }
                _ => {}
            }
            kinds.push(kind);
            rebuilder.replace(statement, kinds);
        }
        procedure.statements = rebuilder.statements;
        procedure.add_locals(self.cells.iter().map(|cell| cell.var).collect());

        let start = procedure.site;
        for annotation in output.program.annotations.iter_mut() {
            match (&mut annotation.property, self.at_sites.get(&annotation.site)) {
                (Property::CheckTrue(formula), Some(values)) if annotation.site != start => {
                    *formula = self.promoted(*formula, values)
                }
                (Property::Ensures(formula), Some(_)) => *formula = self.promoted(*formula, &Values::default()),
                _ => {}
            }
        }
        output
    }

    /// Reads those cells anew whose array or address has a changed variable.
    fn reload(&self, is_changed: impl Fn(&Var) -> bool) -> StatementKind {
        let stale = self.cells.iter().filter(|cell| variables([cell.array, cell.address]).iter().any(&is_changed));
        StatementKind::Assign(stale.map(|cell| (cell.var, cell.array.select(cell.address))).collect())
    }

    /// A cell that keeps its value is assigned too, since the checker forgets it with its array.
    fn updates(&self, pairs: &[(Var, Term)], values: &Values) -> Vec<(Var, Term)> {
        let is_assigned = |var: &Var| pairs.iter().any(|(target, _)| target == var);
        let stale = self.cells.iter().filter(|cell| variables([cell.array, cell.address]).iter().any(is_assigned));
        let after = |term: Term| self.promoted(term.substitute(pairs.iter().copied()), values);
        stale.map(|cell| (cell.var, self.read(after(cell.array), after(cell.address), values))).collect()
    }

    fn promoted(&self, term: Term, values: &Values) -> Term {
        term.rewrite(|part| match part.as_app() {
            Some((Op::Select, &[array, address])) if self.is_promoted(array) => self.read(array, address, values),
            _ => part,
        })
    }

    fn is_promoted(&self, array: Term) -> bool {
        self.cells.iter().any(|cell| cell.array.sort() == array.sort())
    }

    fn read(&self, array: Term, address: Term, values: &Values) -> Term {
        if let Some((Op::Store, &[inner, place, value])) = array.as_app() {
            return values.are_equal(place, address).ite(value, deep(|| self.read(inner, address, values)));
        }
        // Of several cells at one address, that which is written alike is sure to have a name where it is read.
        let own = self.cells.iter().filter(|cell| cell.array == array).sorted_by_key(|cell| cell.address != address);
        let mut same = own.filter(|cell| values.are_equal(cell.address, address).is_true());
        same.next().map_or_else(|| array.select(address), |cell| cell.var)
    }

    fn restored(&self, term: Term) -> Term {
        let cell_of = |var: Var| self.cells.iter().find(|cell| cell.var == var);
        let meaning = |var: Var| {
            let Some((base, tag)) = var.history() else {
                return cell_of(var).map(|cell| cell.array.select(cell.address));
            };
            let cell = cell_of(base)?;
            let moving = variables([cell.address]).into_iter().filter(|var| self.moving.contains(var));
            Some(cell.array.at(tag, false).select(cell.address.substitute(moving.map(|var| (var, var.at(tag, false))))))
        };
        term.substitute(variables([term]).into_iter().filter_map(|var| Some((var, meaning(var)?))))
    }

    /// How the addresses of a formula's cells lie to each other. If the formula goes back into a callee, this lets the
    /// callee name the cells of its caller.
    fn layout(&self, formula: Term, site: SiteId) -> Term {
        let Some(values) = self.at_sites.get(&site) else { return Term::bool(true) };
        let read = variables([formula]);
        let pointers = self.cells.iter().filter(|cell| cell.address.is_var() && cell.address.sort() == Sort::Int);
        let mentioned = pointers.clone().filter(|cell| read.contains(&cell.var));
        let equations = mentioned.cartesian_product(pointers).filter_map(|(cell, other)| {
            let distance = values.of(cell.address) - values.of(other.address);
            let is_foreign = cell.address.name().is_internal() != other.address.name().is_internal();
            (distance.is_literal() && is_foreign).then(|| cell.address.equals(other.address + distance))
        });
        if formula.has(Feature::Quantifier) { Term::bool(true) } else { Term::all(equations) }
    }
}

impl WayBack<Task> for Promotion {
    fn model(&self, proof: Proof, _: &mut Smt) -> Result<Proof> {
        let restore = |(site, property): (SiteId, Property)| match property {
            Property::Invariant(formula) => {
                (site, Property::Invariant(self.layout(formula, site) & self.restored(formula)))
            }
            other => (site, other.map(|term| self.restored(term))),
        };
        Ok(proof.into_iter().map(restore).collect())
    }

    fn counterexample(&self, mut trace: Trace, _: &mut Smt) -> Result<Trace> {
        trace.using.iter_mut().for_each(|(_, property)| *property = property.map(|term| self.restored(term)));
        Ok(without_variables(trace, PREFIX))
    }
}

//! Guesses for maps and linked structures, whose cells are reached by keys and pointers rather than by counters: what
//! holds of all cells or of the allocated ones, and that their successors are allocated too.

use std::rc::Rc;

use itertools::Itertools;

use super::family::Family;
use super::traversal::{Access, has_cell};
use crate::algebra::readable;
use crate::effort::{Cap, Effort};
use crate::lemmas::hints::Hints;
use crate::lemmas::indices::indices;
use crate::lemmas::space::Space;
use crate::term::{Op, Sort, Term, Var, subterms, variables};

/// Each is a set of cells that may be the allocated ones.
const SETS: Cap = Cap::doubling("sets of cells", 7);
/// Each may point to the one cell that is under construction, and gives a copy of every set without that.
const POINTERS: Cap = Cap::doubling("pointers", 4);

/// The arrays with one index sort.
struct Heap<'a> {
    hints: &'a Hints<'a>,
    k: Var,
    arrays: Vec<Var>,
    /// The variables that are used as whole indices, and those that are copied to or from them.
    pointers: Vec<Var>,
    /// The values that pointers are compared with.
    nulls: Vec<Term>,
}

/// One family for each index sort.
pub fn heaps(hints: &Hints, scalars: &[Term], effort: &Effort) -> Vec<Family> {
    let mut accesses = Access::all(hints.text.terms());
    accesses.retain(|access| hints.parameters.contains(&access.array));
    let sorts = accesses.iter().map(|access| access.index.sort()).unique();
    sorts.map(|sort| Heap::new(hints, &accesses, sort).family(scalars, effort)).collect()
}

/// Each array at each variable that is a whole index of some array.
pub fn cells_at_pointers(hints: &Hints) -> Vec<Term> {
    let accesses = Access::all(hints.text.terms());
    let pairs = accesses
        .iter()
        .cartesian_product(&accesses)
        .filter(|(a, b)| b.index.is_var() && a.index.sort() == b.index.sort());
    pairs.map(|(a, b)| a.array.select(b.index)).filter(|&cell| hints.is_in_scope(cell)).unique().collect()
}

impl<'a> Heap<'a> {
    fn new(hints: &'a Hints, accesses: &[Access], sort: Sort) -> Self {
        let own = accesses.iter().filter(|access| access.index.sort() == sort);
        let mut pointers = own.clone().map(|access| access.index).filter(|index| index.is_var()).unique().collect_vec();
        let copies = hints.text.assignments.iter().filter(|(_, value)| value.is_var());
        for (&(target, source), _) in copies.cartesian_product(0..2) {
            if pointers.contains(&target) != pointers.contains(&source) {
                pointers.push(if pointers.contains(&target) { source } else { target });
            }
        }
        let is_pointer =
            |term: Term| pointers.contains(&term) || (term.sort() == sort && term.op() == Some(Op::Select));
        let is_constant =
            |term: Term| term.is_literal() || (term.is_var() && sort != Sort::Int && !pointers.contains(&term));
        let null = |atom: &Term| match atom.as_app()? {
            (Op::Eq, &[pointer, value] | &[value, pointer]) if is_pointer(pointer) && is_constant(value) => Some(value),
            _ => None,
        };
        let of_pointers = hints.text.atoms.iter().filter(|atom| !has_cell(**atom));
        let nulls = of_pointers.chain(&hints.text.atoms).filter_map(null).take(1).collect();
        Heap { hints, k: indices(sort)[0], arrays: own.map(|access| access.array).unique().collect(), pointers, nulls }
    }

    fn family(&self, scalars: &[Term], effort: &Effort) -> Family {
        let (k, hints) = (self.k, self.hints);
        let live = self.pointers.iter().copied().filter(|var| hints.parameters.contains(var)).collect_vec();
        let sets = effort.take(SETS, self.sets(&live));
        let mut guards = vec![Term::bool(true)];
        guards.extend(&sets);
        for pointer in effort.take(POINTERS, live.iter().filter(|&&var| hints.text.step(var).is_none())) {
            guards.extend(sets.iter().map(|&set| set & !k.equals(*pointer)));
        }
        // What is not allocated yet is as it was.
        guards.extend(sets.iter().map(|&set| !set));

        let cells = self.arrays.iter().map(|array| array.select(k)).collect_vec();
        let successors = cells.iter().copied().filter(|&cell| self.is_link(cell)).collect_vec();
        let of_cell = self.statements();
        let mut facts = of_cell.clone();
        for &target in live.iter().chain(&successors) {
            let is_null = Term::any(self.nulls.iter().map(|&null| target.equals(null)));
            let known = sets.iter().chain(&of_cell).map(|fact| fact.substitute([(k, target)]));
            facts.extend(known.chain(self.of_successor(target, &successors)).flat_map(|fact| [fact, is_null | fact]));
        }
        facts.retain(|&fact| variables([fact]).iter().all(|var| *var == k || self.is_known(*var)));
        let facts = facts.into_iter().filter(|fact| !fact.is_literal()).unique().collect();

        let mut integers = scalars.iter().copied().filter(|scalar| scalar.is_var()).collect_vec();
        integers.extend([k].into_iter().filter(|k| k.sort() == Sort::Int));
        let first_own = integers.len();
        let data = cells.iter().filter(|cell| !successors.contains(cell)).collect_vec();
        let of_successors = successors.iter().cartesian_product(data).map(|(&next, cell)| cell.substitute([(k, next)]));
        integers.extend(cells.iter().copied().chain(of_successors).filter(|cell| cell.sort() == Sort::Int));
        let space = Space { integers, first_own, facts, thresholds: hints.text.thresholds.clone(), ..Space::default() };
        let ends = live.into_iter().chain([Term::int(0)]).filter(|end| end.sort() == Sort::Int).collect();
        Family { space: Rc::new(space.with_templates(0..0, &[], &[])), guards, ends }
    }

    fn is_known(&self, var: Var) -> bool {
        self.hints.parameters.contains(&var) || var == indices(var.sort())[1]
    }

    /// The cells that a flag marks, and those that an allocator has passed, from its start or from some pointer on.
    fn sets(&self, live: &[Var]) -> Vec<Term> {
        let (k, text) = (self.k, self.hints.text);
        let mut sets =
            self.arrays.iter().map(|array| array.select(k)).filter(|cell| cell.sort() == Sort::Bool).collect_vec();
        for &allocator in live {
            let Some(step @ 1..) = text.step(allocator) else { continue };
            let is_aligned = (allocator - k).modulo(Term::int(step)).equals(Term::int(0));
            let starts = text.assignments.iter().filter(|&&(target, value)| target == allocator && value.is_literal());
            let fixed = live.iter().copied().filter(|var| !text.modified.contains(var));
            let starts = starts.map(|&(_, start)| start).chain(fixed).chain([Term::int(1)]);
            // It points to the first free cell, or to the last one that it has handed out.
            let ranges = starts.cartesian_product([k.below(allocator), k.at_most(allocator)]);
            sets.extend(ranges.map(|(start, end)| start.at_most(k) & end & is_aligned));
        }
        sets.extend(self.nulls.iter().map(|&null| !k.equals(null)));
        sets.into_iter()
            .filter(|&set| variables([set]).iter().all(|var| *var == k || self.is_known(*var)))
            .unique()
            .collect()
    }

    /// Whether the values in a cell's array are used as pointers.
    fn is_link(&self, cell: Term) -> bool {
        let is_alike = |term: Term| term.op() == Some(Op::Select) && term.children()[0] == cell.children()[0];
        let is_loaded = |&(target, value): &(Var, Term)| self.pointers.contains(&target) && is_alike(value);
        let is_stored = |&(target, value): &(Var, Term)| {
            target == cell.children()[0] && value.children().get(2).is_some_and(|value| self.pointers.contains(value))
        };
        cell.sort() == self.k.sort()
            && (self.hints.text.assignments.iter().any(|each| is_loaded(each) || is_stored(each))
                || Access::all(self.hints.text.terms()).iter().any(|access| is_alike(access.index)))
    }

    /// What the checks and atoms say of the cell at a pointer, about that at `k`. A key of an inner map becomes `l`.
    fn statements(&self) -> Vec<Term> {
        let text = self.hints.text;
        let checks = text.checks.iter().flat_map(|&check| readable(check).conjuncts());
        let sides = text.atoms.iter().flat_map(|&atom| [atom, readable(!atom)]);
        let mut facts = Vec::new();
        for (fact, &pointer) in checks.chain(sides).filter(|&fact| has_cell(fact)).cartesian_product(&self.pointers) {
            let inner = subterms([fact]).into_iter().filter_map(|part| match part.as_app()? {
                (Op::Select, &[row, key]) if row.op() == Some(Op::Select) && key.is_var() && key != pointer => {
                    Some(key)
                }
                _ => None,
            });
            let keys = inner.take(1).map(|key| (key, indices(key.sort())[1]));
            if fact.contains(|part| part == pointer) && !fact.is_quantified() {
                facts.push(fact.substitute(keys.chain([(pointer, self.k)])));
            }
        }
        facts
    }

    /// That a successor lies before or behind its cell, or points back to it.
    fn of_successor(&self, target: Term, successors: &[Term]) -> Vec<Term> {
        if !successors.contains(&target) {
            return Vec::new();
        }
        let back = successors.iter().filter(|&&other| other != target);
        let mut facts = back.map(|other| other.substitute([(self.k, target)]).equals(self.k)).collect_vec();
        if target.sort() == Sort::Int {
            facts.extend([target.below(self.k), self.k.below(target)]);
        }
        facts
    }
}

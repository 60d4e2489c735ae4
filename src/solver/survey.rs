//! What a query is made of, as far as that bears on whether a solver can be believed.

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::UnGraphMap;

use crate::term::{Kind, Lambda, Op, Persistent, Set, Sort, Term, Var};

#[derive(Clone, Default)]
pub(super) struct Survey {
    /// The sorts of its terms, with their components.
    sorts: imbl::HashSet<Sort>,
    constant_array_indices: imbl::HashSet<Sort>,
    /// At least the number of different stores, for each index sort.
    stores: Persistent<Sort, u64>,
    has_binder: bool,
    /// The arrays that may agree on all but a few cells. Those over the integers are left out, as they give no trouble.
    links: imbl::Vector<(Array, Array)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Array {
    Written(Term),
    /// Any that passes through a function, a datatype, a binder or another array.
    Passed,
}

impl Survey {
    /// Takes note of a term, down to the parts that have been noted before.
    pub fn add(&mut self, term: Term, mut is_noted: impl FnMut(Term) -> bool) {
        let mut seen = Set::default();
        let mut pending = vec![term];
        while let Some(part) = pending.pop() {
            if seen.insert(part) && !is_noted(part) {
                self.note(part);
                pending.extend(part.children());
            }
        }
    }

    pub fn add_definition(&mut self, definition: &Lambda) {
        self.note_binder(&definition.parameters);
        self.add(definition.body, |_| false);
    }

    fn note(&mut self, term: Term) {
        self.note_sort(term.sort());
        self.note_links(term);
        match (term.kind(), term.sort().as_array()) {
            (Kind::App(Op::ConstArray, _), Some((index, _))) => {
                self.constant_array_indices.insert(index);
            }
            (Kind::App(Op::Store, _), Some((index, _))) => *self.stores.entry(index).or_default() += 1,
            (Kind::Quantified(_, bound, _), _) => self.note_binder(bound),
            _ => {}
        }
    }

    fn note_links(&mut self, term: Term) {
        let Some((op, arguments)) = term.as_app() else { return };
        for (place, &argument) in arguments.iter().enumerate() {
            match (op, place) {
                (Op::Select | Op::Eq, 0) => {}
                (Op::Eq, _) => self.link(argument, Array::Written(arguments[0])),
                (Op::Store, 0) | (Op::Ite, _) => self.link(argument, Array::Written(term)),
                _ => self.link(argument, Array::Passed),
            }
        }
        if !matches!(op, Op::Store | Op::Ite | Op::ConstArray) {
            self.link(term, Array::Passed);
        }
    }

    fn link(&mut self, term: Term, other: Array) {
        if term.sort().as_array().is_some_and(|(index, _)| index != Sort::Int) {
            self.links.push_back((Array::Written(term), other));
        }
    }

    /// A solver may try a constant array for any array that is bound.
    fn note_binder(&mut self, bound: &[Var]) {
        self.has_binder = true;
        for var in bound {
            self.note_sort(var.sort());
            self.link(*var, Array::Passed);
            let arrays = var.sort().components().filter_map(Sort::as_array);
            self.constant_array_indices.extend(arrays.map(|(index, _)| index));
        }
    }

    fn note_sort(&mut self, sort: Sort) {
        if !sort.is_scalar() && !self.sorts.contains(&sort) {
            self.sorts.extend(sort.components());
        }
    }

    /// All but some of the scalar ones.
    pub fn sorts(&self) -> impl Iterator<Item = Sort> {
        self.sorts.iter().copied()
    }

    pub fn indices_of_constant_arrays(&self) -> impl Iterator<Item = Sort> {
        self.constant_array_indices.iter().copied()
    }

    /// The arrays over an index sort, in groups within which stores and equations may lead from one to another.
    pub fn linked_arrays(&self, index: Sort) -> Vec<Vec<Term>> {
        let written = |array: Array| match array {
            Array::Written(term) if term.sort().as_array()?.0 == index => Some(term),
            _ => None,
        };
        let graph = UnGraphMap::<Array, ()>::from_edges(self.links.iter().copied());
        kosaraju_scc(&graph).into_iter().map(|group| group.into_iter().filter_map(written).collect()).collect()
    }

    pub fn stores(&self, index: Sort) -> u64 {
        self.stores.get(&index).copied().unwrap_or(0)
    }

    /// Whether it has a quantifier or a definition, in which one term can stand for many.
    pub fn has_binder(&self) -> bool {
        self.has_binder
    }
}

//! A solver may give an array as a function. A witness can hold only a constant array with finitely many stores.

use itertools::Itertools;
use num_traits::ToPrimitive;

use super::{Lambda, Op, Sort, Term, Var, subterms};

/// How many cells are kept from 0 on, and on each side of a constant that the function mentions.
const WINDOW: i64 = 32;
const MAX_CELLS: usize = 1024;

impl Lambda {
    /// The function as an array. That is exact if it compares its one parameter with constants only by equality.
    /// Otherwise it agrees on the cells that a short run is likely to read, and whoever uses it must check it.
    pub(super) fn to_array(&self) -> Option<Term> {
        let &[index] = self.parameters.as_slice() else { return None };
        let mut exceptions = Vec::new();
        let default = self.body.rewrite(|term| match term.as_app() {
            Some((Op::Eq, &[a, b])) if a == index && b.is_literal() => {
                exceptions.push(b);
                Term::bool(false)
            }
            _ => term,
        });
        self.table(index, default, exceptions).or_else(|| self.sampled(index))
    }

    fn sampled(&self, index: Var) -> Option<Term> {
        if index.sort() != Sort::Int {
            return None;
        }
        let constants = subterms([self.body]).into_iter().filter_map(|term| term.as_int()?.to_i32());
        let centres = [0].into_iter().chain(constants.map(i64::from));
        let cells = centres.flat_map(|centre| centre - WINDOW..=centre + WINDOW).unique().take(MAX_CELLS).sorted();
        let mut cells = cells.map(Term::int).collect_vec();
        let default = self.apply(&[cells.pop()?]);
        cells.retain(|&at| self.apply(&[at]) != default);
        self.table(index, default, cells)
    }

    fn table(&self, index: Var, default: Term, exceptions: Vec<Term>) -> Option<Term> {
        let constant = Term::apply(Op::ConstArray, &[default], Sort::array(index.sort(), default.sort()));
        let array = exceptions.into_iter().fold(constant, |array, at| array.store(at, self.apply(&[at])));
        (!array.contains(|part| part == index)).then_some(array)
    }
}

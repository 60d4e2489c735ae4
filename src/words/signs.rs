//! Guesses from the operators which words are meant to be signed. Every choice gives a right integer form, and a good
//! one gives a form with few cases.

use std::cmp::Ordering;

use indexmap::IndexSet;
use petgraph::unionfind::UnionFind;

use super::Sign;
use crate::term::{Op, Set, Sort, Term, Var, subterms};

/// What a sign is chosen for. Arrays go by width, so that all of one sort are read alike.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Term(Term),
    Index(u32),
    Cell(u32),
}

/// By default all are unsigned.
#[derive(Clone, Default)]
pub struct Signs {
    signed: Set<Holder>,
}

impl Signs {
    /// A holder gets the sign of most operators that read it, or else of those that read what it is computed with.
    pub fn infer(terms: impl IntoIterator<Item = Term>) -> Signs {
        let mut holders = IndexSet::new();
        let mut number = |holder: Holder| holders.insert_full(holder).0;
        let (mut links, mut votes) = (Vec::new(), Vec::new());
        for term in subterms(terms) {
            links.extend(alike(term).windows(2).map(|pair| (number(pair[0]), number(pair[1]))));
            if let Some(vote) = vote(term) {
                votes.extend(term.children().iter().filter_map(|&part| holder(part)).map(|part| (number(part), vote)));
            }
        }
        let mut classes = UnionFind::new(holders.len());
        for (a, b) in links {
            classes.union(a, b);
        }
        let (mut own, mut shared) = (vec![0; holders.len()], vec![0; holders.len()]);
        for (holder, vote) in votes {
            own[holder] += vote;
            shared[classes.find(holder)] += vote;
        }
        // In a tie, a signed reading keeps the place of wrapping far from zero.
        let is_signed = |id: usize| own[id].cmp(&0).then(shared[classes.find(id)].cmp(&0)) != Ordering::Less;
        Signs { signed: holders.into_iter().zip(0..).filter(|&(_, id)| is_signed(id)).map(|(each, _)| each).collect() }
    }

    /// Gives both variables of each pair one sign. That is signed if either is.
    pub fn unify(&mut self, pairs: Vec<(Var, Var)>) {
        while let Some(&(a, b)) = pairs.iter().find(|(a, b)| self.of_variable(*a) != self.of_variable(*b)) {
            self.signed.extend([Holder::Term(a), Holder::Term(b)]);
        }
    }

    pub fn of_variable(&self, var: Var) -> Sign {
        self.of(Holder::Term(base(var)))
    }

    pub fn of_index(&self, width: u32) -> Sign {
        self.of(Holder::Index(width))
    }

    pub fn of_cell(&self, width: u32) -> Sign {
        self.of(Holder::Cell(width))
    }

    fn of(&self, holder: Holder) -> Sign {
        if self.signed.contains(&holder) { Sign::Signed } else { Sign::Unsigned }
    }
}

/// A history variable is read like the variable whose value it keeps.
fn base(term: Term) -> Term {
    term.history().map_or(term, |(var, _)| var)
}

fn holder(term: Term) -> Option<Holder> {
    match (term.sort(), term.op()) {
        _ if term.is_literal() => None,
        (Sort::BitVec(width), Some(Op::Select)) => Some(Holder::Cell(width)),
        (Sort::BitVec(_), _) => Some(Holder::Term(base(term))),
        _ => None,
    }
}

/// The holders that a term suggests to have one sign.
fn alike(term: Term) -> Vec<Holder> {
    let beside =
        |part: Term, other: fn(u32) -> Holder| holder(part).into_iter().chain(part.width().map(other)).collect();
    match term.as_app() {
        Some((Op::Select | Op::Store, [_, index, ..])) => beside(*index, Holder::Index),
        Some((Op::Eq | Op::Ite | Op::Theory(..), parts)) => {
            let same_sort = parts.iter().filter(|part| term.sort() == Sort::Bool || part.sort() == term.sort());
            same_sort.chain([&term]).filter_map(|&part| holder(part)).collect()
        }
        _ => Vec::new(),
    }
}

/// 1 for an operator that reads its operands as signed, and -1 for one that reads them as unsigned.
fn vote(term: Term) -> Option<i64> {
    let Op::Theory(name, _) = term.op()? else { return None };
    match name {
        "bvshl" | "bvsub" => None,
        "bvlshr" | "bvand" | "bvor" | "bvxor" | "concat" | "zero_extend" | "ubv_to_int" => Some(-1),
        "bvashr" | "sign_extend" | "sbv_to_int" => Some(1),
        _ if name.starts_with("bvu") => Some(-1),
        _ if name.starts_with("bvs") => Some(1),
        _ => None,
    }
}

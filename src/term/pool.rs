//! Hash-consed terms. Equal terms are one node, so a term is a pointer to copy and to compare.
//!
//! Nodes live until the process ends. That costs memory in a long-lived process, and in return no term needs
//! a lifetime, a reference count or a recursive drop.

use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::OnceLock;
use std::sync::atomic::{self, AtomicU64};

use hashbrown::HashTable;
use num_bigint::{BigInt, BigUint};
use num_rational::BigRational;
use num_traits::Zero;
use parking_lot::Mutex;
use rustc_hash::FxBuildHasher;

use super::Sort;
use super::sort::by_identity;
use crate::syntax::Symbol;

#[derive(Clone, Copy)]
pub struct Term(&'static Node);

/// A term that is a variable.
pub type Var = Term;

struct Node {
    kind: Kind,
    sort: Sort,
    hash: u64,
    /// Counts up, so a term's id is above those of its subterms.
    id: u64,
    depth: u32,
    size: u32,
    /// One bit for each [`Feature`] of it or of a subterm.
    features: u8,
}

/// What most terms do not have. Asking for one takes no traversal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Feature {
    Quantifier,
    /// An application of an uninterpreted or recursive function.
    Function,
    /// An element of an uninterpreted sort.
    Element,
    /// A division by anything but a number other than zero.
    PartialDivision,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Kind {
    Var(Symbol, Origin),
    Bool(bool),
    Int(BigInt),
    Real(BigRational),
    BitVec(BigUint),
    /// Its code points.
    String(Box<[u32]>),
    App(Op, Box<[Term]>),
    Quantified(Quantifier, Box<[Var]>, Term),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Origin {
    /// Different from every other variable, whatever its name.
    Fresh(u64),
    /// The history variable `(at var tag)`. A global one is shared by all procedure activations.
    At { var: Var, tag: Symbol, global: bool },
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Quantifier {
    Forall,
    Exists,
}

/// The operators that remain after `=>`, `-`, `abs`, `>`, `match` and the like are rewritten.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Op {
    Not,
    And,
    Or,
    Ite,
    Eq,
    Le,
    Lt,
    Add,
    Mul,
    Div,
    Mod,
    RealDiv,
    ToReal,
    ToInt,
    Select,
    Store,
    ConstArray,
    /// A bit-vector, string or floating-point operator, with up to two indices.
    Theory(&'static str, [Option<u32>; 2]),
    Function(&'static Function),
    /// Constructors and their fields are numbered in the order of their declaration.
    Construct(usize),
    Field(usize, usize),
    Is(usize),
    /// An element of an uninterpreted sort. Different names are different elements.
    Element(Symbol),
}

/// An uninterpreted or recursive function. Other defined functions are expanded where they are used.
pub struct Function {
    pub name: Symbol,
    pub parameters: Vec<Sort>,
    pub result: Sort,
    pub(super) definition: OnceLock<Lambda>,
}

by_identity!(Function);

impl Function {
    pub fn declare(name: Symbol, parameters: Vec<Sort>, result: Sort) -> &'static Function {
        Box::leak(Box::new(Function { name, parameters, result, definition: OnceLock::new() }))
    }

    /// A new function, whose `body` may apply it.
    pub fn recursive(
        name: Symbol,
        parameters: Vec<Var>,
        result: Sort,
        body: impl FnOnce(&'static Function) -> Term,
    ) -> &'static Function {
        let function = Function::declare(name, parameters.iter().map(|var| var.sort()).collect(), result);
        function.definition.get_or_init(|| Lambda { parameters, body: body(function) });
        function
    }

    /// The sorts of its parameters and of its result.
    pub fn sorts(&self) -> impl Iterator<Item = Sort> {
        self.parameters.iter().copied().chain([self.result])
    }

    pub fn of(&'static self, arguments: &[Term]) -> Term {
        Term::intern(Kind::App(Op::Function(self), arguments.into()), self.result)
    }

    pub fn definition(&self) -> Option<&Lambda> {
        self.definition.get()
    }
}

/// The meaning of a function or a predicate.
#[derive(Clone, Debug)]
pub struct Lambda {
    pub parameters: Vec<Var>,
    pub body: Term,
}

static POOL: Mutex<HashTable<Term>> = Mutex::new(HashTable::new());
static FRESH: AtomicU64 = AtomicU64::new(0);

impl Term {
    /// The term exactly as given, with no simplification.
    pub(super) fn intern(kind: Kind, sort: Sort) -> Term {
        let hash = FxBuildHasher.hash_one(&kind);
        let mut pool = POOL.lock();
        if let Some(&term) = pool.find(hash, |term| term.0.sort == sort && term.0.kind == kind) {
            return term;
        }
        let depth = kind.children().iter().map(|child| child.0.depth + 1).max().unwrap_or(0);
        let size = kind.children().iter().fold(1u32, |size, child| size.saturating_add(child.0.size));
        let own = kind.feature().map_or(0, |feature| 1 << feature as u8);
        let features = kind.children().iter().fold(own, |features, child| features | child.0.features);
        let term = Term(Box::leak(Box::new(Node { kind, sort, hash, id: pool.len() as u64, depth, size, features })));
        pool.insert_unique(hash, term, |term| term.0.hash);
        term
    }

    pub fn fresh(name: Symbol, sort: Sort) -> Var {
        Term::intern(Kind::Var(name, Origin::Fresh(FRESH.fetch_add(1, atomic::Ordering::Relaxed))), sort)
    }

    /// A fresh variable for svhorn's own use.
    pub fn auxiliary(name: &str, sort: Sort) -> Var {
        Term::fresh(Symbol::new(name), sort)
    }

    /// A fresh variable with this variable's name and sort.
    pub fn refreshed(self) -> Var {
        Term::fresh(self.name(), self.sort())
    }

    /// The history variable that holds this variable's value from when a statement tagged `tag` last began.
    pub fn at(self, tag: Symbol, global: bool) -> Var {
        Term::intern(Kind::Var(self.name(), Origin::At { var: self, tag, global }), self.sort())
    }

    pub(super) fn id(self) -> u64 {
        self.0.id
    }

    pub fn kind(self) -> &'static Kind {
        &self.0.kind
    }

    pub fn sort(self) -> Sort {
        self.0.sort
    }

    pub fn depth(self) -> u32 {
        self.0.depth
    }

    /// The number of nodes that it would have as a tree, saturating.
    pub fn size(self) -> u32 {
        self.0.size
    }

    pub fn has(self, feature: Feature) -> bool {
        self.0.features & 1 << feature as u8 != 0
    }

    /// Whether the feature is at the top.
    pub fn is(self, feature: Feature) -> bool {
        self.kind().feature() == Some(feature)
    }

    /// The arguments of an application, or the body of a quantifier.
    pub fn children(self) -> &'static [Term] {
        self.kind().children()
    }

    pub fn op(self) -> Option<Op> {
        self.as_app().map(|(op, _)| op)
    }

    pub fn as_app(self) -> Option<(Op, &'static [Term])> {
        if let Kind::App(op, arguments) = self.kind() { Some((*op, arguments)) } else { None }
    }

    /// The function that it applies.
    pub fn function(self) -> Option<&'static Function> {
        if let Some(Op::Function(function)) = self.op() { Some(function) } else { None }
    }

    pub fn as_bool(self) -> Option<bool> {
        if let Kind::Bool(value) = self.kind() { Some(*value) } else { None }
    }

    pub fn as_int(self) -> Option<&'static BigInt> {
        if let Kind::Int(value) = self.kind() { Some(value) } else { None }
    }

    pub fn is_true(self) -> bool {
        self.as_bool() == Some(true)
    }

    pub fn is_false(self) -> bool {
        self.as_bool() == Some(false)
    }

    pub fn is_var(self) -> bool {
        matches!(self.kind(), Kind::Var(..))
    }

    pub fn is_quantified(self) -> bool {
        matches!(self.kind(), Kind::Quantified(..))
    }

    /// Whether it is a constant that equals no other.
    pub fn is_literal(self) -> bool {
        matches!(
            self.kind(),
            Kind::Bool(_)
                | Kind::Int(_)
                | Kind::Real(_)
                | Kind::BitVec(_)
                | Kind::String(_)
                | Kind::App(Op::Element(_), _)
        )
    }

    /// A variable's name.
    pub fn name(self) -> Symbol {
        if let Kind::Var(name, _) = self.kind() { *name } else { Symbol::new("value") }
    }

    /// The variable and the tag of a history variable.
    pub fn history(self) -> Option<(Var, Symbol)> {
        if let Kind::Var(_, Origin::At { var, tag, .. }) = self.kind() { Some((*var, *tag)) } else { None }
    }
}

impl Kind {
    fn feature(&self) -> Option<Feature> {
        match self {
            Kind::Quantified(..) => Some(Feature::Quantifier),
            Kind::App(Op::Function(_), _) => Some(Feature::Function),
            Kind::App(Op::Element(_), _) => Some(Feature::Element),
            Kind::App(Op::Div | Op::Mod | Op::RealDiv, operands) => match operands[1].kind() {
                Kind::Int(divisor) if !divisor.is_zero() => None,
                Kind::Real(divisor) if !divisor.is_zero() => None,
                _ => Some(Feature::PartialDivision),
            },
            _ => None,
        }
    }

    fn children(&self) -> &[Term] {
        match self {
            Kind::App(_, arguments) => arguments,
            Kind::Quantified(_, _, body) => std::slice::from_ref(body),
            _ => &[],
        }
    }
}

impl PartialEq for Term {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Term {}

impl Hash for Term {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.id);
    }
}

/// By age, which does not depend on addresses and so is the same in every run.
impl Ord for Term {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.id.cmp(&other.0.id)
    }
}

impl PartialOrd for Term {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

//! Axioms that share no symbol can be satisfied each on their own.

use itertools::Itertools;

use crate::algebra::partition;
use crate::program::Task;
use crate::term::{Feature, Function, Set, Sort, Term, Var, subterms, variables};

/// What a model gives a meaning to.
#[derive(Clone, Default)]
pub struct Signature {
    pub functions: Vec<&'static Function>,
    pub constants: Vec<Var>,
    pub sorts: Vec<Sort>,
}

/// Axioms that are linked by their functions and constants.
#[derive(Clone)]
pub struct Group {
    pub axioms: Vec<Term>,
    pub signature: Signature,
}

#[derive(PartialEq, Eq, Hash)]
enum Link {
    Function(&'static Function),
    Constant(Var),
}

impl Signature {
    /// That of some terms, and of the definitions that they use. Every free variable counts as a constant.
    pub fn of(terms: impl IntoIterator<Item = Term>) -> Signature {
        let mut signature = Signature::default();
        let mut pending = terms.into_iter().collect_vec();
        signature.constants = variables(pending.iter().copied());
        let mut seen = Set::default();
        while !pending.is_empty() {
            let parts = subterms(std::mem::take(&mut pending));
            let sorts = parts.iter().map(|part| part.sort()).unique().flat_map(Sort::components);
            signature.sorts.extend(sorts.filter(|sort| matches!(sort, Sort::Declared(_))));
            for function in parts.into_iter().filter_map(Term::function).filter(|&function| seen.insert(function)) {
                let Some(definition) = function.definition() else {
                    signature.functions.push(function);
                    continue;
                };
                let free = variables([definition.body]).into_iter();
                signature.constants.extend(free.filter(|var| !definition.parameters.contains(var)));
                pending.push(definition.body);
            }
        }
        signature.sorts = signature.sorts.into_iter().unique().collect();
        signature
    }

    /// That of all but the axioms.
    pub fn of_program(task: &Task) -> Signature {
        let statements = task.program.procedures.iter().flat_map(|procedure| &procedure.statements);
        let annotations = task.program.annotations.iter().flat_map(|each| each.property.terms()).copied();
        let terms = statements.flat_map(|statement| statement.kind.terms());
        Signature::of(terms.chain(annotations).chain(task.arguments.iter().copied()))
    }

    pub fn shares_symbol(&self, other: &Signature) -> bool {
        self.functions.iter().any(|function| other.functions.contains(function))
            || self.constants.iter().any(|constant| other.constants.contains(constant))
    }

    pub fn shares_sort(&self, other: &Signature) -> bool {
        self.sorts.iter().any(|sort| other.sorts.contains(sort))
    }

    fn links(self) -> Vec<Link> {
        self.functions.into_iter().map(Link::Function).chain(self.constants.into_iter().map(Link::Constant)).collect()
    }
}

impl Group {
    pub fn new(axioms: Vec<Term>) -> Group {
        Group { signature: Signature::of(axioms.iter().copied()), axioms }
    }

    pub fn all(axioms: impl IntoIterator<Item = Term>) -> Vec<Group> {
        let axioms = axioms.into_iter().flat_map(Term::conjuncts).collect_vec();
        let links = axioms.iter().map(|&axiom| Signature::of([axiom]).links()).collect_vec();
        partition(&links).into_iter().map(|class| Group::new(class.into_iter().map(|i| axioms[i]).collect())).collect()
    }

    /// Whether it says something of a function at infinitely many points, which a search's finite table will miss.
    pub fn is_infinitary(&self) -> bool {
        !self.signature.functions.is_empty() && self.axioms.iter().any(|axiom| axiom.has(Feature::Quantifier))
    }
}

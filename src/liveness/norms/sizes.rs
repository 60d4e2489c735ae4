//! The size of a list or a tree: the number of its nodes that have children.

use std::sync::Arc;

use itertools::Itertools;

use super::support::Scope;
use super::{Norm, Quantity, applications, symbol_for};
use crate::check::Head;
use crate::lemmas::Definer;
use crate::liveness::Subject;
use crate::term::{Function, Quantifier, Sort, Term, Var};

/// How many levels of a value are looked at. A rotation takes two.
const UNFOLDINGS: usize = 2;

struct Size {
    sort: Sort,
    symbol: &'static Function,
    definition: &'static Function,
}

pub(super) fn all(subject: &Subject, definer: &mut Definer) -> Vec<Arc<dyn Norm>> {
    let sorts = subject.open.iter().flatten().flat_map(|&head| subject.measurable(head)).map(|var| var.sort());
    let size = |sort: Sort| {
        let definition = *definer.over_data(sort).first()?;
        Some(Arc::new(Size { sort, symbol: symbol_for(definition), definition }) as Arc<dyn Norm>)
    };
    sorts.unique().filter_map(size).collect()
}

impl Size {
    fn of(&self, value: Term) -> Term {
        self.symbol.of(&[value])
    }

    fn total(&self, values: impl IntoIterator<Item = Term>) -> Term {
        Term::sum(values.into_iter().map(|value| self.of(value)), Sort::Int)
    }

    fn unfolded(&self, application: Term) -> Option<Term> {
        let lambda = self.definition.definition()?;
        let body = lambda
            .body
            .rewrite(|part| if part.function() == Some(self.definition) { self.of(part.children()[0]) } else { part });
        Some(application.equals(body.substitute([(lambda.parameters[0], application.children()[0])])))
    }

    fn among(&self, variables: &[Var]) -> Vec<Var> {
        variables.iter().copied().filter(|var| var.sort() == self.sort).collect()
    }
}

impl Norm for Size {
    fn symbol(&self) -> &'static Function {
        self.symbol
    }

    fn definition(&self) -> &'static Function {
        self.definition
    }

    fn theorem(&self) -> Term {
        let value = Term::auxiliary("x", self.sort);
        Term::quantify(Quantifier::Forall, &[value], Term::int(0).at_most(self.of(value)))
    }

    fn facts(&self, terms: &[Term]) -> Term {
        let mut known = applications(self.symbol, terms);
        let mut equations = Vec::new();
        for _ in 0..UNFOLDINGS {
            equations = known.iter().filter_map(|&application| self.unfolded(application)).collect();
            known = applications(self.symbol, &[known, equations.clone()].concat());
        }
        Term::all(known.into_iter().map(|size| Term::int(0).at_most(size)).chain(equations))
    }

    fn quantities(&self, head: Head, subject: &Subject) -> Vec<Quantity> {
        let quantity = |var: Var| Quantity { application: self.of(var), bound: Term::int(0) };
        self.among(&subject.measurable(head)).into_iter().map(quantity).collect()
    }

    /// Nodes move from one value to another, or are dropped.
    fn guesses(&self, scope: &Scope) -> Vec<Term> {
        let (values, changing) = (self.among(&scope.variables), self.among(&scope.changing));
        let sizes = values.iter().map(|&var| self.of(var)).chain([Term::int(0)]).collect_vec();
        let orders = sizes.iter().permutations(2).flat_map(|pair| [pair[0].at_most(*pair[1]), pair[0].below(*pair[1])]);
        let mut guesses = orders.collect_vec();
        let pairs = changing.iter().copied().combinations(2);
        for group in changing.iter().map(|&var| vec![var]).chain(pairs).chain([changing.clone()]) {
            let total = self.total(group);
            guesses.extend(scope.on_entry(total).map(|before| total.at_most(before)));
        }
        let fixed = values.iter().copied().filter(|var| !changing.contains(var));
        guesses.push(self.total(changing.iter().copied()).at_most(self.total(fixed)));
        guesses
    }
}

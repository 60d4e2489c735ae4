//! The recursive definitions of folds.

use itertools::Itertools;

use crate::program::Program;
use crate::syntax::Symbol;
use crate::term::{Function, Map, Op, Set, Sort, Term, Var, variables};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Combination {
    Sum,
    Minimum,
    Maximum,
}

pub struct Definer {
    /// The names that a witness must not give to a function.
    taken: Set<Symbol>,
    /// One for each sort and position, so that summands of one shape become one term.
    parameters: Map<(Sort, usize), Var>,
    defined: Map<(Combination, Term), &'static Function>,
}

impl Definer {
    pub fn new(program: &Program) -> Definer {
        let variables = program.procedures.iter().flat_map(|procedure| procedure.variables()).map(Term::name);
        // The copy of an inlined variable has a prefix before its name.
        let stems =
            variables.flat_map(|name| [name, Symbol::new(name.as_str().rsplit('.').next().unwrap_or_default())]);
        let taken = program.scope.functions.keys().copied().chain(stems).collect();
        Definer { taken, parameters: Map::default(), defined: Map::default() }
    }

    pub fn name(&mut self, stem: &str) -> Symbol {
        let mut names = (1..).map(|n| Symbol::new(&if n == 1 { stem.to_string() } else { format!("{stem}-{n}") }));
        names.find(|&name| self.taken.insert(name)).unwrap_or_else(|| Symbol::new(stem))
    }

    fn parameter(&mut self, sort: Sort, position: usize) -> Var {
        let name = if sort.as_array().is_some() { "a" } else { "x" };
        *self.parameters.entry((sort, position)).or_insert_with(|| Term::auxiliary(name, sort))
    }

    /// The fold of a summand over the values of its counter from `l` up to below `h`. It takes the summand's other
    /// variables, which are returned too, and then those two ends.
    pub(super) fn over_range(
        &mut self,
        combination: Combination,
        summand: Term,
        counter: Var,
    ) -> (&'static Function, Vec<Var>) {
        let arguments = variables([summand]).into_iter().filter(|&var| var != counter).collect_vec();
        let place = self.parameter(Sort::Int, 0);
        let parameters =
            arguments.iter().zip(1..).map(|(var, position)| self.parameter(var.sort(), position)).collect_vec();
        let shape = summand.substitute(arguments.iter().copied().zip(parameters.clone()).chain([(counter, place)]));
        if let Some(&known) = self.defined.get(&(combination, shape)) {
            return (known, arguments);
        }
        let name = self.name(match combination {
            Combination::Sum if shape.op() == Some(Op::Ite) && shape.children()[1].is_literal() => "count-of",
            Combination::Sum => "sum-of",
            Combination::Minimum => "minimum-of",
            Combination::Maximum => "maximum-of",
        });
        let [low, high] = ["l", "h"].map(|name| Term::auxiliary(name, Sort::Int));
        let before = high - Term::int(1);
        let at = |index: Term| shape.substitute([(place, index)]);
        let function =
            Function::recursive(name, [parameters.as_slice(), &[low, high]].concat(), Sort::Int, |function| {
                let (rest, last) = (function.of(&[parameters.as_slice(), &[low, before]].concat()), at(before));
                match combination {
                    Combination::Sum => high.at_most(low).ite(Term::int(0), rest + last),
                    Combination::Minimum => before.at_most(low).ite(at(low), last.below(rest).ite(last, rest)),
                    Combination::Maximum => before.at_most(low).ite(at(low), rest.below(last).ite(last, rest)),
                }
            });
        self.defined.insert((combination, shape), function);
        (function, arguments)
    }

    /// For a datatype that has itself as a field: the number of nodes that have such fields, and the sum of each integer
    /// field.
    pub fn over_data(&mut self, sort: Sort) -> Vec<&'static Function> {
        let constructors = sort.constructors();
        let fields = constructors.iter().enumerate().flat_map(|(number, constructor)| {
            constructor.fields.iter().enumerate().map(move |(position, &(_, sort))| (number, position, sort))
        });
        let fields = fields.collect_vec();
        let value = Term::auxiliary("x", sort);
        let field =
            |&(number, position, sort): &(usize, usize, Sort)| Term::apply(Op::Field(number, position), &[value], sort);
        let children = |number: usize| fields.iter().filter(move |each| each.0 == number && each.2 == sort).map(field);
        if (0..constructors.len()).all(|number| children(number).next().is_none()) {
            return Vec::new();
        }
        let mut define = |stem: &str, own: &dyn Fn(usize) -> Term| {
            Function::recursive(self.name(stem), vec![value], Sort::Int, |function| {
                (0..constructors.len()).fold(Term::int(0), |others, number| {
                    let total = Term::sum(children(number).map(|child| function.of(&[child])), Sort::Int) + own(number);
                    Term::apply(Op::Is(number), &[value], Sort::Bool).ite(total, others)
                })
            })
        };
        let mut folds = vec![define("size-of", &|number| Term::int(i8::from(children(number).next().is_some())))];
        for each in fields.iter().filter(|each| each.2 == Sort::Int) {
            folds.push(define("sum-of", &|number| if number == each.0 { field(each) } else { Term::int(0) }));
        }
        folds
    }
}

//! Makes a large fixed size any size. Runs with a small one get through every loop, and so give samples of all of them.
//! A proof for all sizes is one for the given size.

use std::sync::Arc;

use itertools::Itertools;
use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive};

use crate::effort::Effort;
use crate::program::{StatementKind, Task};
use crate::solver::{Failure, Result, Smt};
use crate::syntax::Symbol;
use crate::term::{Map, Op, Sort, Term, Var};
use crate::transform::{Step, Transformation, WayBack};
use crate::witness::{Proof, Trace};

/// A short run gets through a few loops below these sizes, and a number above them is the end of a type's range.
const LARGE: std::ops::Range<u32> = 100..1 << 30;
/// A program may take for granted that its first and its last cell are two.
const LEAST: u32 = 2;

pub struct GeneraliseSize;

impl Transformation<Task> for GeneraliseSize {
    fn name(&self) -> &'static str {
        "generalise-size"
    }

    fn apply(&self, input: &Task, _: &Effort) -> Option<Step<Task>> {
        let value = commonest_limit(input)?;
        let size = Term::fresh(Symbol::new("#size"), Sort::Int);
        // The last index and the end may be written as literals too.
        let generalise = |term: Term| {
            term.rewrite(|part| match part.as_int().map(|number| number - value) {
                Some(distance) if distance.abs() <= 1.into() => size + Term::int(distance),
                _ => part,
            })
        };
        let mut output = input.clone();
        let statements = output.program.procedures.iter_mut().flat_map(|each| &mut Arc::make_mut(each).statements);
        for term in statements.flat_map(|statement| statement.kind.terms_mut()).chain(&mut output.arguments) {
            *term = generalise(*term);
        }
        output.program.annotations.iter_mut().for_each(|each| each.property = each.property.map(generalise));
        output.program.constants.push_back(size);
        output.program.axioms.push_back(Term::int(LEAST).at_most(size));
        let way_back = Box::new(Size { size, value: Term::int(value.clone()) });
        Some(Step { output, way_back, approximation: Some("a fixed size is replaced by any size") })
    }
}

/// The large number that most tests compare with, directly or through a variable.
fn commonest_limit(task: &Task) -> Option<&'static BigInt> {
    let mut values = Map::default();
    let mut tests = Vec::new();
    for statement in task.program.procedures.iter().flat_map(|procedure| &procedure.statements) {
        match &statement.kind {
            StatementKind::Assign(pairs) => {
                values.extend(pairs.iter().copied().filter(|(_, value)| value.is_literal()))
            }
            StatementKind::While(test, _) | StatementKind::If(test, ..) => tests.extend(test.atoms()),
            _ => {}
        }
    }
    let sides = tests.into_iter().filter(|atom| matches!(atom.op(), Some(Op::Le | Op::Lt))).flat_map(Term::children);
    let limits = sides.filter_map(|side| values.get(side).unwrap_or(side).as_int());
    let counts = limits.filter(|limit| limit.to_u32().is_some_and(|limit| LARGE.contains(&limit))).counts();
    counts.into_iter().max_by_key(|&(limit, count)| (count, limit)).map(|(limit, _)| limit)
}

struct Size {
    size: Var,
    value: Term,
}

impl WayBack<Task> for Size {
    fn model(&self, proof: Proof, _: &mut Smt) -> Result<Proof> {
        let restore = |term: Term| term.substitute([(self.size, self.value)]);
        Ok(proof.into_iter().map(|(site, property)| (site, property.map(restore))).collect())
    }

    fn counterexample(&self, _: Trace, _: &mut Smt) -> Result<Trace> {
        Err(Failure::because("the bug is one of another size"))
    }
}

//! A table of states as a formula, by way of a reduced multi-valued decision diagram (Srinivasan, Kam, Malik and Brayton,
//! ICCAD 1990). Terms are hash-consed, so equal subdiagrams are shared, and are written once under a `let`.

use indexmap::IndexMap;
use itertools::Itertools;

use super::interval::Interval;
use crate::syntax::deep;
use crate::term::{Set, Sort, Term, Var};

/// The order of the variables is chosen on so many rows. That takes milliseconds, and more rows choose no better.
const SAMPLE: usize = 1_000;

/// What a row says of one variable.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Label {
    Within(Interval),
    /// It is this variable plus an offset.
    Beside(Var, i64),
}

type Row = Vec<Label>;

/// The disjunction of the rows.
pub(super) fn diagram(variables: &[Var], rows: &[Row]) -> Term {
    let Some(first) = rows.first() else { return Term::bool(false) };
    let is_fixed = |&column: &usize| rows.iter().all(|row| row[column] == first[column]);
    let (fixed, varying): (Vec<usize>, Vec<usize>) = (0..variables.len()).partition(is_fixed);
    let facts = fixed.into_iter().map(|column| any_of(variables[column], vec![first[column]]));
    Term::all(facts) & node(variables, &ordered(varying, rows), &mut rows.iter().collect_vec())
}

/// Next comes always the column that tells the fewest rows apart, so a variable follows those that determine it.
fn ordered(mut columns: Vec<usize>, rows: &[Row]) -> Vec<usize> {
    let sample = rows.iter().step_by(rows.len().div_ceil(SAMPLE)).collect_vec();
    let mut classes = vec![0; sample.len()];
    let mut order = Vec::new();
    loop {
        let refined = |column: usize| classes.iter().zip(&sample).map(move |(&class, row)| (class, row[column]));
        let count = |&column: &usize| refined(column).collect::<Set<_>>().len();
        let Some(position) = columns.iter().map(count).position_min() else { return order };
        let column = columns.remove(position);
        let mut numbers = indexmap::IndexSet::new();
        classes = refined(column).map(|class| numbers.insert_full(class).0).collect();
        order.push(column);
    }
}

fn node(variables: &[Var], order: &[usize], rows: &mut [&Row]) -> Term {
    let Some((&column, rest)) = order.split_first() else { return Term::bool(true) };
    rows.sort_by_key(|row| row[column]);
    let mut labels_by_child = IndexMap::<Term, Vec<Label>>::new();
    for alike in rows.chunk_by_mut(|a, b| a[column] == b[column]) {
        let label = alike[0][column];
        labels_by_child.entry(deep(|| node(variables, rest, alike))).or_default().push(label);
    }
    Term::any(labels_by_child.into_iter().map(|(child, labels)| any_of(variables[column], labels) & child))
}

/// The labels must be in order.
fn any_of(var: Var, labels: Vec<Label>) -> Term {
    let joined = labels.into_iter().coalesce(|a, b| match (a, b) {
        (Label::Within(a), Label::Within(b)) if b.low <= a.high.saturating_add(1) => Ok(Label::Within(a.hull(b))),
        _ => Err((a, b)),
    });
    Term::any(joined.map(|label| label.formula(var)))
}

impl Label {
    fn formula(self, var: Var) -> Term {
        let as_number = |var: Var| if var.sort() == Sort::Bool { var.ite(Term::int(1), Term::int(0)) } else { var };
        match self {
            Label::Beside(other, 0) if other.sort() == var.sort() => var.equals(other),
            Label::Beside(other, distance) => as_number(var).equals(as_number(other) + Term::int(distance)),
            Label::Within(Interval { low, high }) if low == high => as_number(var).equals(Term::int(low)),
            Label::Within(_) if var.sort() == Sort::Bool => Term::bool(true),
            Label::Within(Interval { low, high }) => {
                let lower = (low > i64::MIN).then(|| Term::int(low).at_most(var));
                Term::all(lower.into_iter().chain((high < i64::MAX).then(|| var.at_most(Term::int(high)))))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::term::subterms;

    #[test]
    fn independent_pairs_take_linear_space_in_any_order_of_declaration() {
        const PAIRS: usize = 9;
        let variables = (0..2 * PAIRS).map(|_| Term::auxiliary("x", Sort::Int)).collect_vec();
        let value = |bits: i64, column: usize| 5 * ((bits >> (column % PAIRS)) & 1);
        let row = |bits| (0..2 * PAIRS).map(|column| Label::Within(Interval::point(value(bits, column)))).collect();
        let formula = diagram(&variables, &(0..1 << PAIRS).map(row).collect_vec());
        assert!(subterms([formula]).len() < 20 * PAIRS);

        let at = |values: &dyn Fn(usize) -> i64| {
            formula.substitute(variables.iter().enumerate().map(|(column, &var)| (var, Term::int(values(column)))))
        };
        assert!(at(&|column| value(0b1_0110, column)).is_true());
        assert!(at(&|column| if column == 3 { 5 } else { 0 }).is_false());
    }
}

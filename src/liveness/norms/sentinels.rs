//! The address of the next cell that holds some value. A scan ends because there is one, and the distance to it is the
//! measure. The program may never name that address, and a callee cannot name its caller's.
//!
//! ```text
//! next(a, p, v) = if a[p] = v then p else next(a, p + 1, v)
//! ```
//!
//! The theorem is that any cell `a[t] = v` with `p <= t` bounds it. So the sentinel that the program has stored gives
//! the invariant its start, and after a store elsewhere the old sentinel bounds the new one.

use std::sync::Arc;

use itertools::Itertools;
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, Zero};

use super::support::Scope;
use super::{Norm, Quantity, symbol_for};
use crate::algebra::Polynomial;
use crate::cfa::{Automaton, Operation};
use crate::check::{Head, Lasso};
use crate::effort::{Cap, Effort};
use crate::lemmas::Definer;
use crate::liveness::atoms::steps;
use crate::liveness::relation::at;
use crate::liveness::transition::TransitionRelation;
use crate::liveness::{Subject, attempt};
use crate::solver::{Failure, Result, Smt};
use crate::term::{Function, Op, Quantifier, Sort, Term, Var, subterms, variables};
use crate::witness::Proof;

/// At one head. A comparison of two strings has two.
const SCANS: Cap = Cap::doubling("scanned cells", 4);
/// For one cell. Nearly always it is zero.
const SENTINELS: Cap = Cap::doubling("sentinels", 2);
/// Of a procedure. Each pair gives several guesses.
const POINTERS: Cap = Cap::doubling("pointers", 8);

/// A cell that the iterations at a head test, at an address that they move.
#[derive(Clone)]
struct Scan {
    head: Head,
    array: Var,
    address: Term,
    stride: BigInt,
    sentinel: Term,
}

/// For the scans with one stride, through arrays of one sort.
struct Next {
    stride: Term,
    scans: Vec<Scan>,
    /// The variables that give their addresses, or those of stores, and all from which those are copied.
    sources: Vec<Var>,
    targets: Vec<Var>,
    /// That a cell still has the literal that was stored in it.
    stored: Vec<Term>,
    effort: Effort,
    symbol: &'static Function,
    definition: &'static Function,
}

pub(super) fn all(subject: &Subject, definer: &mut Definer, effort: &Effort, smt: &Smt) -> Result<Vec<Arc<dyn Norm>>> {
    let has_buffer =
        |head: &&Head| subject.variables[head].iter().any(|var| matches!(var.sort().as_array(), Some((Sort::Int, _))));
    let assignments = assignments(subject);
    let stores = assignments.iter().flat_map(|&(target, value)| {
        subterms([value])
            .into_iter()
            .filter(|part| part.op() == Some(Op::Store))
            .map(move |store| (target, store.children()))
    });
    let stores =
        stores.filter(|(target, parts)| parts[1].sort() == Sort::Int && parts[0].sort() == target.sort()).collect_vec();
    let literal = stores.iter().filter(|(_, parts)| parts[2].is_literal());
    let literals = literal.clone().map(|(_, parts)| parts[2]).collect_vec();
    let stored = literal.map(|(array, parts)| array.select(parts[1]).equals(parts[2])).collect_vec();
    let targets = with_origins(variables(stores.iter().map(|(_, parts)| parts[1])), &assignments);

    let mut scans = Vec::new();
    for &head in subject.open.iter().flatten().filter(has_buffer) {
        scans.extend(attempt(scans_at(head, &literals, subject, effort, smt), smt)?.unwrap_or_default());
    }
    let kinds = scans.iter().map(|scan| (scan.array.sort(), &scan.stride)).unique();
    let next = |(sort, stride): (Sort, &BigInt)| {
        let scans =
            scans.iter().filter(|scan| (scan.array.sort(), &scan.stride) == (sort, stride)).cloned().collect_vec();
        let name = definer.name(if stride.is_positive() { "next-cell" } else { "previous-cell" });
        let (stride, parameters) = (Term::int(stride.clone()), parameters(&scans[0]));
        let [array, address, value] = parameters;
        let definition = Function::recursive(name, parameters.to_vec(), Sort::Int, |next| {
            array.select(address).equals(value).ite(address, next.of(&[array, address + stride, value]))
        });
        let sources = with_origins(variables(scans.iter().map(|scan| scan.address)), &assignments);
        let (targets, stored, effort, symbol) =
            (targets.clone(), stored.clone(), effort.clone(), symbol_for(definition));
        Arc::new(Next { stride, scans, sources, targets, stored, effort, symbol, definition }) as Arc<dyn Norm>
    };
    Ok(kinds.map(next).collect())
}

fn parameters(scan: &Scan) -> [Var; 3] {
    [("a", scan.array.sort()), ("p", Sort::Int), ("v", scan.sentinel.sort())]
        .map(|(name, sort)| Term::auxiliary(name, sort))
}

/// With the passing of arguments and results.
fn assignments(subject: &Subject) -> Vec<(Var, Term)> {
    let mut found = Vec::new();
    for operation in subject.automata.iter().flat_map(Automaton::operations) {
        match operation {
            Operation::Assign(pairs) => found.extend(pairs),
            Operation::Call(call) => {
                let callee = &subject.automata[call.callee].procedure;
                let passed = callee.inputs.iter().zip(&call.arguments).chain(call.results.iter().zip(&callee.outputs));
                found.extend(passed.map(|(&target, &value)| (target, value)));
            }
            _ => {}
        }
    }
    found
}

/// Some variables, and those that are copied into them with an offset.
fn with_origins(mut found: Vec<Var>, assignments: &[(Var, Term)]) -> Vec<Var> {
    found.retain(|var| var.sort() == Sort::Int);
    let mut next = 0;
    while let Some(&var) = found.get(next) {
        for &(_, value) in assignments.iter().filter(|(target, _)| *target == var) {
            if let [origin] = variables([value])[..]
                && origin.sort() == Sort::Int
                && (value - origin).is_literal()
                && !found.contains(&origin)
            {
                found.push(origin);
            }
        }
        next += 1;
    }
    found
}

/// A sentinel is one of the `literals` that the program stores, or what the cell is compared with.
fn scans_at(head: Head, literals: &[Term], subject: &Subject, effort: &Effort, smt: &Smt) -> Result<Vec<Scan>> {
    let Some(&claim) = subject.claims.get(&head) else { return Ok(Vec::new()) };
    let lasso = Lasso::new(&subject.task, claim, &Proof::new()).map_err(Failure::because)?;
    let round = TransitionRelation::new(&lasso, head, subject.unfolding(head), subject, smt)?;
    let measurable = subject.measurable(head);
    let is_measurable = |term: Term| variables([term]).iter().all(|var| measurable.contains(var));
    let parts = subterms([round.returns]);
    let mut cells = Vec::new();
    for &read in &parts {
        if let Some((Op::Select, &[array, address])) = read.as_app()
            && let [array] = variables([array]).into_iter().filter(|var| var.sort() == array.sort()).collect_vec()[..]
            && address.sort() == Sort::Int
            && is_measurable(array.select(address))
        {
            cells.extend(
                strides(at(address, &round.after) - address).into_iter().map(|stride| (read, array, address, stride)),
            );
        }
    }
    // An unfolded inner loop also tests the cells further on.
    let offset = |address: Term| Polynomial::of(address).constant();
    cells.sort_by_key(|(_, _, address, stride)| offset(*address) * stride);
    let first = cells
        .into_iter()
        .unique_by(|(_, array, address, stride)| (*array, *address - Term::int(offset(*address)), stride.clone()));

    let mut scans = Vec::new();
    for (read, array, address, stride) in effort.take(SCANS, first) {
        let compared = parts.iter().filter_map(|part| match part.as_app()? {
            (Op::Eq, &[a, b]) => [(a, b), (b, a)].into_iter().find(|&(cell, _)| cell == read).map(|(_, value)| value),
            _ => None,
        });
        let steady = compared.filter(|&value| is_measurable(value) && at(value, &round.after) == value);
        let values = literals.iter().copied().filter(|value| value.sort() == read.sort()).chain(steady).unique();
        // A literal that plainly ends the loop needs no rival.
        let best = values
            .min_set_by_key(|&value| !(value.is_literal() && round.returns.substitute([(read, value)]).is_false()));
        let scan = |sentinel: Term| Scan { head, array, address, stride: stride.clone(), sentinel };
        scans.extend(effort.take(SENTINELS, best).into_iter().map(scan));
    }
    Ok(scans)
}

/// For each direction in which an address changes by constants, the greatest divisor of those.
fn strides(change: Term) -> Vec<BigInt> {
    let (up, down): (Vec<BigInt>, Vec<BigInt>) = steps(change).into_iter().partition(Signed::is_positive);
    let divisor = |steps: Vec<BigInt>| steps.iter().fold(BigInt::zero(), |gcd, step| gcd.gcd(step));
    [divisor(up), -divisor(down)].into_iter().filter(|stride| !stride.is_zero()).collect()
}

impl Next {
    /// That a scan from one address passes another.
    fn leads(&self, from: Term, to: Term) -> Term {
        let stride = self.stride.as_int().cloned().unwrap_or_default();
        let is_aligned = stride.abs().is_one().then(|| Term::bool(true));
        self.precedes(from, to)
            & is_aligned.unwrap_or_else(|| (to - from).modulo(Term::int(stride.abs())).equals(Term::int(0)))
    }

    fn precedes(&self, first: Term, second: Term) -> Term {
        if self.stride.as_int().is_some_and(Signed::is_positive) {
            first.at_most(second)
        } else {
            second.at_most(first)
        }
    }

    /// That the cell at `place` is a sentinel which the scan of an application passes.
    fn is_sentinel(&self, application: Term, place: Term) -> Term {
        let parts = application.children();
        self.leads(parts[1], place) & parts[0].select(place).equals(parts[2])
    }
}

impl Norm for Next {
    fn symbol(&self) -> &'static Function {
        self.symbol
    }

    fn definition(&self) -> &'static Function {
        self.definition
    }

    fn theorem(&self) -> Term {
        let (parameters, place) = (parameters(&self.scans[0]), Term::auxiliary("t", Sort::Int));
        let next = self.symbol.of(&parameters);
        let claim = self.is_sentinel(next, place).implies(self.is_sentinel(next, next) & self.precedes(next, place));
        Term::quantify(Quantifier::Forall, &[&parameters[..], &[place]].concat(), claim)
    }

    fn quantities(&self, head: Head, _: &Subject) -> Vec<Quantity> {
        let quantity = |scan: &Scan| Quantity {
            application: self.symbol.of(&[scan.array, scan.address, scan.sentinel]),
            bound: scan.address,
        };
        self.scans.iter().filter(|scan| scan.head == head).map(quantity).collect()
    }

    /// Each pointer has a sentinel ahead, and the others lie before the pointer or beyond its sentinel.
    fn guesses(&self, scope: &Scope) -> Vec<Term> {
        let pointers =
            |all: &[Var]| self.effort.take(POINTERS, all.iter().copied().filter(|var| scope.variables.contains(var)));
        let scanned = self.scans.iter().map(|scan| scan.address).filter(|&address| scope.can_read(address));
        let starts = scanned.chain(pointers(&self.sources)).unique().collect_vec();
        let addresses = starts.iter().copied().chain(pointers(&self.targets)).unique().collect_vec();
        let arrays = scope.variables.iter().filter(|var| var.sort() == self.symbol.parameters[0]);
        let sentinels = self.scans.iter().map(|scan| scan.sentinel).unique().collect_vec();

        let mut guesses = self.stored.clone();
        guesses.extend(
            addresses.iter().permutations(2).flat_map(|pair| [pair[0].at_most(*pair[1]), pair[0].below(*pair[1])]),
        );
        guesses.extend(addresses.iter().filter_map(|&address| Some(self.leads(scope.on_entry(address)?, address))));
        for (&array, &start, &sentinel) in itertools::iproduct!(arrays, &starts, &sentinels) {
            let next = self.symbol.of(&[array, start, sentinel]);
            guesses.push(self.is_sentinel(next, next));
            guesses.extend(scope.on_entry(next).map(|before| self.precedes(next, before)));
            let others = addresses.iter().filter(|&&other| other != start);
            guesses.extend(others.flat_map(|&other| [self.precedes(other, next), !self.precedes(other, next)]));
        }
        guesses
    }
}

//! Skips iterations of counting loops, by closed forms that it proves on the spot.
//!
//! When the last iterations changed the state by the same amounts, the guess is that after `n` more it is
//! `state + n * delta`. The proof is one run through the body with `n` as an unknown: every value is then an affine
//! form, and every test narrows the range of `n` to where its outcome stays the same. If the body ends in
//! `state + (n + 1) * delta`, the guess holds over that range by induction. An inner loop adds an unknown of its own.
//!
//! Terms over words are evaluated in their integer form. The form of a word is right only modulo 2^w, so it may wrap
//! around any number of times, unless a test reads its value.

use super::Frame;
use crate::cfa::{Automaton, Loop, LoopId, Node, Operation};
use crate::term::{Kind, Map, Op, Sort, Term, Value, Var, signed, truncated};
use crate::witness::Model;
use crate::words::IntegerForm;

const DIMENSIONS: usize = 8;
const UNBOUNDED: i128 = 1 << 100;
/// The longest pattern of iterations that is recognised.
const MAX_PERIOD: usize = 12;
/// A shorter range suggests that a longer period would do better.
const MIN_EXTENT: i128 = 4;
/// In edges. A division counts for several, since the integer form of an operator on words can have dozens.
const BUDGET: usize = 4_000_000;
const COST_OF_DIVISION: usize = 64;
/// Inner loops are followed by recursion, and only the outermost few can have an unknown anyway.
const MAX_NESTING: usize = 32;
const MAX_TERM_SIZE: u32 = 500;

pub(super) enum Skip {
    None,
    /// The frame now holds the state at the head after this many iterations.
    Iterations(u128),
    Endless,
}

/// Each unknown ranges from 0 to below its extent. Outer loops come first, so a greater array is a better one.
type Extents = [i128; DIMENSIONS];

#[derive(Clone, Copy, PartialEq)]
struct Form {
    base: i128,
    slopes: [i128; DIMENSIONS],
}

#[derive(Clone, Copy, PartialEq)]
enum Cell {
    Int(Form),
    Bool(bool),
}

/// The variables written so far. The others are read from the frame.
type State = Map<Var, Cell>;

struct Accelerator<'a, 'm> {
    automaton: &'m Automaton,
    model: &'a Model,
    integers: &'a mut IntegerForm,
    frame: &'a Frame<'m>,
    extents: Extents,
    /// How many unknowns are in use.
    depth: usize,
    nesting: usize,
    budget: usize,
    is_endless: bool,
}

enum Lap {
    Again,
    Left(Node),
}

pub(super) fn accelerate(id: LoopId, model: &Model, integers: &mut IntegerForm, frame: &mut Frame) -> Skip {
    let (automaton, extents) = (frame.automaton(), [1; DIMENSIONS]);
    let mut accelerator = Accelerator {
        automaton,
        model,
        integers,
        frame,
        extents,
        depth: 0,
        nesting: 0,
        budget: BUDGET,
        is_endless: false,
    };
    let mut state = State::default();
    let skipped = accelerator.outermost(id, &mut state);
    let Some(count) = skipped else { return if accelerator.is_endless { Skip::Endless } else { Skip::None } };
    for (var, cell) in state {
        frame.set(var, cell.to_value(var.sort()));
    }
    Skip::Iterations(count.unsigned_abs())
}

impl Accelerator<'_, '_> {
    /// Runs until the first skip, and returns the number of iterations.
    fn outermost(&mut self, id: LoopId, state: &mut State) -> Option<i128> {
        let mut history = Vec::new();
        for laps in 1..=2 * MAX_PERIOD as i128 + 2 {
            let Lap::Again = self.lap(id, state)? else { return None };
            history.push(state.clone());
            if let Some(count) = self.skip(id, &history, state) {
                return Some(laps + count);
            } else if self.is_endless {
                break;
            }
        }
        None
    }

    /// Runs an inner loop to its end, and returns the node after it.
    fn inner(&mut self, id: LoopId, state: &mut State) -> Option<Node> {
        let mut history = vec![state.clone()];
        while history.len() <= 8 * MAX_PERIOD {
            if let Lap::Left(node) = self.lap(id, state)? {
                return Some(node);
            }
            history.push(state.clone());
            if self.skip(id, &history, state).is_some() {
                history = vec![state.clone()];
            }
        }
        None
    }

    /// Tries each period that the history suggests. On success `state` is advanced by the count returned.
    fn skip(&mut self, id: LoopId, history: &[State], state: &mut State) -> Option<i128> {
        (1..=MAX_PERIOD.min((history.len() - 1) / 2)).find_map(|period| {
            let [older, old] = [2, 1].map(|periods| &history[history.len() - 1 - periods * period]);
            let delta = difference(state, old).filter(|delta| difference(old, older).as_ref() == Some(delta))?;
            let (extents, dimension) = (self.extents, self.depth);
            *self.extents.get_mut(dimension)? = UNBOUNDED;
            self.depth += 1;
            let proved = self.induct(id, period, state, &delta, dimension);
            self.depth -= 1;
            let extent = std::mem::replace(&mut self.extents[dimension], 1);
            self.is_endless |= proved.is_some() && extent == UNBOUNDED && dimension == 0;
            let advanced = proved.filter(|()| (MIN_EXTENT..UNBOUNDED).contains(&extent));
            match advanced.and_then(|()| {
                shifted(state, &delta, |form, step| form.plus(Form::constant(step.checked_mul(extent)?)))
            }) {
                Some(after) => *state = after,
                None => {
                    self.extents = extents;
                    return None;
                }
            }
            Some(extent * period as i128)
        })
    }

    fn induct(
        &mut self,
        id: LoopId,
        period: usize,
        state: &State,
        delta: &Map<Var, i128>,
        dimension: usize,
    ) -> Option<()> {
        let mut general = shifted(state, delta, |mut form, step| {
            form.slopes[dimension] = step;
            Some(form)
        })?;
        let expected = shifted(&general, delta, |form, step| form.plus(Form::constant(step)))?;
        for _ in 0..period {
            let Lap::Again = self.lap(id, &mut general)? else { return None };
        }
        (general == expected).then_some(())
    }

    /// One iteration from the head. `None` if it needs the driver, fails a check, or is not affine.
    fn lap(&mut self, id: LoopId, state: &mut State) -> Option<Lap> {
        let Loop { head, latch: Some(_), .. } = self.automaton.loops[id] else { return None };
        let mut node = self.step(head, state)?;
        while node != head {
            node = match self.automaton.loop_at(node) {
                _ if !self.automaton.is_inside(node, id) => return Some(Lap::Left(node)),
                Some(_) if self.nesting == MAX_NESTING => return None,
                Some(inner) => {
                    self.nesting += 1;
                    let after = self.inner(inner, state);
                    self.nesting -= 1;
                    after?
                }
                None => self.step(node, state)?,
            };
        }
        Some(Lap::Again)
    }

    fn step(&mut self, node: Node, state: &mut State) -> Option<Node> {
        self.budget = self.budget.checked_sub(1)?;
        let edges = self.automaton.edges(node);
        let &(_, operation, target) = edges.first()?;
        match operation {
            Operation::Guard(condition) => {
                return Some(if self.settle(*condition, state)? { target } else { edges[1].2 });
            }
            Operation::Assume(condition) => self.settle(*condition, state)?.then_some(())?,
            Operation::Check(obligation) => self.settle(obligation.condition, state)?.then_some(())?,
            Operation::Assign(pairs) => {
                let cells = pairs.iter().map(|&(var, value)| Some((var, self.assigned(var, value, state)?)));
                let cells: Vec<(Var, Cell)> = cells.collect::<Option<_>>()?;
                state.extend(cells);
            }
            // The driver allows a skip only when it has no leap to take.
            Operation::Skip | Operation::Covered | Operation::Leap(_) => {}
            Operation::Choice(_) | Operation::Havoc(_) | Operation::Call(_) | Operation::Bypass(..) => return None,
        }
        Some(target)
    }

    fn ground(&self, term: Term) -> Option<Term> {
        small(if self.model.functions.is_empty() { term } else { self.model.interpret(term) })
    }

    fn assigned(&mut self, var: Var, value: Term, state: &State) -> Option<Cell> {
        let value = self.integers.stored(self.ground(value)?, var)?;
        match self.cell(small(value)?, state)? {
            Cell::Int(form) => Some(Cell::Int(form.held_by(var)?)),
            other => Some(other),
        }
    }

    fn settle(&mut self, formula: Term, state: &State) -> Option<bool> {
        let formula = self.integers.term(self.ground(formula)?)?;
        if let Cell::Bool(truth) = self.cell(small(formula)?, state)? { Some(truth) } else { None }
    }

    /// The value of a term, after narrowing the ranges so that it is one form throughout.
    fn cell(&mut self, term: Term, state: &State) -> Option<Cell> {
        let (op, arguments) = match term.kind() {
            Kind::Var(..) => {
                let var = self.integers.original(term);
                return state.get(&var).copied().or_else(|| Cell::of(self.frame.get(var)?));
            }
            Kind::App(op, arguments) => (*op, &**arguments),
            _ => return Cell::of(&Value::of(term)),
        };
        Some(match (op, arguments) {
            (Op::And | Op::Or, _) => Cell::Bool(self.junction(op == Op::Or, arguments, state)?),
            (Op::Not, &[a]) => Cell::Bool(self.cell(a, state)? == Cell::Bool(false)),
            (Op::Ite, &[condition, a, b]) => {
                let chosen = if self.cell(condition, state)? == Cell::Bool(true) { a } else { b };
                self.cell(chosen, state)?
            }
            (Op::Select, &[array, index]) if array.is_var() => {
                let index = i64::try_from(self.form(index, state)?.as_constant()?).ok()?;
                let Value::Array(cells) = self.frame.get(self.integers.original(array))? else { return None };
                Cell::of(cells.get(index))?
            }
            (Op::Le | Op::Lt | Op::Eq, &[a, b]) => match (self.cell(a, state)?, self.cell(b, state)?) {
                (Cell::Int(a), Cell::Int(b)) => Cell::Bool(self.compare(op, b.plus(a.times(-1)?)?)?),
                (a, b) => Cell::Bool(a == b),
            },
            (Op::Add, _) => {
                Cell::Int(arguments.iter().try_fold(Form::constant(0), |sum, &part| sum.plus(self.form(part, state)?))?)
            }
            (Op::Mul, _) => Cell::Int(arguments.iter().try_fold(Form::constant(1), |product, &part| {
                let factor = self.form(part, state)?;
                product
                    .as_constant()
                    .map_or_else(|| product.times(factor.as_constant()?), |constant| factor.times(constant))
            })?),
            (Op::Div | Op::Mod, &[a, b]) => {
                let (dividend, divisor) = (self.form(a, state)?, self.form(b, state)?.as_constant()?);
                let (quotient, remainder) = self.divide(dividend, divisor)?;
                Cell::Int(if op == Op::Div { quotient } else { remainder })
            }
            _ => return None,
        })
    }

    fn form(&mut self, term: Term, state: &State) -> Option<Form> {
        if let Cell::Int(form) = self.cell(term, state)? { Some(form) } else { None }
    }

    /// One operand with the `deciding` value is enough, so the one that narrows the ranges least is taken.
    fn junction(&mut self, deciding: bool, operands: &[Term], state: &State) -> Option<bool> {
        let (before, mut best) = (self.extents, None);
        let mut together = Some(before);
        for &operand in operands {
            match self.cell(operand, state) {
                Some(Cell::Bool(truth)) if truth == deciding => best = best.max(Some(self.extents)),
                Some(_) => together = together.map(|extents| std::array::from_fn(|i| extents[i].min(self.extents[i]))),
                None => together = None,
            }
            self.extents = before;
        }
        self.extents = best.or(together)?;
        Some(best.is_some() == deciding)
    }

    /// The outcome of `0 op gap` at the origin, which is then kept throughout.
    fn compare(&mut self, op: Op, gap: Form) -> Option<bool> {
        let above = |bound: i128| gap.plus(Form::constant(-bound));
        let below = |bound: i128| gap.times(-1)?.plus(Form::constant(bound));
        let (truth, bounds) = match op {
            Op::Le if gap.base >= 0 => (true, [above(0), above(0)]),
            Op::Lt if gap.base <= 0 => (false, [below(0), below(0)]),
            Op::Eq if gap.base == 0 => (true, [above(0), below(0)]),
            _ if gap.base > 0 => (op == Op::Lt, [above(1), above(1)]),
            _ => (false, [below(-1), below(-1)]),
        };
        bounds.into_iter().try_for_each(|bound| self.keep_non_negative(bound?))?;
        Some(truth)
    }

    /// The form is not negative at the origin. Outer unknowns get the first share of that slack.
    fn keep_non_negative(&mut self, form: Form) -> Option<()> {
        let mut slack = form.base;
        for (extent, slope) in self.extents.iter_mut().zip(form.slopes).filter(|(_, slope)| *slope < 0) {
            *extent = (*extent).min((slack / slope.checked_neg()?).checked_add(1)?);
            slack += slope * (*extent - 1);
        }
        Some(())
    }

    /// The part of each slope that the divisor divides goes to the quotient. The rest must not make the remainder wrap.
    fn divide(&mut self, dividend: Form, divisor: i128) -> Option<(Form, Form)> {
        self.budget = self.budget.saturating_sub(COST_OF_DIVISION);
        let remainder = Form {
            base: dividend.base.checked_rem_euclid(divisor)?,
            slopes: dividend.slopes.map(|slope| slope % divisor),
        };
        self.keep_non_negative(remainder)?;
        self.keep_non_negative(remainder.times(-1)?.plus(Form::constant(divisor.checked_abs()? - 1))?)?;
        Some((
            Form {
                base: dividend.base.checked_div_euclid(divisor)?,
                slopes: dividend.slopes.map(|slope| slope / divisor),
            },
            remainder,
        ))
    }
}

fn small(term: Term) -> Option<Term> {
    (term.size() <= MAX_TERM_SIZE).then_some(term)
}

/// By how much each integer has changed, if those are constants and nothing else has.
fn difference(new: &State, old: &State) -> Option<Map<Var, i128>> {
    let change = |(var, cell): (&Var, &Cell)| match (cell, old.get(var)?) {
        (Cell::Int(new), Cell::Int(old)) => Some((*var, new.plus(old.times(-1)?)?.held_by(*var)?.as_constant()?)),
        (new, old) => (new == old).then_some((*var, 0)),
    };
    new.iter().map(change).collect()
}

fn shifted(state: &State, delta: &Map<Var, i128>, shift: impl Fn(Form, i128) -> Option<Form>) -> Option<State> {
    let moved = |(&var, &cell): (&Var, &Cell)| match cell {
        Cell::Int(form) => Some((var, Cell::Int(shift(form, *delta.get(&var)?)?.held_by(var)?))),
        other => Some((var, other)),
    };
    state.iter().map(moved).collect()
}

impl Form {
    fn constant(base: i128) -> Form {
        Form { base, slopes: [0; DIMENSIONS] }
    }

    fn as_constant(self) -> Option<i128> {
        (self.slopes == [0; DIMENSIONS]).then_some(self.base)
    }

    /// For a word, the one congruent form whose numbers are nearest to zero.
    fn held_by(self, var: Var) -> Option<Form> {
        let Some(width) = var.width() else { return Some(self) };
        let wrapped = |number: i128| i128::from(signed(number as u64, width));
        (width <= u64::BITS).then(|| Form { base: wrapped(self.base), slopes: self.slopes.map(wrapped) })
    }

    fn plus(mut self, other: Form) -> Option<Form> {
        for (own, other) in
            self.slopes.iter_mut().chain([&mut self.base]).zip(other.slopes.into_iter().chain([other.base]))
        {
            *own = own.checked_add(other).filter(|sum| *sum != i128::MIN)?;
        }
        Some(self)
    }

    fn times(mut self, factor: i128) -> Option<Form> {
        for own in self.slopes.iter_mut().chain([&mut self.base]) {
            *own = own.checked_mul(factor).filter(|product| *product != i128::MIN)?;
        }
        Some(self)
    }
}

impl Cell {
    fn of(value: &Value) -> Option<Cell> {
        match value {
            Value::Bool(truth) => Some(Cell::Bool(*truth)),
            Value::Int(number) => Some(Cell::Int(Form::constant((*number).into()))),
            Value::Word(bits, _) => Some(Cell::Int(Form::constant((*bits).into()))),
            other => Some(Cell::Int(Form::constant(other.as_integer()?.try_into().ok()?))),
        }
    }

    fn to_value(self, sort: Sort) -> Value {
        match (self, sort) {
            (Cell::Int(form), Sort::BitVec(width)) => Value::Word(truncated(form.base as u64, width), width),
            (Cell::Int(form), _) => Value::from(num_bigint::BigInt::from(form.base)),
            (Cell::Bool(truth), _) => Value::Bool(truth),
        }
    }
}

//! How much of each variable is remembered at the head of a loop.

use petgraph::unionfind::UnionFind;

use super::code::Code;
use super::interval::Interval;
use super::store::{Slot, Store, Value};
use crate::term::{Map, Set};

/// By how much a refinement raises a limit.
const RAISE: usize = 8;
/// Each costs a pass. After so many, the variables that are linked with the culprit go down with it.
const COARSENINGS_PER_GROUP: usize = 4;

/// From the most precise to the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Level {
    Exact,
    /// Its bounds, and its distance to a variable that it is linked with.
    Relative,
    /// Its bounds.
    Alone,
}

/// What tells one abstract state from another, for one variable.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Cell {
    Constant(i64),
    /// The value of the cell at this position, plus an offset.
    Alias(u32, i64),
    /// It has bounds of its own. The numbers say between which of its thresholds they lie.
    Bounded(u32, u32),
}

/// The live variables at a head. States with the same cells are joined, by the hull of their bounds.
pub(super) struct Abstraction {
    pub cells: Box<[Cell]>,
    /// One for each [`Cell::Bounded`].
    pub bounds: Box<[Interval]>,
}

struct Variable {
    level: Level,
    /// How many different cells it may have before it goes down a level.
    limit: usize,
    cells: Set<Cell>,
    /// Linked variables share this number.
    group: usize,
    thresholds: Vec<i64>,
}

pub(super) struct Precision {
    variables: Vec<Variable>,
    /// How often some variable of a group has left a level.
    coarsenings: Map<(usize, Level), usize>,
}

impl Precision {
    /// Every variable starts as exact.
    pub fn new(code: &Code, limit: usize) -> Precision {
        let mut groups = UnionFind::new(code.slots.len());
        for (a, b) in code.links() {
            groups.union(a, b);
        }
        let variable =
            |(group, thresholds)| Variable { level: Level::Exact, limit, cells: Set::default(), group, thresholds };
        let variables = groups.into_labeling().into_iter().zip(code.thresholds()).map(variable).collect();
        Precision { variables, coarsenings: Map::default() }
    }

    pub fn abstraction(&self, store: &Store, slots: &[Slot]) -> Abstraction {
        let (mut cells, mut bounds) = (Vec::with_capacity(slots.len()), Vec::new());
        // The positions that later cells can refer to, each with its value. Constants go by their group.
        let mut anchors: Vec<(u32, Value)> = Vec::new();
        for (&slot, position) in slots.iter().zip(0..) {
            let (variable, range) = (&self.variables[slot], store.range(slot));
            let value = match range.as_point() {
                Some(constant) if variable.level == Level::Exact => {
                    cells.push(Cell::Constant(constant));
                    continue;
                }
                Some(offset) => Value { symbol: store.symbols.len() + variable.group, offset },
                None => store.values[slot],
            };
            let anchor =
                anchors.iter().find(|(_, other)| other.symbol == value.symbol && variable.level < Level::Alone);
            if let Some(&(first, other)) = anchor
                && let Some(distance) = value.offset.checked_sub(other.offset)
            {
                cells.push(Cell::Alias(first, distance));
                continue;
            }
            anchors.extend((variable.level < Level::Alone).then_some((position, value)));
            cells.push(Cell::Bounded(variable.class(range.low), variable.class(range.high)));
            bounds.push(range);
        }
        Abstraction { cells: cells.into(), bounds: bounds.into() }
    }

    /// Moves the bounds that have grown out to the next threshold.
    pub fn widen(&self, slot: Slot, before: Interval, after: Interval) -> Interval {
        let variable = &self.variables[slot];
        let threshold = |class: Option<u32>| variable.thresholds.get(class? as usize).copied();
        let low = threshold(variable.class(after.low).checked_sub(1)).map_or(i64::MIN, |last| last + 1);
        let high = threshold(Some(variable.class(after.high))).unwrap_or(i64::MAX);
        Interval {
            low: if after.low < before.low { low } else { after.low },
            high: if after.high > before.high { high } else { after.high },
        }
    }

    /// Counts the cells of a new state. Returns whether every variable still has few.
    pub fn admits(&mut self, cells: &[Cell], slots: &[Slot]) -> bool {
        let mut has_few = true;
        for (&cell, &slot) in cells.iter().zip(slots).filter(|(cell, _)| !matches!(cell, Cell::Bounded(..))) {
            let variable = &mut self.variables[slot];
            has_few &= !variable.cells.insert(cell) || variable.cells.len() <= variable.limit;
        }
        has_few
    }

    /// Takes the variables with too many cells down a level, and those that are about to have too many.
    pub fn coarsen(&mut self) {
        let is_full = |variable: &Variable| 4 * variable.cells.len() > 3 * variable.limit;
        let groups: Set<(usize, Level)> =
            self.variables.iter().filter(|each| is_full(each)).map(|each| (each.group, each.level)).collect();
        groups.iter().for_each(|&group| *self.coarsenings.entry(group).or_default() += 1);
        for variable in &mut self.variables {
            let group = (variable.group, variable.level);
            if is_full(variable) || (groups.contains(&group) && self.coarsenings[&group] > COARSENINGS_PER_GROUP) {
                variable.level = if variable.level == Level::Exact { Level::Relative } else { Level::Alone };
            }
            variable.cells.clear();
        }
    }

    /// Lets these variables have more values. Returns whether any of them had too many.
    pub fn refine(&mut self, slots: impl Iterator<Item = Slot>) -> bool {
        let mut has_changed = false;
        for slot in slots {
            let variable = &mut self.variables[slot];
            if variable.level != Level::Exact {
                (variable.level, variable.limit) = (Level::Exact, variable.limit.saturating_mul(RAISE));
                has_changed = true;
            }
        }
        self.variables.iter_mut().for_each(|variable| variable.cells.clear());
        self.coarsenings.clear();
        has_changed
    }
}

impl Variable {
    /// How many thresholds lie below a value.
    fn class(&self, value: i64) -> u32 {
        self.thresholds.partition_point(|&threshold| threshold < value) as u32
    }
}

impl Abstraction {
    pub fn restore(cells: &[Cell], bounds: &[Interval], slots: &[Slot], store: &mut Store) {
        let mut bounds = bounds.iter();
        for (&cell, &slot) in cells.iter().zip(slots) {
            store.values[slot] = match cell {
                Cell::Constant(constant) => store.fresh(Interval::point(constant)),
                Cell::Alias(position, distance) => {
                    let anchor = store.values[slots[position as usize]];
                    Value { offset: anchor.offset.saturating_add(distance), ..anchor }
                }
                Cell::Bounded(..) => store.fresh(bounds.next().copied().unwrap_or(Interval::ALL)),
            };
        }
    }
}

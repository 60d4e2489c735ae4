//! Keeps the account of a run short while it grows: of each loop the first iterations and the last, and of anything
//! that is still long, both ends.

use crate::program::AnnotationId;
use crate::syntax::{Span, Symbol};
use crate::term::Var;

/// How many iterations are told before a loop is folded.
const FIRST_ITERATIONS: u128 = 2;
const MAX_LINES: usize = 80;

/// `V` is a value: cheap to copy while the run lasts, and text afterwards.
pub struct Line<V> {
    pub span: Span,
    /// The number of loops and calls around it.
    pub depth: usize,
    pub event: Event,
    pub values: Vec<Binding<V>>,
}

/// The value of a variable, or of one cell of an array.
pub struct Binding<V> {
    pub var: Var,
    pub index: Option<V>,
    pub value: V,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Event {
    /// An assignment, a `havoc`, or the first values of outputs and locals.
    Set,
    Test(bool),
    Choice(usize),
    Call,
    Return(Symbol),
    Iteration(u128),
    /// After this many iterations.
    LoopEnd(u128),
    Leap,
    Fails(AnnotationId, &'static str),
    /// The stem of a lasso ends here.
    Recurs,
    FoldedIterations(u128),
    OmittedLines(u128),
}

/// Lines, of which only the first and the last are kept.
pub struct Passage<V>(Vec<Line<V>>);

impl<V> Default for Passage<V> {
    fn default() -> Self {
        Passage(Vec::new())
    }
}

impl<V> Passage<V> {
    pub fn push(&mut self, line: Line<V>) {
        self.0.push(line);
        if self.0.len() >= 2 * MAX_LINES {
            self.abridge();
        }
    }

    pub fn append(&mut self, other: Passage<V>) {
        other.0.into_iter().for_each(|line| self.push(line));
    }

    pub fn last_mut(&mut self) -> Option<&mut Line<V>> {
        self.0.last_mut()
    }

    pub fn into_lines(mut self) -> Vec<Line<V>> {
        self.abridge();
        self.0
    }

    fn abridge(&mut self) {
        if self.0.len() > MAX_LINES + 1 {
            let middle = MAX_LINES / 2..self.0.len() - MAX_LINES / 2;
            let weight = |line: &Line<V>| if let Event::OmittedLines(count) = line.event { count } else { 1 };
            let event = Event::OmittedLines(self.0[middle.clone()].iter().map(weight).sum());
            let Line { span, depth, .. } = self.0[middle.start];
            self.0.splice(middle, [Line { span, depth, event, values: Vec::new() }]);
        }
    }
}

/// An iteration, with the values at its start.
struct Iteration<V>(Vec<Binding<V>>, Passage<V>);

/// One execution of a loop, from its first arrival on.
pub struct Rounds<V> {
    span: Span,
    depth: usize,
    pub completed: u128,
    first: Passage<V>,
    folded: u128,
    previous: Option<Iteration<V>>,
    current: Iteration<V>,
}

impl<V> Rounds<V> {
    pub fn new(span: Span, depth: usize) -> Self {
        let (first, current) = (Passage::default(), Iteration(Vec::new(), Passage::default()));
        Rounds { span, depth, completed: 0, first, folded: 0, previous: None, current }
    }

    pub fn passage(&mut self) -> &mut Passage<V> {
        &mut self.current.1
    }

    /// Ends the current iteration, and `skipped` more that a closed form has stood in for.
    pub fn advance(&mut self, skipped: u128, values: Vec<Binding<V>>) {
        let ended = std::mem::replace(&mut self.current, Iteration(values, Passage::default()));
        if self.completed < FIRST_ITERATIONS {
            self.first.append(ended.1);
        } else {
            self.folded = self.folded.saturating_add(self.previous.replace(ended).is_some().into());
        }
        if skipped > 0 {
            self.folded = self.folded.saturating_add(skipped).saturating_add(self.previous.take().is_some().into());
        }
        self.completed = self.completed.saturating_add(skipped).saturating_add(1);
    }

    pub fn close(self) -> Passage<V> {
        let Rounds { span, depth, mut first, mut folded, previous, current, .. } = self;
        for Iteration(values, passage) in previous.into_iter().chain([current]) {
            if folded > 0 {
                first.push(Line { span, depth, event: Event::FoldedIterations(std::mem::take(&mut folded)), values });
            }
            first.append(passage);
        }
        first
    }
}

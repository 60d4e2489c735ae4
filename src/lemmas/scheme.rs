//! What to guess: which product of domains under which guards.

use super::domains::{Product, STANDARD};

/// The candidates of one pass of Houdini.
pub struct Scheme {
    /// For the log.
    pub name: &'static str,
    /// Guessed too, since some of it is inductive only together with the aim.
    pub support: &'static [Layer],
    /// If this gives no candidate for any predicate, there is no pass.
    pub aim: &'static [Layer],
}

/// One region for each of some guards.
pub struct Layer {
    pub guards: Guards,
    pub domains: Product,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Guards {
    /// Just `true`.
    True,
    /// Each side of each test of the program, and of each phase change.
    Cases,
    /// `true`, or the cases if nothing is guessed without a guard.
    CasesIfNeeded,
    /// That an index lies in a range. The cells at that index are features.
    Ranges,
    /// The ranges, also on each side of some tests.
    RangeCases,
    /// Ranges that may be open at either end, with shifted and mirrored cells, and those of other arrays.
    Windows,
    /// That each of two indices lies in a range. Only orders between their cells are guessed, whatever the domains.
    Pairs,
    /// That a cell is allocated, or that it is any cell. What it points to is a feature too.
    Heap,
    /// Each value of a counter that takes few.
    Values,
}

impl Layer {
    pub const fn standard(guards: Guards) -> Layer {
        Layer { guards, domains: STANDARD }
    }
}

impl Scheme {
    pub const LINEAR: Scheme = Scheme { name: "linear", support: &[], aim: &[Layer::standard(Guards::True)] };
    pub const CASES: Scheme =
        Scheme { name: "cases", support: &[], aim: &[Layer::standard(Guards::True), Layer::standard(Guards::Cases)] };

    pub(super) fn has_indices(&self) -> bool {
        use Guards::{Heap, Pairs, RangeCases, Ranges, Windows};
        self.support
            .iter()
            .chain(self.aim)
            .any(|layer| matches!(layer.guards, Ranges | RangeCases | Windows | Pairs | Heap))
    }
}

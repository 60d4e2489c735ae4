//! For recursion on concrete arguments: guesses that the calls which the runs make are all that there are.

use super::Technique;
use super::guessing::Guessing;
use crate::lemmas::domains::table;
use crate::lemmas::{Coverage, Guards, Layer, Scheme};
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::view::View;
use crate::solver::Smt;

const TABLES: Scheme = Scheme {
    name: "tables",
    support: &[],
    aim: &[Layer { guards: Guards::True, domains: &[table::bottom] }, Layer::standard(Guards::True)],
};

/// Where a base case covers many arguments, only the other side of its test has a table.
const TABLES_BY_CASES: Scheme = Scheme {
    name: "tables by cases",
    support: &[Layer::standard(Guards::True), Layer::standard(Guards::Cases)],
    aim: &[Layer { guards: Guards::Cases, domains: &[table::bottom] }],
};

pub struct CallTables;

impl Technique for CallTables {
    fn applies(&self, view: &View) -> Result<(), &'static str> {
        if view.automata.iter().any(|automaton| automaton.recursive) { Ok(()) } else { Err("there is no recursion") }
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        Guessing { coverage: Coverage::Exhaustive, ..Guessing::of(&[TABLES, TABLES_BY_CASES]) }.search(attempt, smt)
    }
}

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

pub struct CallTables;

impl Technique for CallTables {
    fn applies(&self, view: &View) -> Result<(), &'static str> {
        if view.automata.iter().any(|automaton| automaton.recursive) { Ok(()) } else { Err("there is no recursion") }
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        Guessing { coverage: Coverage::Exhaustive, ..Guessing::of(&[TABLES]) }.search(attempt, smt)
    }
}

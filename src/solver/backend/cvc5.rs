//! cvc5, from version 1.0.3 on. It reports an error for what it cannot do, and no wrong answer of it is known.

use std::time::Duration;

use super::Backend;
use crate::solver::vocabulary::Notation;

pub(super) struct Cvc5;

impl Backend for Cvc5 {
    fn prelude(&self) -> &'static str {
        "(set-option :incremental true)\n(set-option :produce-models true)\n\
         (set-option :produce-unsat-assumptions true)\n(set-option :strings-exp true)\n(set-option :fp-exp true)\n\
         (set-logic ALL)\n"
    }

    fn notation(&self) -> Notation {
        Notation::Portable
    }

    fn time_limit(&self, limit: Option<Duration>) -> String {
        let milliseconds = limit.map_or(0, |limit| limit.as_millis().clamp(1, u32::MAX.into()));
        format!("(set-option :tlimit-per {milliseconds})\n")
    }
}

//! Liveness properties of programs with irreducible flow and arrays, against the explorer.

use crate::explorer::Case;
use crate::finding::Finding;
use crate::generate::liveness_program;
use crate::run::{Trial, for_generated};
use crate::verdicts::{self, assert_mostly_decided};

#[test]
fn liveness_agrees_with_the_explorer() {
    let tally = for_generated(liveness_program, 7000, 40, check);
    assert_mostly_decided(&tally);
    for event in ["measures", "lassos", "measures beside arrays", "lassos beside arrays"] {
        assert!(tally.of(event) > 0, "no witness has {event}");
    }
}

fn check(case: &Case, trial: &mut Trial) -> Result<(), Finding> {
    let Some(expected) = verdicts::expected(case, trial) else { return Ok(()) };
    let answers = verdicts::verify(case, &expected, trial)?;
    for witness in answers.iter().flat_map(|answer| &answer.witness) {
        let kind = match (
            witness.mentions("using-annotation"),
            witness.mentions(":decreases") || witness.mentions(":decreases-lex"),
        ) {
            (true, _) => "lassos",
            (false, true) if !witness.mentions("select-trace") => "measures",
            _ => continue,
        };
        trial.tally.count(kind);
        if case.script.mentions("Array") {
            trial.tally.count(&format!("{kind} beside arrays"));
        }
    }
    verdicts::read_back(case, &answers, trial)
}

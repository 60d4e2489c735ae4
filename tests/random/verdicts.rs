//! svhorn's verdicts against the explorer's.

use proptest::prelude::*;
use svhorn::{Script, Verdict};

use crate::explorer::Case;
use crate::run::{Tally, for_tapes, options};
use crate::sexp::{Sexp, lines, read, read_all};
use crate::{generate, rewrite};

pub fn parse(case: &Case) -> Result<Script, TestCaseError> {
    let text = lines(&case.script);
    Script::parse(&text)
        .map_err(|error| TestCaseError::fail(format!("a well-formed script is refused: {error}\n{text}")))
}

/// Verifies the script and fails unless the verdict is as `correct` says, or open. Gives the witness, if any.
pub fn verify(case: &Case, correct: bool, tally: &Tally) -> Result<Option<Sexp>, TestCaseError> {
    let text = lines(&case.script);
    let answers = parse(case)?.verify(&options(case));
    let answer = &answers.map_err(|error| TestCaseError::fail(format!("{error}\n{text}")))?[0];
    tally.count("programs");
    let (event, expected) = if correct { ("correct", Verdict::Correct) } else { ("incorrect", Verdict::Incorrect) };
    if matches!(answer.verdict(), Verdict::Unknown | Verdict::Unsupported) {
        println!("{:?}, though {event}: {}", answer.verdict(), case.script);
        tally.count(if text.contains("recurring") { "open, with liveness" } else { "open" });
        return Ok(None);
    }
    prop_assert!(
        answer.verdict() == expected,
        "the explorer finds {:?}, svhorn says {:?} (entry :requires assumed: {})\n{text}\n{}",
        case.violation(),
        answer.verdict(),
        case.assume_entry,
        answer.witness().unwrap_or_default()
    );
    tally.count(event);
    Ok(answer.witness().map(read))
}

/// Whether the script is correct, unless that is out of the explorer's reach.
pub fn explore(case: &Case, tally: &Tally) -> Option<bool> {
    case.violation().map(|violation| violation.is_none()).inspect_err(|_| tally.count("out of reach")).ok()
}

/// A test that decides few programs, or only one kind, would pass whatever svhorn did.
pub fn assert_mostly_decided(tally: &Tally) {
    let [programs, correct, incorrect] = ["programs", "correct", "incorrect"].map(|event| tally.of(event));
    assert!(correct > 0 && incorrect > 0 && (correct + incorrect) * 4 >= programs * 3, "too few decided");
}

#[test]
fn verdicts_agree_with_the_explorer() {
    let tally = for_tapes(1, 60, |tape, tally| {
        let case = generate::program(tape);
        explore(&case, tally).map_or(Ok(()), |correct| verify(&case, correct, tally).map(drop))
    });
    assert_mostly_decided(&tally);
}

/// On a label, such an `at` is arbitrary at the first arrival, and the explorer tries only small integers.
fn reads_own_tag(script: &Sexp) -> bool {
    script.descendants().into_iter().any(|part| {
        let (tag, attributes) = match (part.head(), part.tail()) {
            ("annotate-tag", [tag, attributes @ ..]) | ("!", [_, _, tag, attributes @ ..]) => (tag, attributes),
            _ => return false,
        };
        attributes.iter().flat_map(Sexp::descendants).any(|it| it.head() == "at" && it.tail()[1].text() == tag.text())
    })
}

#[test]
fn rewritten_programs_keep_their_answer() {
    let tally = for_tapes(2, 36, |tape, tally| {
        let case = generate::program(tape);
        let Some(correct) = explore(&case, tally) else { return Ok(()) };
        // A contract on a label would be one that jumps enter.
        let has_contracts = lines(&case.script).contains(":ensures");
        let kind = tape.below(if has_contracts || reads_own_tag(&case.script) { 2 } else { 4 }).min(2);
        let script = match kind {
            0 => rewrite::rename(&case.script, tape),
            1 => read_all(&parse(&case)?.to_string()),
            _ => rewrite::while_to_goto(&case.script),
        };
        let rewritten = Case { script, ..case };
        let text = lines(&rewritten.script);
        // These do not mean quite the same on a label as on a `while`.
        if kind == 2 && [":invariant", "(at "].iter().any(|word| text.contains(word)) {
            return explore(&rewritten, tally).map_or(Ok(()), |correct| verify(&rewritten, correct, tally).map(drop));
        }
        if let Some(still_correct) = explore(&rewritten, tally) {
            prop_assert_eq!(still_correct, correct, "the rewriting changed the meaning\n{}", text);
        }
        verify(&rewritten, correct, tally).map(drop)
    });
    assert_mostly_decided(&tally);
}

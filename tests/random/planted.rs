//! What one witness adds is no part of the script, so a later witness cannot claim its violation.

use crate::explorer::Case;
use crate::finding::Finding;
use crate::product::Validation;
use crate::run::Trial;
use crate::sexp::{Sexp, read, read_all};

/// Attributes that fail wherever they apply, with terms that no generated script has.
const ATTRIBUTES: [&str; 6] = [
    ":check-true (= 7 8)",
    ":invariant (= 7 8)",
    ":requires (= 7 8)",
    ":ensures (= 7 8)",
    ":decreases 7",
    ":not-recurring",
];

/// Puts a harmless call first, whose proof annotates a statement that only the real call reaches.
pub fn check(call: &Case, trial: &mut Trial) -> Result<(), Finding> {
    let attribute = trial.dice.pick(&ATTRIBUTES);
    if attribute == ":not-recurring" && call.has_liveness() {
        return Ok(());
    }
    let planted = read(&format!("(annotate-tag {} {attribute})", trial.dice.pick(&call.tags())));
    let runs = call.with_commands(std::slice::from_ref(&planted)).random_runs(&mut trial.dice);
    let Some(runs) = trial.known(runs) else { return Ok(()) };
    let mut violations = runs.violations.iter();
    let Some(violation) = violations.find(|it| format!("{} {}", it.claim.keyword, it.claim.term).trim() == attribute)
    else {
        return Ok(());
    };

    let harmless = read_all("(define-proc nothing () () () (! (sequence) :tag nothing)) (verify-call nothing ())");
    let case = call.with_commands(harmless.items());
    let witnesses = [Sexp::List(vec![planted]), Sexp::List(vec![violation.trace()])];
    // The script may have an attribute there that is plainly false too, and so means the same.
    if trial.svhorn.validate(&case, &witnesses)? == Validation::Confirmed
        && trial.svhorn.validate(call, &witnesses[1..])? != Validation::Confirmed
    {
        return Err(Finding::new("the violation of a planted annotation is confirmed", &case).with(&witnesses));
    }
    trial.tally.count("planted annotations: not confirmed");
    Ok(())
}

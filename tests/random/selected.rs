//! A script that selects a trace asks only about that run.

use crate::explorer::{Case, Judgement, Runs};
use crate::finding::Finding;
use crate::product::{Validation, Verdict};
use crate::run::Trial;
use crate::sexp::Sexp;
use crate::verdicts::must_not_be_rejected;

pub fn check(call: &Case, trial: &mut Trial) -> Result<(), Finding> {
    let runs = call.random_runs(&mut trial.dice);
    let Some(Runs { violations, harmless }) = trial.known(runs) else { return Ok(()) };
    let Some(violation) = violations.iter().find(|it| !it.is_lasso()) else { return Ok(()) };
    let witness = Sexp::List(vec![violation.trace()]);
    if trial.known(call.judge(&witness)) != Some(Judgement::Right) {
        return Ok(());
    }
    match harmless.first() {
        Some(run) if trial.dice.percent(60) => {
            harmless_run(&call.with_commands(&[run.claiming(violation)]), witness, trial)
        }
        _ => violating_run(&call.with_commands(witness.items()), trial),
    }
}

fn harmless_run(case: &Case, other_run: Sexp, trial: &Trial) -> Result<(), Finding> {
    let answer = trial.svhorn.verify(case)?.remove(0);
    if answer.verdict == Verdict::Incorrect {
        return Err(Finding::new("a harmless selected run is incorrect", case).with(answer.witness.as_slice()));
    }
    let witnesses = [other_run];
    if trial.svhorn.validate(case, &witnesses)? == Validation::Confirmed {
        return Err(Finding::new("a violation outside the selected run is confirmed", case).with(&witnesses));
    }
    trial.tally.count(&format!("harmless selected runs: {:?}", answer.verdict));
    Ok(())
}

fn violating_run(case: &Case, trial: &Trial) -> Result<(), Finding> {
    let answer = trial.svhorn.verify(case)?.remove(0);
    trial.tally.count(&format!("violating selected runs: {:?}", answer.verdict));
    if answer.verdict == Verdict::Correct {
        return Err(Finding::new("a violating selected run is correct", case));
    }
    let Some(witness) = answer.witness else { return Ok(()) };
    if witness.mentions("invalid-step") {
        return Err(Finding::new("a step of a real run is called invalid", case).with(&[witness]));
    }
    let kind = "svhorn rejects its own witness of a selected run";
    must_not_be_rejected("svhorn's own witnesses of selected runs", kind, case, &[witness], trial)
}

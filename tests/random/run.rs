//! Runs a check on one generated program after another, and counts what happened.

use std::collections::BTreeMap;
use std::fs;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::dice::Dice;
use crate::explorer::{self, Case};
use crate::finding::Finding;
use crate::product::Product;
use crate::settings::Settings;
use crate::{generate, shrink};

#[derive(Default)]
pub struct Tally(Mutex<BTreeMap<String, u32>>);

impl Tally {
    pub fn count(&self, event: &str) {
        *self.0.lock().unwrap().entry(event.to_owned()).or_default() += 1;
    }

    pub fn of(&self, event: &str) -> u32 {
        self.0.lock().unwrap().get(event).copied().unwrap_or(0)
    }
}

/// What a check works with.
pub struct Trial<'a> {
    pub svhorn: &'a Product<'a>,
    pub dice: Dice,
    pub tally: &'a Tally,
    pub seed: u64,
}

impl Trial<'_> {
    /// The explorer's answer, if it has one.
    pub fn known<T>(&self, answer: explorer::Result<T>) -> Option<T> {
        if let Err(explorer::OutOfReach(reason)) = &answer {
            self.tally.count(&format!("out of the explorer's reach: {reason}"));
        }
        answer.ok()
    }

    /// Counts a question that svhorn has left open, and says how to ask it again.
    pub fn left_open(&self, event: &str) {
        println!("SOAK_SEED={}: {event}", self.seed);
        self.tally.count(event);
    }
}

pub type Check = fn(&Case, &mut Trial) -> Result<(), Finding>;

/// Checks the programs of some seeds, and panics if there is a finding.
pub fn for_programs(first_seed: u64, cases: u64, check: Check) -> Tally {
    for_generated(generate::program, first_seed, cases, check)
}

/// The same with another generator.
pub fn for_generated(generate: fn(&mut Dice) -> Case, first_seed: u64, cases: u64, check: Check) -> Tally {
    let settings = Settings::new(first_seed, cases);
    let tally = Tally::default();
    let next_seed = AtomicU64::new(settings.first_seed);
    let findings = Mutex::new(Vec::new());
    let work = || {
        let svhorn = Product::new(&settings);
        while settings.findings.is_some() || findings.lock().unwrap().is_empty() {
            let seed = next_seed.fetch_add(1, Ordering::Relaxed);
            if seed >= settings.first_seed + settings.cases {
                break;
            }
            if let Err(finding) = check_seed(generate(&mut Dice::new(seed)), seed, check, &svhorn, &tally, &settings) {
                let report = report(seed, &finding, &settings);
                findings.lock().unwrap().push(report);
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..settings.jobs {
            scope.spawn(work);
        }
    });
    for (event, count) in tally.0.lock().unwrap().iter() {
        println!("tally {count} {event}");
    }
    let findings = findings.into_inner().unwrap();
    assert!(findings.is_empty(), "\n{}", findings.join("\n"));
    tally
}

/// Gives the finding of the smallest script that shows it.
fn check_seed(
    case: Case,
    seed: u64,
    check: Check,
    svhorn: &Product,
    tally: &Tally,
    settings: &Settings,
) -> Result<(), Finding> {
    // The check throws its own dice, so that it makes like decisions on a smaller script.
    let attempt = |case: &Case, tally: &Tally| check(case, &mut Trial { svhorn, dice: Dice::new(!seed), tally, seed });
    tally.count("programs");
    let Err(finding) = attempt(&case, tally) else { return Ok(()) };
    tally.count(&format!("FINDING: {}", finding.kind));
    Err(shrink::smallest(case, finding, settings.shrinks, |smaller| attempt(smaller, &Tally::default())))
}

fn report(seed: u64, finding: &Finding, settings: &Settings) -> String {
    let heading = format!("SOAK_SEED={seed} SOAK_CASES=1");
    let Some(folder) = &settings.findings else { return format!("{heading}\n{finding}{}", finding.witnesses) };
    fs::create_dir_all(folder).unwrap();
    fs::write(folder.join(format!("{seed}.svlib")), finding.to_string()).unwrap();
    if !finding.witnesses.is_empty() {
        fs::write(folder.join(format!("{seed}.witness")), &finding.witnesses).unwrap();
    }
    format!("{heading}: {}", finding.kind)
}

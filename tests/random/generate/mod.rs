//! Random well-formed programs over small finite domains.

mod annotations;
mod declarations;
mod names;
mod statements;
mod terms;
pub mod words;

use std::collections::BTreeMap;

use annotations::Annotation;
use declarations::Declarations;
use itertools::Itertools;
use statements::{Body, Place};
pub use terms::is_range;
use terms::{Terms, Vocabulary, in_range};

use crate::dice::Dice;
use crate::explorer::{Case, Claim};
use crate::sexp::{read, read_all};

/// What one program may use. Leaving features out of most programs lets the others be tested more deeply.
#[derive(Clone, Copy)]
struct Features {
    /// After this many statements, a procedure gets no more compound ones.
    size: usize,
    calls: usize,
    vocabulary: Vocabulary,
    recursion: bool,
    modular: bool,
    history: bool,
    measures: bool,
    lexicographic: bool,
    liveness: bool,
    gotos: bool,
    /// Jumps into the middle of other statements.
    inward_jumps: bool,
    /// Whether each body ends in a loop with two entries.
    irreducible: bool,
    /// Whether arrays are sure to be among the sorts.
    arrays: bool,
    /// Whether annotations are written at their statements, or as `annotate-tag`.
    inline: bool,
    assume_entry: bool,
}

impl Features {
    fn new(dice: &mut Dice) -> Features {
        let gotos = dice.percent(42);
        let recursion = dice.percent(25);
        Features {
            size: dice.pick(&[1, 2, 2, 3, 3, 4, 5, 7]),
            calls: dice.pick(&[1, 1, 1, 1, 1, 1, 1, 2, 2, 3]),
            vocabulary: Vocabulary { has_field: dice.percent(50), has_function: dice.percent(4) },
            recursion,
            modular: dice.percent(50),
            history: dice.percent(25),
            measures: dice.percent(if recursion { 40 } else { 22 }),
            lexicographic: dice.percent(25),
            liveness: dice.percent(22),
            gotos,
            inward_jumps: gotos && dice.percent(30),
            irreducible: false,
            arrays: false,
            inline: dice.percent(50),
            assume_entry: dice.percent(80),
        }
    }
}

/// A script with its annotations still apart.
struct Draft {
    features: Features,
    definitions: String,
    annotations: Vec<Annotation>,
    calls: Vec<String>,
}

pub fn program(dice: &mut Dice) -> Case {
    let features = Features::new(dice);
    with_features(features, dice)
}

/// One with a liveness property, and with irreducible flow, arrays or both.
pub fn liveness_program(dice: &mut Dice) -> Case {
    let (irreducible, arrays) = dice.pick(&[(true, false), (true, true), (false, true)]);
    let (modular, inward_jumps) = (dice.percent(20), dice.percent(50));
    let features =
        Features { liveness: true, gotos: true, irreducible, arrays, modular, inward_jumps, ..Features::new(dice) };
    with_features(features, dice)
}

fn with_features(features: Features, dice: &mut Dice) -> Case {
    let mut draft = Draft::new(features, dice);
    draft.bring_to_the_edge(dice);
    let mut case = draft.case();
    if dice.percent(30) {
        case.script = names::hide(&case.script, &["p", "q", "main"], dice);
    }
    case
}

impl Draft {
    fn new(features: Features, dice: &mut Dice) -> Draft {
        let declarations = Declarations::new(features, dice);
        let signatures = &declarations.signatures;
        let main = signatures.len() - 1;
        // Now and then a `verify-call` goes straight to a callee.
        let entries =
            (0..features.calls).map(|_| if dice.percent(25) { dice.below(main + 1) } else { main }).collect_vec();

        let mut annotations = Vec::new();
        let mut tags = Vec::new();
        let mut bodies = Vec::new();
        for (index, signature) in signatures.iter().enumerate() {
            let body = Body {
                dice,
                features,
                signature,
                callees: &signatures[..if signature.recursive { main } else { index }],
                variables: declarations.scope(signature),
                annotations: &mut annotations,
                tags: &mut tags,
                place: Place::default(),
            };
            let prologue = format!("(assume {})", in_range(&declarations.globals));
            bodies.push(body.build(if entries.contains(&index) { &prologue } else { "" }));
        }
        let definitions = declarations.prelude(features, dice) + &procedures(&declarations, &bodies);

        if features.liveness {
            if definitions.contains(":tag group") {
                tags.push("group".into());
            }
            annotations.push(match dice.below(4) {
                0 => Annotation::fixed("exit", ":recurring", String::new()),
                1 => Annotation::fixed(&dice.pick(&tags), ":recurring", String::new()),
                _ => Annotation::fixed(&dice.pick(&tags), ":not-recurring", String::new()),
            });
        }
        for annotation in &mut annotations {
            // The other annotations need their ranges from the start.
            if !matches!(annotation.keyword, ":invariant" | ":requires" | ":ensures") && dice.percent(30) {
                annotation.delay = dice.below(features.calls);
            }
        }

        let mut terms = Terms { dice, vocabulary: features.vocabulary, variables: &declarations.constants };
        let mut calls = Vec::new();
        for signature in entries.iter().map(|&entry| &signatures[entry]) {
            let arguments = signature.inputs.iter().map(|input| terms.value(input.sort, 1)).join(" ");
            calls.push(format!("(verify-call {} ({arguments}))", signature.name));
        }
        Draft { features, definitions, annotations, calls }
    }

    /// Random annotations are nearly all false. Weakening those that fail gives a program that is only just correct,
    /// and taking one weakening back gives one in which no other violation can cover for a missed one.
    fn bring_to_the_edge(&mut self, dice: &mut Dice) {
        let mut last_failing = BTreeMap::new();
        let mut call = 0;
        for _ in 0..dice.pick(&[20, 20, 20, 20, 20, 20, 2, 0]) {
            let failing = self.case().calls()[call].suspect().ok().flatten().and_then(|claim| self.position(&claim));
            if let Some(position) = failing {
                last_failing.insert(position, self.annotations[position].clone());
                self.weaken(position, dice);
            } else if call + 1 < self.calls.len() && dice.percent(70) {
                call += 1;
            } else {
                break;
            }
        }
        let all = last_failing.into_iter().collect_vec();
        let measures = all.iter().filter(|(_, it)| it.is_measure()).cloned().collect_vec();
        let (candidates, chance) = if measures.is_empty() { (all, 30) } else { (measures, 70) };
        if let Some((position, annotation)) = dice.pick_any(&candidates)
            && dice.percent(chance)
        {
            self.annotations[position] = annotation;
        }
    }

    /// Where an annotation is, if it can be weakened.
    fn position(&self, claim: &Claim) -> Option<usize> {
        self.annotations.iter().position(|it| {
            let is_claimed = it.tag == claim.tag && it.keyword == claim.keyword && read(&it.term) == read(&claim.term);
            is_claimed && (it.is_measure() || it.variables.is_some())
        })
    }

    fn weaken(&mut self, position: usize, dice: &mut Dice) {
        let annotation = &mut self.annotations[position];
        match &annotation.variables {
            None => annotation.is_dropped = true,
            Some(_) if annotation.term.starts_with("(or (or (or") => annotation.term = "true".into(),
            Some(variables) => {
                let mut terms = Terms { dice, vocabulary: self.features.vocabulary, variables };
                annotation.term = format!("(or {} {})", annotation.term, terms.condition(1));
            }
        }
    }

    fn case(&self) -> Case {
        let mut text = self.definitions.clone();
        for (earlier_calls, call) in self.calls.iter().enumerate() {
            let due = self.annotations.iter().filter(|it| it.delay == earlier_calls && !it.is_dropped);
            for Annotation { tag, keyword, term, .. } in due {
                let place = [")", " "].iter().find_map(|end| text.find(&format!(":tag {tag}{end}")));
                match place {
                    Some(place) if self.features.inline && earlier_calls == 0 && tag != "group" => {
                        text.insert_str(place + ":tag ".len() + tag.len(), &format!(" {keyword} {term}"));
                    }
                    _ => text += &format!("(annotate-tag {tag} {keyword} {term})"),
                }
            }
            text += call;
        }
        Case { script: read_all(&text), assume_entry: self.features.assume_entry }
    }
}

/// The commands that define the procedures. Those that are recursive come first, and form one group.
fn procedures(declarations: &Declarations, bodies: &[String]) -> String {
    let signatures = &declarations.signatures;
    let grouped = signatures.iter().filter(|it| it.recursive).count();
    let mut text = String::new();
    if grouped > 0 {
        let heads = signatures[..grouped].iter().map(|it| format!("({})", it.text())).join(" ");
        text += &format!("(define-procs-rec ({heads}) ({}))", bodies[..grouped].join(" "));
    }
    for (signature, body) in signatures.iter().zip(bodies).skip(grouped) {
        text += &format!("(define-proc {} {body})", signature.text());
    }
    text
}

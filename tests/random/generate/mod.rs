//! Random well-formed programs over small finite domains.

mod statements;
mod terms;

use itertools::Itertools;
use statements::{Body, Place};
use terms::{DEFINITION, Sort, Terms, Variable, in_range};

use crate::explorer::Case;
use crate::sexp::read_all;
use crate::tape::Tape;

/// What one program may use. Leaving features out of most programs lets the others be tested more deeply.
#[derive(Clone, Copy)]
struct Features {
    /// After this many statements, a procedure gets no more compound ones.
    size: usize,
    modular: bool,
    history: bool,
    measures: bool,
    lexicographic: bool,
    gotos: bool,
    /// Jumps into the middle of other statements.
    inward_jumps: bool,
}

struct Signature {
    name: String,
    inputs: Vec<Variable>,
    outputs: Vec<Variable>,
    locals: Vec<Variable>,
    recursive: bool,
}

impl Signature {
    fn variables(&self) -> impl Iterator<Item = &Variable> {
        self.inputs.iter().chain(&self.outputs).chain(&self.locals)
    }

    fn text(&self) -> String {
        let list =
            |variables: &[Variable]| variables.iter().map(|it| format!("({} {})", it.name, it.sort.text())).join(" ");
        format!("{} ({}) ({}) ({})", self.name, list(&self.inputs), list(&self.outputs), list(&self.locals))
    }
}

struct Annotation {
    tag: String,
    keyword: &'static str,
    term: String,
    /// What the term may speak of, if it is one that may be weakened.
    variables: Option<Vec<Variable>>,
}

impl Annotation {
    fn fixed(tag: &str, keyword: &'static str, term: String) -> Annotation {
        Annotation { tag: tag.to_owned(), keyword, term, variables: None }
    }
}

/// A script with its annotations still apart.
struct Draft {
    declarations: String,
    annotations: Vec<Annotation>,
    call: String,
    inline: bool,
    assume_entry: bool,
}

pub fn program(tape: &mut Tape) -> Case {
    let rounds = tape.pick(&[12, 12, 12, 2, 1, 0]);
    let mut draft = Draft::new(tape);
    // Random annotations are nearly all false. Weakening those that fail gives programs that are only just correct,
    // or only just not.
    for _ in 0..rounds {
        let Ok(Some(claim)) = draft.case().violation() else { break };
        let failing = |it: &&mut Annotation| it.keyword == claim.keyword && claim.tags.contains(&it.tag);
        let Some(annotation) = draft.annotations.iter_mut().filter(failing).last() else { break };
        let Some(variables) = &annotation.variables else { break };
        annotation.term = if annotation.term.starts_with("(or (or (or") {
            "true".into()
        } else {
            format!("(or {} {})", annotation.term, Terms { tape, variables }.condition(1))
        };
    }
    draft.case()
}

impl Draft {
    fn new(tape: &mut Tape) -> Draft {
        let (modular, measures, gotos) = (tape.percent(50), tape.percent(16), tape.percent(36));
        let inward_jumps = gotos && !measures && tape.percent(40);
        let size = tape.pick(&[1, 2, 2, 3, 3, 4, 5, 8]);
        let (history, lexicographic) = (tape.percent(30), tape.percent(30));
        let features = Features { size, modular, history, measures, lexicographic, gotos, inward_jumps };
        let (liveness, inline, assume_entry) = (tape.percent(24), tape.percent(50), !tape.percent(20));
        let sorts: &[Sort] = match tape.below(8) {
            0..=5 => &[Sort::Small, Sort::Small, Sort::Bool],
            6 => &[Sort::Bits, Sort::Bool],
            _ => &[Sort::Small, Sort::Bool, Sort::Table],
        };
        let variables = |tape: &mut Tape, prefix: &str, counts: &[usize], writable: bool| {
            let count = tape.pick(counts);
            (0..count)
                .map(|i| Variable { name: format!("{prefix}{i}"), sort: tape.pick(sorts), writable })
                .collect_vec()
        };
        let constants = variables(tape, "k", &[0, 0, 1], false);
        let globals = variables(tape, "g", &[0, 1, 1], true);
        let mut declarations = format!("(set-logic ALL) (set-option :produce-witnesses true) {DEFINITION}");
        for (command, variables) in [("declare-const", &constants), ("declare-var", &globals)] {
            declarations.extend(variables.iter().map(|it| format!("({command} {} {})", it.name, it.sort.text())));
        }
        if constants.iter().any(|it| it.sort == Sort::Small) {
            declarations += &format!("(assert {})", in_range(&constants));
        }
        let outer = [constants.clone(), globals.clone()].concat();

        let (callees, recursive) = (tape.pick(&[0, 0, 1, 1, 2]), tape.percent(40));
        // Now and then the `verify-call` goes straight into the recursion.
        let entry = if recursive && tape.percent(36) { 0 } else { callees };
        let mut signatures = Vec::new();
        for name in ["p", "q"][..callees].iter().chain(&["main"]) {
            let is_main = *name == "main";
            let inputs = variables(tape, "a", if is_main { &[0, 0, 0, 1] } else { &[1, 1, 0] }, false);
            let outputs = variables(tape, "r", if is_main { &[0, 0, 0, 1] } else { &[1, 1, 1, 0, 2] }, true);
            let mut locals = variables(tape, "x", if is_main { &[1, 2, 2] } else { &[0, 1] }, true);
            // An annotation could not keep a hidden integer global in range.
            let hidable = outer.iter().filter(|it| !it.writable || it.sort != Sort::Small).collect_vec();
            if let (Some(local), Some(hidden)) = (locals.first_mut(), tape.pick_any(&hidable))
                && tape.percent(14)
            {
                local.name.clone_from(&hidden.name);
            }
            signatures.push(Signature {
                name: (*name).into(),
                inputs,
                outputs,
                locals,
                recursive: recursive && !is_main,
            });
        }

        let (mut annotations, mut tags, mut bodies) = (Vec::new(), Vec::new(), Vec::new());
        for (index, signature) in signatures.iter().enumerate() {
            let visible = outer.iter().filter(|it| signature.variables().all(|own| own.name != it.name));
            let body = Body {
                tape,
                features,
                signature,
                callees: &signatures[..if signature.recursive { callees } else { index }],
                variables: visible.chain(signature.variables()).cloned().collect(),
                annotations: &mut annotations,
                tags: &mut tags,
                place: Place::default(),
            };
            let prologue = if index == entry { format!("(assume {})", in_range(&globals)) } else { String::new() };
            bodies.push(body.build(&prologue, index == callees));
        }
        let grouped = if recursive { callees } else { 0 };
        if grouped > 0 {
            let heads = signatures[..grouped].iter().map(|it| format!("({})", it.text())).join(" ");
            declarations += &format!("(define-procs-rec ({heads}) ({}))", bodies[..grouped].join(" "));
        }
        let rest = signatures.iter().zip(&bodies).skip(grouped);
        declarations.extend(rest.map(|(signature, body)| format!("(define-proc {} {body})", signature.text())));

        if liveness {
            tags.extend(declarations.contains(":tag group").then(|| "group".to_owned()));
            let (tag, keyword) = match tape.below(4) {
                0 => ("exit".into(), ":recurring"),
                1 => (tape.pick(&tags), ":recurring"),
                _ => (tape.pick(&tags), ":not-recurring"),
            };
            annotations.push(Annotation::fixed(&tag, keyword, String::new()));
        }
        let mut terms = Terms { tape, variables: &constants };
        let arguments = signatures[entry].inputs.iter().map(|input| terms.value(input.sort, 1)).join(" ");
        let call = format!("(verify-call {} ({arguments}))", signatures[entry].name);
        Draft { declarations, annotations, call, inline, assume_entry }
    }

    fn case(&self) -> Case {
        let mut text = self.declarations.clone();
        for Annotation { tag, keyword, term, .. } in &self.annotations {
            let place = [")", " "].iter().find_map(|end| text.find(&format!(":tag {tag}{end}")));
            match place.filter(|_| self.inline && tag != "group") {
                Some(place) => text.insert_str(place + ":tag ".len() + tag.len(), &format!(" {keyword} {term}")),
                None => text += &format!("(annotate-tag {tag} {keyword} {term})"),
            }
        }
        Case { script: read_all(&(text + &self.call)), assume_entry: self.assume_entry }
    }
}

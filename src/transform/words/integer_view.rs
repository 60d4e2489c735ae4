//! The program with integers in place of words, for all the techniques and engines that know only those (Zohar, Irfan,
//! Mann, Niemetz, Nötzli, Preiner, Reynolds, Barrett and Tinelli, VMCAI 2022).

use num_bigint::BigInt;

use super::lifting::{Equations, Lifting, as_sort};
use super::retyping::{Copies, Retyping, restore_proof, retyped, terms_of};
use crate::cfa::{Automata, Reading};
use crate::effort::Effort;
use crate::program::{Property, StatementKind, Task};
use crate::solver::{Result, Smt};
use crate::term::{Term, Var};
use crate::transform::{Step, Transformation, WayBack};
use crate::witness::{Proof, Trace};
use crate::words::{IntegerForm, Overflow, Range, Signs, has_words};

/// Where nothing overflows, a bound as far out as this only leads a solver astray.
const FAR: u32 = 1 << 16;

/// Exact: every result is reduced to its width.
pub struct WordsAsIntegers;

/// Arithmetic goes on beyond the width. That keeps a linear program linear, and its equations hold of the words too.
pub struct WordsWithoutOverflow;

impl Transformation<Task> for WordsAsIntegers {
    fn name(&self) -> &'static str {
        "words-as-integers"
    }

    fn apply(&self, input: &Task, _: &Effort) -> Option<Step<Task>> {
        let approximation =
            has_unbounded_words(input).then_some("some integers are not held to the width of their words");
        Some(Step { approximation, ..view(input, Overflow::Wraps)? })
    }
}

impl Transformation<Task> for WordsWithoutOverflow {
    fn name(&self) -> &'static str {
        "words-without-overflow"
    }

    fn distortion(&self) -> Option<&'static str> {
        Some("words do not overflow")
    }

    fn apply(&self, input: &Task, _: &Effort) -> Option<Step<Task>> {
        view(input, Overflow::Ignored)
    }
}

fn view(input: &Task, overflow: Overflow) -> Option<Step<Task>> {
    let automata = Automata::new(input, Reading::Real).ok()?;
    let terms = terms_of(&automata);
    if !has_words(terms.iter().copied()) {
        return None;
    }
    let mut signs = Signs::infer(terms);
    signs.unify(results_and_outputs(&automata));
    let copies = Copies::new(&input.program, IntegerForm::sort);
    let form = IntegerForm::new(overflow, signs.clone(), copies.of.clone());
    let output =
        retyped(input, &automata, &copies, &mut Translation { form, signs: &signs, overflow, copies: &copies })?;
    Some(Step { output, way_back: Box::new(IntegerView { copies, signs, overflow }), approximation: None })
}

/// A call copies its results without any term that could convert them.
fn results_and_outputs(automata: &Automata) -> Vec<(Var, Var)> {
    let calls = automata.iter().flat_map(|automaton| automaton.calls());
    let pairs = calls.flat_map(|(_, call)| call.results.iter().zip(&automata[call.callee].procedure.outputs));
    pairs.map(|(&result, &output)| (result, output)).collect()
}

/// Whether a word can get an arbitrary value at a place where no statement can bound it: in an array, by a leap, or at the
/// start of a procedure whose body is a loop.
fn has_unbounded_words(task: &Task) -> bool {
    use Property::{Ensures, Invariant, Requires};
    let program = &task.program;
    let own = program.procedures.iter().flat_map(|procedure| procedure.variables());
    let mut variables = own.chain(program.globals.iter().chain(&program.constants).copied());
    let mut bodies = program.procedures.iter().map(|procedure| &procedure.statements[procedure.body()].kind);
    variables.any(|var| var.width().is_none() && IntegerForm::sort(var.sort()) != var.sort())
        || program.annotations.iter().any(|each| matches!(each.property, Invariant(_) | Requires(_) | Ensures(_)))
        || bodies.any(|body| matches!(body, StatementKind::While(..)))
}

struct Translation<'a> {
    form: IntegerForm,
    signs: &'a Signs,
    copies: &'a Copies,
    overflow: Overflow,
}

impl Retyping for Translation<'_> {
    fn term(&mut self, term: Term) -> Option<Term> {
        self.form.term(term)
    }

    fn stored(&mut self, value: Term, target: Var) -> Option<Term> {
        self.form.stored(value, target)
    }

    fn bounds(&mut self, var: Var) -> Term {
        let Some(width) = var.width() else { return Term::bool(true) };
        let (copy, Range { low, high }) = (self.copies.copy(var), self.signs.of_variable(var).window(width));
        let is_kept = |bound: &BigInt| self.overflow == Overflow::Wraps || *bound.magnitude() < FAR.into();
        let lower = is_kept(&low).then(|| Term::int(low).at_most(copy));
        let upper = is_kept(&high).then(|| copy.at_most(Term::int(high)));
        Term::all(lower.into_iter().chain(upper))
    }
}

struct IntegerView {
    copies: Copies,
    signs: Signs,
    overflow: Overflow,
}

impl IntegerView {
    fn lifted(&self, proof: &Proof) -> Proof {
        let equations = if self.overflow == Overflow::Wraps { Equations::Exact } else { Equations::Modular };
        restore_proof(proof, |term| Lifting::new(&self.copies, &self.signs, equations).annotation(term))
    }
}

impl WayBack<Task> for IntegerView {
    fn model(&self, proof: Proof, _: &mut Smt) -> Result<Proof> {
        Ok(self.lifted(&proof))
    }

    fn counterexample(&self, trace: Trace, _: &mut Smt) -> Result<Trace> {
        Ok(Trace { using: self.lifted(&trace.using), ..self.copies.restore_trace(trace, as_sort) })
    }

    fn granted(&self, copy: Var) -> Term {
        let var = self.copies.original(copy);
        match var.width() {
            Some(width) if self.overflow == Overflow::Wraps => self.signs.of_variable(var).window(width).confines(copy),
            _ => Term::bool(true),
        }
    }
}

//! Z3's hyper-resolution proofs: nested `let`s around steps `((_ hyper-res ...) rule premise... conclusion)`.

use super::{Fact, fact, value};
use crate::replies::elaborator;
use crate::solver::{Failure, Result};
use crate::syntax::{Reader, Sexp, Symbol, deep};
use crate::term::{Elaborator, Map, Scope};

struct Proof<'a> {
    /// What the `$formula` names stand for.
    formulas: Map<Symbol, &'a Sexp>,
    /// The fact that each `@proof` name derives. A rule derives none.
    proved: Map<Symbol, Option<usize>>,
    /// Knows the `?term` names.
    elaborator: Elaborator<'a>,
    facts: Vec<Fact>,
}

pub(super) fn derivation(text: &str, scope: &Scope) -> Result<Vec<Fact>> {
    let replies: Vec<Sexp> = Reader::new(text.as_bytes(), 0).map_while(|item| item.ok()).collect();
    let mut parts = replies.iter().filter_map(Sexp::as_list).flatten().filter_map(Sexp::as_form);
    let Some((_, [root])) = parts.find(|(word, _)| *word == "proof") else { return Err(Failure::because("no proof")) };
    let elaborator = elaborator(scope);
    let mut proof = Proof { formulas: Map::default(), proved: Map::default(), elaborator, facts: Vec::new() };
    proof.step(root)?;
    // With several queries, more steps follow the first that derives one.
    let end =
        proof.facts.iter().position(|fact| fact.predicate.is_none()).ok_or(Failure::because("no query is derived"))?;
    proof.facts.truncate(end + 1);
    Ok(proof.facts)
}

impl<'a> Proof<'a> {
    fn step(&mut self, mut sexp: &'a Sexp) -> Result<Option<usize>> {
        while let Some(("let", [bindings, body])) = sexp.as_form() {
            for binding in bindings.as_list().unwrap_or_default() {
                self.bind(binding)?;
            }
            sexp = body;
        }
        match sexp.as_list() {
            None => sexp
                .as_symbol()
                .and_then(|name| self.proved.get(&name).copied())
                .ok_or(Failure::because("unknown proof name")),
            Some([rule, _, premises @ .., conclusion]) if rule.as_list().is_some() => {
                let premises: Vec<Option<usize>> =
                    deep(|| premises.iter().map(|premise| self.step(premise)).collect::<Result<_>>())?;
                let atom = self.formula(conclusion);
                let derived = fact(atom, |argument| {
                    let argument =
                        argument.as_symbol().and_then(|name| self.formulas.get(&name).copied()).unwrap_or(argument);
                    value(&mut self.elaborator, argument)
                })?;
                self.facts.push(Fact { premises: premises.into_iter().flatten().collect(), ..derived });
                Ok(Some(self.facts.len() - 1))
            }
            Some([rule, premise, ..]) if rule.as_word() == Some("mp") => deep(|| self.step(premise)),
            _ => Ok(None),
        }
    }

    fn formula(&self, sexp: &'a Sexp) -> &'a Sexp {
        sexp.as_symbol().and_then(|name| self.formulas.get(&name).copied()).unwrap_or(sexp)
    }

    fn bind(&mut self, binding: &'a Sexp) -> Result<()> {
        let (name, bound) = binding.binding("a binding").map_err(Failure::because)?;
        let name = name.symbol("a name").map_err(Failure::because)?;
        match name.as_str().chars().next() {
            Some('@') => {
                let derived = deep(|| self.step(bound))?;
                self.proved.insert(name, derived);
            }
            Some('?') => {
                // A term that cannot be read matters only if a conclusion uses it.
                if let Ok(term) = self.elaborator.term(bound) {
                    self.elaborator.define(name, term);
                }
            }
            _ => drop(self.formulas.insert(name, bound)),
        }
        Ok(())
    }
}

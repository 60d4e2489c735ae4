//! Readers for what Horn solvers print. Nothing that they return is trusted.

mod numbered;
#[cfg(test)]
mod tests;
mod z3;

use super::read_definitions;
use crate::solver::{Dialect, Failure, Result};
use crate::syntax::{Reader, Sexp, Symbol};
use crate::term::{Binding, Elaborator, Lambda, Map, Scope, Term};

#[derive(Debug)]
pub enum Reply {
    /// A meaning for each predicate that the solver defined.
    Model(Map<Symbol, Lambda>),
    /// Premises come before their uses, and `false` is last.
    Derivation(Vec<Fact>),
    /// A verdict without a usable witness.
    Claim { satisfiable: bool },
}

/// A derived ground atom. Solvers disagree on clause numbers and on the order of premises, so neither is relied on.
#[derive(Clone, Debug, PartialEq)]
pub struct Fact {
    /// `None` for `false`.
    pub predicate: Option<Symbol>,
    pub arguments: Vec<Term>,
    pub premises: Vec<usize>,
}

/// The problem with the commands that make this kind of solver print its witness.
pub fn wrap(dialect: Dialect, problem: &str) -> String {
    match dialect {
        Dialect::Z3 => {
            // Under `HORN`, older versions know testers only by these names. No invented name needs bars.
            let mut parts = problem.split("(_ is ");
            let start = parts.next().unwrap_or_default().to_string();
            let problem = parts.fold(start, |text, part| text + "is-" + &part.replacen(')', "", 1));
            format!("(set-option :error-behavior immediate-exit)\n{problem}(get-info :reason-unknown)\n(get-proof)\n")
        }
        _ => problem.to_string(),
    }
}

/// That of an answer from an unknown solver. All print models alike, and only Z3 a derivation in parentheses.
pub fn dialect_of(output: &str) -> Dialect {
    let witness = output.trim_start().split_once('\n').map_or("", |(_, rest)| rest.trim_start());
    if witness.starts_with('(') && !output.contains("Error in conversion") { Dialect::Z3 } else { Dialect::Eldarica }
}

/// `scope` holds the sorts and constructors of the problem.
pub fn read(dialect: Dialect, output: &str, scope: &Scope) -> Result<Reply> {
    if dialect == Dialect::Eldarica && output.contains("Error in conversion") {
        return Err(Failure::because("Eldarica could not convert the problem"));
    }
    let (verdict, rest) = output.trim_start().split_once('\n').unwrap_or((output.trim(), ""));
    let satisfiable = match verdict.trim() {
        "sat" => true,
        "unsat" => false,
        "" => return Err(Failure::because("printed nothing")),
        other => {
            return Err(Failure::because(format!(
                "said `{}`",
                other.chars().take(100).collect::<String>().escape_debug()
            )));
        }
    };
    let witness = match (dialect, satisfiable) {
        (Dialect::Verdict, _) => return Ok(Reply::Claim { satisfiable }),
        (_, true) => model(rest, scope).map(Reply::Model),
        (Dialect::Z3, false) => z3::derivation(rest, scope).map(Reply::Derivation),
        (_, false) => numbered::derivation(rest, scope).map(Reply::Derivation),
    };
    Ok(witness.unwrap_or_else(|failure| {
        tracing::info!("unreadable witness after `{}`: {failure}", verdict.trim());
        Reply::Claim { satisfiable }
    }))
}

fn model(text: &str, scope: &Scope) -> Result<Map<Symbol, Lambda>> {
    let list = Reader::new(text.as_bytes(), 0).next().ok_or(Failure::because("no model"))?.map_err(Failure::because)?;
    let items = list.list("a model").map_err(Failure::because)?;
    let defined = read_definitions(items, scope.clone());
    let meaning = |item: &Sexp| {
        let Some(("define-fun", [name, ..])) = item.as_form() else { return None };
        match defined.functions.get(&name.as_symbol()?)? {
            Binding::Macro(lambda) => Some((name.as_symbol()?, lambda.clone())),
            _ => None,
        }
    };
    items
        .iter()
        .map(|item| meaning(item).ok_or_else(|| Failure::because(format!("cannot read {}", item.abridged()))))
        .collect()
}

/// Reads `false`, `p` or `(p value...)`, as yet without premises.
fn fact(atom: &Sexp, mut value: impl FnMut(&Sexp) -> Result<Term>) -> Result<Fact> {
    let (head, arguments) = atom.as_list().and_then(<[Sexp]>::split_first).unwrap_or((atom, &[]));
    let name = head.symbol("a predicate").map_err(Failure::because)?;
    if name.as_str() == "false" || name.as_str().starts_with("query!") {
        return Ok(Fact { predicate: None, arguments: Vec::new(), premises: Vec::new() });
    }
    Ok(Fact {
        predicate: Some(name),
        arguments: arguments.iter().map(&mut value).collect::<Result<_>>()?,
        premises: Vec::new(),
    })
}

fn value(elaborator: &mut Elaborator, sexp: &Sexp) -> Result<Term> {
    elaborator.term(sexp).map_err(Failure::because)
}

//! What the names of sorts and functions stand for.

use imbl::HashMap;
use internment::Intern;

use super::signature::MAX_WIDTH;
use super::{Datatype, Function, Lambda, Sort, Term, Var};
use crate::syntax::{Result, Sexp, Symbol, counted};

/// Copies share their entries, so a command can work on one and leave no trace if it fails.
#[derive(Clone, Default)]
pub struct Scope {
    pub sorts: HashMap<Symbol, SortBinding>,
    pub functions: HashMap<Symbol, Binding>,
}

#[derive(Clone)]
pub enum SortBinding {
    /// With its number of parameters.
    Declared(usize),
    Alias(usize, Sort),
    Datatype(&'static Datatype),
}

#[derive(Clone)]
pub enum Binding {
    /// A declared constant.
    Constant(Var),
    /// A global program variable.
    Variable(Var),
    /// A defined function or constant.
    Macro(Lambda),
    Function(&'static Function),
    /// Of this sort, in which parameters may still be open.
    Constructor(Sort, usize),
    Selector(Sort, usize, usize),
}

const BUILT_IN_SORTS: [&str; 11] =
    ["Bool", "Int", "Real", "String", "RegLan", "RoundingMode", "Array", "Float16", "Float32", "Float64", "Float128"];
/// Bounds every recursion over sorts, which aliases could otherwise make exponential.
pub(super) const MAX_SORT_SIZE: usize = 200;

impl Scope {
    pub fn bind(&mut self, name: &Sexp, binding: Binding) -> Result<Symbol> {
        let symbol = name.name("a name")?;
        if self.functions.contains_key(&symbol) || is_core(symbol) {
            return Err(name.error(format!("`{symbol}` is already declared")));
        }
        self.functions.insert(symbol, binding);
        Ok(symbol)
    }

    pub(super) fn bind_sort(&mut self, name: &Sexp, binding: SortBinding) -> Result<()> {
        let symbol = name.name("a sort name")?;
        if self.sorts.contains_key(&symbol) || ["Bool", "Int", "Real", "Array"].contains(&symbol.as_str()) {
            return Err(name.error(format!("the sort `{symbol}` is already declared")));
        }
        self.sorts.insert(symbol, binding);
        Ok(())
    }

    pub fn sort(&self, sexp: &Sexp) -> Result<Sort> {
        self.sort_with(sexp, &[], 0)
    }

    pub(super) fn sort_with(&self, sexp: &Sexp, parameters: &[Symbol], depth: usize) -> Result<Sort> {
        let too_large = || sexp.error(format!("this sort has more than the limit of {MAX_SORT_SIZE} parts"));
        let (head, arguments) = match sexp.as_list() {
            _ if depth > MAX_SORT_SIZE => return Err(too_large()),
            Some([mark, name, indices @ ..]) if mark.as_word() == Some("_") => {
                return indexed_sort(sexp, name, indices);
            }
            Some([head, arguments @ ..]) if !arguments.is_empty() => (head, arguments),
            _ => (sexp, &[][..]),
        };
        let name = head.symbol("a sort")?;
        let arguments: Vec<Sort> =
            arguments.iter().map(|argument| self.sort_with(argument, parameters, depth + 1)).collect::<Result<_>>()?;
        let takes = |arity: usize| match arity == arguments.len() {
            true => Ok(()),
            false => Err(sexp.error(format!("the sort `{name}` takes {}", counted(arity, "argument")))),
        };
        let sort = match (parameters.iter().position(|&parameter| parameter == name), self.sorts.get(&name)) {
            (Some(number), _) => takes(0).map(|()| Sort::Parameter(number as u32)),
            (_, Some(SortBinding::Declared(arity))) => {
                takes(*arity).map(|()| Sort::Declared(Intern::new((name, arguments.clone()))))
            }
            (_, Some(SortBinding::Alias(arity, sort))) => takes(*arity).map(|()| sort.instantiate(&arguments)),
            (_, Some(SortBinding::Datatype(datatype))) => {
                takes(datatype.arity).map(|()| Sort::datatype(datatype, arguments.clone()))
            }
            _ if name.as_str() == "Array" => takes(2).map(|()| Sort::array(arguments[0], arguments[1])),
            _ => match built_in_sort(name.as_str()) {
                Some(sort) => takes(0).map(|()| sort),
                None => {
                    let known = self.sorts.keys().map(|name| name.as_str()).chain(BUILT_IN_SORTS);
                    Err(head.error(format!("unknown sort `{name}`")).suggest(name.as_str(), known))
                }
            },
        }?;
        if sort.size() > MAX_SORT_SIZE { Err(too_large()) } else { Ok(sort) }
    }

    /// Reads `(x Int)` into a fresh variable.
    pub fn sorted_variable(&self, item: &Sexp) -> Result<Var> {
        let (name, sort) = item.binding("a variable with its sort, such as `(x Int)`")?;
        let symbol = name.name("a variable")?;
        if matches!(symbol.as_str(), "true" | "false") {
            return Err(name.error(format!("`{symbol}` is already declared")));
        }
        Ok(Term::fresh(symbol, self.sort(sort)?))
    }

    /// Reads `((x Int) ...)` into fresh variables with distinct names.
    pub fn sorted_variables(&self, list: &Sexp) -> Result<Vec<Var>> {
        let mut seen = super::Set::default();
        let read = |item: &Sexp| {
            let var = self.sorted_variable(item)?;
            if seen.insert(var.name()) {
                Ok(var)
            } else {
                Err(item.error(format!("`{}` is already declared", var.name())))
            }
        };
        list.list("a list of variables with their sorts")?.iter().map(read).collect()
    }
}

/// Other theory symbols may be declared, since a script's logic need not include them.
fn is_core(name: Symbol) -> bool {
    matches!(
        name.as_str(),
        "true"
            | "false"
            | "not"
            | "and"
            | "or"
            | "xor"
            | "=>"
            | "="
            | "distinct"
            | "ite"
            | "+"
            | "-"
            | "*"
            | "<"
            | "<="
    )
}

fn built_in_sort(name: &str) -> Option<Sort> {
    Some(match name {
        "Bool" => Sort::Bool,
        "Int" => Sort::Int,
        "Real" => Sort::Real,
        "String" => Sort::String,
        "RegLan" => Sort::RegLan,
        "RoundingMode" => Sort::RoundingMode,
        "Float16" => Sort::Float(5, 11),
        "Float32" => Sort::Float(8, 24),
        "Float64" => Sort::Float(11, 53),
        "Float128" => Sort::Float(15, 113),
        _ => return None,
    })
}

fn indexed_sort(sexp: &Sexp, name: &Sexp, indices: &[Sexp]) -> Result<Sort> {
    match (name.as_word(), indices) {
        (Some("BitVec"), [bits]) => Ok(Sort::BitVec(width(bits, 1)?)),
        (Some("FloatingPoint"), [exponent, significand]) => {
            Ok(Sort::Float(width(exponent, 2)?, width(significand, 2)?))
        }
        _ => Err(sexp.error(format!("unknown sort `{}`", sexp.abridged()))),
    }
}

pub(super) fn width(sexp: &Sexp, least: u32) -> Result<u32> {
    let width = sexp.index("a width")?;
    match (least..=MAX_WIDTH).contains(&width) {
        true => Ok(width),
        false => Err(sexp.error(format!("a width must be from {least} to the limit of {MAX_WIDTH}"))),
    }
}

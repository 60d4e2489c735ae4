//! Sorts, and the declarations behind them.

use std::fmt;
use std::sync::OnceLock;

use internment::Intern;
use itertools::Itertools;

use super::{Map, Set};
use crate::syntax::{Symbol, deep};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Sort {
    Bool,
    Int,
    Real,
    BitVec(u32),
    /// Widths of the exponent and of the significand.
    Float(u32, u32),
    RoundingMode,
    String,
    RegLan,
    /// Index and element.
    Array(Intern<(Sort, Sort)>),
    /// An uninterpreted sort with its arguments.
    Declared(Intern<(Symbol, Vec<Sort>)>),
    Datatype(Intern<(&'static Datatype, Vec<Sort>)>),
    /// The n-th parameter, inside a `define-sort` or a parametric datatype.
    Parameter(u32),
}

pub struct Datatype {
    pub name: Symbol,
    pub arity: usize,
    /// Set after the declaration exists, since the fields may refer to it.
    pub(super) constructors: OnceLock<Vec<Constructor>>,
}

#[derive(Clone)]
pub struct Constructor {
    pub name: Symbol,
    pub fields: Vec<(Symbol, Sort)>,
}

/// Declarations are compared by identity: two scripts may use one name for different things.
macro_rules! by_identity {
    ($declaration:ty) => {
        impl PartialEq for $declaration {
            fn eq(&self, other: &Self) -> bool {
                std::ptr::eq(self, other)
            }
        }
        impl Eq for $declaration {}
        impl std::hash::Hash for $declaration {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                self.name.as_str().hash(state);
            }
        }
        impl std::fmt::Debug for $declaration {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                write!(f, "{}", self.name)
            }
        }
    };
}
pub(super) use by_identity;

by_identity!(Datatype);

impl Datatype {
    pub fn constructors(&self) -> &[Constructor] {
        self.constructors.get().map_or(&[], Vec::as_slice)
    }
}

impl Sort {
    pub fn array(index: Sort, element: Sort) -> Sort {
        Sort::Array(Intern::new((index, element)))
    }

    pub fn datatype(datatype: &'static Datatype, arguments: Vec<Sort>) -> Sort {
        Sort::Datatype(Intern::new((datatype, arguments)))
    }

    pub fn as_array(self) -> Option<(Sort, Sort)> {
        if let Sort::Array(parts) = self { Some(*parts) } else { None }
    }

    pub fn is_numeric(self) -> bool {
        matches!(self, Sort::Int | Sort::Real)
    }

    /// Whether solvers and runs give its values as literals.
    pub fn is_scalar(self) -> bool {
        matches!(self, Sort::Bool | Sort::Int | Sort::Real | Sort::BitVec(_))
    }

    /// With `Int` for a declared sort, also in arrays.
    pub fn over_integers(self) -> Sort {
        match self {
            Sort::Declared(_) => Sort::Int,
            Sort::Array(parts) => Sort::array(parts.0.over_integers(), parts.1.over_integers()),
            _ => self,
        }
    }

    /// The sorts that this one is applied to.
    pub fn arguments(self) -> Vec<Sort> {
        match self {
            Sort::Array(parts) => vec![parts.0, parts.1],
            Sort::Declared(parts) => parts.1.clone(),
            Sort::Datatype(parts) => parts.1.clone(),
            _ => Vec::new(),
        }
    }

    /// The constructors of a datatype sort, with its parameters filled in. Other sorts have none.
    pub fn constructors(self) -> Vec<Constructor> {
        let Sort::Datatype(parts) = self else { return Vec::new() };
        let instantiate = |&(name, sort): &(Symbol, Sort)| (name, sort.instantiate(&parts.1));
        let declared = parts.0.constructors().iter();
        declared
            .map(|each| Constructor { name: each.name, fields: each.fields.iter().map(instantiate).collect() })
            .collect()
    }

    /// The sorts that its values are directly built from.
    pub fn parts(self) -> Vec<Sort> {
        let fields = self.constructors().into_iter().flat_map(|each| each.fields).map(|(_, sort)| sort);
        self.arguments().into_iter().chain(fields).collect()
    }

    /// This sort, its parts, their parts and so on, each once.
    pub fn components(self) -> impl Iterator<Item = Sort> {
        let (mut seen, mut pending) = (Set::from_iter([self]), vec![self]);
        std::iter::from_fn(move || {
            let sort = pending.pop()?;
            pending.extend(sort.parts().into_iter().filter(|&part| seen.insert(part)));
            Some(sort)
        })
    }

    /// A lower bound on the number of its values, in any model. It saturates.
    pub fn least_size(self) -> u64 {
        self.count_values(&mut Map::default())
    }

    fn count_values(self, counted: &mut Map<Sort, u64>) -> u64 {
        if let Some(&count) = counted.get(&self) {
            return count;
        }
        // A datatype that is met again inside itself is infinite.
        counted.insert(self, u64::MAX);
        let mut count = |sort: Sort| deep(|| sort.count_values(counted));
        let total = match self {
            Sort::Declared(_) | Sort::Parameter(_) => 1,
            Sort::Bool => 2,
            Sort::RoundingMode => 5,
            Sort::BitVec(width) => 2u64.saturating_pow(width),
            // Fewer than half of the bit patterns are NaN.
            Sort::Float(exponent, significand) => 2u64.saturating_pow(exponent + significand - 1),
            Sort::Int | Sort::Real | Sort::String | Sort::RegLan => u64::MAX,
            Sort::Array(parts) => count(parts.1).saturating_pow(count(parts.0).min(u64::BITS.into()) as u32),
            Sort::Datatype(_) => {
                let product =
                    |each: Constructor| each.fields.iter().map(|field| count(field.1)).fold(1, u64::saturating_mul);
                self.constructors().into_iter().map(product).fold(0, u64::saturating_add)
            }
        };
        counted.insert(self, total);
        total
    }

    pub(super) fn instantiate(self, parameters: &[Sort]) -> Sort {
        let arguments = || self.arguments().into_iter().map(|sort| sort.instantiate(parameters)).collect();
        match self {
            Sort::Parameter(n) => parameters[n as usize],
            Sort::Array(parts) => Sort::array(parts.0.instantiate(parameters), parts.1.instantiate(parameters)),
            Sort::Declared(parts) => Sort::Declared(Intern::new((parts.0, arguments()))),
            Sort::Datatype(parts) => Sort::datatype(parts.0, arguments()),
            _ => self,
        }
    }

    /// Binds the parameters in this sort to the parts of `actual` that stand in their places.
    pub(super) fn infer_parameters(self, actual: Sort, parameters: &mut [Option<Sort>]) {
        if let Sort::Parameter(n) = self {
            parameters[n as usize].get_or_insert(actual);
        }
        for (pattern, part) in self.arguments().into_iter().zip(actual.arguments()) {
            pattern.infer_parameters(part, parameters);
        }
    }

    /// The number of sort symbols in its written form.
    pub(super) fn size(self) -> usize {
        1 + self.arguments().into_iter().map(Sort::size).sum::<usize>()
    }
}

impl fmt::Display for Sort {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let name = match *self {
            Sort::Bool => return f.write_str("Bool"),
            Sort::Int => return f.write_str("Int"),
            Sort::Real => return f.write_str("Real"),
            Sort::RoundingMode => return f.write_str("RoundingMode"),
            Sort::String => return f.write_str("String"),
            Sort::RegLan => return f.write_str("RegLan"),
            Sort::BitVec(width) => return write!(f, "(_ BitVec {width})"),
            Sort::Float(exponent, significand) => return write!(f, "(_ FloatingPoint {exponent} {significand})"),
            Sort::Parameter(n) => return write!(f, "T{n}"),
            Sort::Array(_) => Symbol::new("Array"),
            Sort::Declared(parts) => parts.0,
            Sort::Datatype(parts) => parts.0.name,
        };
        match self.arguments().as_slice() {
            [] => write!(f, "{name}"),
            arguments => write!(f, "({name} {})", arguments.iter().join(" ")),
        }
    }
}

impl fmt::Debug for Sort {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

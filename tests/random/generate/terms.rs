//! Random terms over the variables in scope.

use crate::tape::Tape;

#[derive(Clone, Copy, PartialEq)]
pub enum Sort {
    /// An integer that the program keeps within 0..=2.
    Small,
    Bool,
    Bits,
    Table,
}

impl Sort {
    pub fn text(self) -> &'static str {
        match self {
            Sort::Small => "Int",
            Sort::Bool => "Bool",
            Sort::Bits => "(_ BitVec 2)",
            Sort::Table => "(Array Bool Bool)",
        }
    }
}

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub sort: Sort,
    pub writable: bool,
}

/// The function that every generated script defines, for a witness to try and redefine.
pub const DEFINITION: &str = "(define-fun above ((m Int) (n Int)) Bool (< n m))";

/// That the integers among `variables` are within their range.
pub fn in_range<'a>(variables: impl IntoIterator<Item = &'a Variable>) -> String {
    let small = variables.into_iter().filter(|variable| variable.sort == Sort::Small);
    let bounds: Vec<String> = small.map(|variable| format!("(<= 0 {} 2)", variable.name)).collect();
    match &bounds[..] {
        [] => "true".into(),
        [only] => only.clone(),
        _ => format!("(and {})", bounds.join(" ")),
    }
}

pub struct Terms<'a> {
    pub tape: &'a mut Tape,
    pub variables: &'a [Variable],
}

impl Terms<'_> {
    /// A term that may be stored in a variable of the sort.
    pub fn value(&mut self, sort: Sort, depth: usize) -> String {
        if depth == 0 || self.tape.percent(30) {
            return self.leaf(sort);
        }
        let depth = depth - 1;
        if self.tape.percent(12) {
            return format!("(ite {} {} {})", self.condition(depth), self.value(sort, depth), self.value(sort, depth));
        }
        match sort {
            Sort::Bool => self.condition(depth),
            Sort::Small => match (self.tape.below(4), self.leaf(sort)) {
                (0, x) => format!("(ite (< {x} 2) (+ {x} 1) 0)"),
                (1, x) => format!("(- 2 {x})"),
                (2, x) => format!("(abs (- {x} {}))", self.leaf(sort)),
                _ => format!("(mod {} 3)", self.integer(depth + 1)),
            },
            Sort::Bits => {
                let names =
                    ["bvadd", "bvsub", "bvand", "bvor", "bvxor", "bvmul", "bvshl", "bvlshr", "bvudiv", "bvurem"];
                if self.tape.percent(20) {
                    format!("({} {})", self.tape.pick(&["bvnot", "bvneg"]), self.value(sort, depth))
                } else {
                    format!("({} {} {})", self.tape.pick(&names), self.value(sort, depth), self.leaf(sort))
                }
            }
            Sort::Table => {
                format!("(store {} {} {})", self.value(sort, depth), self.leaf(Sort::Bool), self.condition(depth))
            }
        }
    }

    /// An integer term of any size and sign.
    pub fn integer(&mut self, depth: usize) -> String {
        let Some(depth) = depth.checked_sub(1) else { return self.leaf(Sort::Small) };
        match self.tape.below(8) {
            0..=2 => self.leaf(Sort::Small),
            3 => format!("(+ {} {})", self.integer(depth), self.integer(depth)),
            4 => format!("(- {} {})", self.integer(depth), self.integer(depth)),
            5 => format!("(* {} {})", self.tape.pick(&["2", "(- 1)", "3"]), self.integer(depth)),
            6 => format!("(ite {} {} {})", self.condition(0), self.integer(depth), self.integer(depth)),
            _ => {
                let name = self.tape.pick(&["div", "mod"]);
                format!("({name} (- {} 1) {})", self.integer(depth), self.tape.pick(&["2", "(- 2)"]))
            }
        }
    }

    pub fn condition(&mut self, depth: usize) -> String {
        if depth == 0 || !self.tape.percent(36) {
            return self.atom(depth);
        }
        let depth = depth - 1;
        match self.tape.below(8) {
            0 | 1 => format!("(not {})", self.condition(depth)),
            2 => {
                // The bound name hides a variable, which the binding itself may still read.
                let has_history = self.variables.iter().any(|it| it.name.starts_with("(at"));
                let Some(hidden) = self.tape.pick_any(self.variables).filter(|_| !has_history) else {
                    return self.atom(depth);
                };
                format!("(let (({} {})) {})", hidden.name, self.value(hidden.sort, 1), self.atom(0))
            }
            _ => {
                let name = self.tape.pick(&["or", "and", "or", "and", "=>", "xor", "="]);
                format!("({name} {} {})", self.condition(depth), self.condition(depth))
            }
        }
    }

    fn atom(&mut self, depth: usize) -> String {
        let Some(Variable { name, sort, .. }) = self.tape.pick_any(self.variables) else {
            return self.leaf(Sort::Bool);
        };
        match sort {
            Sort::Bool => self.tape.pick(&[name.clone(), format!("(not {name})")]),
            Sort::Small => {
                let relation = self.tape.pick(&["<", "=", "<=", "distinct", ">", ">=", "above"]);
                format!("({relation} {name} {})", self.integer(depth))
            }
            Sort::Bits => {
                let relation = self.tape.pick(&["bvult", "=", "distinct", "bvuge", "bvslt", "bvsge"]);
                format!("({relation} {name} {})", self.value(sort, depth))
            }
            Sort::Table => format!("(select {name} {})", self.leaf(Sort::Bool)),
        }
    }

    fn leaf(&mut self, sort: Sort) -> String {
        let variables: Vec<&Variable> = self.variables.iter().filter(|variable| variable.sort == sort).collect();
        if !variables.is_empty() && self.tape.percent(60) {
            return self.tape.pick(&variables).name.clone();
        }
        let constants: &[&str] = match sort {
            Sort::Small => &["0", "1", "2"],
            Sort::Bool => &["false", "true"],
            Sort::Bits => &["#b00", "#b01", "#b10", "(_ bv3 2)"],
            Sort::Table => &["((as const (Array Bool Bool)) false)", "((as const (Array Bool Bool)) true)"],
        };
        self.tape.pick(constants).to_owned()
    }
}

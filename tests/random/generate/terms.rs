//! Random terms over the variables in scope.

use crate::dice::Dice;
use crate::sexp::Sexp;

#[derive(Clone, Copy, PartialEq)]
pub enum Sort {
    /// An integer that the program keeps within 0..=2.
    Small,
    Bool,
    Bits,
    Table,
    /// A declared sort, of which the program keeps to the elements `e0` and `e1`.
    Element,
    /// A datatype.
    State,
}

impl Sort {
    pub fn text(self) -> &'static str {
        match self {
            Sort::Small => "Int",
            Sort::Bool => "Bool",
            Sort::Bits => "(_ BitVec 2)",
            Sort::Table => "(Array Bool Bool)",
            Sort::Element => "U",
            Sort::State => "State",
        }
    }

    /// Whether the sort has more values than the program uses.
    pub fn is_confined(self) -> bool {
        matches!(self, Sort::Small | Sort::Element)
    }
}

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub sort: Sort,
    pub writable: bool,
}

/// The symbols that a script declares besides its variables.
#[derive(Clone, Copy)]
pub struct Vocabulary {
    /// Whether `State` has a constructor with a field.
    pub has_field: bool,
    /// Whether there is an uninterpreted function `f` from `Bool` to `Bool`.
    pub has_function: bool,
}

/// That the integers and elements among `variables` are within their range.
pub fn in_range<'a>(variables: impl IntoIterator<Item = &'a Variable>) -> String {
    let mut bounds = Vec::new();
    for Variable { name, sort, .. } in variables {
        match sort {
            Sort::Small => bounds.push(format!("(<= 0 {name} 2)")),
            Sort::Element => bounds.push(format!("(or (= {name} e0) (= {name} e1))")),
            _ => {}
        }
    }
    match &bounds[..] {
        [] => "true".into(),
        [only] => only.clone(),
        _ => format!("(and {})", bounds.join(" ")),
    }
}

/// Whether a term holds one of [`in_range`], which the explorer's answers rest on.
pub fn is_range(term: &Sexp) -> bool {
    term.descendants().iter().any(|part| match (part.head(), part.tail()) {
        ("<=", [_, _, _]) => true,
        ("or", [first, second]) => first.mentions("e0") && second.mentions("e1"),
        _ => false,
    })
}

pub struct Terms<'a> {
    pub dice: &'a mut Dice,
    pub vocabulary: Vocabulary,
    pub variables: &'a [Variable],
}

impl Terms<'_> {
    /// A term that may be stored in a variable of the sort.
    pub fn value(&mut self, sort: Sort, depth: usize) -> String {
        if depth == 0 || self.dice.percent(30) {
            return self.leaf(sort);
        }
        let depth = depth - 1;
        if self.dice.percent(12) {
            return format!("(ite {} {} {})", self.condition(depth), self.value(sort, depth), self.value(sort, depth));
        }
        match sort {
            Sort::Bool => self.condition(depth),
            Sort::Small => match (self.dice.below(4), self.leaf(sort)) {
                (0, x) => format!("(ite (< {x} 2) (+ {x} 1) 0)"),
                (1, x) => format!("(- 2 {x})"),
                (2, x) => format!("(abs (- {x} {}))", self.leaf(sort)),
                _ => format!("(mod {} 3)", self.integer(depth + 1)),
            },
            Sort::Bits => {
                let names =
                    ["bvadd", "bvsub", "bvand", "bvor", "bvxor", "bvmul", "bvshl", "bvlshr", "bvudiv", "bvurem"];
                if self.dice.percent(20) {
                    format!("({} {})", self.dice.pick(&["bvnot", "bvneg"]), self.value(sort, depth))
                } else {
                    format!("({} {} {})", self.dice.pick(&names), self.value(sort, depth), self.leaf(sort))
                }
            }
            Sort::Table => {
                format!("(store {} {} {})", self.value(sort, depth), self.leaf(Sort::Bool), self.condition(depth))
            }
            Sort::State if self.vocabulary.has_field => format!("(held {})", self.condition(depth)),
            Sort::State | Sort::Element => self.leaf(sort),
        }
    }

    /// An integer term of any size and sign.
    pub fn integer(&mut self, depth: usize) -> String {
        let Some(depth) = depth.checked_sub(1) else { return self.leaf(Sort::Small) };
        match self.dice.below(8) {
            0..=2 => self.leaf(Sort::Small),
            3 => format!("(+ {} {})", self.integer(depth), self.integer(depth)),
            4 => format!("(- {} {})", self.integer(depth), self.integer(depth)),
            5 => format!("(* {} {})", self.dice.pick(&["2", "(- 1)", "3"]), self.integer(depth)),
            6 => format!("(ite {} {} {})", self.condition(0), self.integer(depth), self.integer(depth)),
            _ => {
                let name = self.dice.pick(&["div", "mod"]);
                format!("({name} (- {} 1) {})", self.integer(depth), self.dice.pick(&["2", "(- 2)"]))
            }
        }
    }

    pub fn condition(&mut self, depth: usize) -> String {
        if depth == 0 || !self.dice.percent(36) {
            return self.atom(depth);
        }
        let depth = depth - 1;
        match self.dice.below(8) {
            0 | 1 => format!("(not {})", self.condition(depth)),
            2 => {
                // The bound name hides a variable, which the binding itself may still read.
                let has_history = self.variables.iter().any(|it| it.name.starts_with("(at"));
                let Some(hidden) = self.dice.pick_any(self.variables).filter(|_| !has_history) else {
                    return self.atom(depth);
                };
                format!("(let (({} {})) {})", hidden.name, self.value(hidden.sort, 1), self.atom(0))
            }
            _ => {
                let name = self.dice.pick(&["or", "and", "or", "and", "=>", "xor", "="]);
                format!("({name} {} {})", self.condition(depth), self.condition(depth))
            }
        }
    }

    fn atom(&mut self, depth: usize) -> String {
        if self.vocabulary.has_function && self.dice.percent(25) {
            return format!("(f {})", self.leaf(Sort::Bool));
        }
        let Some(Variable { name, sort, .. }) = self.dice.pick_any(self.variables) else {
            return self.leaf(Sort::Bool);
        };
        match sort {
            Sort::Bool => self.dice.pick(&[name.clone(), format!("(not {name})")]),
            Sort::Small => {
                let relation = self.dice.pick(&["<", "=", "<=", "distinct", ">", ">=", "above"]);
                format!("({relation} {name} {})", self.integer(depth))
            }
            Sort::Bits => {
                let relation = self.dice.pick(&["bvult", "=", "distinct", "bvuge", "bvslt", "bvsge"]);
                format!("({relation} {name} {})", self.value(sort, depth))
            }
            Sort::Table => format!("(select {name} {})", self.leaf(Sort::Bool)),
            Sort::State if self.dice.percent(40) => self.inspection(&name),
            Sort::State | Sort::Element => {
                format!("({} {name} {})", self.dice.pick(&["=", "distinct"]), self.leaf(sort))
            }
        }
    }

    /// A condition that takes a value of the datatype apart.
    fn inspection(&mut self, name: &str) -> String {
        match self.dice.below(if self.vocabulary.has_field { 4 } else { 2 }) {
            0 => format!("((_ is {}) {name})", self.dice.pick(&["idle", "busy", "held"])),
            1 => format!("(match {name} ((busy {}) (other {})))", self.leaf(Sort::Bool), self.leaf(Sort::Bool)),
            2 => format!("(and ((_ is held) {name}) (flag {name}))"),
            _ => format!("(match {name} (((held it) (not it)) (other {})))", self.leaf(Sort::Bool)),
        }
    }

    fn leaf(&mut self, sort: Sort) -> String {
        let variables: Vec<&Variable> = self.variables.iter().filter(|variable| variable.sort == sort).collect();
        if !variables.is_empty() && self.dice.percent(60) {
            return self.dice.pick(&variables).name.clone();
        }
        let constants: &[&str] = match sort {
            Sort::Small => &["0", "1", "2"],
            Sort::Bool => &["false", "true"],
            Sort::Bits => &["#b00", "#b01", "#b10", "(_ bv3 2)"],
            Sort::Table => &["((as const (Array Bool Bool)) false)", "((as const (Array Bool Bool)) true)"],
            Sort::Element => &["e0", "e1"],
            Sort::State if self.vocabulary.has_field => &["idle", "busy", "(held false)", "(held true)"],
            Sort::State => &["idle", "busy", "held"],
        };
        self.dice.pick(constants).to_owned()
    }
}

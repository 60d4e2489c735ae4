//! Random sorts, constants, globals and signatures.

use itertools::Itertools;

use super::Features;
use super::terms::{Sort, Variable, in_range};
use crate::dice::Dice;

pub struct Signature {
    pub name: String,
    pub inputs: Vec<Variable>,
    pub outputs: Vec<Variable>,
    pub locals: Vec<Variable>,
    pub recursive: bool,
}

impl Signature {
    pub fn variables(&self) -> impl Iterator<Item = &Variable> {
        self.inputs.iter().chain(&self.outputs).chain(&self.locals)
    }

    pub fn text(&self) -> String {
        let list =
            |variables: &[Variable]| variables.iter().map(|it| format!("({} {})", it.name, it.sort.text())).join(" ");
        format!("{} ({}) ({}) ({})", self.name, list(&self.inputs), list(&self.outputs), list(&self.locals))
    }
}

pub struct Declarations {
    sorts: &'static [Sort],
    pub constants: Vec<Variable>,
    pub globals: Vec<Variable>,
    /// The callees, then `main`.
    pub signatures: Vec<Signature>,
}

impl Declarations {
    pub fn new(features: Features, dice: &mut Dice) -> Declarations {
        let sorts: &[Sort] = match dice.below(20) {
            _ if features.arrays => &[Sort::Small, Sort::Table],
            0..=10 => &[Sort::Small, Sort::Small, Sort::Bool],
            11 | 12 => &[Sort::Bits, Sort::Bool],
            13 | 14 => &[Sort::Small, Sort::Bool, Sort::Table],
            15 | 16 => &[Sort::Element, Sort::Element, Sort::Small, Sort::Bool],
            _ => &[Sort::State, Sort::State, Sort::Small],
        };
        let mut declarations =
            Declarations { sorts, constants: Vec::new(), globals: Vec::new(), signatures: Vec::new() };
        declarations.constants = read_only(declarations.variables("k", &[0, 0, 1], dice));
        declarations.globals = declarations.variables("g", &[0, 1, 1], dice);
        let callees = dice.pick(if features.recursion { &[1, 2, 2] } else { &[0, 0, 0, 1, 1, 2][..] });
        for name in ["p", "q"][..callees].iter().chain(&["main"]) {
            let signature = declarations.signature(name, features.recursion && *name != "main", dice);
            declarations.signatures.push(signature);
        }
        declarations
    }

    fn variables(&self, prefix: &str, counts: &[usize], dice: &mut Dice) -> Vec<Variable> {
        let count = dice.pick(counts);
        (0..count)
            .map(|i| Variable { name: format!("{prefix}{i}"), sort: dice.pick(self.sorts), writable: true })
            .collect()
    }

    fn signature(&self, name: &str, recursive: bool, dice: &mut Dice) -> Signature {
        let is_main = name == "main";
        let inputs = read_only(self.variables("a", if is_main { &[0, 0, 0, 1] } else { &[1, 1, 1, 0] }, dice));
        let outputs = self.variables("r", if is_main { &[0, 0, 0, 1] } else { &[1, 1, 1, 0, 0, 2] }, dice);
        let mut locals = self.variables("x", if is_main { &[1, 2, 2] } else { &[0, 1] }, dice);
        // An annotation could not keep a hidden global in range.
        let hidable = self.constants.iter().chain(self.globals.iter().filter(|it| !it.sort.is_confined()));
        if let (Some(local), Some(hidden)) = (locals.first_mut(), dice.pick_any(&hidable.collect_vec()))
            && dice.percent(18)
        {
            local.name.clone_from(&hidden.name);
        }
        Signature { name: name.into(), inputs, outputs, locals, recursive }
    }

    /// The constants and variables that a procedure sees.
    pub fn scope(&self, signature: &Signature) -> Vec<Variable> {
        let outer = self.constants.iter().chain(&self.globals);
        let visible = outer.filter(|it| signature.variables().all(|own| own.name != it.name));
        visible.chain(signature.variables()).cloned().collect()
    }

    /// The commands before the first procedure. They define a function for a witness to try and redefine.
    pub fn prelude(&self, features: Features, dice: &mut Dice) -> String {
        let mut text = "(define-fun above ((m Int) (n Int)) Bool (< n m))".to_owned();
        if features.vocabulary.has_function {
            text += "(declare-fun f (Bool) Bool)";
        }
        if self.sorts.contains(&Sort::State) {
            let field = if features.vocabulary.has_field { "(flag Bool)" } else { "" };
            text += &format!("(declare-datatype State ((idle) (busy) (held {field})))");
        }
        if self.sorts.contains(&Sort::Element) {
            text += "(declare-sort U 0) (declare-const e0 U) (declare-const e1 U)";
            if dice.percent(40) {
                text += "(assert (distinct e0 e1))";
            }
            if dice.percent(20) {
                text += "(assert (forall ((u U)) (or (= u e0) (= u e1))))";
            }
        }
        for (command, variables) in [("declare-const", &self.constants), ("declare-var", &self.globals)] {
            text.extend(variables.iter().map(|it| format!("({command} {} {})", it.name, it.sort.text())));
        }
        if self.constants.iter().any(|it| it.sort.is_confined()) {
            text += &format!("(assert {})", in_range(&self.constants));
        }
        text
    }
}

fn read_only(variables: Vec<Variable>) -> Vec<Variable> {
    variables.into_iter().map(|variable| Variable { writable: false, ..variable }).collect()
}

//! Arithmetical congruences (Granger, 1989): the remainder that a template leaves by some modulus.

use std::rc::Rc;

use num_integer::Integer;

use super::Domain;
use crate::effort::Effort;
use crate::lemmas::space::{Point, Space, Template};
use crate::term::{Op, Term};

struct Congruences {
    space: Rc<Space>,
    classes: Vec<Class>,
}

/// The values that one template has had.
struct Class {
    template: usize,
    first: Option<i128>,
    /// The greatest common divisor of all differences from the first.
    modulus: i128,
}

pub fn bottom(space: &Rc<Space>, _: &Effort) -> Box<dyn Domain> {
    let watched = (0..space.templates.len()).filter(|&template| is_worth_watching(&space.templates[template], space));
    let classes = watched.map(|template| Class { template, first: None, modulus: 0 }).collect();
    Box::new(Congruences { space: space.clone(), classes })
}

/// Remainders slow the solver down. Unless the program has some, only its own terms get them, and no array cell does.
fn is_worth_watching(template: &Template, space: &Space) -> bool {
    if template.coefficients.iter().any(|&(feature, _)| space.is_division(feature)) {
        return false;
    }
    let has_remainders = space.integers.iter().any(|feature| feature.op() == Some(Op::Mod));
    let is_of_program = template.is_single_feature() || !template.compared_with.is_empty();
    has_remainders || (space.first_own == 0 && is_of_program)
}

/// Each change divides the modulus, so the join is a widening.
impl Domain for Congruences {
    fn join(&mut self, sample: &Point) {
        let Some(integers) = &sample.integers else { return };
        for class in &mut self.classes {
            let value = self.space.templates[class.template].value(integers);
            class.modulus = class.modulus.gcd(&(value - *class.first.get_or_insert(value)));
        }
        self.classes.retain(|class| class.modulus != 1);
    }

    fn formulas(&self) -> Vec<Term> {
        // A term that has had one value only is left to an equation.
        let proper = self.classes.iter().filter(|class| class.modulus > 1);
        let formula = |class: &Class| {
            let remainder = self.space.templates[class.template].term.modulo(Term::int(class.modulus));
            Some(remainder.equals(Term::int(class.first?.mod_floor(&class.modulus))))
        };
        proper.filter_map(formula).collect()
    }
}

//! `(! term :named name)` defines `name`, as a `define-const` just before the command would.

use super::elaborate::given_names;
use super::{Binding, Elaborator, Lambda, Scope};
use crate::syntax::{Result, Sexp, deep};

impl Scope {
    /// Defines the names that a command gives to terms. It must come before the command's terms are read.
    pub fn define_names(&mut self, command: &Sexp) -> Result<()> {
        match command.as_form() {
            // These hold no terms, or only quote the script's.
            Some(("set-info" | "set-option" | "select-trace", _)) => Ok(()),
            _ => self.define_names_in(command),
        }
    }

    fn define_names_in(&mut self, sexp: &Sexp) -> Result<()> {
        for item in sexp.as_list().unwrap_or_default().iter().filter(|item| item.as_list().is_some()) {
            deep(|| self.define_names_in(item))?;
        }
        let Some(("!", [term, attributes @ ..])) = sexp.as_form() else { return Ok(()) };
        for name in given_names(attributes) {
            // An open term defines nothing, and an ill-formed one is refused when the command is read.
            if let Ok(body) = Elaborator::new(self).term(term) {
                self.bind(name, Binding::Macro(Lambda { parameters: Vec::new(), body }))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::read_all;

    /// Carries out declarations, and reads the term after them.
    fn meaning(text: &str) -> String {
        let items = read_all(&format!("(declare-const c Int) {text}"), 0).unwrap();
        let (term, commands) = items.split_last().unwrap();
        let mut scope = Scope::default();
        let mut read = || {
            for command in commands {
                scope.define_names(command)?;
                scope.declare(command)?;
            }
            Elaborator::new(&scope).term(term)
        };
        read().map_or_else(|error| error.message, |term| term.to_string())
    }

    #[test]
    fn a_name_serves_in_the_rest_of_its_command_and_after_it() {
        assert_eq!(
            meaning("(define-const d Int (* (! (+ (! c :named a) a) :named b :named e) b)) (+ a b e)"),
            "(* 5 c)"
        );
    }

    #[test]
    fn a_named_term_may_bind_what_is_also_bound_around_it() {
        let text = "(define-fun f ((x Int)) Bool (! (exists ((x Int)) (< x c)) :named p)) p";
        assert_eq!(meaning(text), "(exists ((x Int)) (< x c))");
    }

    #[test]
    fn a_named_term_must_be_closed_even_if_its_variable_hides_a_constant() {
        for body in ["(define-fun f ((c Int)) Int (! c :named n))", "(define-const f Int (let ((c 1)) (! c :named n)))"]
        {
            assert_eq!(meaning(&format!("{body} n")), "a term with `:named` must be closed, but `c` is a variable");
        }
    }

    #[test]
    fn a_faulty_name_is_an_error() {
        assert_eq!(meaning("(define-const d Int (! 1 :named c)) d"), "`c` is already declared");
        assert_eq!(meaning("(define-const d Int (! 1 :named)) d"), "expected a name, found `:named`");
    }

    #[test]
    fn the_name_of_an_open_term_defines_nothing() {
        let definition = "(define-fun f ((x Int)) Int (! (+ x 1) :named n))";
        assert_eq!(meaning(&format!("{definition} (f 2)")), "3");
        assert!(meaning(&format!("{definition} n")).contains("`n`"));
    }
}

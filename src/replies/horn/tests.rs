//! The readers, on what Golem and Eldarica 2.3 printed for the problems in `tests/recorded`. The arguments were those
//! of `solvers.toml`.

use itertools::Itertools;

use super::Reply;
use crate::solver::Dialect;
use crate::syntax::Symbol;
use crate::term::{Scope, Term};

fn read(dialect: Dialect, name: &str) -> Reply {
    let output = std::fs::read_to_string(format!("{}/tests/recorded/{name}.out", env!("CARGO_MANIFEST_DIR"))).unwrap();
    super::read(dialect, &output, &Scope::default()).unwrap()
}

/// Each step as `fact <- premises`, in an order that does not depend on the solver.
fn steps(reply: Reply) -> Vec<String> {
    let Reply::Derivation(facts) = reply else { panic!("not a derivation: {reply:?}") };
    assert_eq!(facts.last().unwrap().predicate, None);
    let atom = |number: usize| match facts[number].predicate {
        Some(name) => format!("{name}({})", facts[number].arguments.iter().join(", ")),
        None => "false".to_string(),
    };
    let step = |number: usize| {
        assert!(facts[number].premises.iter().all(|&premise| premise < number));
        format!("{} <- {}", atom(number), facts[number].premises.iter().copied().map(atom).sorted().join(" "))
    };
    (0..facts.len()).map(step).sorted().collect()
}

#[test]
fn a_model_holds_of_what_is_reachable_and_of_nothing_bad() {
    for (dialect, name) in
        [(Dialect::Golem, "safe.golem"), (Dialect::Golem, "safe.golem-split-tpa"), (Dialect::Eldarica, "safe.eldarica")]
    {
        let Reply::Model(model) = read(dialect, name) else { panic!("{name} has no model") };
        let at = |i: i64, j: i64, b| model[&Symbol::new("loop")].apply(&[Term::int(i), Term::int(j), Term::bool(b)]);
        assert!(model[&Symbol::new("ready")].body.is_true(), "{name}");
        assert!((0..=4).all(|i| at(i, i - 3, true).is_true()), "{name}");
        assert!(at(4, 2, true).is_false() && at(0, -3, false).is_false(), "{name}");
    }
}

#[test]
fn a_derivation_keeps_its_shared_premises() {
    let expected = [
        "false <- tree(2, 5)",
        "tree((- 1), 1) <- ",
        "tree(0, 2) <- ",
        "tree(1, 3) <- tree((- 1), 1) tree(0, 2)",
        "tree(2, 5) <- tree(0, 2) tree(1, 3)",
    ];
    assert_eq!(steps(read(Dialect::Golem, "unsafe.golem")), expected);
    assert_eq!(steps(read(Dialect::Eldarica, "unsafe.eldarica")), expected);
}

#[test]
fn fractions_are_read_exactly() {
    assert_eq!(steps(read(Dialect::Golem, "reals.golem"))[0], "false <- half((/ (- 1) 4))");
}

#[test]
fn a_verdict_with_a_broken_witness_is_only_a_claim() {
    for output in ["unsat\n", "unsat\n0: (p 1) -> 1\n1: false -> 0 1\n", "unsat\n0: (p x)\n1: false -> 0"] {
        let reply = super::read(Dialect::Golem, output, &Scope::default());
        assert!(matches!(reply, Ok(Reply::Claim { satisfiable: false })), "{output}: {reply:?}");
    }
    let distrusted = "sat\nError in conversion from Princess to Eldarica\n()";
    assert!(super::read(Dialect::Eldarica, distrusted, &Scope::default()).is_err());
}

//! Random terms of every theory that svhorn computes in: simplifying, evaluating and printing must keep the value
//! that Z3 gives them. `make soak` sets `SOAK_CASES` and `SOAK_SEED`.

use std::io::{Seek, Write};
use std::process::Command;

use fastrand::Rng;
use itertools::Itertools;

use super::{Elaborator, Scope, Sort, Term, Value};
use crate::algebra::readable;
use crate::solver::Config;
use crate::syntax::{Symbol, read_all};

const CHAIN: &str = "(declare-datatype Chain ((nil) (cons (first Int) (rest Chain))))";

/// For each sort: its letter, its name, its constants and its operators, separated by commas. In the last two, a
/// letter stands for a term of its sort, `W` for the width of bit-vectors, `N` for a number and `K` for a small one.
const GRAMMAR: [(char, &str, &str, &str); 7] = [
    (
        'B',
        "Bool",
        "true,false",
        "not B,and B B,and B B B,or B B,or B B B,xor B B B,=> B B,=> B B B,= B B,distinct B B,ite B B B,\
         = I I,= I I I,distinct I I I,< I I,<= I I,> I I,>= I I,<= I I I,< I I I,and (<= I i0) (<= i0 I),\
         = (ite B K K) K,= (mod I 3) K,= R R,< R R,<= R R,>= R I,is_int R,= A A,= M M,= D D,(_ is nil) D,(_ is cons) D,\
         = V V,bvult V V,bvule V V,bvugt V V,bvuge V V,bvslt V V,bvsle V V,bvsgt V V,bvsge V V,= (bvcomp V V) #b1,\
         bvuaddo V V,bvsaddo V V,bvusubo V V,bvssubo V V,bvumulo V V,bvsmulo V V,bvsdivo V V,bvnego V",
    ),
    (
        'I',
        "Int",
        "K,K,(- K),N,(- N)",
        "+ I I,+ I I I,- I,- I I,- I I I,* I I,* K I,* I I I,div I I,div I (- K),mod I I,mod I (- K),abs I,ite B I I,\
         to_int R,select A I,select M V,first D,bv2nat V,bv2nat (concat V V V),bv2nat ((_ zero_extend K) V),\
         bv2nat ((_ sign_extend K) V),bv2nat ((_ repeat 3) V),bv2nat ((_ extract 3 1) (concat V #b10 V)),\
         let ((i0 I) (i1 I)) I,match D ((nil I) ((cons i0 d0) I))",
    ),
    ('R', "Real", "K.0,K.25,(- K.5),(/ N.0 7.0)", "+ R R,- R,- R R,* R R,/ R R,/ R K.0,to_real I,ite B R R"),
    (
        'V',
        "(_ BitVec W)",
        "(_ bv0 W),(_ bv1 W),((_ int2bv W) K),((_ int2bv W) N),((_ int2bv W) (- K))",
        "bvnot V,bvneg V,bvand V V,bvor V V V,bvxor V V,bvnand V V,bvnor V V,bvxnor V V,bvadd V V V,bvsub V V,\
         bvmul V V,bvudiv V V,bvurem V V,bvsdiv V V,bvsrem V V,bvsmod V V,bvshl V V,bvlshr V V,bvashr V V,\
         (_ rotate_left K) V,(_ rotate_right K) V,(_ int2bv W) I,ite B V V",
    ),
    (
        'A',
        "(Array Int Int)",
        "((as const (Array Int Int)) K),(store ((as const (Array Int Int)) K) K K)",
        "store A I I,store A K K,store (store A K I) K I,ite B A A",
    ),
    ('M', "(Array (_ BitVec W) Int)", "((as const (Array (_ BitVec W) Int)) K)", "store M V I,ite B M M"),
    ('D', "Chain", "nil,(cons K nil)", "cons I D,rest D,ite B D D"),
];

/// Around the limits of machine integers, where the evaluator changes its representation.
const NUMBERS: [u128; 8] = [7, 128, 255, 1 << 31, 1 << 32, (1 << 63) - 1, 1 << 63, (1 << 64) + 1];

struct Generator {
    rng: Rng,
    width: u32,
}

impl Generator {
    fn term(&mut self, letter: char, depth: u32) -> String {
        let &(.., operators) = GRAMMAR.iter().find(|rule| rule.0 == letter).unwrap();
        match self.rng.u32(..5) {
            _ if depth > 1 => {}
            0..2 if depth > 0 => {}
            ..3 => return format!("{}{}", letter.to_ascii_lowercase(), self.rng.u32(..2)),
            _ => return self.constant(letter),
        }
        let operator = self.pick(operators);
        format!("({})", self.fill(operator, depth - 1))
    }

    fn constant(&mut self, letter: char) -> String {
        let constant = self.pick(GRAMMAR.iter().find(|rule| rule.0 == letter).unwrap().2);
        self.fill(constant, 0)
    }

    fn pick(&mut self, options: &'static str) -> &'static str {
        self.rng.choice(options.split(',').collect_vec()).unwrap()
    }

    fn fill(&mut self, pattern: &str, depth: u32) -> String {
        let part = |part: &str| match part.trim_end_matches([' ', ')', '.']) {
            "W" => part.replace('W', &self.width.to_string()),
            "K" => part.replace('K', &self.rng.u32(..4).to_string()),
            "N" => part.replace('N', &self.rng.choice(NUMBERS).unwrap().to_string()),
            word => match word.parse().ok().filter(char::is_ascii_uppercase) {
                Some(letter) => part.replace(letter, &self.term(letter, depth)),
                None => part.to_owned(),
            },
        };
        pattern.split_inclusive([' ', '.']).map(part).collect()
    }
}

/// A formula that is unsatisfiable if svhorn treats one random term rightly, and whether it computed a value.
fn disagreement(scope: &Scope, generator: &mut Generator) -> (String, bool) {
    let read = |text: &str| read_all(text, 0).unwrap().remove(0);
    let (mut elaborator, mut values, mut bindings) = (Elaborator::new(scope), Vec::new(), String::new());
    for (&(letter, sort, ..), number) in GRAMMAR.iter().cartesian_product(0..2) {
        let (name, value) = (format!("{}{number}", letter.to_ascii_lowercase()), generator.constant(letter));
        let var = Term::fresh(Symbol::new(&name), scope.sort(&read(&generator.fill(sort, 0))).unwrap());
        values.push((var, elaborator.term(&read(&value)).unwrap()));
        elaborator.define(var.name(), var);
        bindings += &format!("({name} {value})");
    }
    let (letter, depth) = (generator.rng.choice("BBBIIRVVA".chars().collect_vec()).unwrap(), generator.rng.u32(2..5));
    let text = generator.term(letter, depth);
    let term = elaborator.term(&read(&text)).unwrap_or_else(|error| panic!("{text}: {}", error.message));
    let value = term.evaluate(&|var| values.iter().find(|pair| pair.0 == var).map(|pair| Value::of(pair.1)));
    let mut results = vec![term, term.substitute(values.iter().copied())];
    results.extend(value.as_ref().map(Value::to_term));
    results.extend((term.sort() == Sort::Bool).then(|| readable(term)));
    (format!("(let ({bindings}) (not (= {text} {})))", results.iter().join(" ")), value.is_some())
}

#[test]
fn terms_keep_the_value_that_z3_gives_them() {
    let setting = |name, default| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let mut scope = Scope::default();
    scope.declare(&read_all(CHAIN, 0).unwrap()[0]).unwrap();
    let mut generator = Generator { rng: Rng::with_seed(setting("SOAK_SEED", 0)), width: 1 };
    let case = |_| {
        generator.width = generator.rng.choice([1, 3, 8, 64, 65]).unwrap();
        disagreement(&scope, &mut generator)
    };
    let cases = (0..setting("SOAK_CASES", 2000)).map(case).collect_vec();

    let mut input = tempfile::tempfile().unwrap();
    let queries = cases.iter().map(|(formula, _)| format!("(push) (assert {formula}) (check-sat) (pop)"));
    write!(input, "(set-option :rlimit 1000000) {CHAIN} {}", queries.format("\n")).unwrap();
    input.rewind().unwrap();
    let config = Config::load(None).unwrap();
    let z3 = config.locate(&config.checker).unwrap().program;
    let output = Command::new(z3).arg("-in").stdin(input).output().unwrap().stdout;
    let answers = String::from_utf8(output).unwrap();

    for ((formula, _), answer) in cases.iter().zip(answers.lines()) {
        assert!(matches!(answer, "unsat" | "unknown"), "{answer}: {formula}");
    }
    let agreed = answers.lines().filter(|&answer| answer == "unsat").count();
    let computed = cases.iter().filter(|(_, computed)| *computed).count();
    println!("tally {agreed} terms");
    assert!(agreed * 100 >= cases.len() * 99 && computed * 2 >= cases.len(), "{agreed} agreed, {computed} computed");
}

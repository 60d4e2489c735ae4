//! Values for what a program leaves open: small ones, boundary ones from its text, and some far out.

use std::hash::BuildHasher;

use fastrand::Rng;
use num_rational::BigRational;
use rustc_hash::FxBuildHasher;

use crate::horn::Event;
use crate::term::{Map, Op, Sort, Term, Value, Var, truncated};

/// Of a random list or tree.
const MAX_NODES: usize = 8;

#[derive(Clone)]
pub(super) enum Draw {
    Value(Var, Value),
    Branch(usize),
}

/// Those that make a run do what a solver has found.
pub(super) fn draws_of(events: impl Iterator<Item = Event>) -> Vec<Draw> {
    let mut draws = Vec::new();
    for event in events {
        match event {
            Event::Start(pairs) | Event::Init(_, pairs) | Event::Havoc(pairs) => {
                draws.extend(pairs.into_iter().map(|(var, value)| Draw::Value(var, Value::of(value))))
            }
            Event::Choice(branch) => draws.push(Draw::Branch(branch)),
            Event::Leap(..) | Event::Call(_) => {}
        }
    }
    draws
}

/// The inputs of one run. The same seed gives the same ones.
#[derive(Clone)]
pub(super) struct Inputs<'a> {
    seed: u64,
    rng: Rng,
    constants: &'a [i64],
    /// What is given for the next draws of each variable and of the branches, the first last. After that they are random.
    values: Map<Var, Vec<Value>>,
    branches: Vec<usize>,
    /// All draws, if they are wanted.
    pub log: Option<Vec<Draw>>,
    last: i64,
    /// How often a variable has been drawn, in all.
    pub draws: usize,
}

impl<'a> Inputs<'a> {
    pub fn new(seed: u64, constants: &'a [i64], given: &[Draw]) -> Self {
        let (mut values, mut branches) = (Map::<Var, Vec<Value>>::default(), Vec::new());
        for draw in given.iter().rev() {
            match draw {
                Draw::Value(var, value) => values.entry(*var).or_default().push(value.clone()),
                Draw::Branch(branch) => branches.push(*branch),
            }
        }
        Inputs { seed, rng: Rng::with_seed(seed), constants, values, branches, log: None, last: 0, draws: 0 }
    }

    pub fn logged(self) -> Self {
        Inputs { log: Some(Vec::new()), ..self }
    }

    pub fn branch(&mut self, branches: usize) -> usize {
        self.draws += 1;
        let branch = self.branches.pop().filter(|&given| given < branches).unwrap_or_else(|| {
            // Some runs favour one branch, or a loop that is left by choice would never get far.
            let is_biased = self.seed % 2 == 1 && self.rng.u8(..16) > 0;
            if is_biased { (self.seed / 2) as usize % branches } else { self.rng.usize(..branches) }
        });
        self.log.iter_mut().for_each(|log| log.push(Draw::Branch(branch)));
        branch
    }

    pub fn value(&mut self, var: Var) -> Value {
        self.draws += 1;
        let value = self.values.get_mut(&var).and_then(Vec::pop).unwrap_or_else(|| self.random_value(var));
        self.log.iter_mut().for_each(|log| log.push(Draw::Value(var, value.clone())));
        value
    }

    fn random_value(&mut self, var: Var) -> Value {
        // A variable keeps its habit throughout a run, so that repeated assumptions about it have a chance.
        let habit = match self.seed % 4 {
            0 => 0,
            _ => Rng::with_seed(FxBuildHasher.hash_one((self.seed, var.name().as_str()))).u8(..16),
        };
        match var.sort() {
            Sort::Int => Value::Int(self.integer(habit)),
            Sort::Bool => Value::Bool(self.integer(habit) > 0),
            Sort::BitVec(width @ ..=u64::BITS) => Value::Word(self.word(habit, width), width),
            sort => Value::of(self.term(sort, habit, 2)),
        }
    }

    /// Each habit is one distribution: small numbers, flags, a repeat, the program's constants, or far out.
    fn integer(&mut self, habit: u8) -> i64 {
        let constant = self.rng.choice(self.constants).copied().unwrap_or(0);
        self.last = match habit {
            0..=2 => self.rng.i64(1..=12),
            3 => self.rng.i64(0..=1),
            4 => self.rng.i64(0..=3),
            5 | 6 => self.rng.i64(-8..=8),
            7 => i64::from(self.rng.u8(..16) > 0),
            8 => i64::from(self.rng.u8(..16) == 0),
            9 => self.rng.i64(-20..=100) * i64::from(self.rng.u8(..64) > 0),
            10 => self.last,
            11 => constant,
            12 | 13 => constant.saturating_add(self.rng.i64(-2..=2)),
            14 => self.rng.i64(0..=constant.saturating_abs().saturating_mul(2)),
            _ => self.rng.i64(..) >> self.rng.u32(30..63),
        };
        self.last
    }

    /// In place of two habits of integers, a word lies where it wraps around, signed or unsigned, or has any length.
    fn word(&mut self, habit: u8, width: u32) -> u64 {
        let bits = match habit {
            13 => (u64::from(self.rng.bool()) << (width - 1)).wrapping_add_signed(self.rng.i64(-2..=1)),
            15 => self.rng.u64(..) >> self.rng.u32(u64::BITS - width..u64::BITS),
            _ => self.integer(habit).cast_unsigned(),
        };
        truncated(bits, width)
    }

    fn term(&mut self, sort: Sort, habit: u8, depth: usize) -> Term {
        match sort {
            Sort::Bool => Term::bool(self.rng.bool()),
            Sort::Int => Term::int(self.integer(habit)),
            Sort::Real => Term::real(BigRational::new(self.integer(habit).into(), self.rng.i64(1..=2).into())),
            Sort::BitVec(width @ ..=u64::BITS) => Term::word(self.word(habit, width), width),
            Sort::BitVec(width) => Term::word(self.integer(habit), width),
            Sort::Array(parts) if depth > 0 => {
                let constant = Term::apply(Op::ConstArray, &[self.term(parts.1, habit, depth - 1)], sort);
                let indices = (0..6 * depth).filter_map(|index| match parts.0 {
                    Sort::Int => Some(Term::int(index)),
                    Sort::BitVec(width) => Some(Term::word(index, width)),
                    _ => None,
                });
                indices.fold(constant, |array, index| array.store(index, self.term(parts.1, habit, depth - 1)))
            }
            Sort::String => Term::string(&(0..self.rng.usize(..6)).map(|_| self.rng.u32(97..100)).collect::<Vec<_>>()),
            Sort::Datatype(_) => self.data(sort, habit, &mut { MAX_NODES }),
            _ => Term::default_of(sort),
        }
    }

    /// It grows at random until it has so many `nodes`.
    fn data(&mut self, sort: Sort, habit: u8, nodes: &mut usize) -> Term {
        let constructors = sort.constructors();
        if *nodes == 0 {
            return Term::default_of(sort);
        }
        *nodes -= 1;
        // Of two draws the larger constructor wins, or most lists would be nearly empty.
        let drawn = [0; 2].map(|_| self.rng.usize(..constructors.len()));
        let number = drawn.into_iter().max_by_key(|&number| constructors[number].fields.len()).unwrap_or_default();
        let field = |&(_, sort): &(_, Sort)| match sort {
            Sort::Datatype(_) => self.data(sort, habit, nodes),
            _ => self.term(sort, habit, 0),
        };
        let fields: Vec<Term> = constructors[number].fields.iter().map(field).collect();
        Term::apply(Op::Construct(number), &fields, sort)
    }
}

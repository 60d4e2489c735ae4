//! The ways to find a measure for one relation.

use std::fmt;
use std::time::Duration;

use itertools::Itertools;

use super::farkas::{Farkas, Splits, entries};
use super::fitting::Fitting;
use super::guards::{self, Entries};
use super::learner::{Deadline, teach};
use super::preconditions::Cases;
use super::relation::{Measure, Relation, at, countdown};
use super::{Limits, attempt, clamped};
use crate::effort::{Cap, Effort};
use crate::solver::{Result, Sat, Smt};
use crate::term::{Op, Sort, Term, subterms};

/// Three phases, or three nested counters, cover nearly all loops that people write.
pub const USUAL_ENTRIES: Cap = entries(3);
/// Of the variables whose order may cut the states. Each pair gives two templates to solve.
const COMPARED: Cap = Cap::stepping("compared variables", 4, 2);
/// Trying to drop a cut costs two queries, and only makes the witness shorter.
const MAX_SPLITS_DROPPED: usize = 8;
/// For the question whether an entry can be negative, which bears only on how the measure reads.
const UNCLAMPING_TIME: Duration = Duration::from_millis(30);

/// The methods that need no time to speak of.
pub const SIMPLE: &[Method] = &[Method::Guards, Method::Template(Pieces::One, USUAL_ENTRIES)];

#[derive(Clone, Copy)]
pub enum Method {
    Guards,
    /// Templates with up to so many entries.
    Template(Pieces, Cap),
    /// Templates for the iterations on which no entry from the guards falls.
    TemplateAfterGuards,
    /// Templates for the iterations that so many more can follow.
    TemplateWithin(Cap),
    /// One distance for the states from which it works, and so on for the others, until a template ranks the rest.
    Conditional,
    Fitting,
}

/// How the states are cut for a piecewise measure.
#[derive(Clone, Copy, Debug)]
pub enum Pieces {
    One,
    /// Two, by each condition in turn.
    Two,
    ByGuards,
    BySigns,
}

impl Method {
    pub fn apply(
        self,
        relation: &Relation,
        deadline: &Deadline,
        limits: Limits,
        smt: &mut Smt,
    ) -> Result<Option<Measure>> {
        match self {
            Method::Guards => match guards::propose(relation, limits, smt)? {
                Entries::Complete(measure) => Ok(Some(measure)),
                Entries::Partial(_) => Ok(None),
            },
            Method::Template(pieces, max_entries) => {
                for splits in pieces.splits(relation, limits.effort) {
                    let mut learner = Farkas::new(relation, splits, max_entries, limits);
                    let found = teach(&mut learner, relation, deadline, limits, smt);
                    if let Some(measure) = attempt(found, smt)?.flatten() {
                        return Ok(Some(measure));
                    }
                }
                Ok(None)
            }
            Method::TemplateAfterGuards => {
                let (Entries::Complete(prefix) | Entries::Partial(prefix)) = guards::propose(relation, limits, smt)?;
                if prefix.is_empty() { Ok(None) } else { complete(prefix, relation, deadline, limits, smt) }
            }
            Method::TemplateWithin(cap) => {
                let horizons = relation.horizons(limits.effort.limit(cap), limits, smt)?;
                if horizons.is_empty() {
                    return Ok(None);
                }
                let found = complete(vec![countdown(&horizons)], relation, deadline, limits, smt)?;
                if found.is_none() && horizons.len() == limits.effort.limit(cap) {
                    limits.effort.hit(cap);
                }
                Ok(found)
            }
            Method::Conditional => {
                let mut cases = Cases::new(relation);
                while !deadline.has_passed() && cases.add_one(limits, smt)? {
                    let found = complete(cases.measure.clone(), relation, deadline, limits, smt);
                    if let Some(measure) = attempt(found, smt)?.flatten() {
                        return Ok(Some(measure));
                    }
                }
                Ok(None)
            }
            Method::Fitting => teach(&mut Fitting::new(relation, limits), relation, deadline, limits, smt),
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Method::Guards => f.write_str("guards"),
            Method::Template(pieces, _) => write!(f, "templates (pieces: {pieces:?})"),
            Method::TemplateAfterGuards => f.write_str("templates after guards"),
            Method::TemplateWithin(_) => f.write_str("templates within a horizon"),
            Method::Conditional => f.write_str("conditional termination"),
            Method::Fitting => f.write_str("fitting"),
        }
    }
}

/// The first entries of a measure, followed by a template for the iterations that leave them as they are.
fn complete(
    prefix: Measure,
    relation: &Relation,
    deadline: &Deadline,
    limits: Limits,
    smt: &mut Smt,
) -> Result<Option<Measure>> {
    let rest = relation.beyond(&prefix);
    let mut learner = Farkas::new(&rest, uncut(relation), USUAL_ENTRIES, limits);
    Ok(teach(&mut learner, &rest, deadline, limits, smt)?.map(|suffix| [prefix, suffix].concat()))
}

fn uncut(relation: &Relation) -> Splits {
    vec![Vec::new(); relation.heads().len()]
}

impl Pieces {
    /// The ways to cut the states like this.
    pub fn splits(self, relation: &Relation, effort: &Effort) -> Vec<Splits> {
        let guards = |head: usize| relation.guards[head].iter().flat_map(|&guard| convex_cuts(guard)).collect_vec();
        let guards_and_signs = |head: usize| {
            let signs = relation.integers(head).into_iter().flat_map(|var| convex_cuts(var.equals(Term::int(0))));
            guards(head).into_iter().chain(signs).unique().collect_vec()
        };
        match self {
            Pieces::One => vec![uncut(relation)],
            Pieces::ByGuards => vec![relation.heads().map(guards).collect()],
            Pieces::BySigns => vec![relation.heads().map(guards_and_signs).collect()],
            Pieces::Two => {
                let mut ways = Vec::new();
                for head in relation.heads() {
                    let pairs = effort.take(COMPARED, relation.integers(head)).into_iter().tuple_combinations();
                    let orders = pairs.flat_map(|(a, b)| [a.below(b), b.below(a)]);
                    for condition in guards_and_signs(head).into_iter().chain(orders).unique() {
                        let mut splits = uncut(relation);
                        splits[head].push(condition);
                        ways.push(splits);
                    }
                }
                ways
            }
        }
    }
}

/// A disequation is not convex, so an equation cuts the states into three.
fn convex_cuts(guard: Term) -> Vec<Term> {
    match guard.as_app() {
        Some((Op::Eq, &[a, b])) if a.sort() == Sort::Int => vec![a.below(b), b.below(a)],
        _ => vec![guard],
    }
}

/// The measure without the entries and pieces that it can do without.
pub fn shortened(mut measure: Measure, relation: &Relation, limits: Limits, smt: &mut Smt) -> Measure {
    for entry in (0..measure.len()).rev() {
        let mut shorter = measure.clone();
        shorter.remove(entry);
        if !shorter.is_empty() && relation.is_ranked_by(&shorter, limits, smt) {
            measure = shorter;
        }
    }
    let cuts =
        subterms(measure.concat()).into_iter().filter(|&part| part.op() == Some(Op::Ite) && clamped(part) != part);
    for condition in cuts.map(|cut| cut.children()[0]).unique().take(MAX_SPLITS_DROPPED) {
        for truth in [true, false] {
            let decide = |term: &Term| term.substitute([(condition, Term::bool(truth))]);
            let one_side = measure.iter().map(|entry| entry.iter().map(decide).collect()).collect();
            if relation.is_ranked_by(&one_side, limits, smt) {
                measure = one_side;
                break;
            }
        }
    }
    measure
}

/// The measure without `max(_, 0)` around the entries that no iteration finds or leaves negative.
pub fn unclamped(mut measure: Measure, relation: &Relation, smt: &mut Smt) -> Measure {
    for entry in &mut measure {
        let bare =
            |&term: &Term| if term.op() == Some(Op::Ite) && clamped(term) == term { term.children()[1] } else { term };
        let plain = entry.iter().map(bare).collect_vec();
        let negative = relation.transitions.iter().map(|each| {
            let sides = [plain[each.from], at(plain[each.to], &each.after)];
            each.formula & Term::any(sides.map(|side| side.below(Term::int(0))))
        });
        if plain != *entry && smt.solve_with(Term::any(negative), UNCLAMPING_TIME) == Ok(Sat::No) {
            *entry = plain;
        }
    }
    measure
}

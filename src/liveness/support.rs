//! The invariants and contracts that support measures.

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;

use super::Subject;
use crate::cfa::{Automata, Unannotated};
use crate::check::goals;
use crate::horn::{Encoding, encode, to_proof};
use crate::lemmas::{Round, invariants};
use crate::program::Property;
use crate::solver::{Failure, Result, Sat, Smt};
use crate::term::{Op, Sort, Term, Var};
use crate::witness::Proof;

const TRIMMING_TIME: Duration = Duration::from_millis(150);

/// With these, a relation relies on nothing that a further annotation could take away.
pub fn trivial(subject: &Subject) -> Proof {
    let (mut proof, anything) = (Proof::new(), Term::bool(true));
    for automaton in subject.automata.iter() {
        proof.extend(automaton.loops.iter().map(|each| (each.site, Property::Invariant(anything))));
        let is_called = subject.automata.is_called(automaton);
        proof.extend(is_called.then_some((automaton.procedure.site, Property::Ensures(anything))));
    }
    proof
}

/// What some rounds of guessing prove, whether or not a measure will need it.
pub fn guessed(subject: &Subject, rounds: &[Round], smt: &mut Smt) -> Result<Proof> {
    // A measure that reads every variable makes each inner loop relate its variables to their values on entry.
    let reading_all = |&head: &_| {
        let integers = subject.measurable(head).into_iter().filter(|var| var.sort() == Sort::Int);
        (head.site(&subject.task.program), Property::Decreases(integers.chain([Term::int(0)]).collect()))
    };
    let measures: Proof = subject.variables.keys().map(reading_all).collect();
    let automata = Automata::new(&subject.bare.with(&measures), Unannotated::Exact).map_err(Failure::because)?;
    let mut system = encode(&Arc::new(automata), Encoding::default(), true);
    system.clauses.retain(|clause| clause.head.is_some());
    let system = Arc::new(system);
    Ok(to_proof(&system, &invariants(&system, rounds, smt)?))
}

/// The support without the conjuncts that the measures do not need, as far as a short search tells.
pub fn trimmed(support: &Proof, measures: &Proof, subject: &Subject, smt: &mut Smt) -> Result<Proof> {
    let conjuncts = support.iter().flat_map(|(site, property)| {
        let alone = |conjunct| (Term::auxiliary("kept", Sort::Bool), *site, property.map(|_| conjunct));
        property.terms()[0].conjuncts().into_iter().map(alone)
    });
    let is_awkward = |part: Term| part.history().is_some() || matches!(part.op(), Some(Op::Mod | Op::Or));
    let cost = |property: &Property| (property.terms()[0].contains(is_awkward), property.terms()[0].size());
    let conjuncts = conjuncts.sorted_by_key(|(_, _, property)| cost(property)).collect_vec();
    if conjuncts.is_empty() {
        return Ok(Proof::new());
    }
    let switched = conjuncts.iter().map(|(switch, site, each)| (*site, each.map(|term| switch.implies(term))));
    let given = subject.with_given_facts();
    let task = given.with(&switched.chain(trivial(subject)).chain(measures.clone()).collect_vec());
    let automata = Automata::new(&task, Unannotated::Abstract).map_err(Failure::because)?;
    let mut goals = goals(&automata, true, &smt.context.control)?;
    goals.retain(|goal| goal.obligation.annotation >= given.program.annotations.len());

    let switches = conjuncts.iter().map(|&(switch, ..)| switch).collect_vec();
    let (mut kept, elapsed) = (switches.clone(), smt.context.control.stopwatch());
    smt.set_timeout(Some(TRIMMING_TIME));
    smt.scoped(|smt| {
        task.program.axioms.iter().for_each(|&axiom| smt.assert(axiom));
        smt.assert(Term::any(goals.iter().map(|goal| goal.failure)));
        // The most awkward go first, many at a time and then ever fewer.
        for size in std::iter::successors(Some(kept.len()), |&size| (size > 1).then(|| size.div_ceil(2))).chain([1]) {
            for chunk in kept.clone().rchunks(size).take_while(|_| elapsed() < TRIMMING_TIME) {
                let fewer: Vec<Var> = kept.iter().copied().filter(|switch| !chunk.contains(switch)).collect();
                let setting = switches.iter().map(|&switch| if fewer.contains(&switch) { switch } else { !switch });
                if smt.check_assuming(&setting.collect_vec())? == Sat::No {
                    kept = fewer;
                }
            }
        }
        Ok::<_, Failure>(())
    })?;
    let needed = conjuncts.into_iter().filter(|(switch, ..)| kept.contains(switch));
    Ok(needed.map(|(_, site, property)| (site, property)).collect())
}

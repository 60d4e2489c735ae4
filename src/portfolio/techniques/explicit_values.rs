//! Explores the combinations of the variables that take few values. The reached set is the invariant, or a lemma.

use super::Technique;
use crate::effort::Cap;
use crate::explicit::{Exploration, Explorer, Reached};
use crate::horn::{Feasibility, Path, PredicateKind};
use crate::portfolio::attempt::{Attempt, Outcome};
use crate::portfolio::race::Loss;
use crate::portfolio::view::View;
use crate::program::Property;
use crate::solver::Smt;
use crate::term::Term;
use crate::witness::Proof;

/// For the question whether a run takes a path, which is one conjunction.
const QUERY_TIME: Cap = Cap::milliseconds("query time", 500);
/// A larger set slows the other members down more than it helps them.
const MAX_STATES_IN_LEMMA: usize = 300;

pub struct ExplicitValues;

impl Technique for ExplicitValues {
    fn applies(&self, view: &View) -> Result<(), &'static str> {
        if view.has_calls() { Err("some procedure is not inlined") } else { Ok(()) }
    }

    fn search(&self, attempt: &Attempt, smt: &mut Smt) -> Outcome {
        let Attempt { view, effort, .. } = attempt;
        let mut explorer = Explorer::new(&view.automata, effort, &smt.context.control);
        let mut culprits = Vec::new();
        let mut has_published = false;
        loop {
            match explorer.explore()? {
                Exploration::Safe(reached) => return attempt.propose_proof(proof(view, &reached), smt),
                Exploration::Unfinished => return Err(Loss::Exhausted("there are too many states")),
                Exploration::Suspect(mut edges) => {
                    let failing = edges.pop();
                    let path = Path::new(&view.automata, &edges, failing);
                    match path.solve(effort.time(QUERY_TIME), smt)? {
                        Feasibility::Feasible(run) => return attempt.propose_trace(path.to_trace(&run)?, smt),
                        Feasibility::Infeasible(blamed) => culprits = blamed,
                        Feasibility::Unknown => culprits.clear(),
                    }
                    // The first pass goes on to its end, for the sake of the lemma.
                    if !has_published {
                        continue;
                    }
                }
                Exploration::Unsafe(reached) => {
                    publish(view, &reached);
                    has_published = true;
                }
            }
            if !explorer.refine(&culprits) {
                return Err(Loss::Exhausted("its abstraction is too coarse"));
            }
        }
    }
}

fn proof(view: &View, reached: &Reached) -> Proof {
    let open = view.automata.root().loops.iter().enumerate().filter(|(_, each)| !each.leaps);
    open.map(|(id, each)| (each.site, Property::Invariant(reached.formula(id, |_| true)))).collect()
}

fn publish(view: &View, reached: &Reached) {
    let predicates = &view.clauses().system().predicates;
    // A lemma must be inductive, and nothing is known at a cut.
    let is_at_head = |kind| matches!(kind, PredicateKind::Invariant(_));
    if reached.states() > MAX_STATES_IN_LEMMA || !predicates.iter().all(|each| is_at_head(each.kind)) {
        return;
    }
    let lemmas = predicates.iter().map(|predicate| {
        let id = view.automata.root().loop_at(predicate.node);
        Term::all(id.map(|id| reached.formula(id, |var| predicate.parameters.contains(&var)))).conjuncts()
    });
    view.publish(lemmas.collect());
}

//! Derivations with one numbered step a line, `3: (p 1 2) -> 1, 2`. Eldarica prints the root first, Golem last.

use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{DfsPostOrder, Walker};

use super::{Fact, fact, value};
use crate::replies::elaborator;
use crate::solver::{Failure, Result};
use crate::syntax::Reader;
use crate::term::{Map, Scope};

pub(super) fn derivation(text: &str, scope: &Scope) -> Result<Vec<Fact>> {
    let mut elaborator = elaborator(scope);
    let mut steps = Map::<usize, Fact>::default();
    let mut uses = DiGraphMap::<usize, ()>::new();
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        let malformed = || Failure::because("malformed step");
        let (number, rest) = line.split_once(':').ok_or_else(malformed)?;
        let number = number.trim().parse().map_err(|_| malformed())?;
        let (atom, premises) = rest.rsplit_once("->").unwrap_or((rest, ""));
        let atom = Reader::new(atom.as_bytes(), 0).next().ok_or_else(malformed)?.map_err(Failure::because)?;
        // Golem derives facts from a step `true`.
        if atom.as_word() != Some("true") {
            let premises = premises.split([',', ' ', '\t']).filter(|word| !word.is_empty());
            let premises: Vec<usize> =
                premises.map(|word| word.parse().map_err(|_| malformed())).collect::<Result<_>>()?;
            uses.add_node(number);
            premises.iter().for_each(|&premise| _ = uses.add_edge(number, premise, ()));
            steps.insert(number, Fact { premises, ..fact(&atom, |argument| value(&mut elaborator, argument))? });
        }
    }
    let root =
        steps.iter().find(|(_, fact)| fact.predicate.is_none()).ok_or(Failure::because("`false` is not derived"))?;
    let order: Vec<usize> =
        DfsPostOrder::new(&uses, *root.0).iter(&uses).filter(|number| steps.contains_key(number)).collect();
    let position: Map<usize, usize> = order.iter().enumerate().map(|(i, &number)| (number, i)).collect();
    let renumbered = |(i, number): (usize, &usize)| {
        let premises: Vec<usize> =
            steps[number].premises.iter().filter_map(|premise| position.get(premise).copied()).collect();
        match premises.iter().all(|&premise| premise < i) {
            true => Ok(Fact { premises, ..steps[number].clone() }),
            false => Err(Failure::because("the derivation is circular")),
        }
    };
    order.iter().enumerate().map(renumbered).collect()
}

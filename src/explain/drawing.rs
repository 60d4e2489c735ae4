//! Draws automata for Graphviz.

use std::fmt::Write;

use itertools::Itertools;

use crate::cfa::{Automata, Automaton, EdgeId, Node, Operation};
use crate::program::ProcId;
use crate::term::{Set, Term, Var};

/// One cluster per procedure. The `marked` edges are drawn in red.
pub fn graphviz(automata: &Automata, marked: &Set<(ProcId, EdgeId)>) -> String {
    let mut out =
        String::from("digraph cfa {\n  node [shape=point, width=0.1];\n  edge [fontname=monospace, fontsize=10];\n");
    for automaton in automata.iter() {
        let id = automaton.id;
        let _ = writeln!(out, "  subgraph cluster_{id} {{\n    label={};", quoted(automaton.procedure.name.as_str()));
        let ends = skip_ends(automaton);
        for &node in automaton.order.iter().filter(|node| ends[node.index()] == **node) {
            let name = format!("n{id}_{}", node.index());
            let _ = match automaton.loop_at(node) {
                Some(each) => {
                    let tag = automata.task.program.site_name(automaton.loops[each].site);
                    let label = if tag.is_internal() { "loop" } else { tag.as_str() };
                    writeln!(out, "    {name} [shape=box, style=rounded, label={}];", quoted(label))
                }
                None if node == automaton.entry => writeln!(out, "    {name} [shape=oval, label=entry];"),
                None if node == automaton.exit => writeln!(out, "    {name} [shape=oval, label=exit];"),
                None => writeln!(out, "    {name};"),
            };
            for (edge, operation, target) in automaton.edges(node) {
                let style = match operation {
                    _ if marked.contains(&(id, edge)) => ", color=red, fontcolor=red, penwidth=2",
                    Operation::Check(_) | Operation::Leap(_) | Operation::Bypass(..) => ", color=blue, fontcolor=blue",
                    Operation::Covered => ", style=dashed",
                    _ => "",
                };
                let label = quoted(&describe(automata, operation));
                let _ = writeln!(out, "    {name} -> n{id}_{} [label={label}{style}];", ends[target.index()].index());
            }
        }
        out.push_str("  }\n");
    }
    out + "}\n"
}

/// For each node, where the edges that do nothing lead from it. They would only clutter the picture.
fn skip_ends(automaton: &Automaton) -> Vec<Node> {
    let mut ends: Vec<Node> = automaton.graph.node_indices().collect();
    for &node in
        automaton.order.iter().rev().filter(|&&node| node != automaton.entry && automaton.loop_at(node).is_none())
    {
        if let [(_, Operation::Skip, target)] = automaton.edges(node)[..] {
            ends[node.index()] = ends[target.index()];
        }
    }
    ends
}

fn describe(automata: &Automata, operation: &Operation) -> String {
    let list = |terms: &[Term]| terms.iter().join(" ");
    let assignment = |(var, value): &(Var, Term)| format!("{var} := {value}");
    match operation {
        Operation::Skip | Operation::Covered => String::new(),
        Operation::Guard(condition) => format!("[{condition}]"),
        Operation::Assume(condition) => format!("assume {condition}"),
        Operation::Choice(branch) => format!("choice {branch}"),
        Operation::Assign(pairs) => pairs.iter().map(assignment).join(", "),
        Operation::Havoc(targets) => format!("havoc {}", list(targets)),
        Operation::Call(call) => {
            format!(
                "call {} ({}) ({})",
                automata[call.callee].procedure.name,
                list(&call.arguments),
                list(&call.results)
            )
        }
        Operation::Check(obligation) => automata.task.program.annotations[obligation.annotation].to_string(),
        Operation::Leap(leap) => format!("leap ({}) to {}", list(&leap.variables), leap.condition),
        Operation::Bypass(..) => "use the contract".to_string(),
    }
}

fn quoted(text: &str) -> String {
    const MAX_CHARACTERS: usize = 200;
    let shown: String = text.chars().take(MAX_CHARACTERS).map(|c| if c.is_control() { ' ' } else { c }).collect();
    let more = if text.chars().nth(MAX_CHARACTERS).is_some() { "..." } else { "" };
    format!("\"{}{more}\"", shown.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;"))
}

//! The flow of control between the statements of a procedure, and its loop-nesting forest.

use std::collections::BTreeSet;

use petgraph::algo::{has_path_connecting, tarjan_scc};
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{Dfs, Walker};

use super::Reading;
use super::procedure::{Procedure, Statement};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Point {
    /// Where a statement begins.
    Begin(usize),
    /// The test of a `while`, or the place that jumps to a label lead to.
    Head(usize),
    End,
}

pub type Region = BTreeSet<Point>;

/// A strongly connected component. Its inner loops are those that remain without the edges into its headers.
pub struct Loop {
    pub points: Region,
    /// The points that are entered from outside.
    pub headers: Region,
}

/// Where `break`, `continue` and `return` lead.
#[derive(Clone, Copy)]
pub struct Jumps<T> {
    pub exit: T,
    pub again: T,
    pub end: T,
}

pub struct Flow<'a> {
    procedure: &'a Procedure<'a>,
    reading: Reading,
    graph: DiGraphMap<Point, ()>,
    /// Outer loops come before the loops inside them.
    loops: Vec<Loop>,
}

impl<'a> Flow<'a> {
    pub fn new(procedure: &'a Procedure, reading: Reading) -> Self {
        let mut flow = Flow { procedure, reading, graph: DiGraphMap::new(), loops: Vec::new() };
        let entry = flow.link(0, Point::End, Jumps { exit: Point::End, again: Point::End, end: Point::End });
        let reachable: Region = Dfs::new(&flow.graph, entry).iter(&flow.graph).collect();
        flow.find_loops(&reachable, &reachable);
        flow
    }

    /// Adds the edges of a statement, and gives the point at which it is entered.
    fn link(&mut self, id: usize, next: Point, jumps: Jumps<Point>) -> Point {
        let statement = &self.procedure.statements[id];
        let head = Point::Head(id);
        let mut successors = match statement.kind() {
            "sequence" => vec![statement.parts.iter().rev().fold(next, |next, &part| self.link(part, next, jumps))],
            "choice" | "if" => statement.parts.iter().map(|&part| self.link(part, next, jumps)).collect(),
            "while" => {
                let body = self.link(statement.parts[0], head, Jumps { exit: next, again: head, ..jumps });
                self.graph.extend([(head, body), (head, next)]);
                vec![head]
            }
            "label" => {
                self.graph.add_edge(head, next, ());
                vec![head]
            }
            "goto" => vec![Point::Head(self.procedure.target(statement).id)],
            "break" => vec![jumps.exit],
            "continue" => vec![jumps.again],
            "return" => vec![jumps.end],
            _ => vec![next],
        };
        let lacks_else = statement.kind() == "if" && statement.parts.len() == 1;
        if lacks_else || (self.reading == Reading::Strict && statement.has_contract()) {
            successors.push(next);
        }
        if !self.has_beginning(statement) {
            return successors[0];
        }
        self.graph.extend(successors.into_iter().map(|successor| (Point::Begin(id), successor)));
        Point::Begin(id)
    }

    /// Where paths join just before a label, the join is a header in place of the label, if it is a point at all.
    pub fn has_beginning(&self, statement: &Statement) -> bool {
        let does_nothing = statement.kind() == "label" || (statement.kind() == "sequence" && statement.tags.is_empty());
        self.reading == Reading::Lenient || !does_nothing
    }

    fn find_loops(&mut self, region: &Region, reachable: &Region) {
        let inner = self.within(|point| region.contains(&point));
        for component in tarjan_scc(&inner) {
            if component.len() == 1 && !inner.contains_edge(component[0], component[0]) {
                continue;
            }
            let points: Region = component.into_iter().collect();
            let mut headers = Region::new();
            for (from, to, ()) in self.graph.all_edges() {
                if reachable.contains(&from) && !points.contains(&from) && points.contains(&to) {
                    headers.insert(to);
                }
            }
            let rest = &points - &headers;
            self.loops.push(Loop { points, headers });
            self.find_loops(&rest, reachable);
        }
    }

    fn within(&self, allowed: impl Fn(Point) -> bool) -> DiGraphMap<Point, ()> {
        self.graph.all_edges().filter(|&(from, to, ())| allowed(from) && allowed(to)).collect()
    }

    pub fn innermost_loop(&self, head: &Statement) -> Option<&Loop> {
        self.loops.iter().rfind(|it| it.points.contains(&Point::Head(head.id)))
    }

    pub fn outermost_loop(&self, head: &Statement) -> Option<&Loop> {
        self.loops.iter().find(|it| it.points.contains(&Point::Head(head.id)))
    }

    /// Whether every cycle that jumps back passes one of these labels. All other cycles are those of a `while`.
    pub fn is_cut_by(&self, labels: &BTreeSet<usize>) -> bool {
        let rest = self.within(|point| !matches!(point, Point::Head(id) if labels.contains(&id)));
        for goto in self.procedure.statements.iter().filter(|it| it.kind() == "goto") {
            let label = self.procedure.target(goto).id;
            let (from, to) = (Point::Begin(goto.id), Point::Head(label));
            if label < goto.id && rest.contains_edge(from, to) && has_path_connecting(&rest, to, from, None) {
                return false;
            }
        }
        true
    }
}

/// The head of a `while` and all the points in its body.
pub fn points_of_while(statement: &Statement) -> Region {
    let body = statement.inside.clone().flat_map(|id| [Point::Begin(id), Point::Head(id)]);
    body.chain([Point::Head(statement.id)]).collect()
}

//! Copies the bodies of the inlined procedures into the others, their *hosts*.
//!
//! ```text
//! (call p (arguments) (results))    becomes    (assign (inputs arguments))
//!                                              (havoc marker unset-variables)
//!                                              the body, with (goto end) for (return)
//!                                              (label end)
//!                                              (assign (results outputs))
//! ```
//!
//! Nothing reads the marker. It shows in a trace which `havoc` stands for the start of a call.

use std::collections::HashMap;
use std::sync::Arc;

use itertools::Itertools;

use crate::cfa::Automata;
use crate::dataflow::LiveVariables;
use crate::program::{Annotation, AnnotationId, ProcId, Site, SiteId, Statement, StatementId, StatementKind, Task};
use crate::syntax::{Span, Symbol, deep};
use crate::term::{Map, Set, Sort, Substitution, Term, Var};

/// What the new parts of the program stand for.
#[derive(Default)]
pub(super) struct Origins {
    pub variables: Map<Var, Var>,
    /// By the name of each marker, the name of its procedure.
    pub markers: Map<Symbol, Symbol>,
    pub sites: Map<SiteId, SiteId>,
    pub annotations: Map<AnnotationId, AnnotationId>,
}

struct Expander<'a> {
    input: &'a Task,
    automata: &'a Automata,
    inlined: &'a Set<ProcId>,
    liveness: LiveVariables,
    annotations_at: HashMap<SiteId, Vec<AnnotationId>>,
    output: Task,
    origins: Origins,
    /// The number of calls expanded so far, which keeps their labels apart.
    calls: usize,
}

/// A procedure that is being rewritten.
struct Host {
    id: ProcId,
    statements: Vec<Statement>,
    locals: Vec<Var>,
    /// No inlined procedure is recursive, so all its copies in one host can share their variables.
    guests: Map<ProcId, Guest>,
}

struct Guest {
    renaming: Substitution,
    marker: Var,
}

/// Whose statements are being copied.
#[derive(Clone, Copy)]
struct Source {
    procedure: ProcId,
    /// The number of the call, unless they are the host's own.
    call: Option<usize>,
}

pub(super) fn expand(input: &Task, automata: &Automata, inlined: &Set<ProcId>) -> (Task, Origins) {
    let mut expander = Expander {
        input,
        automata,
        inlined,
        liveness: LiveVariables::new(automata),
        annotations_at: input.program.annotations.iter().map(|each| each.site).zip(0..).into_group_map(),
        output: input.clone(),
        origins: Origins::default(),
        calls: 0,
    };
    for automaton in automata.iter().filter(|each| !inlined.contains(&each.id)) {
        expander.rewrite(automaton.id);
    }
    (expander.output, expander.origins)
}

impl Host {
    fn push(&mut self, kind: StatementKind, span: Span, site: Option<SiteId>) -> StatementId {
        self.statements.push(Statement { kind, span, site });
        self.statements.len() - 1
    }

    fn renamed(&mut self, source: Source, term: Term) -> Term {
        self.guests.get_mut(&source.procedure).map_or(term, |guest| guest.renaming.apply(term))
    }

    fn all_renamed(&mut self, source: Source, terms: &[Term]) -> Vec<Term> {
        terms.iter().map(|&term| self.renamed(source, term)).collect()
    }
}

impl Source {
    fn label(self, name: Symbol) -> Symbol {
        self.call.map_or(name, |call| Symbol::new(&format!("#{call}.{}", name.as_str())))
    }
}

fn end_label(call: usize) -> Symbol {
    Symbol::new(&format!("#{call}"))
}

impl Expander<'_> {
    fn rewrite(&mut self, id: ProcId) {
        let mut host = Host { id, statements: Vec::new(), locals: Vec::new(), guests: Map::default() };
        self.copy(&mut host, Source { procedure: id, call: None }, self.input.program.procedures[id].body());
        let procedure = Arc::make_mut(&mut self.output.program.procedures[id]);
        procedure.statements = host.statements;
        procedure.visible_globals = self.input.program.globals.len();
        procedure.add_locals(host.locals);
    }

    fn copy(&mut self, host: &mut Host, source: Source, id: StatementId) -> StatementId {
        use StatementKind::*;
        let Statement { kind, span, site } = &self.input.program.procedures[source.procedure].statements[id];
        let mut part = |host: &mut Host, part: StatementId| deep(|| self.copy(host, source, part));
        let kind = match kind {
            Assume(condition) => Assume(host.renamed(source, *condition)),
            Assign(pairs) => Assign(
                pairs.iter().map(|&(var, value)| (host.renamed(source, var), host.renamed(source, value))).collect(),
            ),
            Havoc(targets) => Havoc(host.all_renamed(source, targets)),
            Sequence(parts) => Sequence(parts.iter().map(|&each| part(host, each)).collect()),
            Choice(parts) => Choice(parts.iter().map(|&each| part(host, each)).collect()),
            &If(condition, then, otherwise) => {
                If(host.renamed(source, condition), part(host, then), otherwise.map(|each| part(host, each)))
            }
            &While(condition, body) => While(host.renamed(source, condition), part(host, body)),
            Label(name) => Label(source.label(*name)),
            Goto(name) => Goto(source.label(*name)),
            Return => source.call.map_or(Return, |call| Goto(end_label(call))),
            Break | Continue => kind.clone(),
            &Call { callee, ref arguments, ref results } => {
                let (arguments, results) = (host.all_renamed(source, arguments), host.all_renamed(source, results));
                if self.inlined.contains(&callee) {
                    Sequence(deep(|| self.expand_call(host, callee, arguments, results, *span)))
                } else {
                    Call { callee, arguments, results }
                }
            }
        };
        let site = match (source.call, *site) {
            (None, own) => own,
            // A loop of the host must keep its head, and not take a label in a callee for that.
            (Some(_), site) => site.filter(|&site| self.matters(site)).map(|site| self.copy_site(host, source, site)),
        };
        host.push(kind, *span, site)
    }

    fn expand_call(
        &mut self,
        host: &mut Host,
        callee: ProcId,
        arguments: Vec<Term>,
        results: Vec<Var>,
        span: Span,
    ) -> Vec<StatementId> {
        let procedure = &self.input.program.procedures[callee];
        let marker = self.admit(host, callee);
        self.calls += 1;
        let (source, end) = (Source { procedure: callee, call: Some(self.calls) }, end_label(self.calls));
        let mut unset = self.liveness.at(callee, self.automata[callee].entry);
        unset.retain(|&var| procedure.is_assignable(var));
        let passed = host.all_renamed(source, &procedure.inputs).into_iter().zip(arguments).collect();
        let arbitrary = [vec![marker], host.all_renamed(source, &unset)].concat();
        let received = results.into_iter().zip(host.all_renamed(source, &procedure.outputs)).collect();
        vec![
            host.push(StatementKind::Assign(passed), span, None),
            host.push(StatementKind::Havoc(arbitrary), span, None),
            self.copy(host, source, procedure.body()),
            host.push(StatementKind::Label(end), span, None),
            host.push(StatementKind::Assign(received), span, None),
        ]
    }

    /// Gives the host copies of a procedure's variables, unless it has them. Returns the marker.
    fn admit(&mut self, host: &mut Host, callee: ProcId) -> Var {
        let procedure = &self.input.program.procedures[callee];
        let guest = host.guests.entry(callee).or_insert_with(|| {
            let copy = |var: Var| Term::fresh(Symbol::new(&format!("#{callee}.{}", var.name().as_str())), var.sort());
            let pairs = procedure.variables().map(|var| (var, copy(var))).collect_vec();
            let marker = Term::fresh(Symbol::new(&format!("#{callee}")), Sort::Bool);
            host.locals.extend(pairs.iter().map(|&(_, copy)| copy).chain([marker]));
            self.origins.variables.extend(pairs.iter().map(|&(var, copy)| (copy, var)));
            self.origins.markers.insert(marker.name(), procedure.name);
            Guest { renaming: Substitution::new(pairs), marker }
        });
        guest.marker
    }

    fn matters(&self, site: SiteId) -> bool {
        let place = &self.input.program.sites[site];
        let automaton = &self.automata[place.procedure];
        place.is_while
            || self.annotations_at.contains_key(&site)
            || automaton.loop_at(automaton.visits[&site]).is_some()
    }

    fn copy_site(&mut self, host: &mut Host, source: Source, original: SiteId) -> SiteId {
        let program = &self.input.program;
        let site = self.output.program.sites.len();
        let copy = Site { procedure: host.id, tags: Vec::new(), is_body: false, ..program.sites[original].clone() };
        self.output.program.sites.push_back(copy);
        self.origins.sites.insert(site, original);
        for &id in self.annotations_at.get(&original).into_iter().flatten() {
            let property = program.annotations[id].property.map(|term| host.renamed(source, term));
            let annotations = &mut self.output.program.annotations;
            self.origins.annotations.insert(annotations.len(), id);
            annotations.push_back(Annotation { site, property, ..program.annotations[id].clone() });
        }
        site
    }
}

//! Witnesses as text, in the standard's form and in those of other tools.

use super::Trace;
use crate::program::{Overlay, Task};
use crate::syntax::{Diagnostic, Result, Sexp};

/// The commands of one witness.
#[derive(Clone, Default)]
pub struct Document {
    pub traces: Vec<Sexp>,
    pub others: Vec<Sexp>,
}

impl Document {
    /// Whether it is for the n-th `verify-call`, if it is the next in its file.
    pub fn is_due(&self, call: usize) -> bool {
        self.call().is_none_or(|own| own <= call)
    }

    /// The number of its `verify-call`, if it says so. It must, where earlier calls have no witness.
    fn call(&self) -> Option<usize> {
        self.others.iter().find_map(|command| match command.as_form()? {
            ("set-info", [key, number]) if key.as_keyword() == Some(":verify-call") => {
                Some(number.index("a number").ok()? as usize)
            }
            _ => None,
        })
    }

    /// Adds its definitions and annotations to an overlay. Returns the task under that, and the traces.
    pub fn read(&self, task: &Task, overlay: &mut Overlay, diagnostics: &mut Vec<Diagnostic>) -> (Task, Vec<Trace>) {
        let annotates = |command: &&Sexp| matches!(command.as_form(), Some(("annotate-tag" | "set-info", _)));
        if let Some(command) = self.substance().find(annotates)
            && !self.traces.is_empty()
        {
            diagnostics
                .push(command.error("a violation witness may not annotate: that could make any script incorrect"));
        }
        overlay.extend(&task.program, &self.others, diagnostics);
        let task = overlay.over(task);
        let traces = Trace::read_all(&self.traces, &task.program, diagnostics);
        (task, traces)
    }

    /// The commands that define or annotate something.
    pub fn substance(&self) -> impl Iterator<Item = &Sexp> {
        self.others.iter().filter(|command| match command.as_form() {
            Some(("set-info", [key, ..])) => key.as_keyword() == Some(":untagged"),
            Some((word, _)) => !word.starts_with("set-"),
            None => false,
        })
    }
}

/// The witnesses in a file. Each stands between parentheses, or else all commands in a row are one.
pub fn split(items: Vec<Sexp>) -> Result<Vec<Document>> {
    let (mut documents, mut bare) = (Vec::new(), None);
    let add = |document: &mut Document, command: Sexp| match command.as_form() {
        Some(("select-trace", _)) => document.traces.push(command),
        _ => document.others.push(command),
    };
    for item in items {
        if matches!(item.as_word(), Some("correct" | "incorrect" | "success")) {
            documents.extend(bare.take());
        } else if item.as_form().is_some() {
            add(bare.get_or_insert_default(), item);
        } else {
            let mut document = Document::default();
            item.list("a witness")?.iter().for_each(|command| add(&mut document, command.clone()));
            documents.extend(bare.take().into_iter().chain([document]));
        }
    }
    documents.extend(bare);
    Ok(documents)
}

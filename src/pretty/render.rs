//! Shows a diagnostic with the source line that it is about.

use annotate_snippets::{Level, Renderer, Snippet};

use crate::syntax::{Diagnostic, Sources};

pub trait Render {
    /// The message above the marked source line.
    fn render(&self, sources: &Sources) -> String;
}

impl Render for Diagnostic {
    fn render(&self, sources: &Sources) -> String {
        const CONTEXT: usize = 60;
        let [before, marked, after] = sources.excerpt(self.span).map(|part| part.replace(char::is_control, " "));
        // Generated scripts can be one huge line, so only a window of it is shown.
        let hidden = before.chars().count().saturating_sub(CONTEXT);
        let before = if hidden == 0 { before } else { "...".chars().chain(before.chars().skip(hidden)).collect() };
        let shown: String = marked.chars().take(CONTEXT).collect();
        let rest: String = marked.chars().skip(CONTEXT).chain(after.chars()).take(CONTEXT / 2).collect();
        let line = format!("{before}{shown}{rest} ");
        let level = if self.is_error() { Level::Error } else { Level::Warning };
        let mark = level.span(before.len()..before.len() + shown.len());
        let snippet = Snippet::source(&line).line_start(self.span.line as usize).annotation(mark);
        let title = self.located(sources);
        let message =
            level.title(&title).snippet(snippet).footers(self.help.iter().map(|help| Level::Help.title(help)));
        Renderer::plain().term_width(4 * CONTEXT).render(message).to_string()
    }
}

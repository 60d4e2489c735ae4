//! Adapts a command line to an older Z3, which refuses to start with a parameter that it does not know.

use super::{Context, Input, Launch, run};

impl Launch {
    /// The same without the parameters for Horn clauses that this Z3 lacks. `None` if it has them all, or does not say.
    pub fn without_unknown_parameters(&self, context: &Context) -> Option<Launch> {
        let asking = self.without_arguments(|_| true).with_arguments(&["-pm:fp".into()]);
        let quiet = Context { dump: None, ..context.clone() };
        let listing = run(&asking, Input::Pipe, String::new(), &quiet, |output| Ok(output.to_string())).ok()?;
        let known: Vec<&str> = listing.lines().filter_map(|line| line.split_whitespace().next()).collect();
        let is_unknown = |argument: &str| {
            let name = argument.strip_prefix("fp.").and_then(|rest| rest.split('=').next());
            name.is_some_and(|name| !known.contains(&name))
        };
        let adapted = self.without_arguments(is_unknown);
        (known.contains(&"engine") && adapted.to_string() != self.to_string()).then_some(adapted)
    }
}

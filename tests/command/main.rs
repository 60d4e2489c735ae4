//! The `svhorn` command, as its users meet it.

#[path = "../common/mod.rs"]
pub mod common;

mod arguments;
#[cfg(target_os = "linux")]
mod budget;
mod certificates;
mod checks;
mod conditions;
mod configuration;
mod dialogue;
mod engines;
mod explain;
mod extending;
mod large;
mod lint;
mod manual;
mod preludes;
mod race;
mod readable;
mod reasons;
mod rounds;
mod stored;
mod transformations;
mod vacuity;
mod validation;

/// Counts to 10, and checks that it has.
const SAFE: &str = "(define-proc main () () ((i Int))
  (! (sequence
       (assign (i 0))
       (! (while (< i 10) (assign (i (+ i 1)))) :tag loop)
       (! (sequence) :tag done :check-true (= i 10)))
     :tag body))
(verify-call main ())
";

/// Fails if `x` is chosen as 7 and then doubled.
const UNSAFE: &str = "(define-proc main () () ((x Int) (i Int))
  (! (sequence
       (havoc x)
       (assume (< x 10))
       (assign (i 0))
       (! (while (< i 1) (sequence (choice (sequence) (assign (x (* 2 x)))) (assign (i (+ i 1))))) :tag loop)
       (! (sequence) :tag done :check-true (distinct x 14)))
     :tag body))
(verify-call main ())
";

/// A sandbox with a script in `task.svlib`.
fn task(script: &str) -> common::Sandbox {
    let sandbox = common::Sandbox::new();
    sandbox.write("task.svlib", script);
    sandbox
}

/// Runs `work`, and fails rather than hangs if that does not end.
fn eventually<T: Send + 'static>(what: &str, work: impl FnOnce() -> T + Send + 'static) -> T {
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::spawn(move || sender.send(work()).is_ok());
    receiver.recv_timeout(std::time::Duration::from_secs(120)).unwrap_or_else(|_| panic!("waited in vain for {what}"))
}

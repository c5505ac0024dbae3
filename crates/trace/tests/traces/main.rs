mod algorithms;
mod random;
mod recorded;
mod reference;
mod text;
mod witnesses;

use eraser_report::Severity;
use eraser_trace::{Algorithm, Event, Options, Outcome, Result, Trace, analyze};

fn run(bytes: &[u8], options: Options) -> Result<Outcome> {
    analyze(Trace::new(bytes)?, options, &mut |_| {})
}

fn events(bytes: &[u8]) -> Result<Vec<Event>> {
    let mut trace = Trace::new(bytes)?;
    std::iter::from_fn(|| trace.next_event().transpose()).collect()
}

/// STD text from events such as `1:w(x)`, each with its line number as its location.
fn std_text(events: &str) -> String {
    let lines = (1..).zip(events.split_whitespace());
    lines
        .map(|(line, event)| format!("T{}|{line}\n", event.replacen(':', "|", 1)))
        .collect()
}

/// The variables with an error, sorted.
fn racy(bytes: &[u8], algorithm: Algorithm) -> Vec<String> {
    let findings = run(bytes, Options::new(algorithm))
        .unwrap()
        .findings
        .into_iter();
    let errors = findings.filter(|finding| finding.severity == Severity::Error);
    let mut variables: Vec<String> = errors.filter_map(|finding| finding.variable).collect();
    variables.sort();
    variables
}

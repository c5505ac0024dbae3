//! Writes a suppression that hides a given finding.

use super::pattern::CALLED_BY;
use crate::escape::printable;
use crate::stack::site_index;
use crate::{Finding, Frame, Kind};

/// More frames hide less, but break on more refactorings.
const MAX_FRAMES: usize = 3;

/// A rule for `finding`: its innermost functions or, where they have no names, its fingerprint.
pub fn suppression_for(finding: &Finding) -> String {
    let kind = match finding.kind {
        Kind::Race => "race",
        Kind::LockOrder | Kind::Deadlock => "deadlock",
        Kind::Misuse => "mutex",
        Kind::Atomicity => "atomicity",
    };
    // The least, so that the rule does not depend on which access came first.
    match finding.main_stacks().filter_map(sequence).min() {
        Some(pattern) => format!("{kind}:{pattern}"),
        None => format!("fingerprint:{}", finding.fingerprint()),
    }
}

fn sequence(stack: &[Frame]) -> Option<String> {
    let is_plain = |name: &&String| {
        // GCC calls every inlined lambda just that, so the rule would hide them all.
        *name != "operator()"
            && printable(name) == **name
            && !name.contains(" #")
            && !name.contains([char::REPLACEMENT_CHARACTER])
            && !name.contains(CALLED_BY)
    };
    let steps: Vec<_> = stack[site_index(stack)..]
        .iter()
        .take_while(|frame| !frame.is_standard())
        .map_while(|frame| frame.function.as_ref().filter(is_plain))
        .take(MAX_FRAMES)
        .map(|name| format!("^{name}$"))
        .collect();
    (!steps.is_empty()).then(|| steps.join(CALLED_BY))
}

//! Suppression files and baselines made from findings. Both are sorted, to keep diffs small.

use crate::findings::Results;
use eraser_report::escape::printable;
use eraser_report::suppress::{baseline_line, suppression_for};
use std::collections::{BTreeMap, BTreeSet};

pub fn suppressions(results: &Results) -> String {
    let mut rules = BTreeMap::<_, BTreeSet<_>>::new();
    for finding in results.shown.findings() {
        let comment = format!("# {}\n", printable(&finding.headline()));
        rules
            .entry(suppression_for(finding))
            .or_default()
            .insert(comment);
    }
    let blocks = rules
        .into_iter()
        .map(|(rule, comments)| String::from_iter(comments) + &rule + "\n");
    blocks.collect::<Vec<_>>().join("\n")
}

/// Hidden findings are included, or renewing a baseline would drop all that it already lists.
pub fn baseline(results: &Results) -> String {
    let findings = results.shown.findings().chain(results.hidden.findings());
    let lines: BTreeSet<_> = findings.map(baseline_line).collect();
    "# Findings that Eraser does not report. Delete a line once it is fixed.\n".to_owned()
        + &String::from_iter(lines)
}

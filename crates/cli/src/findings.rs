//! Reads JSON lines from many processes, and keeps one copy of each finding.

use crate::say;
use anyhow::{Result, bail};
use eraser_report::encoding::content_lines;
use eraser_report::json::LineError;
use eraser_report::text::Counts;
use eraser_report::{Finding, Severity};
use std::collections::HashMap;

/// How every line that Eraser writes begins. Inside a JSON string, its quotes would be escaped.
const LINE_START: &str = "{\"version\":";

/// Parses a file's text. A line that its writer did not finish is skipped with a warning.
pub fn parse(name: &str, text: &str) -> Result<Vec<Finding>> {
    let mut findings = Vec::new();
    for (number, line) in content_lines(text) {
        // After an unfinished line, the next process appends to that same line.
        let mut starts: Vec<_> = line.match_indices(LINE_START).map(|(at, _)| at).collect();
        starts.extend([0, line.len()]);
        starts.sort_unstable();
        starts.dedup();
        for piece in starts.windows(2).map(|ends| &line[ends[0]..ends[1]]) {
            match Finding::from_json_line(piece) {
                Ok(finding) => findings.push(finding),
                Err(LineError::CutOff)
                    if piece.starts_with("{\"")
                        || piece == "{" && text.trim_end().ends_with('{') =>
                {
                    say(format_args!(
                        "warning: {name}:{number}: skipped a finding that is cut off"
                    ));
                }
                Err(LineError::CutOff) => {
                    bail!("{name}:{number}: expected one whole JSON object on each line")
                }
                Err(error) => bail!("{name}:{number}: {error}"),
            }
        }
    }
    Ok(findings)
}

pub struct Entry {
    pub finding: Finding,
    /// How often it was reported.
    pub times: u64,
}

/// Distinct findings, in the order in which they first came.
#[derive(Default)]
pub struct Merged {
    entries: Vec<Entry>,
    positions: HashMap<String, usize>,
}

impl Merged {
    /// Keeps the strongest copy. Gives it back if it is news: the first, or the first error.
    pub fn add(&mut self, finding: Finding) -> Option<&Finding> {
        let next = self.entries.len();
        let position = *self
            .positions
            .entry(finding.duplicate_key())
            .or_insert(next);
        if position == next {
            self.entries.push(Entry { finding, times: 1 });
            return Some(&self.entries[next].finding);
        }
        let entry = &mut self.entries[position];
        entry.times += 1;
        let is_news =
            finding.severity == Severity::Error && entry.finding.severity == Severity::Note;
        if (finding.severity, finding.confidence)
            < (entry.finding.severity, entry.finding.confidence)
        {
            entry.finding = finding;
        }
        is_news.then_some(&entry.finding)
    }

    /// Errors first.
    pub fn entries(&self) -> Vec<&Entry> {
        let mut entries: Vec<_> = self.entries.iter().collect();
        entries.sort_by_key(|entry| entry.finding.severity);
        entries
    }

    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.entries().into_iter().map(|entry| &entry.finding)
    }
}

/// All that a run or a set of files reported.
#[derive(Default)]
pub struct Results {
    pub shown: Merged,
    /// Those that a suppression or the baseline hid.
    pub hidden: Merged,
}

impl Results {
    pub fn counts(&self) -> Counts {
        let mut counts = Counts::default();
        self.shown
            .findings()
            .for_each(|finding| counts.add(finding));
        counts.suppressed = self.hidden.entries.len() as u64;
        counts
    }
}

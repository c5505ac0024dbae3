//! Merged findings as text.

use crate::findings::{Entry, Results};
use eraser_report::Frame;
use eraser_report::escape::printable;
use eraser_report::stack::site;
use eraser_report::text::{self, Style};

pub fn whole(results: &Results, style: &Style) -> String {
    let reports: String = results
        .shown
        .findings()
        .map(|finding| text::render(finding, style))
        .collect();
    reports + &summary(results)
}

/// A line for each finding and then the totals: in a long log, the reports have scrolled away.
pub fn summary(results: &Results) -> String {
    let lines: String = results.shown.entries().into_iter().map(line).collect();
    format!("{lines}eraser: {}\n", results.counts().describe())
}

fn line(Entry { finding, times }: &Entry) -> String {
    let directory = std::env::current_dir().unwrap_or_default();
    let place = |frame: &Frame| {
        Frame {
            column: None,
            ..frame.relative_to(&directory)
        }
        .location()
    };
    let mut places: Vec<_> = finding
        .main_stacks()
        .filter_map(site)
        .filter_map(place)
        .collect();
    places.dedup();
    let mut line = format!("{}: {}", finding.severity.name(), finding.headline());
    if !places.is_empty() {
        line += &format!(" at {}", places.join(" and "));
    }
    if *times > 1 {
        line += &format!(" (reported {times} times)");
    }
    format!("eraser: {}\n", printable(&line))
}

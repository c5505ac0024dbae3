//! One self-contained HTML page. It has no script, and its policy lets it load nothing.

use super::graph;
use super::markup::{prose, text};
use crate::findings::{Entry, Results};
use eraser_report::explain::{Part, Section};
use eraser_report::source::Snippet;
use eraser_report::stack::{self, Row, base_name, site};
use eraser_report::{Finding, Frame};

const STYLE: &str = include_str!("page.css");

pub fn render(results: &Results) -> String {
    let entries = results.shown.entries();
    let index: String = (1..)
        .zip(&entries)
        .map(|(id, entry)| index_row(id, &entry.finding))
        .collect();
    let articles: String = (1..)
        .zip(&entries)
        .map(|(id, entry)| article(id, entry))
        .collect();
    let totals = text(&results.counts().describe());
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Eraser: {totals}</title>
<style>
{STYLE}</style>
</head>
<body>
<h1>Eraser report</h1>
<p>{totals}</p>
<ol class="index">
{index}</ol>
{articles}</body>
</html>
"#
    )
}

fn badge(finding: &Finding) -> String {
    let (severity, kind) = (finding.severity.name(), finding.kind.name());
    format!(r#"<span class="badge {severity}">{severity}: {kind}</span>"#)
}

fn index_row(id: usize, finding: &Finding) -> String {
    let place = finding.main_stacks().find_map(site).map(short_location);
    format!(
        "<li>{} <a href=\"#finding-{id}\">{}</a> <span class=\"place\">{}</span></li>\n",
        badge(finding),
        prose(&finding.headline()),
        place.unwrap_or_default()
    )
}

fn article(id: usize, Entry { finding, times }: &Entry) -> String {
    let mut remarks: String = finding
        .notes()
        .iter()
        .map(|note| format!("<li>{}</li>", prose(note)))
        .collect();
    if *times > 1 {
        remarks += &format!("<li>reported {times} times</li>");
    }
    let help = finding
        .help()
        .map(|help| format!("<p class=\"help\"><b>Help:</b> {}</p>", prose(&help)));
    format!(
        "<article id=\"finding-{id}\">\n<h2>{badge} {headline}</h2>\n{graph}\
         <div class=\"columns\">\n{parts}</div>\n<ul>{remarks}</ul>\n{help}\n{context}{witness}\
         <p class=\"place\">fingerprint {fingerprint}</p>\n</article>\n",
        badge = badge(finding),
        headline = prose(&finding.headline()),
        graph = graph::render(finding),
        parts = finding.parts().iter().map(column).collect::<String>(),
        help = help.unwrap_or_default(),
        context = finding.context().iter().map(aside).collect::<String>(),
        witness = witness(finding),
        fingerprint = finding.fingerprint(),
    )
}

fn column(Part { main, locks }: &Part) -> String {
    let source = site(main.stack).and_then(Snippet::of).map(|snippet| {
        format!(
            "<pre><span class=\"place\">{}</span>  {}<mark>{}</mark>{}</pre>",
            snippet.line,
            text(snippet.before.trim_start()),
            text(&snippet.marked),
            text(&snippet.after)
        )
    });
    format!(
        "<section><h3>{}</h3>{}{}{}</section>\n",
        prose(&main.title),
        source.unwrap_or_default(),
        frames(main.stack),
        locks.iter().map(aside).collect::<String>()
    )
}

fn aside(section: &Section) -> String {
    format!(
        "<details><summary>{} <span class=\"place\">{}</span></summary>{}</details>\n",
        prose(&section.title),
        site(section.stack).map(short_location).unwrap_or_default(),
        frames(section.stack)
    )
}

fn frames(frames: &[Frame]) -> String {
    let rows = stack::fold(frames).into_iter().map(|row| match row {
        Row::Frame(depth, one) => frame(depth, one),
        Row::Folded(depth, run) => format!(
            "<details><summary>{} library frames</summary>{}</details>",
            run.len(),
            (depth..)
                .zip(run)
                .map(|(depth, one)| frame(depth, one))
                .collect::<String>()
        ),
    });
    format!("<div class=\"stack\">{}</div>", rows.collect::<String>())
}

fn frame(depth: usize, frame: &Frame) -> String {
    let whole = [frame.function.clone(), frame.location()]
        .into_iter()
        .flatten();
    format!(
        "<div class=\"frame{}\" title=\"{}\"><span class=\"place\">#{depth}</span> {} <span class=\"place\">{}</span></div>",
        if frame.is_standard() { " standard" } else { "" },
        text(&whole.collect::<Vec<_>>().join(" at ")),
        text(&frame.short_function().unwrap_or_default()),
        short_location(frame)
    )
}

fn short_location(frame: &Frame) -> String {
    text(base_name(&frame.location().unwrap_or_default()))
}

fn witness(finding: &Finding) -> String {
    if finding.witness.is_empty() {
        return String::new();
    }
    let steps = finding.witness.iter().map(|step| {
        let thread = text(&finding.thread_label(step.thread));
        format!(
            "<li value=\"{}\">{thread}: <code>{}</code></li>",
            step.position,
            text(&step.event)
        )
    });
    format!(
        "<details><summary>a schedule that puts the accesses side by side</summary><ol>{}</ol></details>\n",
        steps.collect::<String>()
    )
}

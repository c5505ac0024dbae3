//! SARIF 2.1.0.

use crate::findings::{Entry, Results};
use eraser_report::escape::printable;
use eraser_report::explain::Section;
use eraser_report::json::escape_controls;
use eraser_report::stack::site;
use eraser_report::{Frame, Kind};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use std::path::Path;

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
const NOT_IN_PATH: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'.')
    .remove(b'-')
    .remove(b'_');
/// Stands for the working directory; code-scanning services want paths within the repository.
const ROOT: &str = "SRCROOT";

pub fn render(results: &Results) -> String {
    let root = std::env::current_dir().unwrap_or_else(|_| "/".into());
    let root_uri = format!(
        "file://{}/",
        uri(root.to_string_lossy().trim_end_matches('/'))
    );
    let rules =
        Kind::ALL.map(|kind| json!({"id": kind.name(), "shortDescription": {"text": kind.noun()}}));
    let results: Vec<_> = results
        .shown
        .entries()
        .into_iter()
        .map(|entry| result(entry, &root))
        .collect();
    let log = json!({
        "$schema": SCHEMA,
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "Eraser", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
            "originalUriBaseIds": {ROOT: {"uri": root_uri}},
            "results": results,
        }],
    });
    escape_controls(&format!("{log:#}\n"))
}

fn result(Entry { finding, times }: &Entry, root: &Path) -> Value {
    let parts = finding.parts().into_iter();
    let (mut sections, locks): (Vec<_>, Vec<_>) = parts.map(|part| (part.main, part.locks)).unzip();
    let mut sentences = vec![finding.headline()];
    sentences.extend(sections.iter().map(|section| section.title.clone()));
    sentences.extend(finding.notes());
    sentences.extend(finding.help().map(|help| format!("help: {help}")));
    sections.extend(locks.into_iter().flatten().chain(finding.context()));

    let mut places = (0..).zip(&sections).filter_map(|(id, section)| {
        let mut place = location(site(section.stack)?, root);
        place["id"] = json!(id);
        place["message"] = message([&section.title]);
        Some(place)
    });
    // The schema wants no two stacks alike.
    let mut stacks = Vec::new();
    for section in sections.iter().filter(|section| !section.stack.is_empty()) {
        stacks.extend(Some(stack(section, root)).filter(|new| !stacks.contains(new)));
    }
    json!({
        "ruleId": finding.kind.name(),
        "level": finding.severity.name(),
        "message": message(&sentences),
        "locations": Vec::from_iter(places.next()),
        "relatedLocations": Vec::from_iter(places),
        "stacks": stacks,
        "partialFingerprints": {"eraser/v1": finding.fingerprint()},
        "occurrenceCount": times,
    })
}

fn stack(section: &Section, root: &Path) -> Value {
    let frames = section.stack.iter().map(|frame| {
        without_nulls(json!({
            "location": location(frame, root),
            "module": frame.module.as_deref().map(printable),
            "threadId": section.thread,
        }))
    });
    json!({"message": message([&section.title]), "frames": Vec::from_iter(frames)})
}

fn location(frame: &Frame, root: &Path) -> Value {
    let frame = frame.relative_to(root);
    let physical = match (&frame.file, &frame.module) {
        (Some(file), _) => {
            let region = frame.line.filter(|line| *line > 0).map(|line| {
                without_nulls(
                    json!({"startLine": line, "startColumn": frame.column.filter(|c| *c > 0)}),
                )
            });
            json!({"artifactLocation": artifact(file), "region": region})
        }
        (None, Some(module)) => {
            let address = frame
                .offset
                .map(|offset| json!({"relativeAddress": offset}));
            json!({"artifactLocation": artifact(module), "address": address})
        }
        (None, None) => Value::Null,
    };
    let logical = frame
        .function
        .map(|name| json!([{"fullyQualifiedName": printable(&name), "kind": "function"}]));
    without_nulls(json!({"physicalLocation": without_nulls(physical), "logicalLocations": logical}))
}

fn artifact(path: &str) -> Value {
    match path.starts_with('/') {
        true => json!({"uri": format!("file://{}", uri(path))}),
        false => json!({"uri": uri(path), "uriBaseId": ROOT}),
    }
}

fn uri(path: &str) -> String {
    utf8_percent_encode(path, NOT_IN_PATH).to_string()
}

/// In a SARIF message, brackets make a link and braces a placeholder.
fn message<'a>(lines: impl IntoIterator<Item = &'a String>) -> Value {
    let lines: Vec<_> = lines.into_iter().map(|line| printable(line)).collect();
    let text = lines.join("\n").replace('[', "\\[").replace(']', "\\]");
    json!({"text": text.replace('{', "{{").replace('}', "}}")})
}

fn without_nulls(mut value: Value) -> Value {
    if let Some(object) = value.as_object_mut() {
        object.retain(|_, field| !field.is_null());
    }
    value
}

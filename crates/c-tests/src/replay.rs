//! Holds the analysis of a recorded run against the findings of the run itself.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::case::Case;
use crate::launch::Run;

pub const TRACE: &str = "run.trace";

/// Every process of the run may have left a trace.
pub fn check(case: &Case, run: &Run, directory: &Path) -> Result<()> {
    let options = &case.header.options;
    let mode = options.iter().find_map(|word| word.strip_prefix("mode="));
    let atomicity = options.iter().any(|word| word == "atomicity=1");
    ensure!(directory.join(TRACE).exists(), "no trace was recorded");
    let mut replayed = Vec::new();
    for entry in std::fs::read_dir(directory)? {
        let entry = entry?;
        if !entry.file_name().to_string_lossy().starts_with(TRACE) {
            continue;
        }
        let output = Command::new(std::env::current_exe()?.with_file_name("eraser"))
            .args([
                "analyze",
                "--json",
                "--algorithm",
                mode.unwrap_or("predict"),
            ])
            .args(atomicity.then_some("--atomicity"))
            .arg(entry.path())
            .output()
            .context("cannot start eraser")?;
        ensure!(
            matches!(output.status.code(), Some(0 | 66)),
            "eraser analyze failed: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        for line in String::from_utf8(output.stdout)?.lines() {
            replayed.push(serde_json::from_str(line)?);
        }
    }
    let [live, replayed] = [&run.findings, &replayed].map(|findings| {
        let gist = |finding| gist(finding, &case.source);
        findings.iter().map(gist).collect::<BTreeSet<_>>()
    });
    ensure!(
        live == replayed,
        "the run found {live:#?}\nbut its trace gives {replayed:#?}"
    );
    Ok(())
}

/// A finding's verdict, and the program's line for each of its steps.
fn gist(finding: &Value, source: &Path) -> String {
    let steps = ["accesses", "edges", "events"]
        .into_iter()
        .filter_map(|list| finding[list].as_array())
        .flatten();
    let line = |step: &Value| {
        let mut frames = step["stack"].as_array()?.iter();
        frames.find(|frame| crate::judge::is_file(frame["file"].as_str(), source))?["line"].as_u64()
    };
    let mut lines: Vec<_> = steps.filter_map(line).collect();
    lines.sort_unstable();
    let verdict =
        ["kind", "severity", "confidence", "variable"].map(|key| finding[key].to_string());
    format!("{} at {lines:?}", verdict.join(" "))
}

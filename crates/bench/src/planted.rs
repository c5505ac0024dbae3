//! Runs each kernel with its planted race, under the same options as when it was timed.

use std::fs;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::setting::Setting;
use crate::table::Table;
use crate::tool::Tool;
use crate::workload::{Group, Program, Workload};
use crate::{Arguments, build, run};

/// Prints the table, and returns what failed. Only sampling may miss a race.
pub fn run(setting: &Setting, arguments: &Arguments, workloads: &[Workload]) -> Vec<String> {
    let kernels: Vec<_> = workloads
        .iter()
        .filter(|workload| workload.group == Group::Kernel)
        .collect();
    let mut tools = vec![
        (Tool::Eraser, 1),
        (Tool::Recompiled, 1),
        (Tool::Sampled, arguments.repeat.unwrap_or(1)),
    ];
    tools.retain(|&(tool, _)| arguments.wants(tool));
    if kernels.is_empty() || tools.is_empty() {
        return Vec::new();
    }
    let mut table = Table::new(
        "Planted races found",
        ["kernel"]
            .into_iter()
            .chain(tools.iter().map(|t| t.0.name())),
    );
    let (mut failures, mut totals) = (Vec::new(), vec![0; tools.len()]);
    for kernel in &kernels {
        eprintln!("running {} with its planted race", kernel.name);
        let cells = tools.iter().zip(&mut totals).map(|(&(tool, runs), total)| {
            let mut fail = |why| {
                failures.push(format!(
                    "{} with its race, under {}: {why}",
                    kernel.name,
                    tool.name()
                ))
            };
            let found = times_found(setting, kernel, tool, runs);
            match &found {
                Ok(0) if tool != Tool::Sampled => fail("missed".into()),
                Ok(found) => *total += found,
                Err(error) => fail(format!("{error:#}")),
            }
            found.map_or("-".into(), |found| format!("{found} of {runs}"))
        });
        table.row(&kernel.name, cells);
    }
    let share = |(&(_, runs), total): (&(Tool, u32), u32)| {
        format!("{}%", 100 * total / (runs * kernels.len() as u32))
    };
    table.row("share", tools.iter().zip(totals).map(share));
    table.print();
    failures
}

fn times_found(setting: &Setting, kernel: &Workload, tool: Tool, runs: u32) -> Result<u32> {
    let mut kernel = Workload {
        name: format!("{}-planted", kernel.name),
        ..kernel.clone()
    };
    let Program::Built {
        source, planted, ..
    } = &mut kernel.program
    else {
        anyhow::bail!("a kernel is built from source");
    };
    *planted = true;
    let source = source.clone();
    let text = fs::read_to_string(setting.sources.join(&source))?;
    let line = 1 + text
        .lines()
        .position(|line| line.ends_with("// HERE"))
        .context("no line is marked HERE")?;
    let program = build::program(setting, &kernel, tool)?;
    let mut found = 0;
    for _ in 0..runs {
        let run = run::once(setting, &kernel, tool, &program, &[])?;
        found += u32::from(run::errors(&run.findings).any(|finding| names(finding, &source, line)));
    }
    Ok(found)
}

fn names(finding: &Value, source: &str, line: usize) -> bool {
    let accesses = finding["accesses"].as_array().into_iter().flatten();
    let mut frames = accesses
        .filter_map(|access| access["stack"].as_array())
        .flatten();
    frames.any(|frame| {
        frame["line"] == line
            && frame["file"]
                .as_str()
                .is_some_and(|file| file.ends_with(source))
    })
}

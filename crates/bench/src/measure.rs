//! Runs one workload under several tools, checks every output, and takes medians.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use serde_json::Value;

use crate::build;
use crate::run::{self, Run};
use crate::setting::Setting;
use crate::tool::Tool;
use crate::workload::{Group, Workload};

pub struct Cost {
    pub seconds: f64,
    pub megabytes: f64,
    /// Those of the run that had most.
    pub findings: Vec<Value>,
}

pub struct Measured {
    pub workload: Workload,
    /// A tool that failed has no entry.
    pub costs: BTreeMap<Tool, Cost>,
    pub failures: Vec<String>,
}

impl Measured {
    pub fn take(setting: &Setting, workload: &Workload, tools: &[Tool], repeat: u32) -> Self {
        eprintln!("running {}", workload.name);
        let mut failures = Vec::new();
        let mut fail = |tool: Tool, error| {
            failures.push(format!(
                "{} under {}: {error:#}",
                workload.name,
                tool.name()
            ))
        };
        let mut lanes = Vec::new();
        for &tool in tools {
            match build::program(setting, workload, tool) {
                Ok(program) => lanes.push((tool, program, Vec::new())),
                Err(error) => fail(tool, error),
            }
        }
        // The tools take turns, so that a drift in the machine's speed falls on all alike.
        let mut native_output = None;
        for round in 0..repeat {
            lanes.retain_mut(|(tool, program, runs)| {
                if *tool == Tool::Helgrind && round > 0 {
                    return true;
                }
                let run = run::once(setting, workload, *tool, program, &[]);
                let checked = run.and_then(|run| check(workload, *tool, run, &mut native_output));
                checked
                    .map(|run| runs.push(run))
                    .map_err(|error| fail(*tool, error))
                    .is_ok()
            });
        }
        let costs = lanes
            .into_iter()
            .map(|(tool, _, runs)| (tool, summarise(runs)))
            .collect();
        Self {
            workload: workload.clone(),
            costs,
            failures,
        }
    }

    pub fn seconds(&self, tool: Tool) -> Option<f64> {
        Some(self.costs.get(&tool)?.seconds)
    }

    pub fn megabytes(&self, tool: Tool) -> Option<f64> {
        Some(self.costs.get(&tool)?.megabytes)
    }

    pub fn time_ratio(&self, tool: Tool, base: Tool) -> Option<f64> {
        Some(self.seconds(tool)? / self.seconds(base)?)
    }

    pub fn memory_ratio(&self, tool: Tool, base: Tool) -> Option<f64> {
        Some(self.megabytes(tool)? / self.megabytes(base)?)
    }
}

fn check(
    workload: &Workload,
    tool: Tool,
    mut run: Run,
    native_output: &mut Option<Vec<u8>>,
) -> Result<Run> {
    let output = std::mem::take(&mut run.output);
    if tool == Tool::Native && native_output.is_none() {
        ensure!(
            !output.is_empty() || workload.group == Group::Threadless,
            "it printed nothing"
        );
        *native_output = Some(output);
    } else {
        ensure!(
            native_output.as_ref() == Some(&output),
            "the output is not the native one"
        );
    }
    if matches!(workload.group, Group::Kernel | Group::Scaling) {
        ensure!(
            run.findings.is_empty(),
            "false alarm: {}",
            run.findings[0]["message"]
        );
    }
    Ok(run)
}

fn summarise(runs: Vec<Run>) -> Cost {
    Cost {
        seconds: median(runs.iter().map(|run| run.seconds).collect()),
        megabytes: median(runs.iter().map(|run| run.megabytes).collect()),
        findings: runs
            .into_iter()
            .map(|run| run.findings)
            .max_by_key(Vec::len)
            .unwrap_or_default(),
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

/// None when a value is missing, since a mean without the failed workloads would flatter.
pub fn geometric_mean(values: impl Iterator<Item = Option<f64>>) -> Option<f64> {
    let logs: Vec<f64> = values
        .map(|value| value.map(f64::ln))
        .collect::<Option<_>>()?;
    (!logs.is_empty()).then(|| (logs.iter().sum::<f64>() / logs.len() as f64).exp())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn medians_of_odd_and_even_counts() {
        assert_eq!(median(vec![9.0, 1.0, 2.0]), 2.0);
        assert_eq!(median(vec![9.0, 1.0, 2.0, 4.0]), 3.0);
    }

    #[test]
    fn a_mean_needs_every_value() {
        assert!((geometric_mean([Some(2.0), Some(8.0)].into_iter()).unwrap() - 4.0).abs() < 1e-9);
        assert_eq!(geometric_mean([Some(2.0), None].into_iter()), None);
        assert_eq!(geometric_mean([].into_iter()), None);
    }
}

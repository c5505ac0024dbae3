//! One run of one workload.

use std::fs::{self, File};
use std::path::Path;
use std::process::Stdio;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::memcached;
use crate::setting::{Setting, clean_command, output_of};
use crate::tool::Tool;
use crate::workload::{Program, Workload};

/// Ends a hang.
const LIMIT_SECONDS: &str = "240";

pub struct Run {
    pub seconds: f64,
    pub megabytes: f64,
    pub output: Vec<u8>,
    pub stderr: String,
    pub findings: Vec<Value>,
}

/// `environment` holds further `NAME=VALUE` words for the program alone.
pub fn once(
    setting: &Setting,
    workload: &Workload,
    tool: Tool,
    program: &Path,
    environment: &[String],
) -> Result<Run> {
    let folder = setting.folder("run")?;
    let shell = |script| output_of(clean_command("sh", &folder).args(["-c", script]));
    workload.before.map(shell).transpose()?;
    let logs = setting.folder("logs")?;
    let log =
        |extension| logs.join(format!("{}-{tool:?}.{extension}", workload.name).to_lowercase());
    File::create(log("jsonl"))?;

    // GNU time forks from a small process, whereas a child of ours would inherit our own peak.
    let mut command = clean_command("timeout", &folder);
    command.args([
        "--kill-after=5",
        LIMIT_SECONDS,
        "time",
        "--format=%M",
        "--output=peak",
        "env",
    ]);
    command.args(environment).arg("TSAN_OPTIONS=exitcode=0");
    command.arg(format!(
        "ERASER_OPTIONS=exitcode=0 json=\"{}\" {}",
        log("jsonl").display(),
        tool.options()
    ));
    if tool.preloads() {
        command.arg(format!("LD_PRELOAD={}", setting.library.display()));
    } else if tool == Tool::Helgrind {
        command.args(["valgrind", "--quiet", "--tool=helgrind", "--fair-sched=yes"]);
    }
    command
        .arg(program)
        .args(&workload.arguments)
        .stdin(Stdio::null());
    command
        .stdout(File::create(folder.join("stdout"))?)
        .stderr(File::create(log("stderr"))?);

    let see_log = || format!("see {}", log("stderr").display());
    let (status, seconds) = if matches!(workload.program, Program::Installed("memcached")) {
        memcached::serve(&mut command, &folder).with_context(see_log)?
    } else {
        let start = Instant::now();
        (command.status()?, start.elapsed().as_secs_f64())
    };
    ensure!(status.success(), "{status}: {}", see_log());
    let findings = fs::read_to_string(log("jsonl"))?;
    Ok(Run {
        seconds,
        megabytes: fs::read_to_string(folder.join("peak"))?
            .trim()
            .parse::<f64>()?
            / 1024.0,
        output: workload
            .after
            .map_or_else(|| Ok(fs::read(folder.join("stdout"))?), shell)?,
        stderr: String::from_utf8_lossy(&fs::read(log("stderr"))?).into(),
        findings: findings
            .lines()
            .map(serde_json::from_str)
            .collect::<Result<_, _>>()?,
    })
}

pub fn errors(findings: &[Value]) -> impl Iterator<Item = &Value> {
    findings
        .iter()
        .filter(|finding| finding["severity"] == "error")
}

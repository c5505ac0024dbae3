//! Runs a built program and collects all that it left.

use std::fs::{self, File};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use serde_json::Value;

use crate::header::Status;

/// Ends a hang. No verdict depends on how long a program takes.
const HANG_SECONDS: &str = "60";
const SHOWN_LINES: usize = 80;

pub struct Launch {
    directory: PathBuf,
    pub wrapper: Vec<String>,
    pub preload: Vec<String>,
    pub options: Vec<String>,
}

pub struct Run {
    pub status: Status,
    pub stdout: String,
    pub stderr: String,
    pub findings: Vec<Value>,
}

impl Launch {
    pub fn new(directory: &Path) -> Self {
        Self {
            directory: directory.into(),
            wrapper: Vec::new(),
            preload: Vec::new(),
            options: Vec::new(),
        }
    }

    fn log(&self) -> PathBuf {
        self.directory.join("findings.jsonl")
    }

    /// `env` comes last, so that the library is not loaded into the wrappers.
    fn words(&self) -> Vec<String> {
        let mut words = self.wrapper.clone();
        words.extend([
            "env".into(),
            format!("LD_PRELOAD={}", self.preload.join(":")),
            format!(
                "ERASER_OPTIONS=json=\"{}\" {}",
                self.log().display(),
                self.options.join(" ")
            ),
            "./program".into(),
        ]);
        words
    }

    pub fn run(&self) -> Result<Run> {
        // Files, because a pipe would stay open for as long as any stray child lives.
        let (stdout, stderr) = (self.directory.join("stdout"), self.directory.join("stderr"));
        let status = Command::new("timeout")
            .args(["--signal=KILL", HANG_SECONDS])
            .args(self.words())
            .current_dir(&self.directory)
            .stdin(Stdio::null())
            .stdout(File::create(&stdout)?)
            .stderr(File::create(&stderr)?)
            .status()
            .context("cannot start timeout")?;
        let text =
            |path: &Path| String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned();
        let findings: Result<_, _> = text(&self.log())
            .lines()
            .map(serde_json::from_str)
            .collect();
        Ok(Run {
            status: status
                .signal()
                .map_or(Status::Code(status.code().unwrap_or(-1)), Status::Signal),
            stdout: text(&stdout),
            stderr: text(&stderr),
            findings: findings
                .with_context(|| format!("{} is not JSON lines", self.log().display()))?,
        })
    }

    /// How to repeat a failed run, and what it said.
    pub fn describe(&self, run: &Run) -> String {
        let quote = |word: String| {
            if word.contains(' ') {
                format!("'{word}'")
            } else {
                word
            }
        };
        let command = self
            .words()
            .into_iter()
            .map(quote)
            .collect::<Vec<_>>()
            .join(" ");
        let stderr = run
            .stderr
            .lines()
            .take(SHOWN_LINES)
            .collect::<Vec<_>>()
            .join("\n");
        format!("cd {} && {command}\n{stderr}", self.directory.display())
    }
}

impl Run {
    pub fn check_status(&self, expected: Status) -> Result<()> {
        let right = match (expected, self.status) {
            (Status::Failure, Status::Code(code)) => code != 0 && code != 66,
            (expected, actual) => expected == actual,
        };
        anyhow::ensure!(
            self.status != Status::Signal(libc::SIGKILL),
            "hung, or was killed"
        );
        anyhow::ensure!(right, "ended with {:?}, not {expected:?}", self.status);
        Ok(())
    }
}

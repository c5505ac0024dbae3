//! Runs generated instruction sequences natively and translated, and compares the final states.

mod generate;
mod operand;
mod template;

use std::fs;
use std::ops::Range;
use std::process::Command;

use anyhow::{Context, Result, anyhow, bail, ensure};

use crate::Outcome;
use crate::build::tool;
use crate::header::Status;
use crate::launch::{Launch, Run};
use crate::needs::has_cpu_flag;
use crate::setting::{Detector, Setting};

pub fn seeds() -> Result<Range<u64>> {
    let Ok(text) = std::env::var("C_TESTS_SEEDS") else {
        return Ok(0..12);
    };
    let (first, end) = text
        .split_once("..")
        .context("C_TESTS_SEEDS is FIRST..END")?;
    Ok(first.parse()?..end.parse()?)
}

pub fn name(seed: u64) -> String {
    format!("differential/seed_{seed:02}")
}

pub fn run(seed: u64, setting: &Setting) -> Result<Outcome> {
    if setting.detector == Detector::Tsan {
        return Ok(Outcome::Skipped("tests the translator".into()));
    }
    let fixed_address = seed % 2 == 1;
    let directory = setting.fresh_directory(&name(seed))?;
    fs::write(
        directory.join("sequences.S"),
        generate::assembly(seed, fixed_address),
    )?;
    let vector_bytes = [("avx512bw", 64), ("avx2", 32)]
        .into_iter()
        .find(|(flag, _)| has_cpu_flag(flag));
    let mut gcc = Command::new("gcc");
    gcc.args([
        "-g",
        "-O2",
        "-pthread",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-D_GNU_SOURCE",
        "-DFAULTY=1",
    ]);
    gcc.arg(format!(
        "-DVECTOR_BYTES={}",
        vector_bytes.map_or(16, |(_, bytes)| bytes)
    ));
    gcc.args(if fixed_address {
        ["-fno-pie", "-no-pie"]
    } else {
        ["-fPIE", "-pie"]
    });
    gcc.arg("-I")
        .arg(setting.support())
        .arg(setting.support().join("differential.c"));
    tool(
        gcc.args(["sequences.S", "-o", "program"])
            .current_dir(&directory),
    )?;

    let mut launch = Launch::new(&directory);
    // Addresses end up in registers and memory, so both runs must load the program at the same one.
    launch.wrapper = vec!["setarch".into(), "-R".into()];
    let native = launch.run()?;
    native
        .check_status(Status::Code(0))
        .context("the native run failed")?;
    ensure!(!native.stdout.is_empty(), "the native run printed no state");
    if setting.detector == Detector::Eraser {
        launch.preload.push(setting.library.display().to_string());
    }
    if seed % 3 == 2 {
        launch.options.push("fast_paths=0".into());
    }
    let translated = launch.run()?;
    compare(&native, &translated, setting.detector)
        .map_err(|error| anyhow!("{error:#}\n{}", launch.describe(&translated)))?;
    fs::remove_dir_all(directory)?;
    Ok(Outcome::Passed)
}

fn compare(native: &Run, translated: &Run, detector: Detector) -> Result<()> {
    let mut translated_lines = translated.stdout.lines();
    for line in native.stdout.lines() {
        let sequence = line.split(' ').next().unwrap_or_default();
        let Some(other) = translated_lines.next() else {
            bail!(
                "ended with {:?} in {sequence} of sequences.S",
                translated.status
            );
        };
        let differences = line
            .split(' ')
            .zip(other.split(' '))
            .filter(|(a, b)| a != b);
        let differences: Vec<_> = differences
            .map(|(a, b)| format!("native {a}, translated {b}"))
            .collect();
        ensure!(
            line == other,
            "{sequence} of sequences.S differs:\n{}",
            differences.join("\n")
        );
    }
    if detector == Detector::Eraser {
        let variables: Vec<_> = translated
            .findings
            .iter()
            .map(|finding| &finding["variable"])
            .collect();
        ensure!(
            variables == ["contested"],
            "the closing race alone proves translation, but found {variables:?}"
        );
        translated.check_status(Status::Code(66))?;
    }
    Ok(())
}

//! `eraser report`.

use crate::findings::{self, Results};
use crate::output::{self, Format};
use anyhow::{Context, Result};
use eraser_report::Finding;
use eraser_report::encoding::decode;
use eraser_report::options::Options;
use eraser_report::suppress::Filter;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Args {
    /// Files of JSON lines, as the json option writes them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    presentation: Presentation,
}

/// Which findings to show, and how.
#[derive(clap::Args)]
#[group(skip)]
pub struct Presentation {
    #[command(flatten)]
    pub output: output::Args,
    /// Hide the findings that match this suppression file; may repeat
    #[arg(long, value_name = "PATH")]
    suppressions: Vec<PathBuf>,
    /// Hide the findings that this baseline lists
    #[arg(long, value_name = "PATH")]
    baseline: Option<PathBuf>,
    /// The exit status when an error is left
    #[arg(long, value_name = "N", default_value_t = Options::default().exitcode as u8)]
    exitcode: u8,
    /// When to colour text
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = ["auto", "always", "never"])]
    color: String,
}

pub fn run(args: Args) -> Result<ExitCode> {
    args.presentation.present(|| {
        let mut all = Vec::new();
        for path in &args.files {
            let bytes = read(path).with_context(|| format!("cannot read {}", path.display()))?;
            all.extend(findings::parse(&path.to_string_lossy(), &decode(&bytes))?);
        }
        Ok(all)
    })
}

impl Presentation {
    /// Calls `find` once the flags are known to be good, since it can take long.
    pub fn present(self, find: impl FnOnce() -> Result<Vec<Finding>>) -> Result<ExitCode> {
        let mut options = Options {
            suppressions: self.suppressions,
            baseline: self.baseline,
            ..Options::default()
        };
        options.set("color", &self.color)?;
        let mut filter = Filter::load(&options)?;
        let mut results = Results::default();
        for finding in find()? {
            match filter.hides(&finding) {
                true => results.hidden.add(finding),
                false => results.shown.add(finding),
            };
        }
        self.output.write(&results, options.color)?;
        self.output.list_unused(&filter);
        let is_accepting = matches!(
            self.output.format(),
            Format::Suppressions | Format::Baseline
        );
        let fails = results.counts().errors() > 0 && !is_accepting;
        Ok(if fails {
            self.exitcode.into()
        } else {
            ExitCode::SUCCESS
        })
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    if path != Path::new("-") {
        return fs::read(path);
    }
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    Ok(bytes)
}

//! Hides findings by suppression files, in ThreadSanitizer's format, and by a baseline.

mod baseline;
mod generate;
mod pattern;
mod rule;

pub use baseline::baseline_line;
pub use generate::suppression_for;
pub use rule::Rule;

use crate::Finding;
use crate::encoding::{content_lines, decode};
use crate::escape::printable;
use crate::options::Options;
use std::collections::BTreeSet;
use std::fmt;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{self, Path, PathBuf};

#[derive(Clone, Debug, Default)]
pub struct Filter {
    rules: Vec<Entry>,
    baseline: BTreeSet<String>,
    /// Where hidden findings are written.
    log: Option<PathBuf>,
}

#[derive(Clone, Debug)]
struct Entry {
    rule: Rule,
    is_used: bool,
}

impl Filter {
    /// Reads the suppression files and the baseline that `options` names.
    pub fn load(options: &Options) -> Result<Self, Error> {
        let mut filter = Self::default();
        for path in &options.suppressions {
            filter.add_text(&path.to_string_lossy(), &read(path, "suppression file")?)?;
        }
        if let Some(path) = &options.baseline {
            filter.add_baseline(&path.to_string_lossy(), &read(path, "baseline")?)?;
        }
        if let Some(path) = &options.suppressed_json {
            // The program may change its directory before the first finding.
            let log = path::absolute(path).and_then(|log| append_to(&log).map(|_| log));
            filter.log =
                Some(log.map_err(|cause| Error::io(path, "write hidden findings", cause))?);
        }
        Ok(filter)
    }

    /// Adds the contents of a suppression file; `name` is for messages.
    pub fn add_text(&mut self, name: &str, bytes: &[u8]) -> Result<(), Error> {
        for (line, text) in content_lines(&decode(bytes)) {
            let rule =
                Rule::parse(name, line, text).map_err(|cause| Error::at(name, line, cause))?;
            self.rules.push(Entry {
                rule,
                is_used: false,
            });
        }
        Ok(())
    }

    /// Adds the contents of a baseline; `name` is for messages.
    pub fn add_baseline(&mut self, name: &str, bytes: &[u8]) -> Result<(), Error> {
        for (line, text) in content_lines(&decode(bytes)) {
            let entry = baseline::parse_line(text).map_err(|cause| Error::at(name, line, cause))?;
            self.baseline.insert(entry);
        }
        Ok(())
    }

    /// Whether the finding is suppressed or in the baseline. Every rule that matches counts as used.
    pub fn hides(&mut self, finding: &Finding) -> bool {
        let mut is_hidden = self.baseline.contains(&finding.fingerprint());
        for entry in self
            .rules
            .iter_mut()
            .filter(|entry| entry.rule.matches(finding))
        {
            entry.is_used = true;
            is_hidden = true;
        }
        if let Some(log) = self.log.as_ref().filter(|_| is_hidden) {
            // `load` checked the file. Losing it since is no reason to stop the program.
            let _ =
                append_to(log).and_then(|mut log| log.write_all(finding.to_json_line().as_bytes()));
        }
        is_hidden
    }

    /// The rules that have matched nothing so far.
    pub fn unused(&self) -> Vec<&Rule> {
        let unused = self.rules.iter().filter(|entry| !entry.is_used);
        unused.map(|entry| &entry.rule).collect()
    }
}

fn read(path: &Path, what: &str) -> Result<Vec<u8>, Error> {
    fs::read(path).map_err(|cause| Error::io(path, &format!("read the {what}"), cause))
}

fn append_to(path: &Path) -> io::Result<File> {
    File::options().create(true).append(true).open(path)
}

/// A file that cannot be read, or a bad line in it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    pub file: String,
    pub line: Option<usize>,
    pub cause: String,
}

impl Error {
    fn at(file: &str, line: usize, cause: String) -> Self {
        Self {
            file: file.into(),
            line: Some(line),
            cause,
        }
    }

    fn io(path: &Path, action: &str, cause: io::Error) -> Self {
        let cause = format!("cannot {action}: {cause}");
        Self {
            file: path.to_string_lossy().into(),
            line: None,
            cause,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        f.write_str(&printable(&format!("{}{line}: {}", self.file, self.cause)))
    }
}

impl std::error::Error for Error {}

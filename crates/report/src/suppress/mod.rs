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
use std::fs;
use std::path::Path;

#[derive(Clone, Debug, Default)]
pub struct Filter {
    rules: Vec<Entry>,
    baseline: BTreeSet<String>,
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
        is_hidden
    }

    /// The rules that have matched nothing so far.
    pub fn unused(&self) -> Vec<&Rule> {
        let unused = self.rules.iter().filter(|entry| !entry.is_used);
        unused.map(|entry| &entry.rule).collect()
    }
}

fn read(path: &Path, what: &str) -> Result<Vec<u8>, Error> {
    fs::read(path).map_err(|cause| Error {
        file: path.to_string_lossy().into(),
        line: None,
        cause: format!("cannot read the {what}: {cause}"),
    })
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
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        f.write_str(&printable(&format!("{}{line}: {}", self.file, self.cause)))
    }
}

impl std::error::Error for Error {}

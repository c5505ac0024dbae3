//! The line that closes a run.

use crate::explain::count;
use crate::{Finding, Kind, Severity};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    errors_by_kind: [u64; Kind::ALL.len()],
    pub notes: u64,
    /// Findings that a suppression or the baseline hid.
    pub suppressed: u64,
}

impl Counts {
    pub fn add(&mut self, finding: &Finding) {
        match finding.severity {
            Severity::Error => self.errors_by_kind[finding.kind as usize] += 1,
            Severity::Note => self.notes += 1,
        }
    }

    pub fn errors(&self) -> u64 {
        self.errors_by_kind.iter().sum()
    }

    /// "3 errors (2 data races, 1 deadlock), 1 note, 4 suppressed".
    pub fn describe(&self) -> String {
        let kinds = Kind::ALL.iter().zip(self.errors_by_kind);
        let kinds: Vec<_> = kinds
            .filter(|(_, errors)| *errors > 0)
            .map(|(kind, errors)| count(errors, kind.noun()))
            .collect();
        let mut text = match self.errors() {
            0 => "no errors".into(),
            errors => format!("{} ({})", count(errors, "error"), kinds.join(", ")),
        };
        if self.notes > 0 {
            text += &format!(", {}", count(self.notes, "note"));
        }
        if self.suppressed > 0 {
            text += &format!(", {} suppressed", self.suppressed);
        }
        text
    }
}

/// One line, or nothing when no finding was shown: a clean run is silent.
pub fn summary(counts: &Counts) -> String {
    if counts.errors() + counts.notes == 0 {
        return String::new();
    }
    format!("eraser: {}\n", counts.describe())
}

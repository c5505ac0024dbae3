//! Turning what the detectors find into findings, and writing those out.

pub mod atomicity;
pub mod deadlocks;
pub mod misuse;
mod names;
pub mod races;
pub mod stats;
pub mod stderr;

use std::hash::{BuildHasher, Hash};
use std::io::Write;
use std::path::{Path, PathBuf};

use eraser_report::options::Options;
use eraser_report::suppress::Filter;
use eraser_report::text::{self, Counts, Style};
use eraser_report::{Finding, Severity};
use eraser_symbols::Symbolizer;
use rustc_hash::{FxBuildHasher, FxHashSet};

pub use names::Names;

use crate::process::signals;
use crate::runtime::{Heavy, Runtime};
use crate::sys::raw;

pub struct Reporter {
    pub symbols: Symbolizer,
    pub filter: Filter,
    counts: Counts,
    seen: FxHashSet<u64>,
    /// Absolute, as the program may change its directory.
    json: Option<PathBuf>,
    suppressed_json: Option<PathBuf>,
    log_path: Option<PathBuf>,
    lock_order_skipped: eraser_engine::deadlock::order::Skipped,
    finished: bool,
}

fn append(path: &Path, text: &str) -> std::io::Result<()> {
    // One write to a file opened for appending keeps lines from many processes apart.
    std::fs::OpenOptions::new()
        .append(true)
        .create(true)
        .open(path)?
        .write_all(text.as_bytes())
}

fn append_or_warn(path: &Path, text: &str) -> bool {
    let failure = append(path, text).err();
    failure
        .inspect(|error| stderr::warn(&format!("cannot write {}: {error}", path.display())))
        .is_none()
}

impl Reporter {
    pub fn new(options: &Options) -> Result<Self, String> {
        let absolute = |name: &str, path: &Option<PathBuf>| {
            let Some(path) = path else { return Ok(None) };
            let absolute = std::path::absolute(path)
                .ok()
                .filter(|path| !path.is_dir() && path.parent().is_some_and(Path::is_dir));
            absolute.map(Some).ok_or_else(|| {
                format!(
                    "{name}={}: not a file in a directory that exists",
                    path.display()
                )
            })
        };
        Ok(Self {
            symbols: Symbolizer::new(),
            filter: Filter::load(options)
                .and_then(crate::tsan::settings::add_suppressions)
                .map_err(|error| error.to_string())?,
            counts: Counts::default(),
            seen: FxHashSet::default(),
            json: absolute("json", &options.json)?,
            suppressed_json: absolute("suppressed_json", &options.suppressed_json)?,
            log_path: absolute("log_path", &options.log_path)?,
            lock_order_skipped: Default::default(),
            finished: false,
        })
    }

    /// Whether `key` comes up for the first time.
    pub fn is_first(&mut self, key: &impl Hash) -> bool {
        self.seen.insert(FxBuildHasher.hash_one(key))
    }

    /// A forked child answers only for its own findings.
    pub fn restart(&mut self) {
        self.counts = Counts::default();
        self.finished = false;
    }

    pub fn print(&self, text: &str) {
        let log = self
            .log_path
            .as_ref()
            .map(|path| PathBuf::from(format!("{}.{}", path.display(), raw::pid())));
        if !text.is_empty() && !log.is_some_and(|log| append_or_warn(&log, text)) {
            stderr::write(text.as_bytes());
        }
    }

    /// Says whether the finding was shown as an error.
    fn emit(&mut self, options: &Options, mut finding: Finding) -> bool {
        if !self.is_first(&(finding.duplicate_key(), finding.severity)) {
            return false;
        }
        finding.pid = Some(raw::pid());
        finding.program = std::env::current_exe()
            .ok()
            .map(|path| path.display().to_string());
        if self.filter.hides(&finding) {
            self.counts.suppressed += 1;
            self.suppressed_json
                .as_ref()
                .inspect(|path| _ = append_or_warn(path, &finding.to_json_line()));
            return false;
        }
        signals::watch();
        self.counts.add(&finding);
        crate::events::finding(&finding);
        let stored = self
            .json
            .as_ref()
            .is_none_or(|path| append_or_warn(path, &finding.to_json_line()));
        if !options.quiet || !stored {
            let color = options
                .color
                .enabled(self.log_path.is_none() && stderr::is_terminal());
            self.print(&text::render(
                &finding,
                &Style {
                    color,
                    source: true,
                },
            ));
        }
        finding.severity == Severity::Error
    }
}

fn emit(
    runtime: &Runtime,
    heavy: &mut Heavy,
    describe: impl FnOnce(&mut Names) -> Finding,
) -> bool {
    let mut names = Names::new(runtime, heavy);
    let mut finding = describe(&mut names);
    finding.threads = names.threads();
    heavy.reporter.emit(&runtime.options, finding)
}

/// Reports a finding at once. `key` tells repeats apart cheaply, before anything is named.
pub fn publish(runtime: &Runtime, key: impl Hash, describe: impl FnOnce(&mut Names) -> Finding) {
    if !runtime.heavy(|heavy| heavy.reporter.is_first(&key) && emit(runtime, heavy, describe)) {
        return;
    }
    if runtime.options.debugger {
        raw::signal_thread(raw::tid(), libc::SIGTRAP);
    } else if runtime.options.halt_on_error {
        finish(runtime);
        raw::exit_process(runtime.options.exitcode);
    }
}

/// The new program will know nothing of this one's locks.
pub fn before_exec(runtime: &Runtime) {
    crate::events::flush(runtime, false);
    runtime.heavy(|heavy| deadlocks::report_cycles(runtime, heavy));
}

/// Reports what is due at exit, once, and says whether there has been an error.
pub fn finish(runtime: &Runtime) -> bool {
    crate::events::flush(runtime, true);
    runtime.heavy(|heavy| {
        if !std::mem::replace(&mut heavy.reporter.finished, true) {
            deadlocks::report_cycles(runtime, heavy);
            if runtime.options.stats {
                heavy.reporter.print(&stats::render(runtime, heavy));
            }
            if !runtime.options.quiet {
                heavy.reporter.print(&text::summary(&heavy.reporter.counts));
            }
        }
        heavy.reporter.counts.errors() > 0
    })
}

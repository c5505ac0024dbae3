//! Checks the programs themselves, natively or against ThreadSanitizer.

use anyhow::{Result, ensure};

use crate::case::Case;
use crate::header::{Route, Status};
use crate::launch::Run;
use crate::setting::{Detector, Setting};

/// Why the chosen detector is no judge of this case, if it is not.
pub fn unfit(case: &Case, setting: &Setting) -> Option<String> {
    let header = &case.header;
    let reason = match setting.detector {
        Detector::Eraser => return None,
        _ if !matches!(case.route, Route::Binary | Route::Alone) => "links the library",
        _ if header.verdict.status == Some(Status::Failure) => "only Eraser stops it",
        _ if header.verdict.kind.as_deref() == Some("deadlock") => "would hang",
        Detector::None => return None,
        Detector::Tsan if case.has_extension("rs") => "is not built by Clang",
        Detector::Tsan if !header.options.is_empty() => "depends on Eraser's options",
        Detector::Tsan => header.not_tsan.as_deref()?,
    };
    Some(reason.into())
}

pub fn check(case: &Case, setting: &Setting, run: &Run) -> Result<()> {
    let verdict = &case.header.verdict;
    if setting.detector == Detector::Tsan && verdict.kind.is_some() {
        ensure!(
            run.stderr.contains("WARNING: ThreadSanitizer"),
            "ThreadSanitizer is silent"
        );
        ensure!(!run.stderr.contains("check failed"), "the program failed");
        return Ok(());
    }
    ensure!(
        !verdict.stderr.is_empty() || run.stderr.is_empty(),
        "standard error is not empty"
    );
    let by_option = case
        .header
        .options
        .iter()
        .any(|option| option.starts_with("exitcode="));
    run.check_status(
        verdict
            .status
            .filter(|_| !by_option)
            .unwrap_or(Status::Code(0)),
    )
}

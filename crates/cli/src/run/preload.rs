//! The `LD_PRELOAD` of a run.

use crate::library;
use anyhow::{Context, Result, ensure};
use std::env;
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::{Command, Stdio};

/// The library, followed by whatever the user preloads already.
pub fn prepare(scratch: &Path) -> Result<OsString> {
    let mut path = library::find()?;
    // The loader splits the variable at these, and has no quoting.
    if path
        .as_os_str()
        .as_bytes()
        .iter()
        .any(|byte| b" :".contains(byte))
    {
        let link = scratch.join(library::FILE_NAME);
        std::os::unix::fs::symlink(&path, &link)?;
        path = link;
    }
    try_loading(&path)?;
    let mut value = OsString::from(path);
    if let Some(others) = env::var_os("LD_PRELOAD").filter(|others| !others.is_empty()) {
        value.push(":");
        value.push(others);
    }
    Ok(value)
}

/// When a preload fails, the loader only complains and runs the program unchecked.
fn try_loading(path: &Path) -> Result<()> {
    let trial = Command::new(env::current_exe()?)
        .arg("--version")
        .env("LD_PRELOAD", path)
        .env_remove("LD_DEBUG")
        .env_remove("ERASER_OPTIONS")
        .env_remove("TSAN_OPTIONS")
        .stdin(Stdio::null())
        .output()
        .context("cannot try the library out")?;
    ensure!(
        trial.status.success() && trial.stderr.is_empty(),
        "cannot preload {}: {}",
        path.display(),
        String::from_utf8_lossy(&trial.stderr)
            .lines()
            .next()
            .map_or(trial.status.to_string(), Into::into)
    );
    Ok(())
}

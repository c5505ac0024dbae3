//! Finds `liberaser.so`.

mod unpack;

use anyhow::{Context, Result, bail, ensure};
use std::env;
use std::io::{self, Write};
use std::path::{self, PathBuf};
use std::process::ExitCode;

pub const FILE_NAME: &str = "liberaser.so";

/// Empty unless `cargo install` built the command.
static EMBEDDED: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/liberaser.so"));

/// The library's absolute path.
pub fn find() -> Result<PathBuf> {
    if let Some(path) = env::var_os("ERASER_LIBRARY").filter(|path| !path.is_empty()) {
        let path = path::absolute(path)?;
        ensure!(
            path.is_file(),
            "ERASER_LIBRARY names {}, which is not a file",
            path.display()
        );
        return Ok(path);
    }
    // The embedded copy comes first: a file nearby may be left over from another version.
    if !EMBEDDED.is_empty() {
        return unpack::unpack(EMBEDDED, &unpack::cache_directory());
    }
    let executable = env::current_exe().context("cannot tell where the eraser command is")?;
    let beside = executable.with_file_name(FILE_NAME);
    let prefix = executable.ancestors().nth(2).unwrap_or(&executable);
    let installed = prefix.join("lib").join(FILE_NAME);
    match [&beside, &installed]
        .into_iter()
        .find(|path| path.is_file())
    {
        Some(path) => Ok(path.clone()),
        None => bail!(
            "found neither {} nor {}; build the library with `make`, or name it in ERASER_LIBRARY",
            beside.display(),
            installed.display()
        ),
    }
}

pub fn print_path() -> Result<ExitCode> {
    writeln!(io::stdout(), "{}", find()?.display())?;
    Ok(ExitCode::SUCCESS)
}

//! Where things are.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

pub struct Setting {
    /// The `bench` folder of the repository.
    pub sources: PathBuf,
    pub library: PathBuf,
    pub clang: String,
    output: PathBuf,
}

impl Setting {
    pub fn from_environment() -> Result<Self> {
        let binary = env::current_exe()?;
        let built = binary.parent().context("the driver has no directory")?;
        let library = env::var_os("ERASER_LIB").map_or(built.join("liberaser.so"), PathBuf::from);
        ensure!(
            library.exists(),
            "{} is missing: run make",
            library.display()
        );
        Ok(Self {
            sources: Path::new(env!("CARGO_MANIFEST_DIR"))
                .join("../../bench")
                .canonicalize()?,
            library: std::path::absolute(library)?,
            clang: env::var("CLANG").unwrap_or_else(|_| "clang-19".into()),
            output: built.with_file_name("bench"),
        })
    }

    /// A folder under `target/bench`, which outlives the run.
    pub fn folder(&self, name: &str) -> Result<PathBuf> {
        let folder = self.output.join(name);
        fs::create_dir_all(&folder)?;
        Ok(folder)
    }
}

/// Runs a command that is not being measured, and returns what it printed.
pub fn output_of(command: &mut Command) -> Result<Vec<u8>> {
    let output = command
        .output()
        .with_context(|| format!("cannot start {command:?}"))?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "{command:?}\n{}",
        errors.lines().take(5).collect::<Vec<_>>().join("\n")
    );
    Ok(output.stdout)
}

/// A command that runs the distribution's own programs, untouched by the user's settings.
pub fn clean_command(program: impl AsRef<std::ffi::OsStr>, directory: &Path) -> Command {
    let mut command = Command::new(program);
    command
        .current_dir(directory)
        .env_clear()
        .env("PATH", "/usr/bin:/bin")
        .env("HOME", directory);
    command
}

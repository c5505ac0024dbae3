//! Finds the C sources of zstd and SQLite in their `-sys` crates.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::setting::{Setting, output_of};

#[derive(Clone, Copy)]
pub enum Library {
    Zstd,
    Sqlite,
}

#[derive(Default)]
pub struct Sources {
    pub files: Vec<PathBuf>,
    pub flags: Vec<String>,
}

impl Library {
    pub fn sources(self, setting: &Setting) -> Result<Sources> {
        // Assembly is left out because ThreadSanitizer could not check it.
        let (package, root, folders, defines): (_, _, &[_], &[_]) = match self {
            Self::Zstd => (
                "zstd-sys",
                "zstd/lib",
                &["common", "compress", "decompress"],
                &["-DZSTD_MULTITHREAD", "-DZSTD_DISABLE_ASM"],
            ),
            Self::Sqlite => (
                "libsqlite3-sys",
                "sqlite3",
                &[""],
                &["-DSQLITE_DEFAULT_MEMSTATUS=0"],
            ),
        };
        let root = package_folder(setting, package)?.join(root);
        let mut files = Vec::new();
        for folder in folders {
            for entry in fs::read_dir(root.join(folder))? {
                files.push(entry?.path());
            }
        }
        files.retain(|file| {
            file.extension().is_some_and(|e| e == "c") && !file.ends_with("wasm32-wasi-vfs.c")
        });
        files.sort();
        let flags = defines
            .iter()
            .map(|&define| define.into())
            .chain([format!("-I{}", root.display())]);
        Ok(Sources {
            files,
            flags: flags.collect(),
        })
    }
}

/// `cargo metadata` fetches the crate if it has to.
fn package_folder(setting: &Setting, name: &str) -> Result<PathBuf> {
    let mut cargo = Command::new("cargo");
    cargo
        .args(["metadata", "--locked", "--format-version=1"])
        .current_dir(setting.sources.join("sources"));
    let metadata: Value = serde_json::from_slice(&output_of(&mut cargo)?)?;
    let mut packages = metadata["packages"].as_array().into_iter().flatten();
    let manifest = packages
        .find(|package| package["name"] == name)
        .and_then(|p| p["manifest_path"].as_str());
    let folder = manifest.and_then(|manifest| Path::new(manifest).parent());
    Ok(folder
        .with_context(|| format!("bench/sources does not depend on {name}"))?
        .into())
}

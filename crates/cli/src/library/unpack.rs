//! Writes the embedded library to a place where no other user can swap it.

use super::FILE_NAME;
use anyhow::{Context, Result, ensure};
use sha2::{Digest, Sha256};
use std::env;
use std::fs::{self, DirBuilder};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

const WRITABLE_BY_OTHERS: u32 = 0o022;

fn user() -> u32 {
    // SAFETY: `geteuid` takes no arguments and cannot fail.
    unsafe { libc::geteuid() }
}

pub fn cache_directory() -> PathBuf {
    let absolute = |name| {
        env::var_os(name)
            .map(PathBuf::from)
            .filter(|path| path.is_absolute())
    };
    // Under `sudo` and in containers, HOME may be missing or someone else's.
    let is_ours = |home: &PathBuf| fs::metadata(home).is_ok_and(|home| home.uid() == user());
    absolute("XDG_CACHE_HOME")
        .or_else(|| Some(absolute("HOME").filter(is_ours)?.join(".cache")))
        .map_or_else(
            || env::temp_dir().join(format!("eraser-{}", user())),
            |cache| cache.join("eraser"),
        )
}

/// The path of a file with these contents. Many processes may call this at once.
pub fn unpack(contents: &[u8], cache: &Path) -> Result<PathBuf> {
    let hash = Sha256::digest(contents);
    let directory = cache.join(
        hash[..16]
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect::<String>(),
    );
    let path = directory.join(FILE_NAME);
    let write = || -> Result<()> {
        make_private(cache)?;
        make_private(&directory)?;
        if fs::read(&path).is_ok_and(|present| present == contents) {
            return Ok(());
        }
        let mut file = NamedTempFile::new_in(&directory)?;
        file.write_all(contents)?;
        file.persist(&path)?;
        Ok(())
    };
    write().with_context(|| {
        format!(
            "cannot unpack {FILE_NAME} into {} (XDG_CACHE_HOME chooses the place)",
            cache.display()
        )
    })?;
    Ok(path)
}

fn make_private(directory: &Path) -> Result<()> {
    DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(directory)?;
    let found = fs::symlink_metadata(directory)?;
    ensure!(
        found.is_dir() && found.uid() == user() && found.mode() & WRITABLE_BY_OTHERS == 0,
        "{} must be a real directory that only you can write to",
        directory.display()
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::unix::fs::{PermissionsExt, symlink};

    #[test]
    fn contents_choose_the_path_and_damage_is_repaired() {
        let home = tempfile::tempdir().unwrap();
        let cache = home.path().join("cache");
        let first = unpack(b"one", &cache).unwrap();
        assert_ne!(unpack(b"two", &cache).unwrap(), first);
        fs::write(&first, b"on").unwrap();
        assert_eq!(unpack(b"one", &cache).unwrap(), first);
        assert_eq!(fs::read(first).unwrap(), b"one");
    }

    #[test]
    fn concurrent_callers_all_see_the_whole_file() {
        let home = tempfile::tempdir().unwrap();
        let (cache, contents) = (home.path().join("cache"), vec![7; 1 << 20]);
        std::thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| {
                    assert!(fs::read(unpack(&contents, &cache).unwrap()).unwrap() == contents)
                });
            }
        });
    }

    #[test]
    fn a_shared_or_linked_directory_is_refused() {
        let home = tempfile::tempdir().unwrap();
        let (shared, link) = (home.path().join("shared"), home.path().join("link"));
        fs::create_dir(&shared).unwrap();
        fs::set_permissions(&shared, fs::Permissions::from_mode(0o777)).unwrap();
        symlink(home.path(), &link).unwrap();
        for cache in [shared, link] {
            let error = format!("{:#}", unpack(b"one", &cache).unwrap_err());
            assert!(error.contains("only you can write to"), "{error}");
        }
    }
}

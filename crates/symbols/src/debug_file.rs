//! Finds separate debug files where gdb does.

use crate::elf::{Bytes, Elf};
use object::Object;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// The debug file of the module at `path`, by build id and then by `.gnu_debuglink`.
pub fn find(path: &Path, elf: &Elf, root: &Path) -> Option<(PathBuf, Bytes)> {
    let id = elf.build_id().ok().flatten();
    id.and_then(|id| by_build_id(id, root))
        .or_else(|| by_link(path, elf, root))
}

/// The file into which `dwz` moved what several debug files have in common.
pub fn supplement(path: &Path, elf: &Elf, root: &Path) -> Option<Bytes> {
    let (name, id) = elf.gnu_debugaltlink().ok()??;
    let named = Bytes::map(&directory(path)?.join(OsStr::from_bytes(name)));
    named
        .filter(|file| has_id(file, id))
        .or_else(|| Some(by_build_id(id, root)?.1))
}

fn directory(path: &Path) -> Option<PathBuf> {
    Some(path.canonicalize().ok()?.parent()?.into())
}

fn has_id(file: &Bytes, id: &[u8]) -> bool {
    file.elf().is_some_and(|elf| elf.build_id() == Ok(Some(id)))
}

fn by_build_id(id: &[u8], root: &Path) -> Option<(PathBuf, Bytes)> {
    let (first, rest) = id.split_first()?;
    let rest: String = rest.iter().map(|byte| format!("{byte:02x}")).collect();
    let path = root.join(format!(".build-id/{first:02x}/{rest}.debug"));
    let file = Bytes::map(&path).filter(|file| has_id(file, id))?;
    Some((path, file))
}

fn by_link(path: &Path, elf: &Elf, root: &Path) -> Option<(PathBuf, Bytes)> {
    let (name, checksum) = elf.gnu_debuglink().ok()??;
    let beside = directory(path)?;
    let mirrored = root.join(beside.strip_prefix("/").ok()?);
    [beside.join(".debug"), beside, mirrored]
        .into_iter()
        .find_map(|directory| {
            let path = directory.join(OsStr::from_bytes(name));
            // A stale debug file would give wrong lines, which is worse than none.
            let file = Bytes::map(&path).filter(|file| crc32fast::hash(file) == checksum)?;
            Some((path, file))
        })
}

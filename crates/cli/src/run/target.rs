//! Finds the program to run, and refuses one that would silently run unchecked.

use anyhow::{Context, Result, bail, ensure};
use object::read::ReadCache;
use object::read::elf::{FileHeader, ProgramHeader};
use object::{Endianness, FileKind, elf};
use std::ffi::{CString, OsStr};
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fmt, ptr};

/// As many `#!` lines as Linux follows.
const MAX_INTERPRETERS: usize = 5;
/// As much of a `#!` line as Linux reads.
const HEAD_BYTES: u64 = 256;

pub enum Missing {
    NotFound(PathBuf),
    NotExecutable(PathBuf),
}

impl Missing {
    /// The status that a shell would give.
    pub fn status(&self) -> ExitCode {
        match self {
            Self::NotFound(_) => 127.into(),
            Self::NotExecutable(_) => 126.into(),
        }
    }
}

impl fmt::Display for Missing {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::NotFound(name) if name.exists() => {
                write!(
                    f,
                    "{0}: command not found; for the file here, write ./{0}",
                    name.display()
                )
            }
            Self::NotFound(name) => write!(f, "{}: command not found", name.display()),
            Self::NotExecutable(path) => write!(f, "{}: not an executable file", path.display()),
        }
    }
}

/// Searches `PATH` as `execvp` does.
pub fn find(name: &OsStr) -> Result<PathBuf, Missing> {
    let is_executable =
        |path: &PathBuf| fs::metadata(path).is_ok_and(|m| m.is_file() && m.mode() & 0o111 != 0);
    let found = if name.as_bytes().contains(&b'/') {
        match PathBuf::from(name) {
            path if path.exists() && !is_executable(&path) => {
                return Err(Missing::NotExecutable(path));
            }
            path => Some(path).filter(is_executable),
        }
    } else {
        let directories = env::var_os("PATH").unwrap_or("/bin:/usr/bin".into());
        env::split_paths(&directories)
            .map(|directory| directory.join(name))
            .find(is_executable)
    };
    found.ok_or_else(|| Missing::NotFound(name.into()))
}

pub fn check(program: &Path) -> Result<()> {
    let mut path = program.to_owned();
    for _ in 0..MAX_INTERPRETERS {
        let subject = match path == program {
            true => path.display().to_string(),
            false => format!(
                "{}, the interpreter of {}",
                path.display(),
                program.display()
            ),
        };
        match interpreter_or_check(&path).with_context(|| format!("cannot check {subject}"))? {
            Some(interpreter) => path = interpreter,
            None => break,
        }
    }
    Ok(())
}

fn interpreter_or_check(path: &Path) -> Result<Option<PathBuf>> {
    let file = File::open(path)?;
    let mut head = Vec::new();
    (&file).take(HEAD_BYTES).read_to_end(&mut head)?;
    if let Some(line) = head.strip_prefix(b"#!") {
        let line = line.split(|byte| *byte == b'\n').next().unwrap_or_default();
        let interpreter = line
            .split(|byte| b" \t".contains(byte))
            .find(|word| !word.is_empty());
        return Ok(interpreter.map(|word| OsStr::from_bytes(word).into()));
    }
    if head.starts_with(&elf::ELFMAG) {
        check_privileges(path, &file)?;
        check_elf(file)?;
    } else {
        // A text file without `#!` goes to the shell, which can be checked.
        ensure!(
            !head.contains(&0),
            "it is neither a Linux executable nor a script"
        );
    }
    Ok(None)
}

fn check_privileges(path: &Path, file: &File) -> Result<()> {
    const SETGID: u32 = libc::S_ISGID | libc::S_IXGRP;
    let mode = file.metadata()?.mode();
    let name = CString::new(path.as_os_str().as_bytes())?;
    // SAFETY: both names are C strings, and with a size of 0 nothing is written.
    let capabilities = unsafe {
        libc::getxattr(
            name.as_ptr(),
            c"security.capability".as_ptr(),
            ptr::null_mut(),
            0,
        )
    };
    let privilege = match () {
        () if mode & libc::S_ISUID != 0 => "is setuid",
        () if mode & SETGID == SETGID => "is setgid",
        () if capabilities > 0 => "has file capabilities",
        () => return Ok(()),
    };
    bail!("it {privilege}, so the loader may ignore LD_PRELOAD; check a plain copy of the file")
}

fn check_elf(file: File) -> Result<()> {
    const DAMAGED: &str = "its ELF headers are damaged";
    let data = &ReadCache::new(file);
    ensure!(
        FileKind::parse(data).context(DAMAGED)? == FileKind::Elf64,
        "it is a 32-bit program, and Eraser supports only x86-64"
    );
    let header = elf::FileHeader64::<Endianness>::parse(data).context(DAMAGED)?;
    let endian = header.endian().context(DAMAGED)?;
    ensure!(
        header.e_machine(endian) == elf::EM_X86_64,
        "it is built for another processor than x86-64"
    );
    let segments = header.program_headers(endian, data).context(DAMAGED)?;
    let loader = segments
        .iter()
        .find_map(|segment| segment.interpreter(endian, data).transpose());
    let Some(loader) = loader else {
        bail!("it is statically linked, so no library can be preloaded; link it without -static")
    };
    let loader = String::from_utf8_lossy(loader.context(DAMAGED)?);
    ensure!(
        loader.contains("/ld-linux-x86-64.so")
            || loader.contains("/ld-2.")
            || loader.ends_with("/ld.so"),
        "its loader is {loader}, and Eraser supports only glibc"
    );
    Ok(())
}

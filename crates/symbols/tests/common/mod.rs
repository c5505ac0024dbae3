//! Builds the sample programs, and reads them with binutils for an independent opinion.

#![allow(dead_code)]

use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

pub struct Program {
    pub directory: TempDir,
    pub path: PathBuf,
}

impl Program {
    /// Compiles a copy of a file in `tests/programs` with a command such as `gcc -g -O2`.
    pub fn build(source: &str, compiler: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let original = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("tests/programs")
            .join(source);
        std::fs::copy(original, directory.path().join(source)).unwrap();
        let program = Self {
            path: directory.path().join("program"),
            directory,
        };
        program.shell(&format!("{compiler} {source} -o program"));
        program
    }

    pub fn shell(&self, script: &str) -> String {
        let output = Command::new("sh")
            .args(["-ec", script])
            .current_dir(&self.directory)
            .output()
            .unwrap();
        assert!(
            output.status.success(),
            "{script}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    /// The address of the first symbol whose raw name holds `part`.
    pub fn symbol(&self, part: &str) -> u64 {
        let symbols = self.shell("nm --defined-only program");
        let line = symbols.lines().find(|line| line[19..].contains(part));
        u64::from_str_radix(
            &line.unwrap_or_else(|| panic!("no symbol {part}"))[..16],
            16,
        )
        .unwrap()
    }

    /// The addresses of a function's loads and stores outside its own frame.
    pub fn accesses(&self, function: &str) -> Vec<u64> {
        let listing = self.shell(&format!(
            "objdump --no-show-raw-insn --disassemble={function} program"
        ));
        let is_access = |text: &str| {
            text.contains('(')
                && !["(%rbp)", "(%rsp)", "lea ", "nop"]
                    .iter()
                    .any(|word| text.contains(word))
        };
        let instructions = listing
            .lines()
            .filter_map(|line| line.trim().split_once(":\t"));
        instructions
            .filter(|(_, text)| is_access(text))
            .map(|(address, _)| u64::from_str_radix(address, 16).unwrap())
            .collect()
    }
}

//! One executable or shared library, with what has been read of it so far.

use crate::demangle::{demangle, is_mangled, variable};
use crate::dwarf::DebugInfo;
use crate::elf::Bytes;
use crate::table::Table;
use crate::variables::Variables;
use crate::{Global, atomics, debug_file};
use eraser_report::Frame;
use object::{Object, SymbolKind};
use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// Nearly every stack ends in these. Where their DWARF is installed, unpacking it costs each
/// process about 0.3 s, for frames that reports fold away; their symbols are enough.
const GLIBC: &[&str] = &["libc.so.", "ld-linux-"];

pub struct Module {
    file: Bytes,
    /// The separate debug file, or else the module again.
    debug_file: Bytes,
    debug_path: PathBuf,
    debug_root: PathBuf,
    info: OnceCell<Option<DebugInfo>>,
    functions: OnceCell<Table>,
    data: OnceCell<Table>,
    variables: OnceCell<Variables>,
    is_rust: OnceCell<bool>,
    atomic_accesses: BTreeMap<u64, bool>,
}

impl Module {
    pub fn open(path: &Path, debug_root: &Path) -> Option<Self> {
        let file = Bytes::map(path)?;
        let elf = file.elf()?;
        let separate = (!elf.has_debug_symbols()).then(|| debug_file::find(path, &elf, debug_root));
        let (debug_path, debug_file) = separate.flatten().unwrap_or((path.into(), file.clone()));
        let name = path.file_name()?.to_string_lossy();
        let is_glibc = GLIBC.iter().any(|prefix| name.starts_with(prefix));
        Some(Self {
            file,
            debug_file,
            debug_path,
            debug_root: debug_root.into(),
            info: if is_glibc {
                None.into()
            } else {
                OnceCell::new()
            },
            functions: OnceCell::new(),
            data: OnceCell::new(),
            variables: OnceCell::new(),
            is_rust: OnceCell::new(),
            atomic_accesses: BTreeMap::new(),
        })
    }

    pub fn frames(&self, vaddr: u64) -> Vec<Frame> {
        let mut frames = self.dwarf_frames(vaddr).unwrap_or_default();
        let functions = self.functions.get_or_init(|| self.table(SymbolKind::Text));
        if let Some(symbol) = functions.covering(vaddr) {
            let mut outermost = frames.pop().unwrap_or_default();
            // GCC's DWARF calls a lambda or a file-local method by its bare name.
            let says_less = |name: &String| !is_mangled(name) && is_mangled(&symbol.name);
            if outermost.function.as_ref().is_none_or(says_less) {
                outermost.function = Some(demangle(&symbol.name));
            }
            frames.push(outermost);
        }
        for name in frames
            .iter_mut()
            .filter_map(|frame| frame.function.as_mut())
        {
            if is_mangled(name) {
                *name = demangle(name);
            }
        }
        frames
    }

    /// The functions' names are still mangled.
    fn dwarf_frames(&self, vaddr: u64) -> Option<Vec<Frame>> {
        // `addr2line` looks at the range up to the next address.
        vaddr.checked_add(1)?;
        let mut found = self
            .info()?
            .lines
            .find_frames(vaddr)
            .skip_all_loads()
            .ok()?;
        let frames = std::iter::from_fn(|| found.next().ok()?).map(|frame| {
            let location = frame.location.as_ref();
            Frame {
                function: frame
                    .function
                    .and_then(|name| Some(name.raw_name().ok()?.into_owned())),
                file: location.and_then(|l| l.file).map(tidy),
                line: location.and_then(|l| l.line).filter(|line| *line > 0),
                column: location.and_then(|l| l.column).filter(|column| *column > 0),
                ..Frame::default()
            }
        });
        let mut frames: Vec<_> = frames.collect();
        if let Some(innermost) = frames.first_mut() {
            crate::statement::prefer_return(innermost, self.info()?, vaddr);
        }
        Some(frames)
    }

    pub fn global(&self, vaddr: u64) -> Option<Global> {
        let symbol = self
            .data
            .get_or_init(|| self.table(SymbolKind::Data))
            .covering(vaddr)?;
        let has_atomic_type = |info| {
            let variables = self.variables.get_or_init(|| Variables::new(info));
            variables.is_atomic(info, symbol.start, vaddr - symbol.start)
        };
        Some(Global {
            name: variable(&symbol.name),
            start: symbol.start,
            size: symbol.size,
            atomic: symbol.name.starts_with("_ZGV") || self.info().is_some_and(has_atomic_type),
        })
    }

    /// Stripping leaves the source paths of panic messages.
    pub fn is_rust(&self) -> bool {
        const MARK: &[u8] = b"library/core/src/";
        *self.is_rust.get_or_init(|| {
            let constants = self
                .file
                .elf()
                .map(|elf| self.file.section(&elf, ".rodata"));
            constants.is_some_and(|bytes| bytes.windows(MARK.len()).any(|window| window == MARK))
        })
    }

    pub fn is_atomic_access(&mut self, vaddr: u64) -> bool {
        if let Some(known) = self.atomic_accesses.get(&vaddr) {
            return *known;
        }
        let code = self.file.at(vaddr).unwrap_or_default();
        let frames = self.frames(vaddr);
        let is_bystander = |frame| {
            let global = self
                .global(atomics::fixed_address(vaddr, code)?)
                .filter(|global| !global.atomic)?;
            atomics::is_beside_atomics(frame, code, &global.name)
        };
        let answer = frames.first().is_some_and(|frame| {
            atomics::is_atomic(frame, self.info(), vaddr, code) && is_bystander(frame) != Some(true)
        });
        self.atomic_accesses.insert(vaddr, answer);
        answer
    }

    fn info(&self) -> Option<&DebugInfo> {
        let load = || DebugInfo::new(&self.debug_path, &self.debug_file, &self.debug_root);
        self.info.get_or_init(load).as_ref()
    }

    fn table(&self, kind: SymbolKind) -> Table {
        let is_separate = self.debug_file.as_ptr() != self.file.as_ptr();
        let separate = is_separate.then_some(&self.debug_file);
        Table::new(separate.into_iter().chain([&self.file]), kind)
    }
}

/// Drops `.` components. `..` stays, since it may follow a symbolic link.
fn tidy(file: &str) -> String {
    Path::new(file)
        .components()
        .collect::<PathBuf>()
        .to_string_lossy()
        .into_owned()
}

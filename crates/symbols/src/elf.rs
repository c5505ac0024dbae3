//! ELF files, mapped into memory.

use memmap2::Mmap;
use object::elf::{R_X86_64_GLOB_DAT, R_X86_64_JUMP_SLOT};
use object::read::elf::ElfFile64;
use object::{
    CompressionFormat, LittleEndian, Object, ObjectSection, ObjectSegment, ObjectSymbol,
    ObjectSymbolTable, RelocationFlags, RelocationTarget,
};
use std::fs::{self, File};
use std::ops::Deref;
use std::path::Path;
use std::sync::Arc;

/// A corrupt header can claim any size, and a failed allocation would end the program.
const MAX_SECTION_BYTES: u64 = 4 << 30;

pub type Elf<'a> = ElfFile64<'a, LittleEndian>;

/// Shared bytes: a whole file, or a section after decompression.
#[derive(Clone, Debug)]
pub enum Bytes {
    Mapped(Arc<Mmap>),
    Owned(Arc<Vec<u8>>),
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Mapped(map) => map,
            Self::Owned(bytes) => bytes,
        }
    }
}

// SAFETY: the bytes sit behind an `Arc` and are never changed, so moving a `Bytes` moves none.
unsafe impl stable_deref_trait::StableDeref for Bytes {}
// SAFETY: a clone shares the `Arc`, and so the same bytes.
unsafe impl stable_deref_trait::CloneStableDeref for Bytes {}

pub type Reader = gimli::EndianReader<gimli::LittleEndian, Bytes>;

fn reader(bytes: Bytes) -> Reader {
    Reader::new(bytes, gimli::LittleEndian)
}

impl Bytes {
    pub fn map(path: &Path) -> Option<Self> {
        // Opening a pipe would block.
        fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
        // SAFETY: the mapping is only read. As the dynamic loader does with the same files, we
        // rely on a rebuild replacing a file and not rewriting it in place.
        let map = unsafe { Mmap::map(&File::open(path).ok()?) }.ok()?;
        Some(Self::Mapped(Arc::new(map)))
    }

    pub fn elf(&self) -> Option<Elf<'_>> {
        Elf::parse(self).ok()
    }

    /// The contents of a section; a missing or unreadable one is empty.
    pub fn section(&self, elf: &Elf, name: &str) -> Reader {
        let contents = || {
            let section = elf.section_by_name(name)?;
            let range = section.compressed_file_range().ok()?;
            if range.format == CompressionFormat::None {
                let start = usize::try_from(range.offset).ok()?;
                let end = start.checked_add(usize::try_from(range.compressed_size).ok()?)?;
                return (end <= self.len()).then(|| reader(self.clone()).range(start..end));
            }
            if range.uncompressed_size > MAX_SECTION_BYTES {
                return None;
            }
            let bytes = section.uncompressed_data().ok()?.into_owned();
            Some(reader(Self::Owned(Arc::new(bytes))))
        };
        contents().unwrap_or_else(|| reader(self.clone()).range(0..0))
    }

    /// The file's bytes from `vaddr` to the end of their segment.
    pub fn at(&self, vaddr: u64) -> Option<&[u8]> {
        self.elf()?.segments().find_map(|segment| {
            let start = usize::try_from(vaddr.checked_sub(segment.address())?).ok()?;
            segment
                .data()
                .ok()?
                .get(start..)
                .filter(|rest| !rest.is_empty())
        })
    }
}

/// The address of each GOT slot for a symbol whose name starts with `prefix`, and that name.
pub fn imports(module: &Path, prefix: &str) -> Vec<(u64, String)> {
    let slots = || {
        let file = Bytes::map(module)?;
        let elf = file.elf()?;
        let symbols = elf.dynamic_symbol_table()?;
        let slots = elf.dynamic_relocations()?.filter_map(|(slot, relocation)| {
            let (
                RelocationFlags::Elf {
                    r_type: R_X86_64_JUMP_SLOT | R_X86_64_GLOB_DAT,
                },
                RelocationTarget::Symbol(index),
            ) = (relocation.flags(), relocation.target())
            else {
                return None;
            };
            let name = symbols.symbol_by_index(index).ok()?.name().ok()?;
            name.starts_with(prefix).then(|| (slot, name.to_owned()))
        });
        Some(slots.collect())
    };
    slots().unwrap_or_default()
}

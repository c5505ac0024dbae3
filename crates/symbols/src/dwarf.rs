//! A module's DWARF, and a handle on one of its entries.

use crate::debug_file;
use crate::elf::{Bytes, Reader};
use gimli::{AttributeValue, DwAt, Reader as _, UnitOffset};
use std::cell::OnceCell;
use std::convert::Infallible;
use std::path::Path;
use std::sync::Arc;

pub type Dwarf = gimli::Dwarf<Reader>;
pub type UnitRef<'a> = gimli::UnitRef<'a, Reader>;
pub type Entry = gimli::DebuggingInformationEntry<Reader>;

pub struct DebugInfo {
    pub lines: addr2line::Context<Reader>,
    dwarf: Arc<Dwarf>,
    units: OnceCell<Vec<gimli::Unit<Reader>>>,
}

/// Where an entry is, for finding it again.
#[derive(Clone, Copy)]
pub struct DieId {
    unit: gimli::UnitSectionOffset,
    offset: UnitOffset,
}

fn load(file: &Bytes) -> Option<Dwarf> {
    let elf = file.elf()?;
    let section = |id: gimli::SectionId| {
        // Location lists and macros are large, often compressed, and of no use here.
        let is_unused = id.name().starts_with(".debug_loc") || id.name().starts_with(".debug_mac");
        Ok::<_, Infallible>(file.section(&elf, if is_unused { "none" } else { id.name() }))
    };
    Dwarf::load(section).ok()
}

impl DebugInfo {
    pub fn new(path: &Path, file: &Bytes, debug_root: &Path) -> Option<Self> {
        let mut dwarf = load(file)?;
        let supplement = debug_file::supplement(path, &file.elf()?, debug_root);
        dwarf.sup = supplement.as_ref().and_then(load).map(Arc::new);
        let dwarf = Arc::new(dwarf);
        let lines = addr2line::Context::from_arc_dwarf(dwarf.clone()).ok()?;
        Some(Self {
            lines,
            dwarf,
            units: OnceCell::new(),
        })
    }

    fn all_units(&self) -> &[gimli::Unit<Reader>] {
        self.units.get_or_init(|| {
            let mut headers = self.dwarf.units();
            std::iter::from_fn(|| headers.next().ok()?)
                .filter_map(|header| self.dwarf.unit(header).ok())
                .collect()
        })
    }

    pub fn units(&self) -> impl Iterator<Item = UnitRef<'_>> {
        self.all_units()
            .iter()
            .map(|unit| unit.unit_ref(&self.dwarf))
    }

    pub fn unit_at(&self, vaddr: u64) -> Option<UnitRef<'_>> {
        self.lines.find_dwarf_and_unit(vaddr).skip_all_loads()
    }

    /// Every entry of a unit, up to the first that is corrupt.
    pub fn entries<'a>(
        &'a self,
        unit: UnitRef<'a>,
        tags: &'a [gimli::DwTag],
    ) -> impl Iterator<Item = Die<'a>> {
        let mut cursor = unit.unit.entries();
        std::iter::from_fn(move || {
            loop {
                let entry = cursor.next_dfs().ok()??;
                if tags.contains(&entry.tag()) {
                    return Some(Die {
                        info: self,
                        unit,
                        entry: entry.clone(),
                    });
                }
            }
        })
    }

    pub fn die(&self, id: DieId) -> Option<Die<'_>> {
        let unit = self.unit_before(id.unit.0)?;
        Some(Die {
            info: self,
            unit,
            entry: unit.entry(id.offset).ok()?,
        })
    }

    fn unit_before(&self, offset: usize) -> Option<UnitRef<'_>> {
        let units = self.all_units();
        let after = units.partition_point(|unit| unit.header.offset().0 <= offset);
        Some(units.get(after.checked_sub(1)?)?.unit_ref(&self.dwarf))
    }
}

/// A debugging information entry, with what it takes to follow its references.
#[derive(Clone)]
pub struct Die<'a> {
    info: &'a DebugInfo,
    pub unit: UnitRef<'a>,
    pub entry: Entry,
}

impl Die<'_> {
    pub fn id(&self) -> DieId {
        DieId {
            unit: self.unit.header.offset(),
            offset: self.entry.offset(),
        }
    }

    pub fn name(&self) -> Option<String> {
        text(self.unit, self.entry.attr_value(gimli::DW_AT_name)?)
    }

    pub fn number(&self, attribute: DwAt) -> Option<u64> {
        self.entry.attr(attribute)?.udata_value()
    }

    pub fn follow(&self, attribute: DwAt) -> Option<Self> {
        let (unit, offset) = match self.entry.attr_value(attribute)? {
            AttributeValue::UnitRef(offset) => (self.unit, offset),
            AttributeValue::DebugInfoRef(offset) => {
                let unit = self.info.unit_before(offset.0)?;
                (unit, offset.to_unit_offset(&unit.header)?)
            }
            _ => return None,
        };
        Some(Self {
            info: self.info,
            unit,
            entry: unit.entry(offset).ok()?,
        })
    }

    /// The entry's type, which a definition may leave to its declaration.
    pub fn type_(&self) -> Option<Self> {
        const MAX_LINKS: usize = 4;
        let declarations = std::iter::successors(Some(self.clone()), |die| {
            die.follow(gimli::DW_AT_specification)
                .or_else(|| die.follow(gimli::DW_AT_abstract_origin))
        });
        declarations
            .take(MAX_LINKS)
            .find_map(|die| die.follow(gimli::DW_AT_type))
    }

    pub fn children(&self) -> Vec<Self> {
        let mut children = Vec::new();
        let mut collect = || {
            let mut tree = self.unit.entries_tree(Some(self.entry.offset())).ok()?;
            let mut nodes = tree.root().ok()?.children();
            while let Some(node) = nodes.next().ok()? {
                children.push(Self {
                    info: self.info,
                    unit: self.unit,
                    entry: node.entry().clone(),
                });
            }
            Some(())
        };
        collect();
        children
    }
}

pub fn text(unit: UnitRef, value: AttributeValue<Reader>) -> Option<String> {
    Some(
        unit.attr_string(value)
            .ok()?
            .to_string_lossy()
            .ok()?
            .into_owned(),
    )
}

//! What a compilation unit's DWARF says about the names on a source line.

use super::Direction;
use super::expression::Place;
use crate::dwarf::{self, DebugInfo, Die, UnitRef};
use crate::types;
use eraser_report::{Frame, source};
use gimli::constants as dw;
use std::path::PathBuf;

pub struct Unit<'a> {
    info: &'a DebugInfo,
    unit: UnitRef<'a>,
}

impl<'a> Unit<'a> {
    pub fn at(info: &'a DebugInfo, vaddr: u64) -> Option<Self> {
        Some(Self {
            info,
            unit: info.unit_at(vaddr)?,
        })
    }

    /// Whether a macro of GCC's `<stdatomic.h>` declared its pointer at the frame's position.
    pub fn has_macro_temporary(&self, frame: &Frame, direction: Direction) -> bool {
        let name = match direction {
            Direction::Load => "__atomic_load_ptr",
            Direction::Store => "__atomic_store_ptr",
        };
        let is_here = |die: &Die| {
            let file = die
                .number(dw::DW_AT_decl_file)
                .and_then(|index| self.file(index));
            let columns = die.number(dw::DW_AT_decl_column).zip(frame.column);
            columns.is_none_or(|(declared, column)| declared == u64::from(column))
                && file
                    .zip(frame.file.as_ref())
                    .is_some_and(|(a, b)| a.ends_with(b))
        };
        self.info
            .entries(self.unit, &[dw::DW_TAG_variable])
            .filter(|die| die.number(dw::DW_AT_decl_line) == frame.line.map(u64::from))
            .any(|die| die.name().as_deref() == Some(name) && is_here(&die))
    }

    /// Whether everything in the unit that `place` could name is an atomic of `size` bytes.
    pub fn is_atomic(&self, place: &Place, size: u64) -> bool {
        let tags: &[_] = match place.is_member {
            true => &[dw::DW_TAG_member],
            false => &[dw::DW_TAG_variable, dw::DW_TAG_formal_parameter],
        };
        let is_atomic = |die: Die| {
            let declared = die.type_()?;
            let type_ = if place.is_element {
                types::element(&declared)?
            } else {
                declared
            };
            Some(types::is_atomic(&type_) && types::size(&type_)? == size)
        };
        let entries = self.info.entries(self.unit, tags);
        let mut named = entries
            .filter(|die| die.name().as_deref() == Some(place.name))
            .peekable();
        named.peek().is_some() && named.all(|die| is_atomic(die) == Some(true))
    }

    /// The text of the unit's files, as far as they can be read.
    pub fn sources(&self) -> impl Iterator<Item = String> {
        let program = self.unit.line_program.as_ref();
        let count = program.map_or(0, |program| program.header().file_names().len());
        (0..=count as u64).filter_map(|index| source::read(self.file(index)?.to_str()?))
    }

    fn file(&self, index: u64) -> Option<PathBuf> {
        let header = self.unit.line_program.as_ref()?.header();
        let file = header.file(index)?;
        let base = self
            .unit
            .comp_dir
            .clone()
            .map(gimli::AttributeValue::String);
        // Directory 0 is the compilation directory itself.
        let directory = file
            .directory(header)
            .filter(|_| file.directory_index() > 0);
        let parts = [base, directory, Some(file.path_name())]
            .into_iter()
            .flatten();
        parts.map(|part| dwarf::text(self.unit, part)).collect()
    }
}

//! The symbols of `.symtab` and `.dynsym`, by address.

use crate::elf::Bytes;
use object::{Object, ObjectSymbol, SymbolKind};

pub struct Symbol {
    pub start: u64,
    pub size: u64,
    pub name: Box<str>,
}

pub struct Table(Vec<Symbol>);

impl Table {
    pub fn new<'a>(files: impl Iterator<Item = &'a Bytes>, kind: SymbolKind) -> Self {
        let mut symbols = Vec::new();
        for elf in files.filter_map(Bytes::elf) {
            let all = elf.symbols().chain(elf.dynamic_symbols());
            let wanted = all.filter(|s| s.kind() == kind && s.size() > 0 && !s.is_undefined());
            symbols.extend(wanted.filter_map(|symbol| {
                let name = String::from_utf8_lossy(symbol.name_bytes().ok()?).into();
                Some(Symbol {
                    start: symbol.address(),
                    size: symbol.size(),
                    name,
                })
            }));
        }
        // Of several names for one address, the public one has the fewest underscores.
        let underscores = |name: &str| name.len() - name.trim_start_matches('_').len();
        symbols.sort_by_key(|symbol| (symbol.start, underscores(&symbol.name)));
        symbols.dedup_by_key(|symbol| symbol.start);
        Self(symbols)
    }

    pub fn covering(&self, vaddr: u64) -> Option<&Symbol> {
        let after = self.0.partition_point(|symbol| symbol.start <= vaddr);
        let symbol = self.0.get(after.checked_sub(1)?)?;
        (vaddr - symbol.start < symbol.size).then_some(symbol)
    }
}

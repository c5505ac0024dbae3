//! The DWARF entries of the variables that have fixed addresses.

use crate::dwarf::{DebugInfo, Die, DieId};
use crate::types;
use gimli::Operation;
use std::collections::BTreeMap;

pub struct Variables(BTreeMap<u64, DieId>);

impl Variables {
    pub fn new(info: &DebugInfo) -> Self {
        let all = info
            .units()
            .flat_map(|unit| info.entries(unit, &[gimli::DW_TAG_variable]));
        Self(
            all.filter_map(|die| Some((address(&die)?, die.id())))
                .collect(),
        )
    }

    /// Whether the byte at `offset` in the variable at `start` belongs to an atomic.
    pub fn is_atomic(&self, info: &DebugInfo, start: u64, offset: u64) -> bool {
        let type_ = self.0.get(&start).and_then(|id| info.die(*id)?.type_());
        type_.is_some_and(|type_| types::is_atomic_at(&type_, offset))
    }
}

fn address(variable: &Die) -> Option<u64> {
    let expression = variable
        .entry
        .attr(gimli::DW_AT_location)?
        .exprloc_value()?;
    let mut operations = expression.operations(variable.unit.encoding());
    let address = match operations.next().ok()?? {
        Operation::Address { address } => address,
        Operation::AddressIndex { index } => variable.unit.address(index).ok()?,
        _ => return None,
    };
    // With more operations, this is a value or a piece and not the variable's address.
    operations.next().ok()?.is_none().then_some(address)
}

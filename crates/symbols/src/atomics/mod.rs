//! Recognises atomic loads and stores, which on x86-64 compile to the same `mov` as plain ones.
//!
//! A wrong yes hides a race and a wrong no is a false alarm. The evidence is the function that the
//! instruction was inlined from, or the expression at its line and column.
//!
//! Known wrong yes: GCC gives the load of `p->next` in `atomic_load(&p->next->flag)` the position
//! of the call. Known wrong no: without the source file, only `<stdatomic.h>` under GCC is seen.

mod calls;
mod declarations;
mod expression;
mod library;

use crate::dwarf::DebugInfo;
use declarations::Unit;
use eraser_report::{Frame, source};
use expression::Operand;
use iced_x86::{Decoder, DecoderOptions, Mnemonic, OpKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Direction {
    Load,
    Store,
}

/// `frame` is the innermost frame at `vaddr`, and `code` starts with the instruction there.
pub fn is_atomic(frame: &Frame, info: Option<&DebugInfo>, vaddr: u64, code: &[u8]) -> bool {
    library::is_atomic_function(frame) || is_c_atomic(frame, info, vaddr, code).unwrap_or(false)
}

/// The address that the instruction at `vaddr` accesses, if no register goes into it.
pub fn fixed_address(vaddr: u64, code: &[u8]) -> Option<u64> {
    let instruction = Decoder::with_ip(64, code, vaddr, DecoderOptions::NONE).decode();
    instruction
        .is_ip_rel_memory_operand()
        .then(|| instruction.ip_rel_memory_address())
}

/// Whether the atomics on the frame's line are all on other variables than `name`. A macro gives
/// one position to all its accesses.
pub fn is_beside_atomics(frame: &Frame, code: &[u8], name: &str) -> Option<bool> {
    let source = source::read(frame.file.as_ref()?)?;
    let text = source.lines().nth(frame.line? as usize - 1)?;
    Some(calls::all_on_others(text, name, decode(code)?.0))
}

fn is_c_atomic(frame: &Frame, info: Option<&DebugInfo>, vaddr: u64, code: &[u8]) -> Option<bool> {
    let (file, line) = (frame.file.as_ref()?, frame.line?);
    let unit = Unit::at(info?, vaddr)?;
    // GCC gives the load of `x` in `atomic_store(&a, x)` the position of the store.
    let (direction, size) = decode(code)?;
    if unit.has_macro_temporary(frame, direction) {
        return Some(true);
    }
    let source = expression::blank_comments_and_strings(&source::read(file)?);
    let text = source.lines().nth(line as usize - 1)?;
    let Some(column) = frame.column else {
        return Some(calls::has_atomic_call(text, direction));
    };
    Some(match expression::operand_at(text, column as usize - 1)? {
        Operand::Call(name) => {
            calls::is_atomic_call(name, direction)
                || unit
                    .sources()
                    .any(|text| calls::defines_wrapper(&text, name, direction))
        }
        // An implicit store is sequentially consistent, and so never a plain `mov`.
        Operand::Place(place) => direction == Direction::Load && unit.is_atomic(&place, size),
    })
}

/// What the instruction does to memory, and to how many bytes.
fn decode(code: &[u8]) -> Option<(Direction, u64)> {
    let instruction = Decoder::new(64, code, DecoderOptions::NONE).decode();
    if instruction.is_invalid() {
        return None;
    }
    let is_store = instruction.op0_kind() == OpKind::Memory
        && !matches!(
            instruction.mnemonic(),
            Mnemonic::Cmp | Mnemonic::Test | Mnemonic::Bt
        );
    let direction = if is_store {
        Direction::Store
    } else {
        Direction::Load
    };
    Some((direction, instruction.memory_size().size() as u64))
}

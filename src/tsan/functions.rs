//! What the compiler's calls tell the translator about a recompiled module's code.

use std::ops::Range;

use iced_x86::{FlowControl, Instruction, Mnemonic, OpKind, Register};

use crate::translate::Code;
use crate::translate::library::Library;

/// How far after its announcement an access is looked for, in instructions.
const REACH: usize = 32;

fn announces_one_access(name: &str) -> bool {
    let name = name
        .trim_start_matches("unaligned_")
        .trim_start_matches("volatile_");
    let is_sized = name.ends_with(|last: char| last.is_ascii_digit());
    name == "vptr_read" || is_sized && (name.starts_with("read") || name.starts_with("write"))
}

/// Whether the call of `__tsan_{name}` says only what the translator sees anyway.
pub fn is_redundant(name: &str, code: &mut Code, call: &Instruction) -> bool {
    if name.starts_with("func_e") {
        return true;
    }
    let returns = matches!(
        call.flow_control(),
        FlowControl::Call | FlowControl::IndirectCall
    );
    if !returns || !announces_one_access(name) {
        return false;
    }
    // A call that no access follows was written by hand. Unoptimised code is full of spills.
    let mut pc = call.next_ip();
    for _ in 0..REACH {
        let Some(one) = code.at(pc) else { break };
        let is_spill =
            one.memory_base() == Register::RBP && (one.memory_displacement64() as i64) < 0;
        let accesses = one.op_kinds().any(|kind| kind == OpKind::Memory)
            && !matches!(one.mnemonic(), Mnemonic::Lea | Mnemonic::Nop);
        pc = match one.flow_control() {
            FlowControl::Next if accesses && !is_spill => return true,
            FlowControl::Next => one.next_ip(),
            FlowControl::UnconditionalBranch => one.near_branch_target(),
            _ => break,
        };
    }
    false
}

/// One function of a recompiled module.
pub struct Function {
    /// False under `no_sanitize("thread")`, and in an object that was not recompiled.
    pub is_instrumented: bool,
    /// The instructions from each call of `__tsan_vptr_update` to the next branch or call.
    vptr_stores: Vec<Range<u64>>,
}

impl Function {
    pub fn read(library: &Library, code: &mut Code, range: Range<u64>) -> Self {
        let mut function = Self {
            is_instrumented: false,
            vptr_stores: Vec::new(),
        };
        let (mut pc, mut vptr_store) = (range.start, None);
        while pc < range.end {
            let Some(one) = code.at(pc) else {
                function.is_instrumented = true;
                break;
            };
            pc = one.next_ip();
            if one.flow_control() == FlowControl::Next {
                continue;
            }
            function
                .vptr_stores
                .extend(vptr_store.take().map(|start| start..one.ip()));
            let callee = library.callee(code, &one);
            let Some(name) = callee.and_then(|name| name.strip_prefix("__tsan_")) else {
                continue;
            };
            vptr_store = (name == "vptr_update").then_some(pc);
            function.is_instrumented |= announces_one_access(name) || name.ends_with("_range");
        }
        function
    }

    pub fn stores_vptr(&self, pc: u64) -> bool {
        self.vptr_stores.iter().any(|range| range.contains(&pc))
    }
}

//! Whether a loaded value decides what the thread does next. When unsure, it does not.

use iced_x86::Register::{RBP, RSP};
use iced_x86::{FlowControl, InstructionInfoFactory, OpKind};

use super::taint::{Taint, Use};
use crate::translate::Code;
use crate::translate::unit::has_memory_operand;

const BUDGET: usize = 32;

/// Whether the value that the instruction at `pc` loads goes into the next branch, or an address.
pub fn steers(code: &mut Code, mut pc: u64) -> bool {
    let (mut taint, mut info, mut slot) = (Taint::default(), InstructionInfoFactory::new(), None);
    for index in 0..BUDGET {
        let Some(one) = code.at(pc) else { break };
        // Without optimisation the value passes through the stack frame.
        let in_frame = has_memory_operand(&one) && matches!(one.memory_base(), RSP | RBP);
        let place = in_frame.then(|| one.memory_displacement64());
        let used = taint.step(
            &one,
            info.info(&one),
            index == 0 || in_frame && place == slot,
        );
        match (used, one.flow_control()) {
            (Use::Address, _) | (Use::Operand, FlowControl::ConditionalBranch) => return true,
            (Use::Operand, FlowControl::Next) if in_frame && one.op0_kind() == OpKind::Memory => {
                slot = place
            }
            (_, FlowControl::Next) => {}
            (_, FlowControl::Call) => taint = taint.after_call(),
            _ => break,
        }
        pc = one.next_ip();
    }
    false
}

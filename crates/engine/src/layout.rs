//! What a caller needs to repeat the common cases of [`Engine::try_access`] in its own code.

use crate::record::Record;
use crate::timeline::BLOCK;
use crate::{Engine, Thread};

/// Stamps that differ only in this many low bits belong to one thread.
pub const BLOCK_BITS: u32 = BLOCK.trailing_zeros();
pub const CONTEXT_SHIFT: u32 = 40;
/// In a head with a tail: all of the tail is ordered before it.
pub const LEADS_BIT: u32 = 61;
pub const APPROXIMATE_BIT: u32 = 62;
/// A context that has made this many mixes makes approximate records instead. Its count is the
/// 64-bit word after its lockset.
pub const MIXES_A_CONTEXT: u64 = 64;
/// The distance between the entries of [`Engine::locksets_of_contexts`], in bytes.
pub const CONTEXT_SIZE: usize = 24;

impl Engine {
    /// The address of context 0's lockset, a 32-bit number. The table never moves.
    pub fn locksets_of_contexts(&self) -> usize {
        self.contexts.locks_address()
    }

    /// The memory that long tails take, from its start upwards.
    pub fn node_memory(&self) -> std::ops::Range<usize> {
        self.nodes.memory()
    }

    /// The last stamp in the block of `head` that comes before the thread's present, if that of `head` does.
    #[inline(always)]
    pub fn ordered_up_to(&self, thread: &Thread, head: u64) -> Option<u32> {
        let epoch = self.timeline.epoch(Record(head).stamp());
        let last = epoch.time.0 | (BLOCK - 1);
        let known = if epoch.slot == thread.now.slot {
            last
        } else {
            thread.clock.weak(epoch.slot).0
        };
        (known >= epoch.time.0).then_some(known.min(last) as u32)
    }
}

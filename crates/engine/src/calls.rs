//! The calling-context tree (Ammons, Ball and Larus, 1997): one number for a whole call stack.
//!
//! Recursion would make the tree grow with the run, so a call site that is already among the
//! nearest callers reuses that caller's node. Such a stack shows one round of the recursion.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::table::{CAPACITY, Table};

const RECURSION_WINDOW: usize = 12;

/// A call stack. Never zero, so that a caller can use zero for "not looked up yet".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct CallId(pub u32);

impl CallId {
    /// The stack with no frames.
    pub const ROOT: Self = Self(1);
}

pub struct Calls {
    nodes: Table,
    pub(crate) cut_short: AtomicU64,
}

impl Calls {
    pub(crate) fn new() -> Self {
        let nodes = Table::new();
        nodes.intern((0, 0), CAPACITY, u64::from);
        Self {
            nodes,
            cut_short: AtomicU64::new(0),
        }
    }

    /// Like `push`, but takes no lock and fails on a new stack.
    #[inline(always)]
    pub fn try_push(&self, caller: CallId, pc: u64) -> Option<CallId> {
        let id = self.nodes.find((pc, caller.0.into()))?;
        Some(CallId(self.nodes.value(id).load(Relaxed) as u32))
    }

    /// The stack `caller` with one more frame, at `pc`.
    pub fn push(&self, caller: CallId, pc: u64) -> CallId {
        let id = self.nodes.intern((pc, caller.0.into()), CAPACITY, |id| {
            let mut near = self.ancestors(caller).take(RECURSION_WINDOW);
            near.find(|&(_, at)| at == pc)
                .map_or(id, |(node, _)| node.0)
                .into()
        });
        let Some(id) = id else {
            self.cut_short.fetch_add(1, Relaxed);
            return CallId::ROOT;
        };
        CallId(self.nodes.value(id).load(Relaxed) as u32)
    }

    /// The stack's code addresses, innermost first.
    pub fn frames(&self, stack: CallId) -> impl Iterator<Item = u64> + '_ {
        self.ancestors(stack).map(|(_, pc)| pc)
    }

    fn ancestors(&self, mut stack: CallId) -> impl Iterator<Item = (CallId, u64)> + '_ {
        std::iter::from_fn(move || {
            let node = stack;
            let (pc, caller) = self.nodes.key(node.0);
            stack = CallId(caller as u32);
            (caller != 0).then_some((node, pc))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn recursion_adds_no_nodes() {
        let calls = Calls::new();
        let main = calls.push(CallId::ROOT, 1);
        let deep = (0..1000).fold(main, |stack, n| calls.push(stack, 2 + n % 2));
        assert_eq!(calls.frames(deep).collect::<Vec<_>>(), [3, 2, 1]);
    }
}

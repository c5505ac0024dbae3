//! The commonest case of `history`, written out so that it compiles to straight-line code: no
//! bucket that matters has a tail, and none is needed.
//!
//! It leaves reads in place that a write could drop, which costs room and never a verdict.

use crate::record::Record;
use crate::{Bytes, Cell, ContextId, Engine, LANES, Thread};

impl Engine {
    /// Like `try_access`, but it fails in more cases, and then has changed nothing.
    #[inline(always)]
    pub fn try_simple_access<const WRITE: bool>(
        &self,
        thread: &Thread,
        cell: impl Cell,
        bytes: Bytes,
        context: ContextId,
    ) -> bool {
        let is_clear = |(old, has_tail): (Record, bool)| {
            !has_tail && (!old.overlaps(bytes) || self.is_ordered(thread, old))
        };
        let own = if WRITE {
            cell.writes()
        } else {
            cell.reads(thread.lane())
        };
        let (head, false) = own.load() else {
            return false;
        };
        let new = if head.stamp() == thread.stamp() {
            if head.context() != context && !head.is_approximate() {
                return head.covers(bytes);
            }
            head.with(bytes)
        } else if head.is_empty()
            || head.without(bytes).is_empty() && self.is_replaced(thread, head)
        {
            Record::new(thread.stamp(), context, bytes)
        } else {
            return false;
        };
        if WRITE {
            let lanes = cell.lanes();
            for lane in 0..LANES {
                if lanes >> lane & 1 == 1 && !is_clear(cell.reads(lane).load()) {
                    return false;
                }
            }
        } else if !is_clear(cell.writes().load()) {
            return false;
        }
        own.store_whole(new);
        true
    }

    #[inline(always)]
    fn is_replaced(&self, thread: &Thread, old: Record) -> bool {
        self.is_ordered(thread, old)
            && (!thread.guarded || self.contexts.locks(old.context()) == thread.locks)
    }
}

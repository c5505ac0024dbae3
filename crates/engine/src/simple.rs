//! The commonest case of `history`, written out so that it compiles to straight-line code: the
//! heads say all that matters, and no tail has to grow.
//!
//! It leaves records in place that the access could drop, which costs room and never a verdict.

use crate::bucket::Tail;
use crate::record::Record;
use crate::{Bucket, Bytes, Cell, ContextId, Engine, LANES, Thread};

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
        let own = if WRITE {
            cell.writes()
        } else {
            cell.reads(thread.lane())
        };
        let (head, mut tail) = own.load_with_tail();
        let new = if tail == Tail::Mixed {
            return false;
        } else if head.stamp() == thread.stamp() {
            if head.context() != context && !head.is_approximate() {
                return head.covers(bytes);
            }
            head.with(bytes)
        } else if head.is_empty()
            || head.without(bytes).is_empty() && self.is_replaced(thread, head)
        {
            if bytes == Bytes::ALL && !thread.guarded {
                tail = Tail::None;
            }
            Record::new(thread.stamp(), context, bytes)
        } else {
            return false;
        };
        if WRITE {
            let lanes = cell.lanes();
            for lane in 0..LANES {
                if lanes >> lane & 1 == 1 && !self.is_clear(thread, cell.reads(lane), bytes) {
                    return false;
                }
            }
        } else if !self.is_clear(thread, cell.writes(), bytes) {
            return false;
        }
        own.store_with_tail(new, tail);
        true
    }

    /// Whether the head alone shows that nothing in the bucket is open for these bytes.
    #[inline(always)]
    pub(crate) fn is_clear(&self, thread: &Thread, bucket: Bucket, bytes: Bytes) -> bool {
        match bucket.load_with_tail() {
            (_, Tail::Mixed) => false,
            (head, Tail::None) if !head.overlaps(bytes) => true,
            (head, _) => self.is_ordered(thread, head),
        }
    }

    #[inline(always)]
    fn is_replaced(&self, thread: &Thread, old: Record) -> bool {
        self.is_ordered(thread, old)
            && (!thread.guarded || self.contexts.locks(old.context()) == thread.locks)
    }
}

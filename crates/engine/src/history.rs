//! Recording an access, after FastTrack (Flanagan and Freund, 2009).
//!
//! Invariant: an access is forgotten only for a later one that it is ordered before, and that would
//! race with everything that it would. So no concurrent reader is forgotten, and in `predict` mode an
//! access under a lock does not replace one under none.
//!
//! Known miss: unless `keep_every_lockset` is set, an access under one set of locks does replace an
//! ordered one under another, which can hide a predicted race but never an observed one.

use crate::bucket::Tail;
use crate::context::Mixed;
use crate::record::Record;
use crate::{Bucket, Bytes, Cell, Context, ContextId, Engine, LANES, LocksetId, Thread};

impl Engine {
    #[inline(always)]
    pub(crate) fn is_ordered(&self, thread: &Thread, record: Record) -> bool {
        let epoch = self.timeline.epoch(record.stamp());
        epoch.slot == thread.now.slot || thread.clock.covers(epoch)
    }

    /// Takes no lock, and fails on a context that `context` has not made.
    #[inline(always)]
    pub fn try_context(&self, context: Context) -> Option<ContextId> {
        self.contexts.find(context)
    }

    pub fn context(&self, context: Context) -> ContextId {
        self.contexts.intern(context)
    }

    /// Makes `try_context` fail for the instruction at `pc`, until `context` is asked again.
    pub fn retire_site(&self, pc: u64) {
        self.contexts.retire(pc);
    }

    /// Checks and records a plain access that is ordered after all that it conflicts with.
    ///
    /// It takes no lock and allocates nothing. When it fails, call `conflicts` and `record`.
    /// Not for lockset mode.
    #[inline(always)]
    pub fn try_access(
        &self,
        thread: &Thread,
        cell: impl Cell,
        bytes: Bytes,
        write: bool,
        context: impl FnOnce() -> Option<ContextId>,
    ) -> bool {
        let own = if write {
            cell.writes()
        } else {
            cell.reads(thread.lane())
        };
        let (head, _) = own.load();
        if head.stamp() == thread.stamp() && head.covers(bytes) {
            return true;
        }
        let clear = if write {
            self.supersede_reads::<true>(thread, cell, bytes)
        } else {
            self.is_clear(thread, cell.writes(), bytes)
                || self.nodes.all(cell.writes(), |old| {
                    !old.overlaps(bytes) || self.is_ordered(thread, old)
                })
        };
        clear && self.insert::<true>(thread, own, bytes, write, context)
    }

    /// Records an access whose conflicts have been dealt with.
    pub(crate) fn record_ordered(
        &self,
        thread: &Thread,
        cell: impl Cell,
        bytes: Bytes,
        context: Context,
    ) {
        let (op, id) = (context.site.op(), self.context(context));
        let own = if op.writes() {
            cell.writes()
        } else {
            cell.reads(thread.lane())
        };
        if op.is_atomic() {
            return self.insert_atomic(thread, own, bytes, id);
        }
        if op.writes() {
            self.supersede_reads::<false>(thread, cell, bytes);
        }
        self.insert::<false>(thread, own, bytes, op.writes(), || Some(id));
    }

    /// Drops the reads that a write makes needless. With `TRY`, fails at one that is not ordered.
    #[inline(always)]
    fn supersede_reads<const TRY: bool>(
        &self,
        thread: &Thread,
        cell: impl Cell,
        bytes: Bytes,
    ) -> bool {
        let mut lanes = cell.lanes();
        while lanes != 0 {
            let bucket = cell.reads(lanes.trailing_zeros() as usize % LANES);
            lanes &= lanes - 1;
            if bucket.load().1 && self.is_clear(thread, bucket, bytes) {
                continue;
            }
            let done = self.nodes.edit(bucket, |old| {
                if !old.overlaps(bytes) || old.stamp() == thread.stamp() {
                    Some(old)
                } else if !self.is_ordered(thread, old) {
                    (!TRY).then_some(old)
                } else if thread.guarded {
                    // A later write under the lock learns from the read that data flowed.
                    Some(old)
                } else {
                    Some(old.without(bytes))
                }
            });
            if !done {
                return false;
            }
        }
        true
    }

    /// What is left of `old` once this thread has made an access of the same kind to `bytes`.
    #[inline(always)]
    fn remainder(&self, thread: &Thread, old: Record, bytes: Bytes, fail: bool) -> Option<Record> {
        if !old.overlaps(bytes) {
            return Some(old);
        }
        if !self.is_ordered(thread, old) {
            // Two writes under the same lock do not race, and no data flows between them.
            let shares_lock =
                thread.excludes_itself && self.contexts.locks(old.context()) == thread.locks;
            return (!fail || shares_lock).then_some(old);
        }
        if thread.guarded {
            let locks = self.contexts.locks(old.context());
            if locks != thread.locks {
                if locks == LocksetId::EMPTY || self.keep_every_lockset {
                    return Some(old);
                }
                thread
                    .merged_locksets
                    .set(thread.merged_locksets.get().wrapping_add(1));
            }
        }
        Some(old.without(bytes))
    }

    #[inline(always)]
    fn insert<const TRY: bool>(
        &self,
        thread: &Thread,
        own: Bucket,
        bytes: Bytes,
        write: bool,
        context: impl FnOnce() -> Option<ContextId>,
    ) -> bool {
        let (head, mut tail) = own.load_with_tail();
        let (stamp, fail) = (thread.stamp(), TRY && write);
        if head.stamp() == stamp && tail != Tail::Mixed {
            return self
                .merge::<TRY>(head, bytes, context)
                .map(|merged| own.store_with_tail(merged, tail))
                .is_some();
        }
        let follows_head = head.is_empty() || self.is_ordered(thread, head);
        if tail != Tail::None {
            let is_led = tail == Tail::Led && follows_head;
            // A head that leads may have left records for its own bytes behind.
            let covers_as_well = is_led && (thread.locks == self.contexts.locks(head.context()));
            let replaced = if covers_as_well {
                head.with(bytes).bytes()
            } else {
                bytes
            };
            let (mut known, mut leads) = (0, true);
            let left = self.nodes.edit_tail(own, |old| {
                if old.stamp() == stamp && !old.is_atomic() {
                    known |= old.bytes().0;
                    return Some(old);
                }
                let left = self.remainder(thread, old, replaced, fail)?;
                leads &= is_led || left.is_empty() || self.is_ordered(thread, left);
                Some(left)
            });
            // Readers that share a lane must not keep taking the head from each other.
            tail = match left {
                None => return false,
                Some(_) if !write && bytes.0 & !known == 0 => return true,
                Some(false) => Tail::None,
                Some(true) if leads => Tail::Led,
                Some(true) => Tail::Mixed,
            };
        }
        let new = if head.stamp() == stamp {
            let Some(merged) = self.merge::<TRY>(head, bytes, context) else {
                return false;
            };
            merged
        } else {
            let Some(left) = self.remainder(thread, head, bytes, fail) else {
                return false;
            };
            let Some(context) = context() else {
                return false;
            };
            if !left.is_empty() {
                self.nodes.push(own, tail != Tail::None, left);
                tail = if follows_head && tail != Tail::Mixed {
                    Tail::Led
                } else {
                    Tail::Mixed
                };
            }
            Record::new(stamp, context, bytes)
        };
        own.store_with_tail(new, tail);
        true
    }

    /// Adds bytes to a record of the same epoch.
    #[inline(always)]
    fn merge<const TRY: bool>(
        &self,
        head: Record,
        bytes: Bytes,
        context: impl FnOnce() -> Option<ContextId>,
    ) -> Option<Record> {
        let merged = head.with(bytes);
        if head.is_approximate() || merged == head {
            return Some(merged);
        }
        let (older, newer) = (head.context(), context()?);
        if older == newer {
            return Some(merged);
        }
        let added = Bytes(bytes.0 & !head.bytes().0);
        let mixed = if TRY {
            self.contexts.try_mix(older, newer, added)?
        } else {
            self.contexts.mix(older, newer, added)
        };
        Some(match mixed {
            Mixed::Exact(context) => Record::new(head.stamp(), context, merged.bytes()),
            Mixed::Approximate => merged.approximate(),
        })
    }

    fn insert_atomic(&self, thread: &Thread, own: Bucket, bytes: Bytes, context: ContextId) {
        let same =
            |old: Record| old.is_atomic() && old.stamp() == thread.stamp() && old.covers(bytes);
        if !self.nodes.all(own, |old| !same(old)) {
            return;
        }
        self.nodes.edit(own, |old| {
            if old.is_atomic() {
                self.remainder(thread, old, bytes, false)
            } else {
                Some(old)
            }
        });
        self.nodes
            .add_behind_head(own, Record::new(thread.stamp(), context, bytes).atomic());
    }
}

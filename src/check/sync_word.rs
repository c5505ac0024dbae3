//! Atomics in machine code.
//!
//! A locked instruction acquires and releases, and makes its word a *synchronisation word*: from
//! then on a plain store to it releases too, and a plain load acquires.
//!
//! The runtime runs before the instruction, which is right for a release but early for an acquire.
//! So the read stays *unsettled*, and is acquired again at the thread's next event if the word's
//! clock has changed.

use std::sync::atomic::Ordering::Acquire;

use eraser_engine::{Bytes, Clock, Mode, Op, Past, Site, granules};

use super::access::Access;
use super::shadow::{Shadow, WRITES};
use crate::sync::objects::{self, Object};
use crate::sys::local::local;
use crate::thread::{Mail, ThreadState, with_thread};

/// Accesses of different sizes to one word must meet in one object.
pub fn key(address: u64) -> u64 {
    address & !3
}

#[inline(always)]
fn unsettled() -> Option<(&'static Object, u64)> {
    let (object, version) = local().carried.unsettled.get();
    // SAFETY: only `exchange` stores an address here, and objects are never freed.
    unsafe { (object as *const Object).as_ref() }.map(|object| (object, version))
}

/// Settles the last read if that needs no lock.
#[inline(always)]
pub fn is_settled() -> bool {
    let settled =
        unsettled().is_none_or(|(object, version)| object.version.load(Acquire) == version);
    if settled {
        local().carried.unsettled.set((0, 0));
    }
    settled
}

pub fn settle(state: &mut ThreadState) {
    if let Some((object, _)) = unsettled().filter(|_| !is_settled()) {
        local().carried.unsettled.set((0, 0));
        object.acquire(state);
    }
}

fn exchange(state: &mut ThreadState, object: &'static Object, reads: bool, writes: bool) {
    let version = object.exchange(state, reads, writes);
    if reads {
        local()
            .carried
            .unsettled
            .set((std::ptr::from_ref(object) as u64, version));
    }
}

pub fn locked_instruction(address: u64, site: Site) {
    with_thread(|state| {
        let object = objects::get(key(address))?;
        for (granule, bytes) in granules(address, site.size()) {
            mark(state, object, granule, Shadow::get(granule)?, bytes, true);
        }
        exchange(state, object, true, true);
        Some(())
    });
}

/// An ordinary load or store that is, or touches, a synchronisation word.
pub fn plain_access(state: &mut ThreadState, access: Access, cell: Shadow, bytes: Bytes) {
    let (op, address) = (access.site.op(), access.address);
    // The set of pairs also remembers which instructions have been passed on.
    if state.runtime.options.sample && state.judged.insert((0, access.site.pc())) {
        state.runtime.heavy(|heavy| {
            heavy
                .translator
                .as_mut()
                .map(|one| one.always_check(access.site.pc()))
        });
    }
    let Some(object) = objects::get(key(address)) else {
        return;
    };
    mark(state, object, address & !7, cell, bytes, op.writes());
    // One load may read two counters at once, and a narrow one the upper half of a wide word.
    if let Some(other) =
        objects::find(key(address) ^ 4).filter(|_| access.size == 8 || object.is_unused())
    {
        other.exchange(state, !op.writes(), op.writes());
    }
    exchange(state, object, op != Op::Write, op.writes());
}

/// A read that was recorded just as its word was marked would pass the inline test for good.
pub fn recheck(state: &mut ThreadState, granule: u64, bytes: Bytes) {
    let engine = &state.runtime.engine;
    if Shadow::find(granule).is_some_and(|cell| engine.forget_own_reads(&state.core, cell, bytes)) {
        crate::sync::acquire(state, key(granule + bytes.first()));
    }
}

fn mark(
    state: &mut ThreadState,
    object: &Object,
    granule: u64,
    cell: Shadow,
    bytes: Bytes,
    releases: bool,
) {
    let engine = &state.runtime.engine;
    if engine.is_sync_word(cell, Bytes(bytes.0 & bytes.0.wrapping_neg())) {
        return;
    }
    cell.touch(1 << WRITES);
    for past in engine.mark_sync_word(cell, bytes) {
        let ordered = state.core.clock().covers(past.epoch);
        if engine.mode() == Mode::Lockset || ordered && releases {
            continue;
        }
        match past.context.site.op() {
            Op::Write => {
                object.absorb(&clock_at(state, past, ordered));
                let writer = if ordered { state.id() } else { past.thread };
                crate::events::late_release(object, writer, granule + bytes.first());
            }
            // It may be spinning on the word without leaving the inline path.
            Op::Read if !ordered => {
                let reader = state.runtime.threads.find(past.thread);
                reader.inspect(|reader| reader.post(Mail::Acquire(key(granule + bytes.first()))));
            }
            _ => {}
        }
    }
}

/// A clock for a store that has turned out to be a release. What its thread knew then is not kept,
/// so it gets what is known now, which can hide a race but not invent one.
fn clock_at(state: &ThreadState, past: Past, ordered: bool) -> Clock {
    let writer = state.runtime.threads.find(past.thread).filter(|_| !ordered);
    let mut clock = writer.map_or_else(
        || state.core.clock().clone(),
        |writer| state.clock_of(&writer),
    );
    if ordered {
        let now = state.core.now();
        clock.set(eraser_engine::Epoch {
            time: eraser_engine::Time(now.time.0 - 1),
            ..now
        });
    }
    clock.set(past.epoch);
    clock
}

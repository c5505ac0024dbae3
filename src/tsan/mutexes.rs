//! A program's own locks: `__tsan_mutex_*` and `AnnotateRWLock*`.
//!
//! Between a `pre` call and its `post` call the lock's own code runs. Its accesses are not checked
//! and its atomics order nothing, so that the lock hides no more races than a pthread one.

use eraser_engine::deadlock::Mode;

use super::annotations::{event, exports};
use crate::entry::attach::Call;
use crate::sync::locks::{self, Target};
use crate::sync::objects;
use crate::thread::{ThreadState, with_thread};

const LINKER_INIT: u32 = 1;
const READ_LOCK: u32 = 1 << 3;
const TRY_LOCK: u32 = 1 << 4;
const TRY_LOCK_FAILED: u32 = 1 << 5;
const RECURSIVE_LOCK: u32 = 1 << 6;
const RECURSIVE_UNLOCK: u32 = 1 << 7;

fn target(address: u64, checks_owner: bool) -> Target {
    Target {
        address,
        checks_owner,
        ..Target::default()
    }
}

fn hide(state: &mut ThreadState, step: i32) {
    state.ignoring = state.ignoring.saturating_add_signed(step);
    state.tsan.ignoring_sync = state.tsan.ignoring_sync.saturating_add_signed(step);
}

fn create(address: u64, flags: u32) {
    let _call = Call::enter();
    // A static lock may be in use before its constructor has run, and after its destructor.
    if flags & LINKER_INIT == 0 {
        objects::restart(address);
    }
}

fn destroy(address: u64, flags: u32) {
    let call = Call::enter();
    if flags & LINKER_INIT == 0 {
        locks::destroying(target(address, true), call.translated);
        objects::restart(address);
    }
}

fn lock(state: &mut ThreadState, call: &Call, address: u64, flags: u32, levels: i32) {
    let mode = if flags & READ_LOCK == 0 {
        Mode::Exclusive
    } else {
        Mode::Shared
    };
    let stack = state.caller_stack(call.translated);
    for _ in 0..levels {
        locks::acquired(
            state,
            target(address, true),
            mode,
            stack,
            flags & TRY_LOCK == 0,
        );
    }
}

/// Gives the number of levels released.
fn unlock(state: &mut ThreadState, call: &Call, address: u64, flags: u32) -> i32 {
    if !locks::releasing(state, address) {
        let stack = state.caller_stack(call.translated);
        locks::released_wrongly(state, target(address, false), false, stack);
        return 0;
    }
    let mut levels = 1;
    while flags & RECURSIVE_UNLOCK != 0 && locks::releasing(state, address) {
        levels += 1;
    }
    levels
}

exports! {
    __tsan_mutex_create(address: u64, flags: u32) { create(address, flags) }
    __tsan_mutex_destroy(address: u64, flags: u32) { destroy(address, flags) }
    __tsan_mutex_pre_lock | __tsan_mutex_pre_signal | __tsan_mutex_post_divert() {
        event(|state| hide(state, 1))
    }
    __tsan_mutex_post_unlock | __tsan_mutex_post_signal | __tsan_mutex_pre_divert() {
        event(|state| hide(state, -1))
    }
    __tsan_mutex_post_lock(address: u64, flags: u32, recursion: i32) {
        let call = Call::enter();
        with_thread(|state| {
            hide(state, -1);
            if flags & TRY_LOCK_FAILED == 0 {
                let levels = if flags & RECURSIVE_LOCK == 0 { 1 } else { recursion };
                lock(state, &call, address, flags, levels);
            }
        });
    }

    AnnotateRWLockCreate(_: u64, _: i32, address: u64) { create(address, 0) }
    AnnotateRWLockCreateStatic(_: u64, _: i32, address: u64) { create(address, LINKER_INIT) }
    AnnotateRWLockDestroy(_: u64, _: i32, address: u64) { destroy(address, 0) }
    AnnotateRWLockAcquired(_: u64, _: i32, address: u64, is_writer: i64) {
        let (call, flags) = (Call::enter(), if is_writer == 0 { READ_LOCK } else { 0 });
        with_thread(|state| lock(state, &call, address, flags, 1));
    }
    AnnotateRWLockReleased(_: u64, _: i32, address: u64) {
        let call = Call::enter();
        with_thread(|state| unlock(state, &call, address, 0));
    }
}

#[unsafe(no_mangle)]
extern "C" fn __tsan_mutex_pre_unlock(address: u64, flags: u32) -> i32 {
    let call = Call::enter();
    let levels = with_thread(|state| {
        let levels = unlock(state, &call, address, flags);
        hide(state, 1);
        levels
    });
    levels.unwrap_or(1)
}

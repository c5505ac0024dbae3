//! Races on the life of a lock, condition or barrier, in a process that has recompiled code.
//!
//! As under ThreadSanitizer, `init` and `destroy` write the object's first byte and a use reads it.
//!
//! Known miss: only a thread's first use counts, which keeps locking fast.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use eraser_engine::{Mode, Op};

use super::check_at_call;
use crate::check::shadow::Shadow;
use crate::entry::attach::Call;
use crate::thread::{unlocked_state, with_thread};

static WATCHED: AtomicBool = AtomicBool::new(false);

pub fn watch() {
    WATCHED.store(true, Relaxed);
}

#[cold]
fn check(call: &Call, address: u64, op: Op) {
    with_thread(|state| {
        if state.runtime.engine.mode() != Mode::Lockset {
            check_at_call(state, call, address, 1, op);
        }
    });
}

#[inline(always)]
pub fn using(call: &Call, address: u64) {
    let has_read = || {
        Some(
            Shadow::find(address)?
                .head(unlocked_state()?.core.lane())
                .load(Relaxed)
                != 0,
        )
    };
    if WATCHED.load(Relaxed) && call.translated && has_read() != Some(true) {
        check(call, address, Op::Read);
    }
}

/// The object is being initialised or destroyed.
#[inline(always)]
pub fn changing(call: &Call, address: u64) {
    if WATCHED.load(Relaxed) && call.translated {
        check(call, address, Op::Write);
    }
}

//! An access that has failed the inline test, checked without a lock.
//!
//! This code runs with only some registers saved. So it allocates nothing, cannot panic, and calls
//! nothing through a pointer.

use std::sync::atomic::Ordering::Relaxed;

use eraser_engine::layout::BLOCK_BITS;
use eraser_engine::{Bytes, ContextId, Site, granules};

use super::shadow::{Shadow, WRITES};
use super::{contexts, sync_word};
use crate::sys::local::{ORDERED, local};
use crate::thread::{ThreadState, unlocked_state};

/// An access that is left to the slow path. A zero site means that there is none.
#[repr(C)]
pub struct Left(u64, Site);

const DONE: Left = Left(0, Site(0));

pub enum Skip {
    Access,
    FastPath,
}

/// The thread's state, if its accesses are to be checked and it can do so without a lock.
#[inline(always)]
pub fn ready() -> Result<&'static ThreadState, Skip> {
    let state = unlocked_state().ok_or(Skip::Access)?;
    if state.ignoring != 0 {
        return Err(Skip::Access);
    }
    if local().carried.unsettled.get().0 != 0 {
        if !sync_word::is_settled() {
            return Err(Skip::FastPath);
        }
        state.publish();
    }
    Ok(state)
}

#[inline(always)]
fn plane<const WRITE: bool>(state: &ThreadState) -> u8 {
    1 << if WRITE { WRITES } else { state.core.lane() }
}

#[inline(always)]
pub fn try_granule<const WRITE: bool>(
    state: &ThreadState,
    cell: Shadow,
    bytes: Bytes,
    context: impl FnOnce() -> Option<ContextId>,
) -> bool {
    cell.touch(plane::<WRITE>(state));
    state
        .runtime
        .engine
        .try_access(&state.core, cell, bytes, WRITE, context)
}

#[inline(always)]
pub fn try_simple<const WRITE: bool>(
    state: &ThreadState,
    cell: Shadow,
    bytes: Bytes,
    context: ContextId,
) -> bool {
    cell.planes() & plane::<WRITE>(state) != 0
        && state
            .runtime
            .engine
            .try_simple_access::<WRITE>(&state.core, cell, bytes, context)
}

/// `unknown` is a record whose order the assembly would have needed to know, or 0.
pub extern "C" fn check<const WRITE: bool>(address: u64, site: Site, unknown: u64) -> Left {
    let state = match ready() {
        Ok(state) => state,
        Err(Skip::Access) => return DONE,
        Err(Skip::FastPath) => return Left(address, site),
    };
    if unknown != 0
        && let Some(stamp) = state.runtime.engine.ordered_up_to(&state.core, unknown)
    {
        local().ordered[(stamp >> BLOCK_BITS) as usize % ORDERED].set(stamp);
    }
    let Some(context) = contexts::known(state, site) else {
        return Left(address, site);
    };
    if address % 512 < 8
        && let Some(cell) = Shadow::find(address)
    {
        let own = if WRITE { WRITES } else { state.core.lane() };
        if cell.head(own).load(Relaxed) != 0 {
            cell.visit_tail(own);
        }
    }
    for (granule, bytes) in granules(address, site.size()) {
        if !Shadow::find(granule)
            .is_some_and(|cell| try_granule::<WRITE>(state, cell, bytes, || Some(context)))
        {
            return Left(address, site);
        }
    }
    DONE
}

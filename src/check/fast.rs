//! An access that has failed the inline test, checked without a lock.
//!
//! This code runs with only some registers saved. So it allocates nothing, cannot panic, and calls
//! nothing through a pointer. Each tier hands what it cannot do to the next by a jump.

use std::sync::atomic::Ordering::Relaxed;

use eraser_engine::{Bytes, ContextId, GRANULE, Site, granules};

use super::shadow::{Shadow, WRITES};
use super::{contexts, sync_word};
use crate::sys::local::local;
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
        local().filter.store(state.core.filter(), Relaxed);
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

pub extern "C" fn check<const WRITE: bool>(address: u64, site: Site) -> Left {
    let is_plain =
        |state: &&ThreadState| state.ignoring == 0 && local().carried.unsettled.get().0 == 0;
    let Some(state) = unlocked_state().filter(is_plain) else {
        return unusual::<WRITE>(address, site);
    };
    let Some(context) = contexts::cached(state, site) else {
        return unusual::<WRITE>(address, site);
    };
    let offset = address % GRANULE;
    if offset + site.size() > GRANULE {
        return wide::<WRITE>(address, site, state, context.0);
    }
    let Some(cell) = Shadow::find(address) else {
        return Left(address, site);
    };
    let bytes = Bytes((((1u32 << (site.size() % 32)) - 1) << offset) as u8);
    if try_simple::<WRITE>(state, cell, bytes, context) {
        return DONE;
    }
    narrow::<WRITE>(address, site, state, context.0, bytes.0)
}

#[inline(never)]
extern "C" fn narrow<const WRITE: bool>(
    address: u64,
    site: Site,
    state: &ThreadState,
    context: u32,
    bytes: u8,
) -> Left {
    match Shadow::find(address) {
        Some(cell)
            if try_granule::<WRITE>(state, cell, Bytes(bytes), || Some(ContextId(context))) =>
        {
            DONE
        }
        _ => Left(address, site),
    }
}

#[inline(never)]
extern "C" fn wide<const WRITE: bool>(
    address: u64,
    site: Site,
    state: &ThreadState,
    context: u32,
) -> Left {
    for (granule, bytes) in granules(address, site.size()) {
        let simple = Shadow::find(granule)
            .is_some_and(|cell| try_simple::<WRITE>(state, cell, bytes, ContextId(context)));
        if !simple && narrow::<WRITE>(granule, site, state, context, bytes.0).1 != DONE.1 {
            return Left(address, site);
        }
    }
    DONE
}

#[inline(never)]
extern "C" fn unusual<const WRITE: bool>(address: u64, site: Site) -> Left {
    match ready().map(|state| (state, contexts::known(state, site))) {
        Ok((state, Some(context))) => wide::<WRITE>(address, site, state, context.0),
        Err(Skip::Access) => DONE,
        _ => Left(address, site),
    }
}

//! One instruction's access, once the inline test has failed.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use eraser_engine::{Bytes, CallId, Context, ContextId, GRANULE, Mode, Op, Site, granules};
use smallvec::SmallVec;

use super::recognise::{self, Nature, is_atomic_site};
use super::shadow::{RECORDS, Shadow, WRITES};
use super::sync_word;
use crate::events;
use crate::report::races;
use crate::sys::local::local;
use crate::thread::{ThreadState, unlocked_state, with_thread};
use crate::translate::{TAG_BLIND, frames};

/// An access that the fast path has left to the slow one. A zero site means that there is none.
#[repr(C)]
pub struct Left(u64, Site);

/// A store may later turn out to be a release, or a racy flag, and then it matters which accesses
/// came after it. So each of the first stores to run from a new context ends its epoch.
static COLD_EPOCHS: AtomicU32 = AtomicU32::new(2048);

const DONE: Left = Left(0, Site(0));

/// The thread's state, if its accesses are to be checked and it can do so without a lock.
#[inline(always)]
pub fn ready() -> Result<&'static ThreadState, Skip> {
    let state = unlocked_state().ok_or(Skip::Access)?;
    if state.ignoring != 0 {
        return Err(Skip::Access);
    }
    if local().filter.load(Relaxed) != state.core.filter() {
        if !sync_word::is_settled() {
            return Err(Skip::FastPath);
        }
        local().filter.store(state.core.filter(), Relaxed);
    }
    Ok(state)
}

pub enum Skip {
    Access,
    FastPath,
}

#[inline(always)]
pub fn known_context(state: &ThreadState, site: Site) -> Option<ContextId> {
    let engine = &state.runtime.engine;
    let callers = frames::try_stack(&engine.calls)?;
    engine.try_context(Context {
        site,
        callers,
        locks: state.core.locks(),
    })
}

#[inline(always)]
pub fn try_granule<const WRITE: bool>(
    state: &ThreadState,
    cell: Shadow,
    bytes: Bytes,
    context: impl FnOnce() -> Option<ContextId>,
) -> bool {
    cell.touch(1 << if WRITE { WRITES } else { state.core.lane() });
    state
        .runtime
        .engine
        .try_access(&state.core, cell, bytes, WRITE, context)
}

/// Runs with only some registers saved, so it takes no lock and calls nothing that it cannot see.
pub extern "C" fn fast<const WRITE: bool>(address: u64, site: Site) -> Left {
    let state = match ready() {
        Ok(state) => state,
        Err(Skip::Access) => return DONE,
        Err(Skip::FastPath) => return Left(address, site),
    };
    let offset = address % GRANULE;
    if offset + site.size() > GRANULE {
        return fast_wide::<WRITE>(address, site, state);
    }
    let bytes = Bytes((((1u32 << (site.size() % 16)) - 1) << offset) as u8);
    match Shadow::find(address) {
        Some(cell) if try_granule::<WRITE>(state, cell, bytes, || known_context(state, site)) => {
            DONE
        }
        _ => Left(address, site),
    }
}

#[inline(never)]
extern "C" fn fast_wide<const WRITE: bool>(address: u64, site: Site, state: &ThreadState) -> Left {
    let mut context = None;
    for (granule, bytes) in granules(address, site.size()) {
        let once = || {
            context = context.or_else(|| known_context(state, site));
            context
        };
        if !Shadow::find(granule).is_some_and(|cell| try_granule::<WRITE>(state, cell, bytes, once))
        {
            return Left(address, site);
        }
    }
    DONE
}

pub extern "C" fn slow(address: u64, site: Site) {
    with_thread(|state| {
        let callers = frames::stack(&state.runtime.engine.calls);
        check(
            state,
            Access {
                address,
                size: site.size(),
                site,
                callers,
            },
        );
    });
}

#[derive(Clone, Copy)]
pub struct Access {
    pub address: u64,
    pub size: u64,
    pub site: Site,
    pub callers: CallId,
}

/// Checks an access in full.
pub fn check(state: &mut ThreadState, access: Access) {
    for (granule, bytes) in granules(access.address, access.size) {
        check_granule(state, access, granule, bytes);
    }
}

/// Checks the part of an access that lies in one granule.
pub fn check_granule(state: &mut ThreadState, access: Access, granule: u64, mut bytes: Bytes) {
    let engine = &state.runtime.engine;
    let Some(cell) = Shadow::get(granule).filter(|_| state.ignoring == 0) else {
        return;
    };
    if access.site.tags() & TAG_BLIND != 0 {
        return events::access(state, access, granule, bytes);
    }
    let op = access.site.op();
    if !op.is_atomic() && recognise::could_be_atomic(access.site) {
        if engine.is_sync_word(cell, bytes) || is_atomic_site(access.site) {
            return sync_word::plain_access(state, access, cell, bytes);
        }
    } else if engine.is_sync_word(cell, bytes) {
        let plain = |bit: &u8| !engine.is_sync_word(cell, Bytes(*bit));
        bytes = Bytes(
            (0..8)
                .map(|offset| bytes.0 & 1 << offset)
                .filter(plain)
                .sum(),
        );
        if bytes.0 == 0 {
            return;
        }
    }
    cell.touch(match engine.mode() {
        Mode::Lockset => RECORDS,
        _ if op.writes() => 1 << WRITES,
        _ => 1 << state.core.lane(),
    });
    let context = Context {
        site: access.site,
        callers: access.callers,
        locks: state.core.locks(),
    };
    let mut seen = SmallVec::<[_; 2]>::new();
    for conflict in engine.conflicts(&state.core, cell, bytes, context) {
        let address = granule + conflict.bytes.first();
        if !op.writes() && engine.mode() == Mode::Predict {
            seen.push(conflict.earlier.epoch);
        }
        if state
            .judged
            .contains(&races::pair(engine, context, &conflict))
        {
            continue;
        }
        let nature = recognise::judge(state.runtime, address, context, conflict.earlier.context);
        let is_shown = nature != Nature::Synchronisation
            && !crate::tsan::is_excused(address, [context.site, conflict.earlier.context.site])
            && !recognise::is_private_to_runtime(state.runtime, context, conflict.earlier.context);
        if is_shown {
            races::report(state, access, address, context, &conflict, nature);
        }
        if nature != Nature::Race {
            return sync_word::plain_access(state, access, cell, bytes);
        }
        state.judged.insert(races::pair(engine, context, &conflict));
    }
    if !seen.is_empty() && recognise::steers(state, access.site) {
        seen.into_iter()
            .for_each(|epoch| engine.depend_on(&mut state.core, epoch));
    }
    let is_cold = op == Op::Write
        && recognise::could_be_atomic(access.site)
        && engine.try_context(context).is_none();
    engine.record(&mut state.core, cell, bytes, context);
    if events::is_on() {
        events::access(state, access, granule, bytes);
    }
    if is_cold
        && COLD_EPOCHS
            .fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1))
            .is_ok()
    {
        engine.tick(&mut state.core);
        events::possible_release(granule + bytes.first());
    }
}

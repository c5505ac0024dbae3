//! Checking an access in full, with the thread's state locked.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU32, fence};

use eraser_engine::{Bytes, CallId, Conflict, Context, GRANULE, Mode, Mutex, Op, Site, granules};
use smallvec::SmallVec;

use super::recognise::{self, Nature, is_atomic_site};
use super::shadow::{RECORDS, Shadow, WRITES};
use super::{contexts, excuse, fast, sync_word};
use crate::events;
use crate::report::races;
use crate::thread::{Mail, ThreadState, with_thread};
use crate::translate::{TAG_BLIND, frames};

/// A store may later turn out to be a release, or a racy flag, and then it matters which accesses
/// came after it. So each of the first stores to run from a new context ends its epoch.
static COLD_EPOCHS: AtomicU32 = AtomicU32::new(2048);

/// Threads that wait for the same translation leave it together, and a new context takes long to
/// record. Unless they take turns, each looks before the other has recorded and the race is lost.
static COLD_TURNS: [Mutex<()>; 61] = [const { Mutex::new(()) }; 61];

pub extern "C" fn slow(address: u64, site: Site) {
    with_thread(|state| {
        if try_flow(state, address, site) {
            return;
        }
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

/// Most accesses that come here under a lock are the first of their section to meet another thread's.
#[inline]
fn try_flow(state: &mut ThreadState, address: u64, site: Site) -> bool {
    let (runtime, write) = (state.runtime, site.op().writes());
    let fits = runtime.options.fast_paths && address % GRANULE + site.size() <= GRANULE;
    let (Some(cell), Some((_, bytes))) =
        (Shadow::find(address), granules(address, site.size()).next())
    else {
        return false;
    };
    fits && state.ignoring == 0
        && runtime.engine.try_flow(&mut state.core, cell, bytes, write)
        && match write {
            true => fast::try_granule::<true>(state, cell, bytes, || contexts::known(state, site)),
            false => {
                fast::try_granule::<false>(state, cell, bytes, || contexts::known(state, site))
            }
        }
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
    let is_word = !op.is_atomic() && recognise::could_be_atomic(access.site);
    let synchronises = move || engine.is_sync_word(cell, bytes) || is_atomic_site(access.site);
    if is_word {
        if synchronises() {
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
    let is_new = engine.try_context(context).is_none();
    let turn = is_new.then(|| COLD_TURNS[(granule / GRANULE) as usize % COLD_TURNS.len()].lock());
    // The thread whose turn it was may have found that this word synchronises.
    if is_new && is_word && synchronises() {
        drop(turn);
        return sync_word::plain_access(state, access, cell, bytes);
    }
    let mut seen = SmallVec::<[_; 2]>::new();
    for conflict in engine.conflicts(&state.core, cell, bytes, context) {
        let address = granule + conflict.bytes.first();
        let (pair, earlier) = (
            races::pair(engine, context, &conflict),
            conflict.earlier.context,
        );
        if state.excused.contains(&(pair, granule)) {
            continue;
        }
        let nature = (!state.judged.contains(&pair))
            .then(|| recognise::judge(state.runtime, address, context, earlier));
        let is_open = nature.is_some_and(|nature| nature != Nature::Synchronisation);
        if is_open && excuse::is_excused(state.runtime, address, [context, earlier]) {
            state.excused.insert((pair, granule));
            continue;
        }
        if !op.writes() && engine.mode() == Mode::Predict {
            seen.push(conflict.earlier.epoch);
        }
        let Some(nature) = nature else { continue };
        let is_shown = is_open && !crate::tsan::is_excused(address, [context.site, earlier.site]);
        if is_shown {
            races::report(state, access, address, context, &conflict, nature);
        }
        if nature != Nature::Race {
            drop(turn);
            sync_word::plain_access(state, access, cell, bytes);
            let others = state
                .runtime
                .threads
                .live()
                .into_iter()
                .filter(|other| other.id != state.id());
            return others.for_each(|other| other.post(Mail::Recheck(granule, bytes)));
        }
        state.judged.insert(pair);
    }
    if !seen.is_empty() && recognise::steers(state, access.site) {
        seen.into_iter()
            .for_each(|epoch| engine.depend_on(&mut state.core, epoch));
    }
    let is_cold = op == Op::Write && recognise::could_be_atomic(access.site) && is_new;
    engine.record(&mut state.core, cell, bytes, context);
    drop(turn);
    if is_new && engine.mode() != Mode::Lockset && !events::is_on() {
        // Hot code takes no turn, and may have recorded an access while this one was being judged.
        fence(SeqCst);
        let is_unseen = |conflict: &Conflict| {
            let pair = races::pair(engine, context, conflict);
            !state.judged.contains(&pair) && !state.excused.contains(&(pair, granule))
        };
        if engine.try_context(context).is_some()
            && engine
                .conflicts(&state.core, cell, bytes, context)
                .iter()
                .any(is_unseen)
        {
            check_granule(state, access, granule, bytes);
        }
    }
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

//! Whole ranges of memory: checking them, and giving them a fresh start.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use eraser_engine::{Bucket, Bytes, ContextId, GRANULE, Mode, Site, granules};

use super::access::{self, Access, Skip};
use super::shadow::{
    self, HAS_OBJECTS, READS, RECORDS, Shadow, WRITES, each_plane, pieces, used_pages,
};
use crate::runtime::runtime;
use crate::sync::objects;
use crate::sys::raw::PAGE;
use crate::thread::{ThreadState, with_thread};
use crate::translate::frames;

/// Shadow of a larger range goes back to the system. A smaller one is likely to be used again.
const DISCARDED: u64 = 32 << 20;

/// Checks an access of any size by the translated caller of a function or system call.
pub fn check(site: Site, address: u64, size: u64) {
    if site.op().writes() {
        check_as::<true>(site, address, size);
    } else {
        check_as::<false>(site, address, size);
    }
}

#[inline(always)]
fn check_as<const WRITE: bool>(site: Site, address: u64, size: u64) {
    for mut rest in pieces(address..address.saturating_add(size), PAGE) {
        while !rest.is_empty() {
            match access::ready() {
                Ok(state) => rest.start = try_page::<WRITE>(state, site, rest.clone()),
                Err(Skip::Access) => return,
                Err(Skip::FastPath) => {}
            }
            let Some((granule, bytes)) = granules(rest.start, rest.end - rest.start).next() else {
                break;
            };
            let checked = with_thread(|state| {
                let callers = frames::stack(&state.runtime.engine.calls);
                access::check_granule(
                    state,
                    Access {
                        address,
                        size,
                        site,
                        callers,
                    },
                    granule,
                    bytes,
                );
            });
            if checked.is_none() {
                return;
            }
            rest.start = (granule + GRANULE).min(rest.end);
        }
    }
}

/// Checks what needs no lock of a range within one page, and says how far it got.
#[inline(always)]
fn try_page<const WRITE: bool>(state: &ThreadState, site: Site, range: Range<u64>) -> u64 {
    let runtime = state.runtime;
    let usable = runtime.options.fast_paths && runtime.engine.mode() != Mode::Lockset;
    let Some(mut cell) = Shadow::find(range.start).filter(|_| usable) else {
        return range.start;
    };
    let mut context: Option<ContextId> = None;
    let mut at = range.start;
    while let Some((granule, bytes)) = granules(at, range.end - at).next() {
        let whole = if bytes == Bytes::ALL {
            (range.end - granule) / GRANULE
        } else {
            1
        };
        let own = if WRITE { WRITES } else { state.core.lane() };
        let planes = 1 << WRITES
            | if WRITE {
                cell.planes() & READS
            } else {
                1 << own
            };
        // Neighbours with the same history get the same verdict and the same new history.
        let alike = if whole > 1 {
            run_length(cell, planes, whole)
        } else {
            1
        };
        let once = || {
            context = context.or_else(|| access::known_context(state, site));
            context
        };
        let before = cell.head(own).load(Relaxed);
        if !access::try_granule::<WRITE>(state, cell, bytes, once) {
            return at;
        }
        let after = cell.head(own).load(Relaxed);
        let done = if Bucket::is_whole(after) { alike } else { 1 };
        if done > 1 && after != before {
            for plane in each_plane(if WRITE { planes } else { 1 << own }) {
                // Another thread's word may have landed here meanwhile, and it is not for copying.
                let new = if plane == own {
                    after
                } else {
                    cell.head(plane).load(Relaxed)
                };
                let words = cell.words(plane, done);
                if plane == own && state.core.wrote(new) || new == 0 && words[1].load(Relaxed) != 0
                {
                    words[1..].iter().for_each(|word| word.store(new, Relaxed));
                }
            }
        }
        (cell, at) = (cell.next(done), (granule + GRANULE * done).min(range.end));
    }
    range.end
}

/// How many of `most` granules have the same heads in `planes` as the first, and no tails.
#[inline(always)]
fn run_length(cell: Shadow, planes: u8, most: u64) -> u64 {
    each_plane(planes).fold(most, |most, plane| {
        let first = cell.head(plane).load(Relaxed);
        let same = cell
            .words(plane, most)
            .iter()
            .take_while(|word| word.load(Relaxed) == first);
        if Bucket::is_whole(first) {
            (same.count() as u64).max(1)
        } else {
            1
        }
    })
}

/// Forgets all accesses to `range`, and ends the life of the locks and other objects in it.
#[inline]
pub fn reset(range: Range<u64>) {
    crate::events::reset(&range);
    let large = range.end.saturating_sub(range.start) >= DISCARDED;
    for (page, first) in used_pages(range.clone(), RECORDS | HAS_OBJECTS) {
        if first.planes() & HAS_OBJECTS != 0 {
            objects::destroy_in(page.clone(), first, objects::Ending::Reused);
        }
        clear(page, first, large);
    }
    if large {
        for chunk in shadow::chunks(range.start.next_multiple_of(PAGE)..range.end & !(PAGE - 1)) {
            let Some(first) = Shadow::find(chunk.start) else {
                continue;
            };
            each_plane(RECORDS)
                .for_each(|plane| first.discard(plane, (chunk.end - chunk.start) / PAGE));
        }
    }
}

#[inline(always)]
fn clear(mut page: Range<u64>, mut first: Shadow, discarded: bool) {
    if (page.start | page.end) % GRANULE != 0 {
        let Some(runtime) = runtime() else { return };
        let edges = granules(page.start, page.end - page.start)
            .zip(0..)
            .filter(|((_, bytes), _)| *bytes != Bytes::ALL);
        edges.for_each(|((_, bytes), index)| runtime.engine.forget(first.next(index), bytes));
        first = first.next(u64::from(!page.start.is_multiple_of(GRANULE)));
        page = page.start.next_multiple_of(GRANULE)..page.end & !(GRANULE - 1);
    }
    let (planes, size) = (
        first.planes() & RECORDS,
        page.end.saturating_sub(page.start),
    );
    if size == PAGE {
        first.untouch(RECORDS);
        if discarded {
            return;
        }
    }
    for plane in each_plane(planes) {
        first
            .words(plane, size / GRANULE)
            .iter()
            .for_each(|word| word.store(0, Relaxed));
    }
}

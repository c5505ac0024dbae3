//! ThreadSanitizer's interface, for programs built with `-fsanitize=thread`.
//!
//! The translator runs underneath such code as under any other, and checks its plain accesses
//! inline. The calls add what machine code has lost: memory orders, and the program's annotations.

// Every export has the contract of the ThreadSanitizer function of its name.
#![allow(clippy::missing_safety_doc, non_snake_case)]

mod accesses;
mod annotations;
mod atomics;
pub mod descriptors;
mod fibers;
pub mod functions;
pub mod lifetimes;
mod model;
mod mutexes;
pub mod settings;
pub mod startup;
mod stub;
mod word;

use eraser_engine::{CallId, Op, Site};

use crate::check::access::{self, Access};
use crate::entry::attach::Call;
use crate::thread::{ThreadState, with_thread};
use crate::translate::{TAG_EXACT, TAG_EXEMPT, frames};

/// What a thread, or a fiber, carries for this interface.
#[derive(Default)]
pub struct PerThread {
    fences: model::Fences,
    /// How many regions the thread is in whose synchronisation orders nothing.
    ignoring_sync: u32,
    /// How deep it is in the code of annotated locks.
    inside_locks: u32,
}

impl PerThread {
    /// Whether the thread's atomics and annotations count.
    #[inline(always)]
    pub fn orders(&self) -> bool {
        self.ignoring_sync | self.inside_locks == 0
    }

    /// A pthread lock inside an annotated one still counts, as the two may share an address.
    #[inline(always)]
    pub fn heeds_locks(&self) -> bool {
        self.ignoring_sync == 0
    }
}

/// The ignore regions that a signal has interrupted. They say nothing about its handler.
pub struct Regions([u32; 3]);

impl Regions {
    pub fn leave(state: &mut ThreadState) -> Self {
        Self(Self::depths(state).map(std::mem::take))
    }

    pub fn resume(&self) {
        if self.0 != [0; 3] {
            with_thread(|state| {
                for (depth, saved) in Self::depths(state).into_iter().zip(self.0) {
                    *depth = saved;
                }
            });
        }
    }

    fn depths(state: &mut ThreadState) -> [&mut u32; 3] {
        [
            &mut state.ignoring,
            &mut state.tsan.ignoring_sync,
            &mut state.tsan.inside_locks,
        ]
    }
}

/// The site of the call that returns to `pc`.
#[inline(always)]
fn site_before(pc: u64, size: u64, op: Op) -> Site {
    let width = if size <= 16 { size as u8 } else { 0 };
    Site::new(pc.saturating_sub(1), width, op).with_tags(TAG_EXACT)
}

/// Checks an access as made by the instruction that called the running hook.
fn check_at_call(state: &mut ThreadState, call: &Call, address: u64, size: u64, op: Op) {
    let calls = &state.runtime.engine.calls;
    let (pc, callers) = if call.translated {
        frames::call_site(calls)
    } else {
        let pc = calls.frames(state.caller_stack(false)).next();
        (pc.unwrap_or(0), CallId::ROOT)
    };
    let site = site_before(pc, size, op);
    access::check(
        state,
        Access {
            address,
            size,
            site,
            callers,
        },
    );
}

/// Whether the program has asked not to hear of a race between these sites.
pub fn is_excused(address: u64, sites: [Site; 2]) -> bool {
    sites.iter().any(|site| site.tags() & TAG_EXEMPT != 0) || annotations::is_benign(address)
}

//! Order that libc promises through its own locks, which otherwise order nothing.
//!
//! An exit handler runs after the call that registered it, and `dlopen` and `dlsym` return after
//! the constructors that another thread's `dlopen` ran. The translator announces these functions,
//! because a hook in front of `dlopen` would change whose search path it uses.

use std::ffi::CStr;

use super::objects::Object;
use crate::sys::{raw, real};
use crate::thread::{ThreadState, with_thread};

/// Lower numbers belong to the functions that access memory.
pub const FIRST_PROBE: u64 = 1 << 10;

#[derive(Clone, Copy)]
enum Role {
    AddsHandler,
    RunsHandlers,
    Loads,
    LooksUp,
    /// Only libc and the loader reach the real function in translated code.
    Locks,
    Unlocks,
}

const FUNCTIONS: [(&CStr, Role); 11] = [
    (c"__cxa_atexit", Role::AddsHandler),
    (c"__cxa_at_quick_exit", Role::AddsHandler),
    (c"on_exit", Role::AddsHandler),
    (c"exit", Role::RunsHandlers),
    (c"quick_exit", Role::RunsHandlers),
    (c"dlopen", Role::Loads),
    (c"dlmopen", Role::Loads),
    (c"dlsym", Role::LooksUp),
    (c"dlvsym", Role::LooksUp),
    (c"pthread_mutex_lock", Role::Locks),
    (c"pthread_mutex_unlock", Role::Unlocks),
];

static HANDLERS: Object = Object::new();
static LOADER: Object = Object::new();

/// A thread's outermost call of the loader.
#[derive(Clone, Copy, Default)]
pub struct LoaderCall {
    /// The first mutex that the call takes, which it holds to its end.
    mutex: Option<u64>,
    loads: bool,
}

/// The address of each function's real code, and its number.
pub fn probes() -> impl Iterator<Item = (u64, u64)> {
    FUNCTIONS
        .iter()
        .map(|(name, _)| real::next(name))
        .zip(FIRST_PROBE..)
}

pub fn entered(number: u64, argument: u64) {
    with_thread(|state| match FUNCTIONS[(number - FIRST_PROBE) as usize].1 {
        Role::AddsHandler => HANDLERS.release(state),
        Role::RunsHandlers => HANDLERS.acquire(state),
        Role::Loads => state.loader_call.get_or_insert_default().loads = true,
        Role::LooksUp => _ = state.loader_call.get_or_insert_default(),
        Role::Locks => locking(state, argument),
        Role::Unlocks => unlocking(state, argument),
    });
}

fn locking(state: &mut ThreadState, mutex: u64) {
    if let Some(call) = &mut state.loader_call {
        call.mutex.get_or_insert(mutex);
        // A constructor may use a library that another thread has loaded.
        LOADER.acquire(state);
    }
}

fn unlocking(state: &mut ThreadState, mutex: u64) {
    // The second word of a recursive mutex is its depth.
    let is_end =
        |call: &mut LoaderCall| call.mutex == Some(mutex) && raw::peek::<u32>(mutex + 4) <= Some(1);
    if let Some(call) = state.loader_call.take_if(is_end) {
        LOADER.exchange(state, true, call.loads);
    }
}

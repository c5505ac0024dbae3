//! The program's synchronisation, as the hooks report it.

pub mod implied;
pub mod locks;
pub mod objects;
pub mod order;
pub mod rendezvous;
pub mod waits;

use crate::thread::ThreadState;

/// Orders this thread's future after every `release` of the same address.
pub fn acquire(state: &mut ThreadState, address: u64) {
    if let Some(object) = objects::find(address) {
        object.acquire(state);
    }
}

pub fn release(state: &mut ThreadState, address: u64) {
    if let Some(object) = objects::get(address) {
        object.release(state);
    }
}

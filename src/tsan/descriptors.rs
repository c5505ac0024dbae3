//! Races between closing a file descriptor and using it, in a process that has recompiled code.
//!
//! A granule of ours stands for each descriptor: a use reads it and `close` writes it.

use std::sync::atomic::AtomicU64;

use eraser_engine::GRANULE;
use libc::*;

use super::lifetimes;
use crate::check::memory;
use crate::entry::attach::Call;
use crate::runtime::{Runtime, runtime};
use crate::translate::frames;

static STAND_INS: [AtomicU64; 1 << 14] = [const { AtomicU64::new(0) }; 1 << 14];

fn stand_in(descriptor: u64) -> Option<u64> {
    STAND_INS
        .get(descriptor as u32 as usize)
        .map(|word| word.as_ptr() as u64)
}

/// What a report calls the memory at `address`, if it stands for a descriptor.
pub fn name(address: u64) -> Option<String> {
    let descriptor = address.checked_sub(stand_in(0)?)? / GRANULE;
    (descriptor < STAND_INS.len() as u64).then(|| format!("file descriptor {descriptor}"))
}

/// Translated code is about to make a system call.
pub fn before(runtime: &Runtime, number: i64, [descriptor, ..]: [u64; 6]) -> Option<()> {
    const CALLS: [i64; 11] = [
        SYS_close,
        SYS_read,
        SYS_readv,
        SYS_pread64,
        SYS_write,
        SYS_writev,
        SYS_pwrite64,
        SYS_sendto,
        SYS_sendmsg,
        SYS_recvfrom,
        SYS_recvmsg,
    ];
    if !lifetimes::is_watched() || !CALLS.contains(&number) {
        return None;
    }
    let (address, call) = (stand_in(descriptor)?, Call { translated: true });
    let by_program = !runtime.is_system_code(frames::top()?.pc.get());
    if number != SYS_close {
        return by_program.then(|| lifetimes::reading(&call, address));
    }
    // A `vfork` child closes only its own copy.
    if runtime.is_own_process() {
        if by_program {
            lifetimes::changing(&call, address);
        }
        memory::reset(address..address + GRANULE);
    }
    Some(())
}

/// A hook has put another file behind the descriptor. That counts only as a use, since programs do
/// it to one that is busy in order to avoid closing it.
pub fn replaced(descriptor: u64) {
    if lifetimes::is_watched()
        && runtime().is_some_and(Runtime::is_own_process)
        && let Some(address) = stand_in(descriptor)
    {
        let call = Call::enter();
        if call.translated {
            lifetimes::reading(&call, address);
        }
    }
}

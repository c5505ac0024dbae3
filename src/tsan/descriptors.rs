//! Races between closing a file descriptor and using it, in a process that has recompiled code.
//!
//! A granule of ours stands for each descriptor: a use reads it and `close` writes it.

#![allow(non_upper_case_globals, reason = "libc's names for system calls")]

use std::sync::atomic::AtomicU64;

use eraser_engine::GRANULE;
use libc::*;

use super::lifetimes;
use crate::check::memory;
use crate::entry::attach::Call;
use crate::runtime::Runtime;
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
pub fn before(runtime: &Runtime, number: i64, [first, second, ..]: [u64; 6]) -> Option<()> {
    let descriptor = match number {
        _ if !lifetimes::is_watched() => return None,
        // Programs replace a descriptor that is in use on purpose, to avoid closing it.
        SYS_dup2 | SYS_dup3 => second,
        SYS_close | SYS_read | SYS_readv | SYS_pread64 | SYS_write | SYS_writev | SYS_pwrite64
        | SYS_sendto | SYS_sendmsg | SYS_recvfrom | SYS_recvmsg => first,
        _ => return None,
    };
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

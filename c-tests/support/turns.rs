//! The Rust form of the steps in test.h.
#![allow(dead_code)]

use std::arch::asm;
use std::sync::atomic::AtomicU32;

static STEP: AtomicU32 = AtomicU32::new(0);

pub fn reach_step(step: u32) {
    // SAFETY: fs:0 holds the base of fs, so this is an aligned store to STEP.
    unsafe {
        asm!("sub {0}, fs:[0]", "mov fs:[{0}], {1:e}", inout(reg) STEP.as_ptr() => _, in(reg) step);
    }
}

pub fn await_step(step: u32) {
    loop {
        let current: u32;
        // SAFETY: fs:0 holds the base of fs, so this is an aligned load of STEP.
        unsafe {
            asm!("sub {0}, fs:[0]", "mov {1:e}, fs:[{0}]",
                inout(reg) STEP.as_ptr() => _, out(reg) current);
        }
        if current >= step {
            return;
        }
        std::thread::yield_now();
    }
}

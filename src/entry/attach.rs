//! Getting a thread that runs natively into translated code.

use std::arch::naked_asm;
use std::mem::offset_of;
use std::ops::ControlFlow;

use eraser_engine::CallId;

use crate::runtime::{is_translating, runtime};
use crate::sys::local::{Local, local};
use crate::sys::segment;
use crate::sys::unwind::{self, own_range};
use crate::thread::{busy, with_thread};
use crate::translate::{ENTER, frames};

const OUTER_FRAMES: usize = 256;

/// What a hook knows about its caller. When it is dropped, a native caller becomes a translated one.
pub struct Call {
    pub translated: bool,
}

impl Call {
    #[inline(always)]
    pub fn enter() -> Self {
        Self {
            translated: local().carried.via_gate.take(),
        }
    }
}

impl Drop for Call {
    #[inline(always)]
    fn drop(&mut self) {
        if !self.translated && is_translating() {
            attach_on_return();
        }
    }
}

/// Makes the running hook return to the translation of its caller.
#[cold]
#[inline(never)]
fn attach_on_return() {
    if local().busy.get() || !segment::install() {
        return;
    }
    with_thread(|state| {
        let mut callers = Vec::new();
        unwind::walk(|caller| {
            if !callers.is_empty() || !own_range().contains(&caller.pc) {
                callers.push((caller.pc, caller.sp));
            }
            if callers.len() < OUTER_FRAMES {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        let (&(pc, sp), outer) = callers.split_first()?;
        let slot = (sp - 8) as *mut u64;
        // SAFETY: the unwinder has just read the hook's return address from this slot.
        if unsafe { slot.read_volatile() } != pc {
            return None;
        }
        frames::restart()?;
        outer.iter().rfold(CallId::ROOT, |stack, &(pc, sp)| {
            let stack = state.runtime.engine.calls.push(stack, pc);
            frames::push(pc, sp, stack);
            stack
        });
        local().attach_at.set(pc);
        // SAFETY: as above, and `returned` goes on where the hook would have.
        unsafe { slot.write_volatile(returned as *const () as u64) };
        Some(())
    });
}

#[unsafe(naked)]
extern "C" fn returned() {
    naked_asm!(
        "mov r11, [rip + eraser_local@GOTTPOFF]",
        "mov r11, fs:[r11 + {attach_at}]",
        "jmp [rip + {enter}]",
        attach_at = const offset_of!(Local, attach_at),
        enter = sym ENTER,
    )
}

#[unsafe(naked)]
unsafe extern "C" fn call_translated(a: u64, b: u64, c: u64, d: u64, function: u64) -> u64 {
    naked_asm!(
        ".cfi_startproc",
        "push rax",
        ".cfi_adjust_cfa_offset 8",
        "mov r11, r8",
        "xor eax, eax",
        "call [rip + {enter}]",
        "pop rcx",
        ".cfi_adjust_cfa_offset -8",
        "ret",
        ".cfi_endproc",
        enter = sym ENTER,
    )
}

/// Calls a function of the program: translated, if this thread can be.
///
/// # Safety
/// `function` must take these integer arguments, or fewer.
#[inline(never)]
pub unsafe fn call_program(function: u64, [a, b, c, d]: [u64; 4]) -> u64 {
    let ready = || {
        segment::install()
            && (frames::top().is_some() || !local().ended.get() && busy(frames::restart).is_some())
    };
    let Some(runtime) = runtime().filter(|_| is_translating() && !local().busy.get() && ready())
    else {
        // SAFETY: by the contract.
        return unsafe {
            std::mem::transmute::<u64, extern "C" fn(u64, u64, u64, u64) -> u64>(function)(
                a, b, c, d,
            )
        };
    };
    let (top, here) = (local().carried.frame.get(), 0u8);
    let calls = &runtime.engine.calls;
    let stack = busy(|| frames::stack(calls));
    frames::push(0, &raw const here as u64, stack);
    // SAFETY: by the contract.
    let result = unsafe { call_translated(a, b, c, d, function) };
    local().carried.frame.set(top);
    result
}

/// The start routine of every thread that a hook makes.
///
/// It jumps to the program's own, so that no frame of ours is on the stack and the return into
/// libc, with the thread's destructors, is translated too.
#[unsafe(naked)]
pub unsafe extern "C" fn thread_main(start: *mut libc::c_void) -> *mut libc::c_void {
    naked_asm!(
        ".cfi_startproc",
        "sub rsp, 24",
        ".cfi_adjust_cfa_offset 24",
        "mov rsi, rsp",
        "call {begin}",
        "pop r11",
        "pop rdi",
        "pop rcx",
        ".cfi_adjust_cfa_offset -24",
        "test al, al",
        "jz 2f",
        "jmp [rip + {enter}]",
        "2: jmp r11",
        ".cfi_endproc",
        begin = sym crate::hooks::threads::begin,
        enter = sym ENTER,
    )
}

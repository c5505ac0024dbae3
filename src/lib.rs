//! The Eraser runtime, loaded into a program with `LD_PRELOAD`.
//!
//! Events come from [`hooks`] and, through [`entry`], from code that [`translate`] has rewritten.
//! [`check`] and [`sync`] feed them to the engine, and [`report`] tells the user.

#[cfg(not(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu")))]
compile_error!("Eraser runs on x86-64 Linux with glibc");

mod check;
mod entry;
mod events;
mod hooks;
mod process;
mod report;
mod runtime;
mod sync;
mod sys;
mod thread;
mod translate;
mod tsan;

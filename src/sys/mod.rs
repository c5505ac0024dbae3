//! The edge towards the kernel, libc and the processor.

pub mod allocator;
pub mod big_stack;
mod file_functions;
pub mod local;
mod memory_functions;
pub mod modules;
pub mod raw;
pub mod real;
pub mod segment;
pub mod unwind;

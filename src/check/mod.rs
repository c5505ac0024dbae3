//! Checking the program's memory accesses.

pub mod access;
pub mod contexts;
pub mod excuse;
pub mod fast;
pub mod heap;
pub mod huge;
pub mod irregular;
pub mod loops;
pub mod memory;
pub mod recognise;
mod runs;
pub mod shadow;
pub mod strings;
pub mod sync_word;

//! Checking the program's memory accesses.

pub mod access;
pub mod heap;
pub mod irregular;
pub mod memory;
pub mod recognise;
pub mod shadow;
pub mod strings;
pub mod sync_word;

//! The detectors, free of libc, I/O and x86.

#![forbid(unsafe_code)]

pub mod deadlock;

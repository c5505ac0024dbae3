//! Trace formats and offline analyses.

#![forbid(unsafe_code)]

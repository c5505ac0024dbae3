//! Findings and their text and JSON forms.

#![forbid(unsafe_code)]

pub mod finding;

pub use finding::*;

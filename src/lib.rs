//! The Eraser runtime.

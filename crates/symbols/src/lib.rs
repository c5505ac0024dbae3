//! Names for code and data addresses.

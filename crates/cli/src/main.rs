//! The `eraser` command.

fn main() {}

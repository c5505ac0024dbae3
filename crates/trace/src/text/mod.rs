//! The STD text format of the RAPID tool: `thread|op(operand)|location`, one event a line.

mod export;
mod lines;
mod names;
mod parser;
mod table;

pub use export::{Losses, export};
pub use lines::MAX_LINE_BYTES;
pub(crate) use names::Names;
pub use names::{MAX_LOCATIONS, MAX_THREADS};
pub(crate) use parser::Parser;

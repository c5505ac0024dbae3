//! The recorded format: a header, then blocks that each stand or fall alone.
//!
//! | bytes | field |
//! |-------|-------|
//! | 8     | [`MAGIC`] |
//! | 4     | [`VERSION`] |
//! | 4     | for each block: the length of its records |
//! | 4     | the CRC-32 of that length |
//! | 4     | the CRC-32 of the records |
//! | ...   | the records, in postcard's encoding |
//!
//! Numbers in headers are little-endian. An access's address is stored as its distance from the
//! block's previous one.

mod decoder;
mod encoder;

pub(crate) use decoder::Decoder;
pub use encoder::{Encoder, Stopped};

use serde::{Deserialize, Serialize};

use crate::Event;

pub const MAGIC: &[u8; 8] = b"\x89ERASER\n";
pub const VERSION: u32 = 1;

const BLOCK_HEADER_BYTES: usize = 12;
const MAX_BLOCK_BYTES: usize = 16 << 20;

/// A loaded ELF file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Module {
    /// The bytes of an absolute path.
    pub path: Vec<u8>,
    /// What the loader added to the file's addresses.
    pub bias: u64,
    /// The addresses that the module occupies at run time.
    pub start: u64,
    pub end: u64,
}

/// A code address within a module's file. Module 0 is none, and the rest count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Place {
    pub module: u32,
    pub offset: u64,
}

#[derive(Debug, Serialize, Deserialize)]
enum Record {
    Event(Event),
    /// Hides the earlier modules at its addresses.
    Module(Module),
    /// Frames, innermost first. Stacks are numbered from 1 as they appear.
    Stack(Vec<Place>),
    ThreadName(u32, String),
    /// A finding that events cannot reproduce, as JSON.
    Finding(String),
    End,
    LimitReached,
}

/// Finds the module that `address` lies in.
pub(crate) fn locate(modules: &[Module], address: u64) -> Place {
    match modules
        .iter()
        .rposition(|module| (module.start..module.end).contains(&address))
    {
        Some(at) => Place {
            module: at as u32 + 1,
            offset: address.wrapping_sub(modules[at].bias),
        },
        None => Place {
            module: 0,
            offset: address,
        },
    }
}

/// Zigzag coding, which keeps a short step backwards short.
fn distance(from: u64, to: u64) -> u64 {
    let step = to.wrapping_sub(from) as i64;
    (step << 1 ^ step >> 63) as u64
}

fn advance(from: u64, distance: u64) -> u64 {
    from.wrapping_add(distance >> 1 ^ (distance & 1).wrapping_neg())
}

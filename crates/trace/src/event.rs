//! The events of both formats. These types are also the recorded format, which stores a variant
//! by its index and fields by their order: add variants at the end.

use eraser_report::{Op, Region};
use serde::{Deserialize, Serialize};

/// The stack of an event that has none.
pub const NO_STACK: u32 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Event {
    pub thread: u32,
    /// From [`Encoder::stack`](crate::binary::Encoder::stack), or a location of an STD trace.
    pub stack: u32,
    pub action: Action,
}

impl Event {
    pub(crate) const BLANK: Self = Self {
        thread: 0,
        stack: NO_STACK,
        action: Action::Inert(Inert::Branch),
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Action {
    Access(Span, AccessKind),
    /// The memory has no past from here on.
    Reset(Span),
    /// A reset that also says what the memory now is.
    Allocate(Span, Region),
    /// The thread has the lock. Taking a recursive mutex again is no event.
    Lock(Locking),
    Unlock(u64),
    /// The lock's life has ended.
    RetireLock(u64),
    /// Comes before every later `Acquire` of the same object.
    Release(u64),
    Acquire(u64),
    /// The object forgets what was released into it.
    ResetObject(u64),
    Create(u32),
    Join(u32),
    Exit,
    /// The start of a region that is meant to be atomic. Regions nest.
    Begin,
    End,
    /// A line of an STD trace that orders nothing, kept so that a witness is complete.
    Inert(Inert),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Inert {
    /// In a recorded run, a second read lock that a waiting writer would have held up.
    Request(u64),
    Reenter(u64),
    Leave(u64),
    Branch,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Span {
    pub address: u64,
    pub size: u64,
}

impl Span {
    pub fn range(self) -> std::ops::Range<u64> {
        self.address..self.address.saturating_add(self.size)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum AccessKind {
    Read,
    /// A read whose value goes only into the write that follows it, as in `count++`.
    BlindRead,
    Write,
    /// A write of an immediate, or of another value that no stale read has gone into.
    ConstantWrite,
    Free,
    AtomicRead,
    AtomicWrite,
}

impl AccessKind {
    pub fn op(self) -> Op {
        match self {
            Self::Read | Self::BlindRead => Op::Read,
            Self::Write | Self::ConstantWrite => Op::Write,
            Self::Free => Op::Free,
            Self::AtomicRead => Op::AtomicRead,
            Self::AtomicWrite => Op::AtomicWrite,
        }
    }

    pub fn writes(self) -> bool {
        !matches!(self, Self::Read | Self::BlindRead | Self::AtomicRead)
    }

    pub fn is_atomic(self) -> bool {
        matches!(self, Self::AtomicRead | Self::AtomicWrite)
    }

    pub fn conflicts_with(self, other: Self) -> bool {
        (self.writes() || other.writes()) && !(self.is_atomic() && other.is_atomic())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Locking {
    /// One lifetime of a lock.
    pub lock: u64,
    pub address: u64,
    pub shared: bool,
    /// A try-lock or a timed lock, which would not have waited for ever.
    pub tried: bool,
    pub prefers_writers: bool,
}

impl Locking {
    pub fn mutex(lock: u64) -> Self {
        Self {
            lock,
            address: 0,
            shared: false,
            tried: false,
            prefers_writers: false,
        }
    }
}

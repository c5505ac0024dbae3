//! Deadlocks: those another schedule could reach ([`order`]) and those that have happened
//! ([`waits`]).

pub mod order;
pub mod waits;

/// One lifetime of a lock. An id is never used again, even when the address is.
pub type LockId = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Mode {
    Shared,
    Exclusive,
}

impl Mode {
    /// Whether two threads cannot hold one lock in these modes at once.
    pub fn excludes(self, other: Mode) -> bool {
        self == Mode::Exclusive || other == Mode::Exclusive
    }
}

/// A lock that a thread has, and where it took it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Held {
    pub lock: LockId,
    pub mode: Mode,
    pub stack: u32,
}

/// A lock that a thread is prepared to wait for, and where it asks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Request {
    pub lock: LockId,
    pub mode: Mode,
    pub stack: u32,
    /// A waiting writer keeps new readers out of this lock. glibc's default is not to.
    pub prefers_writers: bool,
}

impl Request {
    /// The entry for the held list once the request is granted.
    pub fn granted(self) -> Held {
        Held {
            lock: self.lock,
            mode: self.mode,
            stack: self.stack,
        }
    }

    fn keeps_readers_out(self) -> bool {
        self.prefers_writers && self.mode == Mode::Exclusive
    }

    fn yields_to_writers(self) -> bool {
        self.prefers_writers && self.mode == Mode::Shared
    }
}

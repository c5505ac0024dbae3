//! What things are called in a sentence.

use crate::{Confidence, Finding, Kind, Lock, Op, Severity};

/// "1 byte", "2 bytes".
pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub(super) fn held(locks: &[Lock]) -> String {
    let labels: Vec<_> = locks.iter().map(Lock::label_with_mode).collect();
    match labels.split_last() {
        None => "no lock".into(),
        Some((only, [])) => only.clone(),
        Some((last, others)) => format!("{} and {last}", others.join(", ")),
    }
}

impl Kind {
    pub const ALL: [Self; 5] = [
        Self::Race,
        Self::LockOrder,
        Self::Deadlock,
        Self::Misuse,
        Self::Atomicity,
    ];

    /// As JSON spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Race => "race",
            Self::LockOrder => "lock-order",
            Self::Deadlock => "deadlock",
            Self::Misuse => "misuse",
            Self::Atomicity => "atomicity",
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Race => "data race",
            Self::LockOrder => "lock-order cycle",
            Self::Deadlock => "deadlock",
            Self::Misuse => "misuse",
            Self::Atomicity => "atomicity violation",
        }
    }
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Note => "note",
        }
    }
}

impl Confidence {
    pub fn name(self) -> &'static str {
        match self {
            Self::Observed => "observed",
            Self::Predicted => "predicted",
            Self::Lockset => "lockset",
        }
    }
}

impl Op {
    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::Free => "free",
            Self::AtomicRead => "atomic read",
            Self::AtomicWrite => "atomic write",
        }
    }
}

impl Lock {
    pub fn label(&self) -> String {
        match (&self.name, self.address) {
            (Some(name), _) => format!("`{name}`"),
            (None, 0) => format!("lock {}", self.id),
            (None, address) => format!("the lock at {address:#x}"),
        }
    }

    fn mode(&self) -> &'static str {
        if self.shared { " for reading" } else { "" }
    }

    pub fn label_with_mode(&self) -> String {
        self.label() + self.mode()
    }
}

impl Finding {
    /// The message, or a stand-in when there is none.
    pub fn headline(&self) -> String {
        match (self.message.as_str(), &self.variable) {
            ("", Some(variable)) => format!("{} on `{variable}`", self.kind.noun()),
            ("", None) => self.kind.noun().into(),
            (message, _) => message.into(),
        }
    }

    pub fn thread_label(&self, id: u32) -> String {
        let thread = self.threads.iter().find(|thread| thread.id == id);
        match (id, thread.and_then(|thread| thread.name.as_ref())) {
            (_, Some(name)) => format!("thread {id} \"{name}\""),
            (0, None) => "the main thread".into(),
            (_, None) => format!("thread {id}"),
        }
    }
}

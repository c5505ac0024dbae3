//! The facts that close a report, and the suggested fix.

use super::count;
use crate::{Access, Confidence, Finding, Kind, Lock, Memory, Op, Region};

impl Finding {
    pub fn notes(&self) -> Vec<String> {
        let process = match (&self.program, self.pid) {
            (Some(program), Some(pid)) => Some(format!("in process {pid}, {program}")),
            (Some(program), None) => Some(format!("in {program}")),
            (None, pid) => pid.map(|pid| format!("in process {pid}")),
        };
        let protected = self.protected_by.as_ref();
        let notes = [
            self.reason.clone(),
            self.memory.as_ref().map(|memory| self.describe(memory)),
            self.evidence(),
            protected
                .map(|lock| format!("{} protects other accesses to this memory", lock.label())),
            process,
        ];
        notes.into_iter().flatten().collect()
    }

    /// A suggested fix.
    pub fn help(&self) -> Option<String> {
        let waits_for_itself = |edge: &crate::Edge| {
            edge.holds
                .iter()
                .any(|held| edge.wants.as_ref().is_some_and(|w| w.id == held.id))
        };
        Some(
            match self.kind {
                Kind::Race => return self.race_help(),
                Kind::Misuse => return None,
                Kind::Atomicity => {
                    "hold the lock from the read to the write, or read the value again under it"
                }
                _ if self.edges.iter().any(waits_for_itself) => {
                    "release the lock before taking it again, or make it recursive"
                }
                _ if self.edges.iter().all(|edge| edge.wants.is_some()) => {
                    "take these locks in the same order everywhere"
                }
                _ if self.edges.iter().any(|edge| !edge.holds.is_empty()) => {
                    "release the locks that other threads need before waiting"
                }
                _ => "make sure that some thread is left to wake each waiter",
            }
            .into(),
        )
    }

    fn describe(&self, memory: &Memory) -> String {
        let size = memory
            .size
            .map(|size| format!(" of {}", count(size, "byte")));
        let size = size.unwrap_or_default();
        let object = match (memory.region, &self.variable, memory.thread) {
            (Region::Global, Some(name), _) => format!("the global `{name}`{size}"),
            (Region::Global, None, _) => format!("a global{size}"),
            (Region::Heap, ..) => format!("a heap block{size}"),
            (Region::Mapping, ..) => format!("a mapping{size}"),
            (Region::Stack, _, Some(id)) => format!("on the stack of {}", self.thread_label(id)),
            (Region::Stack, _, None) => "on a thread's stack".into(),
            (Region::Unknown, ..) => "of unknown origin".into(),
        };
        let within = match memory.offset {
            Some(offset) if offset > 0 && memory.region != Region::Stack => {
                format!("{} into ", count(offset, "byte"))
            }
            _ => String::new(),
        };
        format!("the memory at {:#x} is {within}{object}", memory.address)
    }

    fn evidence(&self) -> Option<String> {
        Some(match self.confidence {
            Some(Confidence::Observed) => "observed: nothing ordered the two accesses".into(),
            Some(Confidence::Lockset) => "lockset: no one lock is held at every access".into(),
            Some(Confidence::Predicted) => format!(
                "predicted: {} happened to order the accesses in this run; another schedule need not",
                self.hidden_by.as_ref().map_or("a lock".into(), Lock::label)
            ),
            None if self.kind == Kind::LockOrder => {
                "the threads deadlock if they reach these calls at the same time".into()
            }
            None => return None,
        })
    }

    fn race_help(&self) -> Option<String> {
        let [later, earlier] = &self.accesses[..] else {
            return None;
        };
        let either = |test: fn(&Access) -> bool| test(later) || test(earlier);
        if either(|access| access.op == Op::Free) {
            return Some("free the block only once the other thread is done with it: join that thread first, or count references".into());
        }
        if either(|access| matches!(access.op, Op::AtomicRead | Op::AtomicWrite)) {
            return Some("make the plain access atomic too".into());
        }
        let holds = |access: &Access, lock: &Lock| access.locks.iter().any(|l| l.id == lock.id);
        if let Some(lock) = later
            .locks
            .iter()
            .find(|lock| lock.shared && holds(earlier, lock))
        {
            return Some(format!(
                "take {} for writing: readers do not exclude each other",
                lock.label()
            ));
        }
        let guard = self
            .protected_by
            .as_ref()
            .or(earlier.locks.last())
            .or(later.locks.last());
        Some(match guard {
            Some(lock) if holds(later, lock) != holds(earlier, lock) => {
                let bare = if holds(later, lock) { earlier } else { later };
                let thread = self.thread_label(bare.thread);
                format!(
                    "hold {} during the {} by {thread} too",
                    lock.label(),
                    bare.op.name()
                )
            }
            Some(lock) => format!("hold {} during both accesses", lock.label()),
            None if either(|access| access.size > 8) => "hold one lock during both accesses".into(),
            None => "hold one lock during both accesses, or make the variable atomic".into(),
        })
    }
}

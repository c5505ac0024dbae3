//! Each thread's state, and the way into and out of the runtime.

mod guard;
pub mod life;
mod registry;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use eraser_engine::deadlock::order::ChainFilter;
use eraser_engine::{CallId, Clock, Ended, Mutex};
use rustc_hash::{FxHashMap, FxHashSet};

pub use guard::{busy, pause_others, resume_others, unlocked_state, with_thread};
pub use registry::{Birth, Registry};

use crate::check::{contexts, shadow};
use crate::runtime::Runtime;
use crate::sync::locks::Holdings;
use crate::sync::waits::Wait;
use crate::sys::local::local;
use crate::sys::unwind;
use crate::translate::frames;

/// What only the thread itself changes.
pub struct ThreadState {
    pub runtime: &'static Runtime,
    pub core: eraser_engine::Thread,
    /// How many ignore regions the thread is in.
    pub ignoring: u32,
    pub loader_call: Option<crate::sync::implied::LoaderCall>,
    pub has_fast_paths: bool,
    pub holdings: Holdings,
    pub chains: ChainFilter,
    pub wait: Option<Wait>,
    /// Counts waits, so that one can be told from the next.
    pub waits: u64,
    /// Pairs of code locations that this thread has had judged as races.
    pub judged: FxHashSet<(u64, u64)>,
    /// Pairs that a language runtime has a right to, each with its granule.
    pub excused: FxHashSet<((u64, u64), u64)>,
    /// For each load that has raced, whether its value steers the thread.
    pub steering: FxHashMap<u64, bool>,
    pub stack: Range<u64>,
    /// The signals whose locks the thread holds, under `signals=1`.
    pub blocked_signals: u64,
    /// The thread pointer of the thread that libc is making on this one.
    pub expected_child: u64,
    pub random: u64,
    pub tsan: crate::tsan::PerThread,
}

/// Something that another thread has found out about this one.
pub enum Mail {
    /// A word that it read has turned out to be a synchronisation word.
    Acquire(u64),
    /// The same may be true of these bytes of a granule, if it was just recording a read of them.
    Recheck(u64, eraser_engine::Bytes),
    /// A lock that it held is gone, or was unlocked for it.
    LostLock(u64),
}

/// What other threads may look at.
pub struct ThreadShared {
    pub id: u32,
    pub tid: AtomicU32,
    /// The address of its thread-local block while it lives.
    pub local: AtomicU64,
    pub state: Mutex<ThreadState>,
    /// A copy of its clock, while it holds its own lock and waits for another thread's.
    pub snapshot: Mutex<Option<Clock>>,
    pub ended: Mutex<Option<Ended>>,
    pub is_ended: AtomicBool,
    pub is_blocked: AtomicBool,
    pub is_cancelled: AtomicBool,
    pub is_detached: AtomicBool,
    /// Who joined it, and where.
    pub joined: Mutex<Option<(u32, CallId)>>,
    pub mail: Mutex<Vec<Mail>>,
    pub has_mail: AtomicBool,
}

impl ThreadShared {
    pub fn post(&self, mail: Mail) {
        self.mail.lock().push(mail);
        self.has_mail
            .store(true, std::sync::atomic::Ordering::Release);
    }
}

impl ThreadState {
    pub fn id(&self) -> u32 {
        self.core.id()
    }

    /// Makes the engine see this thread as another one, and gives the one that it was.
    pub fn become_thread(&mut self, core: eraser_engine::Thread) -> eraser_engine::Thread {
        let old = std::mem::replace(&mut self.core, core);
        self.publish_identity();
        old
    }

    /// Tells translated code which thread it is checking for.
    pub fn publish_identity(&self) {
        let local = local();
        local.lane.set(shadow::lane_offset(self.core.lane()));
        local.lane_bit.set(1 << self.core.lane());
        local.ordered.iter().for_each(|stamp| stamp.set(0));
        self.publish();
    }

    /// Tells translated code the thread's epoch and locks.
    #[inline(always)]
    pub fn publish(&self) {
        let local = local();
        if local.carried.unsettled.get().0 != 0 {
            return local.leave_fast_paths();
        }
        local
            .filter
            .store(self.core.filter(), std::sync::atomic::Ordering::Relaxed);
        local.locks.set(self.core.locks().0);
        local.hash.set(contexts::hash(self.core.locks()));
        local.scope.set(if self.ignoring == 0 {
            contexts::scope(self.core.locks())
        } else {
            0
        });
    }

    /// The stack of the hook's caller.
    pub fn caller_stack(&self, translated: bool) -> CallId {
        let calls = &self.runtime.engine.calls;
        if translated {
            return contexts::stack(self).unwrap_or_else(|| frames::stack(calls));
        }
        let mut trace = unwind::Trace::new();
        unwind::trace(&mut trace, &self.stack);
        trace
            .iter()
            .rfold(CallId::ROOT, |stack, &pc| calls.push(stack, pc))
    }

    /// Another thread's clock as it is now, or as it ended.
    pub fn clock_of(&self, other: &Arc<ThreadShared>) -> Clock {
        let Some(me) = guard::current() else {
            return Clock::new();
        };
        *me.snapshot.lock() = Some(self.core.clock().clone());
        let clock = loop {
            if let Some(state) = other.state.try_lock() {
                break state.core.clock().clone();
            }
            if let Some(clock) = other.snapshot.lock().clone() {
                break clock;
            }
            std::thread::yield_now();
        };
        *me.snapshot.lock() = None;
        clock
    }
}

pub use guard::current;

//! Who holds which lock.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use eraser_engine::deadlock::{Held, Mode, Request};
use eraser_engine::{CallId, Hold, LockName, LockState};
use eraser_trace::Action;
use smallvec::SmallVec;

use super::objects::{self, Object, State};
use crate::events;
use crate::report::misuse;
use crate::runtime::runtime;
use crate::thread::{Mail, ThreadState, with_thread};

static NEXT_ID: AtomicU64 = AtomicU64::new(1);

/// A lock as a hook finds it in the program's memory.
#[derive(Clone, Copy, Default)]
pub struct Target {
    pub address: u64,
    /// A word that libc does not use and an initialiser zeroes. It holds the id of the lock's
    /// present life, which tells a new lock from an old one at the same place on a stack.
    pub spare_word: Option<&'static AtomicU64>,
    /// A wrong unlock fails and a second lock does not wait.
    pub checks_owner: bool,
    pub robust: bool,
    pub process_shared: bool,
    pub prefers_writers: bool,
}

#[derive(Clone, Copy)]
pub struct Holder {
    pub thread: u32,
    pub stack: CallId,
}

/// One life of a lock.
pub struct Lock {
    engine: LockState,
    pub holders: SmallVec<[Holder; 1]>,
    process_shared: bool,
}

impl Lock {
    #[inline]
    fn request(&self, target: Target, mode: Mode, stack: CallId) -> Request {
        Request {
            lock: self.name().id,
            mode,
            stack: stack.0,
            prefers_writers: target.prefers_writers,
        }
    }

    pub fn name(&self) -> LockName {
        self.engine.name()
    }
}

pub struct Holding {
    pub target: Target,
    pub object: &'static Object,
    /// How many times over, for a recursive mutex or a read lock.
    depth: u32,
}

/// A thread's locks in the order that it took them. The two lists run in step.
#[derive(Default)]
pub struct Holdings {
    pub held: Vec<Held>,
    pub details: Vec<Holding>,
}

impl Holdings {
    #[inline]
    pub fn position(&self, address: u64) -> Option<usize> {
        self.details
            .iter()
            .rposition(|holding| holding.target.address == address)
    }

    #[inline]
    fn remove(&mut self, index: usize) -> Holding {
        if index + 1 == self.held.len()
            && let (_, Some(holding)) = (self.held.pop(), self.details.pop())
        {
            return holding;
        }
        self.held.remove(index);
        self.details.remove(index)
    }
}

/// The lock's present life, which starts now if the last one is over.
#[inline]
fn living<'a>(
    thread: &ThreadState,
    object: &Object,
    state: &'a mut State,
    target: Target,
) -> &'a mut Lock {
    let is_over = |lock: &mut Box<Lock>| {
        target
            .spare_word
            .is_some_and(|word| word.load(Relaxed) != lock.name().id)
    };
    if let Some(old) = state.lock.take_if(is_over) {
        retire(object, &old);
    }
    state.lock.get_or_insert_with(|| {
        let name = LockName {
            id: NEXT_ID.fetch_add(1, Relaxed),
            address: target.address,
        };
        target
            .spare_word
            .inspect(|word| word.store(name.id, Relaxed));
        let engine = thread.runtime.engine.new_lock(name);
        Box::new(Lock {
            engine,
            holders: SmallVec::new(),
            process_shared: target.process_shared,
        })
    })
}

fn dispossess(lock: &Lock) {
    for holder in &lock.holders {
        let thread = runtime().and_then(|runtime| runtime.threads.find(holder.thread));
        thread.inspect(|thread| thread.post(Mail::LostLock(lock.name().id)));
    }
}

/// Ends a lock's life.
pub fn retire(object: &Object, lock: &Lock) {
    dispossess(lock);
    events::tell(Action::RetireLock(lock.name().id), CallId::ROOT);
    if let Some(runtime) = runtime().filter(|_| object.is_ordered.swap(false, Relaxed)) {
        runtime.order.retire(lock.name().id);
    }
}

/// The thread no longer holds the lock, through no unlock of its own.
pub fn lose(thread: &mut ThreadState, id: u64) {
    if let Some(index) = thread.holdings.held.iter().position(|held| held.lock == id) {
        thread.holdings.remove(index);
        events::unlock(thread, id);
        thread.runtime.engine.lose_lock(&mut thread.core, id);
    }
}

/// What the thread asks for, and who has it now.
pub fn request(
    thread: &ThreadState,
    target: Target,
    mode: Mode,
    stack: CallId,
) -> Option<(Request, SmallVec<[Holder; 1]>)> {
    let object = objects::get(target.address)?;
    let mut state = object.state.lock();
    let lock = living(thread, object, &mut state, target);
    let request = lock.request(target, mode, stack);
    Some((request, lock.holders.clone()))
}

/// The thread has the lock. `would_wait` is false for a try-lock and for a timed one.
#[inline]
pub fn acquired(
    thread: &mut ThreadState,
    target: Target,
    mode: Mode,
    stack: CallId,
    would_wait: bool,
) {
    let Some(object) = objects::get(target.address) else {
        return;
    };
    let runtime = thread.runtime;
    let mut state = object.state.lock();
    let lock = living(thread, object, &mut state, target);
    let request = lock.request(target, mode, stack);
    if let Some(index) = thread.holdings.position(target.address) {
        let same = thread.holdings.held[index];
        if same.lock == request.lock
            && (target.checks_owner || same.mode == Mode::Shared && mode == Mode::Shared)
        {
            drop(state);
            thread.holdings.details[index].depth += 1;
            if would_wait && target.prefers_writers {
                events::reread(request);
                runtime
                    .order
                    .acquire(thread, object, target.address, request);
            }
            return;
        }
        lose(thread, same.lock);
        lock.holders.retain(|holder| holder.thread != thread.id());
    }
    if mode == Mode::Exclusive && !lock.holders.is_empty() {
        dispossess(lock);
        lock.holders.clear();
    }
    lock.holders.push(Holder {
        thread: thread.id(),
        stack,
    });
    if runtime.options.races && thread.tsan.heeds_locks() {
        let hold = if mode == Mode::Shared {
            Hold::Shared
        } else {
            Hold::Exclusive
        };
        runtime.engine.lock(&mut thread.core, &lock.engine, hold);
    }
    drop(state);
    if would_wait && (!thread.holdings.held.is_empty() || target.prefers_writers) {
        runtime
            .order
            .acquire(thread, object, target.address, request);
    }
    events::lock(target.address, request, would_wait);
    thread.holdings.held.push(request.granted());
    thread.holdings.details.push(Holding {
        target,
        object,
        depth: 1,
    });
}

/// The thread is about to unlock. Fails if the lock is not its own.
#[inline]
pub fn releasing(thread: &mut ThreadState, address: u64) -> bool {
    let Some(index) = thread.holdings.position(address) else {
        return false;
    };
    thread.holdings.details[index].depth -= 1;
    if thread.holdings.details[index].depth == 0 {
        release(thread, index);
    }
    true
}

#[inline]
fn release(thread: &mut ThreadState, index: usize) {
    let id = thread.holdings.held[index].lock;
    events::unlock(thread, id);
    let mut state = thread.holdings.remove(index).object.state.lock();
    let engine = &thread.runtime.engine;
    let Some(lock) = state.lock.as_mut().filter(|lock| lock.name().id == id) else {
        return engine.lose_lock(&mut thread.core, id);
    };
    let me = thread.id();
    lock.holders.retain(|holder| holder.thread != me);
    if !thread.tsan.heeds_locks() {
        engine.lose_lock(&mut thread.core, id);
    } else if thread.runtime.options.races {
        engine.unlock(&mut thread.core, &mut lock.engine);
    }
}

/// The thread unlocks a lock that it does not hold. `is_locked` is what the real lock says.
pub fn released_wrongly(thread: &mut ThreadState, target: Target, is_locked: bool, stack: CallId) {
    let Some(object) = objects::get(target.address) else {
        return;
    };
    let mut state = object.state.lock();
    let lock = living(thread, object, &mut state, target);
    let (name, holder) = (lock.name(), lock.holders.first().copied());
    if !target.checks_owner {
        events::unlock(thread, name.id);
        dispossess(lock);
        lock.holders.clear();
        thread
            .runtime
            .engine
            .unlock(&mut thread.core, &mut lock.engine);
    }
    drop(state);
    // A holder that is not known took the lock unseen: before the start, a fork, or in another process.
    let is_known =
        holder.is_some_and(|holder| thread.runtime.threads.find(holder.thread).is_some());
    if is_known || !is_locked {
        misuse::wrong_unlock(thread, name, holder.filter(|_| is_known), stack);
    }
}

fn held_now(object: &Object) -> Option<(LockName, Holder)> {
    let state = object.state.lock();
    let lock = state.lock.as_ref().filter(|lock| !lock.process_shared)?;
    Some((lock.name(), *lock.holders.first()?))
}

fn ending(object: &Object, verb: &'static str, translated: bool) {
    with_thread(|thread| {
        let held = held_now(object)
            .filter(|(_, holder)| thread.runtime.threads.find(holder.thread).is_some());
        if let Some((name, holder)) = held {
            misuse::ends_held_lock(thread, verb, name, holder, thread.caller_stack(translated));
        }
    });
}

pub fn freeing(object: &Object, translated: bool) {
    ending(object, "frees", translated);
}

pub fn destroying(target: Target, translated: bool) {
    let is_current = |object: &&Object| {
        let id =
            crate::thread::busy(|| object.state.lock().lock.as_ref().map(|lock| lock.name().id));
        target
            .spare_word
            .is_none_or(|word| Some(word.load(Relaxed)) == id)
    };
    if let Some(object) = runtime()
        .and_then(|_| objects::find(target.address))
        .filter(is_current)
    {
        ending(object, "destroys", translated);
    }
}

/// Gives up the locks for which `gone` holds, as the kernel does with a dead thread's robust ones.
pub fn release_all(thread: &mut ThreadState, gone: impl Fn(&Target) -> bool) {
    while let Some(index) = thread
        .holdings
        .details
        .iter()
        .rposition(|holding| gone(&holding.target))
    {
        release(thread, index);
    }
}

//! Conditions and barriers: threads that wait, and the clock that wakes them.
//!
//! Either may be destroyed before a woken thread has come back to us, so each waiter keeps the
//! rendezvous alive by itself.

use std::sync::Arc;

use eraser_engine::{Clock, Mutex};

use super::objects;
use crate::events;
use crate::thread::ThreadState;

#[derive(Default)]
struct Waiters {
    clock: Clock,
    count: u32,
    /// How many of them have been woken and have not come back yet.
    woken: u32,
}

impl Drop for Waiters {
    fn drop(&mut self) {
        events::object_ends(self);
    }
}

#[derive(Clone, Default)]
pub struct Rendezvous(Arc<Mutex<Waiters>>);

impl Rendezvous {
    /// Joins the waiters of a condition.
    pub fn wait_at(address: u64) -> Option<Self> {
        let rendezvous = objects::get(address)?
            .state
            .lock()
            .rendezvous
            .get_or_insert_default()
            .clone();
        rendezvous.0.lock().count += 1;
        Some(rendezvous)
    }

    /// A signal that no thread waits for orders nothing.
    pub fn wake(thread: &mut ThreadState, address: u64, all: bool) {
        let Some(object) = objects::find(address) else {
            return;
        };
        let state = object.state.lock();
        let Some(mut waiters) = state
            .rendezvous
            .as_ref()
            .map(|rendezvous| rendezvous.0.lock())
        else {
            return;
        };
        if waiters.count > 0 {
            events::exchange(&*waiters, false, true);
            waiters.woken = if all {
                waiters.count
            } else {
                waiters.count.min(waiters.woken + 1)
            };
            thread
                .runtime
                .engine
                .release(&mut thread.core, &mut waiters.clock);
        }
    }

    /// Arrives at a barrier. `size` is unknown when other processes take part.
    pub fn arrive(thread: &mut ThreadState, address: u64, size: Option<u32>) -> Option<Self> {
        let mut state = objects::get(address)?.state.lock();
        let round = state.rendezvous.get_or_insert_default().clone();
        let mut waiters = round.0.lock();
        thread
            .runtime
            .engine
            .release(&mut thread.core, &mut waiters.clock);
        events::exchange(&*waiters, false, true);
        waiters.count += 1;
        if size.is_none_or(|size| waiters.count >= size) {
            waiters.woken = waiters.count;
            // A thread that is slow to leave must not learn of arrivals in the next round.
            state.rendezvous.take_if(|_| size.is_some());
        }
        drop(waiters);
        Some(round)
    }

    pub fn leave(&self, thread: &mut ThreadState, was_woken: bool) {
        let mut waiters = self.0.lock();
        waiters.count = waiters.count.saturating_sub(1);
        waiters.woken = waiters
            .woken
            .saturating_sub(was_woken.into())
            .min(waiters.count);
        if was_woken {
            events::exchange(&*waiters, true, false);
            thread
                .runtime
                .engine
                .acquire(&mut thread.core, &waiters.clock);
        }
    }

    pub fn may_be_waking(&self) -> bool {
        self.0.lock().woken > 0
    }
}

//! `hb` and `shb` for STD traces: FastTrack (Flanagan and Freund, 2009) on the engine's clocks.
//!
//! STD has whole variables, numbered without gaps, and only mutexes. Leaving out the engine's byte
//! masks and interned contexts makes long files much quicker to check.
//!
//! Invariant: until a variable's first race, its writes are totally ordered, and a read is forgotten
//! only for an access that it happens before. So that race is always found; later ones are not sought.

mod pools;

use eraser_engine::{Clock, Epoch, GRANULE, Slot, Time};
use eraser_report::{Confidence, Finding, Kind, Op};
use rustc_hash::FxHashMap;

use super::scene::Scene;
use crate::text::MAX_THREADS;
use crate::{Action, Event};
use pools::{Clocks, Locksets};

const SLOTS: u64 = MAX_THREADS as u64;

/// An access. Cache misses on these set the pace, hence the packing.
#[derive(Clone, Copy, Default)]
struct Past {
    /// The time and the slot. Zero, which every clock covers, is no access.
    stamp: u64,
    stack: u32,
    locks: u32,
}

impl Past {
    fn epoch(self) -> Epoch {
        Epoch {
            slot: Slot((self.stamp % SLOTS) as u32),
            time: Time(self.stamp / SLOTS),
        }
    }
}

/// In place of a variable's read: its readers are concurrent, and listed elsewhere.
const MANY_READERS: u64 = u64::MAX;
/// In place of a variable's read: it has had its race.
const REPORTED: u64 = u64::MAX - 1;

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Variable {
    write: Past,
    read: Past,
}

struct Thread {
    id: u32,
    clock: Clock,
    now: Epoch,
    /// This and the copy are made by the first access that needs them after the thread synchronises.
    locks: Option<u32>,
    copy_of_clock: u32,
    copy_is_current: bool,
}

impl Thread {
    fn tick(&mut self) {
        self.now.time.0 += 1;
        self.clock.set(self.now);
    }

    fn learn(&mut self, clock: &Clock) {
        self.clock.join(clock);
        self.copy_is_current = false;
    }

    fn is_unaware_of(&self, past: Past) -> bool {
        !self.clock.covers(past.epoch())
    }
}

#[derive(Default)]
pub struct FastTrack {
    follows_reads: bool,
    slots: FxHashMap<u32, usize>,
    threads: Vec<Thread>,
    locks: Vec<Clock>,
    locksets: Locksets,
    variables: Vec<Variable>,
    readers: FxHashMap<u64, Vec<Past>>,
    write_clocks: Vec<u32>,
    clocks: Clocks,
}

#[inline]
fn entry<T: Default>(list: &mut Vec<T>, index: u64) -> &mut T {
    if index as usize >= list.len() {
        list.resize_with(index as usize + 1, T::default);
    }
    &mut list[index as usize]
}

impl FastTrack {
    pub fn new(follows_reads: bool) -> Self {
        Self {
            follows_reads,
            ..Self::default()
        }
    }

    #[inline]
    fn slot(&mut self, id: u32) -> usize {
        *self.slots.entry(id).or_insert_with(|| {
            let now = Epoch {
                slot: Slot(self.threads.len() as u32),
                time: Time(0),
            };
            let mut thread = Thread {
                id,
                clock: Clock::new(),
                now,
                locks: None,
                copy_of_clock: 0,
                copy_is_current: false,
            };
            thread.tick();
            self.threads.push(thread);
            self.threads.len() - 1
        })
    }

    #[inline]
    pub fn feed(&mut self, event: &Event, scene: &mut Scene, findings: &mut Vec<Finding>) {
        let slot = self.slot(event.thread);
        let thread = &mut self.threads[slot];
        match event.action {
            Action::Access(span, kind) => {
                let locks = *thread
                    .locks
                    .get_or_insert_with(|| self.locksets.intern(scene.held(event.thread)));
                let new = Past {
                    stamp: thread.now.time.0 * SLOTS + slot as u64,
                    stack: event.stack,
                    locks,
                };
                let (variable, writes) = (span.address / GRANULE, kind.writes());
                if let Some((earlier, op)) = self.access(slot, variable, new, writes) {
                    findings.push(self.describe(event, span.address, earlier, op, scene));
                }
                if self.follows_reads {
                    self.follow(slot, variable, writes);
                }
            }
            Action::Lock(locking) => {
                thread.learn(entry(&mut self.locks, locking.lock));
                thread.locks = None;
            }
            Action::Unlock(lock) => {
                entry(&mut self.locks, lock).join(&thread.clock);
                thread.locks = None;
                thread.tick();
            }
            Action::Create(child) => {
                let child = self.slot(child);
                self.pass_clock(slot, child);
            }
            Action::Join(other) => {
                let other = self.slot(other);
                self.pass_clock(other, slot);
            }
            _ => {}
        }
    }

    fn pass_clock(&mut self, from: usize, to: usize) {
        if let Ok([from, to]) = self.threads.get_disjoint_mut([from, to]) {
            to.learn(&from.clock);
            from.tick();
        }
    }

    /// The earlier access of the variable's first race, if `new` is the later one.
    #[inline]
    fn access(&mut self, slot: usize, index: u64, new: Past, writes: bool) -> Option<(Past, Op)> {
        let (thread, variable) = (&self.threads[slot], entry(&mut self.variables, index));
        let Variable { write, read } = *variable;
        if writes {
            variable.write = new;
        }
        let race = match read.stamp {
            REPORTED => return None,
            _ if thread.is_unaware_of(write) => Some((write, Op::Write)),
            MANY_READERS if writes => {
                let readers = self.readers.remove(&index).unwrap_or_default();
                readers
                    .into_iter()
                    .rfind(|&read| thread.is_unaware_of(read))
                    .map(|it| (it, Op::Read))
            }
            MANY_READERS => {
                let readers = self.readers.entry(index).or_default();
                readers.retain(|&read| thread.is_unaware_of(read));
                readers.push(new);
                return None;
            }
            _ if !thread.is_unaware_of(read) => None,
            _ if writes => Some((read, Op::Read)),
            _ => {
                self.readers.insert(index, vec![read, new]);
                variable.read.stamp = MANY_READERS;
                return None;
            }
        };
        variable.read = if writes { Past::default() } else { new };
        if race.is_some() {
            variable.read.stamp = REPORTED;
        }
        race
    }

    /// Puts a read after the write that it sees.
    #[inline]
    fn follow(&mut self, slot: usize, index: u64, writes: bool) {
        let (thread, write) = (
            &mut self.threads[slot],
            self.variables[index as usize].write,
        );
        if writes {
            if !std::mem::replace(&mut thread.copy_is_current, true) {
                let copy = self.clocks.add(&thread.clock);
                self.clocks.assign(&mut thread.copy_of_clock, copy);
            }
            self.clocks
                .assign(entry(&mut self.write_clocks, index), thread.copy_of_clock);
            // A reader of this write must not come after what the thread does next.
            thread.tick();
        } else if thread.is_unaware_of(write) {
            thread.learn(self.clocks.get(self.write_clocks[index as usize]));
            thread.clock.set(write.epoch());
        }
    }

    #[cold]
    fn describe(
        &self,
        event: &Event,
        address: u64,
        earlier: Past,
        op: Op,
        scene: &mut Scene,
    ) -> Finding {
        let thread = self.threads[earlier.epoch().slot.0 as usize].id;
        let mut accesses = Vec::from_iter(scene.current_access(event));
        accesses.push(scene.access(
            thread,
            earlier.stack,
            op,
            0,
            &self.locksets.members(earlier.locks),
        ));
        let finding = scene.about_memory(Kind::Race, address, scene.trace.position(), accesses);
        Finding {
            confidence: Some(Confidence::Observed),
            ..finding
        }
    }
}

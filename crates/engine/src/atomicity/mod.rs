//! Atomicity violations in programs that may have no race.
//!
//! Two rules. A *stale write* stores to a variable under a lock after reading it under a lock that
//! has been released since (after Burrows and Leino, 2004). A marked *region* must be reducible
//! (Lipton, 1975; Flanagan and Freund, 2004): see `region`.
//!
//! Both need a *rival*: a conflicting step of another thread, earlier or later in the run, that no
//! common lock keeps out and that nothing but locks orders. So the schedule does not matter.
//!
//! Values are not followed here. A write counts as computed from the stale read unless the caller
//! knows better, and a stale value that goes into another variable is missed. Accesses meet only
//! if they start at the same address.

mod region;
mod resource;

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::deadlock::{Held, LockId, Mode};
use crate::{Clock, Config, Detector};
use region::Region;
use resource::{Purpose, Reading, Resource, Use, Watch};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deed {
    Read { address: u64, size: u64 },
    Write { address: u64, size: u64 },
    Lock(LockId, Mode),
    Unlock(LockId, Mode),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub thread: u32,
    pub stack: u32,
    pub deed: Deed,
    /// Without the lock that the step itself takes or releases.
    pub held: Arc<[Held]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rule {
    StaleWrite,
    Region { begun_at: u32 },
}

impl Rule {
    pub const BROKEN_REGION: &str = "another thread can come between two steps of an atomic region";
}

/// Two steps of one thread that belong together, and a step that could come between them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    pub rule: Rule,
    pub first: Step,
    pub rival: Step,
    pub second: Step,
}

impl Violation {
    /// Every lock that its steps hold, take or release.
    pub fn locks(&self) -> impl Iterator<Item = LockId> {
        [&self.first, &self.rival, &self.second]
            .into_iter()
            .flat_map(|step| {
                let own = match step.deed {
                    Deed::Lock(lock, _) | Deed::Unlock(lock, _) => Some(lock),
                    Deed::Read { .. } | Deed::Write { .. } => None,
                };
                step.held.iter().map(|held| held.lock).chain(own)
            })
    }
}

#[derive(Default)]
struct Thread {
    held: Arc<[Held]>,
    /// For each held lock, when it was taken.
    taken_at: Vec<u64>,
    /// A copy of the thread's clock, until that learns something.
    clock: Option<Arc<Clock>>,
    region: Option<Region>,
    region_depth: u64,
}

impl Thread {
    /// How many of its locks it has held since `read`, if a write now would be in a later section.
    fn kept_since(&self, read: &Reading) -> Option<usize> {
        let kept = self.taken_at.partition_point(|&taken| taken < read.time);
        // A variable that comes under a different lock has been handed over, as between two queues.
        let guarded_read = |now: &Held| read.step.held.iter().any(|then| then.lock == now.lock);
        (self.held.iter().any(guarded_read) && kept < read.step.held.len()).then_some(kept)
    }
}

#[derive(Default)]
struct Results {
    violations: Vec<Violation>,
    reported: FxHashSet<(u32, u32)>,
    evicted: u64,
}

impl Results {
    fn report(&mut self, violation: Violation) {
        if self
            .reported
            .insert((violation.first.stack, violation.second.stack))
        {
            self.violations.push(violation);
        }
    }
}

pub struct Atomicity {
    /// Sees no locks and no accesses, so its clocks hold the order that every schedule keeps.
    order: Detector,
    threads: FxHashMap<u32, Thread>,
    variables: BTreeMap<u64, Resource>,
    locks: FxHashMap<LockId, Resource>,
    time: u64,
    results: Results,
}

impl Default for Atomicity {
    fn default() -> Self {
        Self {
            order: Detector::new(Config {
                nodes: 1 << 4,
                ..Config::new(crate::Mode::Hb)
            }),
            threads: FxHashMap::default(),
            variables: BTreeMap::new(),
            locks: FxHashMap::default(),
            time: 0,
            results: Results::default(),
        }
    }
}

impl Atomicity {
    /// The violations found since the last call, one for each pair of stacks.
    pub fn take_violations(&mut self) -> Vec<Violation> {
        std::mem::take(&mut self.results.violations)
    }

    /// How many steps were forgotten because their variable or lock had too many.
    pub fn evicted(&self) -> u64 {
        self.results.evicted
    }

    pub fn create(&mut self, parent: u32, child: u32) {
        self.order.create(parent, child);
    }

    pub fn join(&mut self, joiner: u32, joined: u32) {
        self.exit(joined);
        self.order.join(joiner, joined);
        self.threads.entry(joiner).or_default().clock = None;
    }

    pub fn exit(&mut self, thread: u32) {
        self.order.end(thread);
        self.threads.remove(&thread);
    }

    /// With `acquire`, for all that always orders: conditions, semaphores, barriers, atomics.
    pub fn release(&mut self, thread: u32, object: u64) {
        self.order.release(thread, object);
    }

    pub fn acquire(&mut self, thread: u32, object: u64) {
        self.order.acquire(thread, object);
        self.threads.entry(thread).or_default().clock = None;
    }

    pub fn forget_object(&mut self, object: u64) {
        self.order.forget_object(object);
    }

    pub fn retire(&mut self, lock: LockId) {
        self.locks.remove(&lock);
    }

    /// Gives memory a fresh start.
    pub fn reset(&mut self, address: u64, size: u64) {
        self.variables
            .extract_if(address..address.saturating_add(size), |_, _| true)
            .for_each(drop);
    }

    /// Regions nest, and only the outermost counts.
    pub fn begin(&mut self, thread: u32, stack: u32) {
        let thread = self.threads.entry(thread).or_default();
        thread.region.get_or_insert_with(|| Region::new(stack));
        thread.region_depth += 1;
    }

    pub fn end(&mut self, thread: u32) {
        let thread = self.threads.entry(thread).or_default();
        thread.region_depth = thread.region_depth.saturating_sub(1);
        thread.region.take_if(|_| thread.region_depth == 0);
    }

    /// Taking a lock again while it is held is not to be reported here.
    pub fn lock(&mut self, thread: u32, lock: Held) {
        self.step(thread, lock.stack, Deed::Lock(lock.lock, lock.mode));
        let thread = self.threads.entry(thread).or_default();
        thread.held = thread.held.iter().copied().chain([lock]).collect();
        thread.taken_at.push(self.time);
    }

    pub fn unlock(&mut self, id: u32, lock: LockId, stack: u32) {
        let thread = self.threads.entry(id).or_default();
        let Some(at) = thread.held.iter().rposition(|held| held.lock == lock) else {
            return;
        };
        let mode = thread.held[at].mode;
        thread.held = thread.held[..at]
            .iter()
            .chain(&thread.held[at + 1..])
            .copied()
            .collect();
        thread.taken_at.remove(at);
        self.step(id, stack, Deed::Unlock(lock, mode));
    }

    /// Pass the read of a blind update too: it is what makes `count++` fresh.
    pub fn read(&mut self, thread: u32, address: u64, size: u64, stack: u32) {
        let step = self.step(thread, stack, Deed::Read { address, size });
        let variable = self.variables.entry(address).or_default();
        variable.take_reading(thread);
        // Whether a thread loads what it has just stored is up to the compiler.
        let (writer, written_at) = variable.last_write;
        let is_fresh = |&taken_at: &u64| writer != thread || written_at < taken_at;
        if self.threads[&thread].taken_at.last().is_some_and(is_fresh) {
            let copy = || Arc::new(self.order.thread(thread).clock().clone());
            let clock = self
                .threads
                .entry(thread)
                .or_default()
                .clock
                .get_or_insert_with(copy);
            let reading = Reading {
                step,
                time: self.time,
                clock: Arc::clone(clock),
            };
            variable.add_reading(reading, &mut self.results);
        }
    }

    /// The stack of the read that a write by `thread` to `address` would now write back.
    pub fn stale_read(&self, thread: u32, address: u64) -> Option<u32> {
        let read = self.variables.get(&address)?.reading(thread)?;
        self.threads.get(&thread)?.kept_since(read)?;
        Some(read.step.stack)
    }

    /// Whether the thread is under no lock and in no region, and the variable is new to the checker.
    pub fn is_unguarded(&self, thread: u32, address: u64) -> bool {
        let is_guarded = |thread: &Thread| !thread.held.is_empty() || thread.region.is_some();
        !self.threads.get(&thread).is_some_and(is_guarded) && !self.variables.contains_key(&address)
    }

    /// `constant` says that the value written does not come from the thread's last read of it.
    pub fn write(&mut self, id: u32, address: u64, size: u64, stack: u32, constant: bool) {
        let write = self.step(id, stack, Deed::Write { address, size });
        let variable = self.variables.entry(address).or_default();
        variable.last_write = (id, self.time);
        let Some(read) = variable.take_reading(id) else {
            return;
        };
        let thread = self.threads.entry(id).or_default();
        let Some(kept) = thread.kept_since(&read).filter(|_| !constant) else {
            return;
        };
        let gap = Step {
            held: thread.held[..kept].into(),
            ..read.step.clone()
        };
        let watch = Watch {
            during: Use {
                step: gap,
                epoch: self.order.thread(id).now(),
            },
            purpose: Purpose::Stale {
                read: read.step,
                write,
            },
        };
        variable.watch(watch, &read.clock, &mut self.results);
    }

    fn step(&mut self, id: u32, stack: u32, deed: Deed) -> Step {
        self.time += 1;
        let thread = self.threads.entry(id).or_default();
        let step = Step {
            thread: id,
            stack,
            deed,
            held: Arc::clone(&thread.held),
        };
        let resource = match deed {
            Deed::Read { address, .. } | Deed::Write { address, .. } => {
                self.variables.entry(address).or_default()
            }
            Deed::Lock(lock, _) | Deed::Unlock(lock, _) => self.locks.entry(lock).or_default(),
        };
        let order = self.order.thread(id);
        let during = Use {
            step: step.clone(),
            epoch: order.now(),
        };
        if !matches!(deed, Deed::Unlock(..)) {
            resource.add_use(during.clone(), order.clock(), &mut self.results);
        }
        if let Some(region) = &thread.region {
            let purpose = Purpose::Mover {
                region: region.clone(),
                time: self.time,
            };
            resource.watch(Watch { during, purpose }, order.clock(), &mut self.results);
        }
        step
    }
}

//! The stored graph: which occurrences each edge keeps.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::adjacency::Adjacency;
use super::budget::Budget;
use super::lineage::Lineage;
use super::occurrence::Occurrence;
use crate::deadlock::LockId;

const MAX_OCCURRENCES: usize = 32;
/// Eviction runs while the program does, so it may not walk a long line of threads.
const EVICTION_STEPS: u64 = 256;

type Occurrences = SmallVec<[Arc<Occurrence>; 2]>;

#[derive(Default)]
pub struct Graph {
    pub links: Adjacency<Occurrences>,
    /// The write requests of each lock that prefers writers.
    writers: FxHashMap<LockId, Occurrences>,
    pub evicted: u64,
}

impl Graph {
    pub fn occurrences(&self, from: LockId, to: LockId) -> &[Arc<Occurrence>] {
        self.links.edge(from, to).map_or(&[], |known| known)
    }

    pub fn writers(&self, lock: LockId) -> &[Arc<Occurrence>] {
        self.writers.get(&lock).map_or(&[], |writers| writers)
    }

    pub fn add(&mut self, new: &Arc<Occurrence>, lineage: &Lineage) {
        let to = new.wanted.lock;
        if new.wanted.keeps_readers_out() {
            self.links.add_node(to);
            if admit(self.writers.entry(to).or_default(), new, to).is_some() {
                self.evicted += 1;
            }
        }
        for from in new.held.iter().map(|held| held.lock) {
            let Some(evicted) = admit(self.links.add_edge(from, to), new, from) else {
                continue;
            };
            self.evicted += 1;
            let budget = &mut Budget(EVICTION_STEPS);
            let deadlocks = |reverse: &Arc<Occurrence>| {
                evicted.wanted.mode.excludes(
                    reverse
                        .holding(to)
                        .map_or(evicted.wanted.mode, |held| held.mode),
                ) && evicted
                    .holding(from)
                    .is_some_and(|held| held.mode.excludes(reverse.wanted.mode))
                    && matches!(evicted.conflict(reverse, lineage, budget), Ok(None))
            };
            // The first place is never evicted, so a two-lock error that was once visible stays.
            if self.occurrences(to, from).iter().rev().any(deadlocks) {
                self.links.add_edge(from, to)[0] = evicted;
            }
        }
    }

    /// Removes a lock with its edges, and adds what it was connected to to `neighbours`.
    pub fn remove(&mut self, lock: LockId, neighbours: &mut Vec<LockId>) {
        self.writers.remove(&lock);
        self.links.remove(lock, neighbours);
    }
}

/// Adds an occurrence unless another stands for it, and returns the one that made room.
fn admit(known: &mut Occurrences, new: &Arc<Occurrence>, from: LockId) -> Option<Arc<Occurrence>> {
    if known.iter().any(|old| old.covers(new, from)) {
        return None;
    }
    known.retain(|old| !new.covers(old, from));
    known.push(Arc::clone(new));
    if known.len() <= MAX_OCCURRENCES {
        return None;
    }
    // An error needs different threads, so a thread's repeats go before any thread's only one.
    let repeated = |&at: &usize| known[at].moment.thread == new.moment.thread;
    let victim = (1..MAX_OCCURRENCES).find(repeated).unwrap_or(1);
    Some(known.remove(victim))
}

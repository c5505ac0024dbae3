//! The stored graph: edges are added and removed in constant time.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::budget::Budget;
use super::lineage::Lineage;
use super::occurrence::Occurrence;
use crate::deadlock::LockId;

const MAX_OCCURRENCES: usize = 32;
/// Eviction runs while the program does, so it may not walk a long line of threads.
const EVICTION_STEPS: u64 = 256;

type Occurrences = SmallVec<[Arc<Occurrence>; 1]>;

#[derive(Default)]
pub struct Node {
    pub successors: SmallVec<[LockId; 2]>,
    pub predecessors: SmallVec<[LockId; 2]>,
    pub retired: bool,
}

pub struct Link {
    occurrences: Occurrences,
    successor_index: u32,
    predecessor_index: u32,
}

#[derive(Default)]
pub struct Graph {
    pub nodes: FxHashMap<LockId, Node>,
    pub edges: FxHashMap<(LockId, LockId), Link>,
    /// The write requests of each lock that prefers writers.
    writers: FxHashMap<LockId, Occurrences>,
    pub evicted: u64,
}

impl Graph {
    pub fn occurrences(&self, from: LockId, to: LockId) -> &[Arc<Occurrence>] {
        self.edges
            .get(&(from, to))
            .map_or(&[], |link| &link.occurrences)
    }

    pub fn writers(&self, lock: LockId) -> &[Arc<Occurrence>] {
        self.writers.get(&lock).map_or(&[], |writers| writers)
    }

    pub fn add(&mut self, new: &Arc<Occurrence>, lineage: &Lineage) {
        let to = new.wanted.lock;
        if new.wanted.keeps_readers_out() {
            self.nodes.entry(to).or_default();
            if admit(self.writers.entry(to).or_default(), new, to).is_some() {
                self.evicted += 1;
            }
        }
        for from in new.held.iter().map(|held| held.lock) {
            let Some(evicted) = admit(self.link(from, to), new, from) else {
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
                self.link(from, to)[0] = evicted;
            }
        }
    }

    fn link(&mut self, from: LockId, to: LockId) -> &mut Occurrences {
        let link = match self.edges.entry((from, to)) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(Link {
                occurrences: SmallVec::new(),
                successor_index: append(&mut self.nodes.entry(from).or_default().successors, to),
                predecessor_index: append(
                    &mut self.nodes.entry(to).or_default().predecessors,
                    from,
                ),
            }),
        };
        &mut link.occurrences
    }

    /// Removes a lock with its edges, and returns what it was connected to.
    pub fn remove(&mut self, lock: LockId) -> Node {
        let node = self.nodes.remove(&lock).unwrap_or_default();
        self.writers.remove(&lock);
        for &to in &node.successors {
            if let Some(link) = self.edges.remove(&(lock, to))
                && let Some(other) = self.nodes.get_mut(&to)
                && let Some(moved) = take(&mut other.predecessors, link.predecessor_index)
                && let Some(moved) = self.edges.get_mut(&(moved, to))
            {
                moved.predecessor_index = link.predecessor_index;
            }
        }
        for &from in &node.predecessors {
            if let Some(link) = self.edges.remove(&(from, lock))
                && let Some(other) = self.nodes.get_mut(&from)
                && let Some(moved) = take(&mut other.successors, link.successor_index)
                && let Some(moved) = self.edges.get_mut(&(from, moved))
            {
                moved.successor_index = link.successor_index;
            }
        }
        node
    }
}

fn append(list: &mut SmallVec<[LockId; 2]>, lock: LockId) -> u32 {
    list.push(lock);
    list.len() as u32 - 1
}

/// Removes an entry, and returns the one that took its place.
fn take(list: &mut SmallVec<[LockId; 2]>, index: u32) -> Option<LockId> {
    list.swap_remove(index as usize);
    list.get(index as usize).copied()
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

//! A trace as the search needs it: what each event depends on, and which bytes act as one.

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::{Action, Error, Event, Result};

/// Bounds the table of dependencies, which has an entry for each event and thread.
const MAX_CLOCK_ENTRIES: usize = 100_000_000;
/// The checker follows every byte.
const MAX_BYTES_ACCESSED: u64 = 32 << 20;

/// Bytes that every access touches all or none of, during one of their lifetimes.
#[derive(Clone, Copy)]
pub struct Touch {
    pub variable: u32,
    /// The latest write before this access.
    pub source: Option<u32>,
}

pub struct Step {
    /// Threads are numbered from 0 without gaps.
    pub thread: usize,
    /// How many events of its thread come before this one.
    pub rank: u32,
    /// The events that must have run before this one can: its thread's last, a create, a signal.
    pub enablers: SmallVec<[u32; 2]>,
    pub touches: SmallVec<[Touch; 1]>,
    pub reads: bool,
    /// For a lock, its unlock, and for an unlock, its lock.
    pub partner: Option<u32>,
}

pub struct Model<'a> {
    pub events: &'a [Event],
    pub steps: Vec<Step>,
    /// The events of each thread.
    pub threads: Vec<Vec<u32>>,
    /// The lowest address of each variable.
    pub addresses: Vec<u64>,
    /// For each lock, the events that take it.
    pub sections: Vec<Vec<u32>>,
    needs: Vec<u32>,
}

impl Step {
    /// The enablers, and the writes that a read has to see.
    pub fn predecessors(&self) -> impl Iterator<Item = usize> {
        let sources = self
            .touches
            .iter()
            .filter(|_| self.reads)
            .filter_map(|touch| touch.source);
        self.enablers
            .iter()
            .copied()
            .chain(sources)
            .map(|event| event as usize)
    }
}

pub fn join(into: &mut [u32], other: &[u32]) {
    into.iter_mut()
        .zip(other)
        .for_each(|(mine, &theirs)| *mine = theirs.max(*mine));
}

impl<'a> Model<'a> {
    pub fn new(events: &'a [Event]) -> Result<Self> {
        let mut model = Self {
            events,
            steps: Vec::new(),
            threads: Vec::new(),
            addresses: Vec::new(),
            sections: Vec::new(),
            needs: Vec::new(),
        };
        model.link_threads();
        model.link_locks();
        model.link_memory()?;
        model.close()?;
        Ok(model)
    }

    /// How many events of each thread every reordering that contains `event` contains.
    pub fn needs(&self, event: usize) -> &[u32] {
        &self.needs[event * self.threads.len()..][..self.threads.len()]
    }

    /// Like `needs`, for a reordering after which `event` can run, whatever it would read.
    pub fn enabling(&self, event: usize, cut: &mut [u32]) {
        self.steps[event]
            .enablers
            .iter()
            .for_each(|&it| join(cut, self.needs(it as usize)));
    }

    pub fn contains(&self, cut: &[u32], event: usize) -> bool {
        cut[self.steps[event].thread] > self.steps[event].rank
    }

    pub fn is_shared(&self, lock_event: usize) -> bool {
        matches!(self.events[lock_event].action, Action::Lock(locking) if locking.shared)
    }

    fn link_threads(&mut self) {
        let mut numbers = FxHashMap::default();
        // A thread's latest event, or its creation until it has one.
        let mut latest: FxHashMap<u32, u32> = FxHashMap::default();
        // For each object, the latest release of each thread.
        let mut releases: FxHashMap<u64, FxHashMap<u32, u32>> = FxHashMap::default();
        for (index, event) in (0..).zip(self.events) {
            let thread = *numbers.entry(event.thread).or_insert(self.threads.len());
            self.threads.resize(numbers.len(), Vec::new());
            let mut enablers = SmallVec::from_iter(latest.insert(event.thread, index));
            match event.action {
                Action::Create(child) => _ = latest.insert(child, index),
                Action::Join(other) => enablers.extend(latest.get(&other).copied()),
                Action::Release(it) => {
                    _ = releases.entry(it).or_default().insert(event.thread, index)
                }
                Action::Acquire(it) => {
                    enablers.extend(releases.entry(it).or_default().values().copied())
                }
                Action::ResetObject(it) => _ = releases.remove(&it),
                _ => {}
            }
            self.steps.push(Step {
                thread,
                rank: self.threads[thread].len() as u32,
                enablers,
                touches: SmallVec::new(),
                reads: matches!(event.action, Action::Access(_, kind) if !kind.writes()),
                partner: None,
            });
            self.threads[thread].push(index);
        }
    }

    fn link_locks(&mut self) {
        let mut sections: FxHashMap<u64, Vec<u32>> = FxHashMap::default();
        let mut open = FxHashMap::default();
        for (index, event) in (0..).zip(self.events) {
            if let Action::Lock(locking) = event.action {
                sections.entry(locking.lock).or_default().push(index);
                open.insert((event.thread, locking.lock), index);
            } else if let Action::Unlock(lock) = event.action
                && let Some(start) = open.remove(&(event.thread, lock))
            {
                self.steps[start as usize].partner = Some(index);
                self.steps[index as usize].partner = Some(start);
            }
        }
        self.sections = sections.into_values().collect();
    }

    fn link_memory(&mut self) -> Result<()> {
        let span = |event: &Event| match event.action {
            Action::Access(span, _) | Action::Reset(span) | Action::Allocate(span, _) => {
                Some(span.range())
            }
            _ => None,
        };
        let mut bounds: Vec<u64> = self
            .events
            .iter()
            .filter_map(span)
            .flat_map(|it| [it.start, it.end])
            .collect();
        bounds.sort_unstable();
        bounds.dedup();
        let pieces = |range: Range<u64>| {
            bounds.partition_point(|&at| at < range.start)
                ..bounds.partition_point(|&at| at < range.end)
        };
        let mut current: Vec<Option<Touch>> = vec![None; bounds.len()];
        let mut bytes = 0;
        for (index, event) in self.events.iter().enumerate() {
            let Some(range) = span(event) else { continue };
            let Action::Access(span, kind) = event.action else {
                current[pieces(range)].fill(None);
                continue;
            };
            bytes += span.size;
            if bytes > MAX_BYTES_ACCESSED {
                return Err(too_large(format!(
                    "accesses of {MAX_BYTES_ACCESSED} bytes in all"
                )));
            }
            for piece in pieces(range) {
                let touch = current[piece].get_or_insert_with(|| {
                    self.addresses.push(bounds[piece]);
                    Touch {
                        variable: self.addresses.len() as u32 - 1,
                        source: None,
                    }
                });
                self.steps[index].touches.push(*touch);
                if kind.writes() {
                    touch.source = Some(index as u32);
                }
            }
        }
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        let width = self.threads.len();
        if self.steps.len() * width > MAX_CLOCK_ENTRIES {
            return Err(too_large(format!(
                "{MAX_CLOCK_ENTRIES} events times threads"
            )));
        }
        self.needs = vec![0; self.steps.len() * width];
        for (index, step) in self.steps.iter().enumerate() {
            let (earlier, own) = self.needs.split_at_mut(index * width);
            step.predecessors()
                .for_each(|it| join(own, &earlier[it * width..][..width]));
            own[step.thread] = step.rank + 1;
        }
        Ok(())
    }
}

pub fn too_large(limit: String) -> Error {
    Error::Refused(format!(
        "the trace is too large for `exact`, whose limit is {limit}; use `predict` or `shb`"
    ))
}

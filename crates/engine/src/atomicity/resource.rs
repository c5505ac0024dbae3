//! Matching steps with their rivals on one variable or lock, whichever of the two comes first.

use std::sync::Arc;

use super::region::Region;
use super::{Deed, Results, Rule, Step, Violation};
use crate::deadlock::Mode;
use crate::{Clock, Epoch};

/// The length of each list, beyond which its oldest entry is evicted.
const REMEMBERED: usize = 16;

#[derive(Clone)]
pub struct Use {
    pub step: Step,
    pub epoch: Epoch,
}

/// A thread's latest read, made under a lock and not yet followed by its write.
pub struct Reading {
    pub step: Step,
    pub time: u64,
    pub clock: Arc<Clock>,
}

/// A step that matters if it has a rival.
pub struct Watch {
    pub during: Use,
    pub purpose: Purpose,
}

pub enum Purpose {
    Stale { read: Step, write: Step },
    Mover { region: Region, time: u64 },
}

#[derive(Default)]
pub struct Resource {
    uses: Vec<Use>,
    watches: Vec<Watch>,
    readings: Vec<Reading>,
    /// By which thread, and when.
    pub last_write: (u32, u64),
}

impl Step {
    fn mode(&self) -> Mode {
        match self.deed {
            Deed::Read { .. } => Mode::Shared,
            Deed::Write { .. } => Mode::Exclusive,
            Deed::Lock(_, mode) | Deed::Unlock(_, mode) => mode,
        }
    }

    fn rivals(&self, other: &Step) -> bool {
        let kept_apart = self.held.iter().any(|mine| {
            other
                .held
                .iter()
                .any(|theirs| mine.lock == theirs.lock && mine.mode.excludes(theirs.mode))
        });
        self.thread != other.thread && self.mode().excludes(other.mode()) && !kept_apart
    }

    /// Whether the two have the same rivals, but for when they happen.
    fn is_like(&self, other: &Step) -> bool {
        fn locks(step: &Step) -> impl Iterator<Item = (u64, Mode)> {
            step.held.iter().map(|held| (held.lock, held.mode))
        }
        self.thread == other.thread && self.mode() == other.mode() && locks(self).eq(locks(other))
    }
}

impl Watch {
    fn fire(&self, rival: &Step, results: &mut Results) {
        let violation = match &self.purpose {
            Purpose::Stale { read, write } => Some(Violation {
                rule: Rule::StaleWrite,
                first: read.clone(),
                rival: rival.clone(),
                second: write.clone(),
            }),
            Purpose::Mover { region, time } => region.contend(*time, &self.during.step, rival),
        };
        violation
            .into_iter()
            .for_each(|violation| results.report(violation));
    }

    /// Whether `self` is the same code's watch from an earlier time round.
    fn is_renewed_by(&self, new: &Watch) -> bool {
        let (old_step, new_step) = (&self.during.step, &new.during.step);
        let same_purpose = match (&self.purpose, &new.purpose) {
            (Purpose::Stale { write: old, .. }, Purpose::Stale { write: new, .. }) => {
                old.stack == new.stack
            }
            (Purpose::Mover { region: old, .. }, Purpose::Mover { region: new, .. }) => {
                old.is_rerun_by(new)
            }
            _ => false,
        };
        same_purpose
            && old_step.stack == new_step.stack
            && old_step.deed == new_step.deed
            && old_step.is_like(new_step)
    }
}

impl Resource {
    /// Records a step, which may be the rival that earlier steps have waited for.
    pub fn add_use(&mut self, new: Use, clock: &Clock, results: &mut Results) {
        let is_met = |watch: &mut Watch| {
            !clock.covers(watch.during.epoch) && watch.during.step.rivals(&new.step)
        };
        self.watches
            .extract_if(.., is_met)
            .for_each(|watch| watch.fire(&new.step, results));
        self.uses.retain(|old| !old.step.is_like(&new.step));
        push(&mut self.uses, new, results);
    }

    /// Looks for a rival that `clock` does not put in the past, or else waits for one.
    pub fn watch(&mut self, new: Watch, clock: &Clock, results: &mut Results) {
        let is_rival = |old: &&Use| !clock.covers(old.epoch) && old.step.rivals(&new.during.step);
        if let Some(rival) = self.uses.iter().find(is_rival) {
            return new.fire(&rival.step, results);
        }
        self.watches.retain(|old| !old.is_renewed_by(&new));
        push(&mut self.watches, new, results);
    }

    pub fn reading(&self, thread: u32) -> Option<&Reading> {
        let is_own = |reading: &&Reading| reading.step.thread == thread;
        self.readings.iter().find(is_own)
    }

    pub fn take_reading(&mut self, thread: u32) -> Option<Reading> {
        let at = self
            .readings
            .iter()
            .position(|reading| reading.step.thread == thread)?;
        Some(self.readings.remove(at))
    }

    pub fn add_reading(&mut self, reading: Reading, results: &mut Results) {
        push(&mut self.readings, reading, results);
    }
}

fn push<T>(list: &mut Vec<T>, new: T, results: &mut Results) {
    if list.len() == REMEMBERED {
        list.remove(0);
        results.evicted += 1;
    }
    // Most variables only ever have one entry, and there can be millions of them.
    list.reserve_exact(1);
    list.push(new);
}

//! Whether one pair of accesses can be put side by side.
//!
//! Only what the pair depends on is scheduled. The first try keeps the order of critical sections
//! (sync-preserving races: Mathur, Pavlogiannis and Viswanathan, 2021). Failing that, the events
//! are run in an order close to the trace's. Each thing that goes wrong can be put right in just
//! two ways, each an ordering of two events, and the search backtracks over those choices.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Pair;
use super::model::{Model, join};
use super::schedule::Schedule;
use crate::Action;

pub enum Answer {
    Witness(Vec<usize>),
    Refuted,
    Undecided,
}

/// The first event must run, and before the second.
type Before = (usize, usize);

/// The orderings that would each mend one fault in a schedule.
type Remedies = SmallVec<[Before; 2]>;

struct OutOfSteps;

struct Search<'a> {
    model: &'a Model<'a>,
    pair: Pair,
    steps: u64,
}

/// The answer, and how many of `steps` it took.
pub fn decide(model: &Model, pair: Pair, steps: u64) -> (Answer, u64) {
    let mut search = Search { model, pair, steps };
    let answer = match search.run() {
        Ok(Some(mut schedule)) => {
            schedule.extend([pair.earlier, pair.later]);
            Answer::Witness(schedule)
        }
        Ok(None) => Answer::Refuted,
        Err(OutOfSteps) => Answer::Undecided,
    };
    (answer, steps - search.steps)
}

impl Search<'_> {
    fn spend(&mut self, steps: usize) -> Result<(), OutOfSteps> {
        let left = self.steps.checked_sub(steps as u64);
        self.steps = left.unwrap_or(0);
        left.map(drop).ok_or(OutOfSteps)
    }

    fn passes_pair(&self, cut: &[u32]) -> bool {
        self.model.contains(cut, self.pair.earlier) || self.model.contains(cut, self.pair.later)
    }

    fn events_in(&self, cut: &[u32]) -> Vec<usize> {
        let prefixes = self
            .model
            .threads
            .iter()
            .zip(cut)
            .flat_map(|(all, &n)| &all[..n as usize]);
        let mut events: Vec<usize> = prefixes.map(|&event| event as usize).collect();
        events.sort();
        events
    }

    fn run(&mut self) -> Result<Option<Vec<usize>>, OutOfSteps> {
        let mut base = vec![0; self.model.threads.len()];
        self.spend(base.len())?;
        self.model.enabling(self.pair.earlier, &mut base);
        self.model.enabling(self.pair.later, &mut base);
        if let Some(cut) = self.keeping_lock_order(base.clone())? {
            return Ok(Some(self.events_in(&cut)));
        }

        let mut chosen: Vec<Before> = Vec::new();
        // Each open choice: how many orderings preceded it, and the remedy not yet tried.
        let mut untried: Vec<(usize, Before)> = Vec::new();
        loop {
            let mut cut = base.clone();
            chosen
                .iter()
                .for_each(|&(first, _)| join(&mut cut, self.model.needs(first)));
            if let Some(schedule) = self.schedule(cut, &chosen)? {
                let faults = self.faults(&schedule);
                match faults
                    .iter()
                    .min_by_key(|remedies| remedies.len())
                    .map(|it| &it[..])
                {
                    None => return Ok(Some(schedule.order)),
                    Some([]) => {}
                    Some(&[first, second]) => {
                        untried.push((chosen.len(), second));
                        chosen.push(first);
                        continue;
                    }
                    Some(_) => {
                        chosen.extend(faults.iter().filter(|it| it.len() == 1).map(|it| it[0]));
                        continue;
                    }
                }
            }
            let Some((kept, other)) = untried.pop() else {
                return Ok(None);
            };
            chosen.truncate(kept);
            chosen.push(other);
        }
    }

    /// Grows `cut` until each section in it is closed before the next that it excludes.
    fn keeping_lock_order(&mut self, mut cut: Vec<u32>) -> Result<Option<Vec<u32>>, OutOfSteps> {
        let model = self.model;
        let mut grown = true;
        while std::mem::take(&mut grown) {
            for starts in &model.sections {
                let starts =
                    &starts[..starts.partition_point(|&it| (it as usize) < self.pair.later)];
                self.spend(1 + starts.len())?;
                let (mut any_later, mut writer_later) = (false, false);
                for start in starts.iter().rev().map(|&start| start as usize) {
                    if !model.contains(&cut, start) {
                        continue;
                    }
                    let shared = model.is_shared(start);
                    if let Some(end) = model.steps[start].partner.map(|end| end as usize)
                        && (writer_later || any_later && !shared)
                        && !model.contains(&cut, end)
                    {
                        join(&mut cut, model.needs(end));
                        grown = true;
                    }
                    any_later = true;
                    writer_later |= !shared;
                }
            }
            if self.passes_pair(&cut) {
                return Ok(None);
            }
        }
        Ok(Some(cut))
    }

    /// The events of `cut` in an order that obeys `chosen`, unless that has a cycle.
    fn schedule(
        &mut self,
        cut: Vec<u32>,
        chosen: &[Before],
    ) -> Result<Option<Schedule>, OutOfSteps> {
        let (model, width) = (self.model, cut.len());
        let size = cut.iter().sum::<u32>() as usize;
        self.spend((size + chosen.len()) * (8 + width / 4))?;
        let mut extra: FxHashMap<usize, SmallVec<[usize; 2]>> = FxHashMap::default();
        chosen
            .iter()
            .for_each(|&(first, second)| extra.entry(second).or_default().push(first));

        let mut schedule = Schedule::new(cut);
        let mut done = vec![0; width];
        let next = |thread: usize, rank: u32, cut: &[u32]| {
            (rank < cut[thread]).then(|| Reverse(model.threads[thread][rank as usize] as usize))
        };
        let mut ready: BinaryHeap<_> = (0..width)
            .filter_map(|it| next(it, 0, &schedule.cut))
            .collect();
        let mut sleeping: FxHashMap<usize, Vec<Reverse<usize>>> = FxHashMap::default();
        while let Some(Reverse(event)) = ready.pop() {
            let step = &model.steps[event];
            let before = || {
                step.predecessors()
                    .chain(extra.get(&event).into_iter().flatten().copied())
            };
            if let Some(missing) = before().find(|&it| !model.contains(&done, it)) {
                sleeping.entry(missing).or_default().push(Reverse(event));
                continue;
            }
            schedule.push(model, event, before());
            done[step.thread] += 1;
            ready.extend(sleeping.remove(&event).into_iter().flatten());
            ready.extend(next(step.thread, step.rank + 1, &schedule.cut));
        }
        Ok((schedule.order.len() == size).then_some(schedule))
    }

    /// Runs a schedule, and gives the remedies that are still open for each of its faults.
    fn faults(&self, schedule: &Schedule) -> Vec<Remedies> {
        let model = self.model;
        let mut faults = Vec::new();
        let mut fault = |remedies: [Option<Before>; 2]| {
            let open = remedies.into_iter().flatten().filter(|&(first, second)| {
                !self.passes_pair(model.needs(first)) && !schedule.forces(model, second, first)
            });
            faults.push(open.collect());
        };
        let end = |start: usize| model.steps[start].partner.map(|end| end as usize);
        let mut holders: FxHashMap<u64, SmallVec<[usize; 2]>> = FxHashMap::default();
        let mut latest_write: FxHashMap<u32, usize> = FxHashMap::default();
        for &event in &schedule.order {
            let step = &model.steps[event];
            match model.events[event].action {
                Action::Lock(locking) => {
                    let holders = holders.entry(locking.lock).or_default();
                    for &holder in holders
                        .iter()
                        .filter(|&&it| !(locking.shared && model.is_shared(it)))
                    {
                        fault([
                            end(holder).map(|end| (end, event)),
                            end(event).map(|end| (end, holder)),
                        ]);
                    }
                    holders.push(event);
                }
                Action::Unlock(lock) => {
                    holders
                        .entry(lock)
                        .or_default()
                        .retain(|start| end(*start) != Some(event));
                }
                _ if step.reads => {
                    for touch in &step.touches {
                        let source = touch.source.map(|source| source as usize);
                        if let Some(&seen) = latest_write.get(&touch.variable)
                            && source != Some(seen)
                        {
                            fault([source.map(|source| (seen, source)), Some((event, seen))]);
                        }
                    }
                }
                _ => latest_write.extend(step.touches.iter().map(|touch| (touch.variable, event))),
            }
        }
        faults
    }
}

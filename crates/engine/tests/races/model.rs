//! The three modes, written for plainness: an order is the set of events that come before.

use std::collections::{BTreeMap, BTreeSet};

use eraser_engine::{Hold, Mode, Op};

use crate::program::Event;

type Before = BTreeSet<usize>;

#[derive(Clone, Default)]
struct View {
    full: Before,
    weak: Before,
    /// Each held lock's mode and the event that took it.
    held: BTreeMap<u64, (Hold, usize)>,
}

struct Section {
    lock: u64,
    hold: Hold,
    start: usize,
    end: usize,
}

#[derive(Debug, PartialEq)]
pub struct Race {
    pub byte: u64,
    pub partner: usize,
    pub observed: bool,
}

pub struct Model {
    mode: Mode,
    /// Each event, and its thread's view just after it.
    log: Vec<(Event, View)>,
    threads: BTreeMap<u32, View>,
    sections: Vec<Section>,
    accesses: BTreeMap<u64, Vec<(usize, Op)>>,
    /// Lockset mode: the candidates of each shared byte, and whether it is Shared-Modified.
    shared: BTreeMap<u64, (BTreeSet<u64>, bool)>,
}

fn exclude(a: Hold, b: Hold) -> bool {
    a == Hold::Exclusive || b == Hold::Exclusive
}

impl View {
    fn learn(&mut self, other: &Self) {
        self.full.extend(&other.full);
        self.weak.extend(&other.weak);
    }
}

impl Model {
    pub fn new(mode: Mode) -> Self {
        let (threads, accesses, shared) = Default::default();
        Self {
            mode,
            log: Vec::new(),
            threads,
            sections: Vec::new(),
            accesses,
            shared,
        }
    }

    /// The finished sections that kept out a holder of `lock` who came at event `start`.
    fn rivals(&self, lock: u64, (hold, start): (Hold, usize)) -> impl Iterator<Item = &Section> {
        let rival = move |s: &&Section| s.lock == lock && exclude(hold, s.hold) && s.end < start;
        self.sections.iter().filter(rival)
    }

    fn let_flow(&self, view: &mut View, lock: u64) {
        for section in self.rivals(lock, view.held[&lock]) {
            view.weak.extend(&self.log[section.end].1.weak);
        }
    }

    fn follow_sections(&self, view: &mut View, lock: u64) {
        let half_known = |s: &Section| view.weak.contains(&s.start) && !view.weak.contains(&s.end);
        if self.rivals(lock, view.held[&lock]).any(half_known) {
            self.let_flow(view, lock);
        }
    }

    pub fn step(&mut self, (thread, event): (u32, Event)) -> Vec<Race> {
        let now = self.log.len();
        let mut view = self.threads.get(&thread).cloned().unwrap_or_default();
        view.full.insert(now);
        view.weak.insert(now);
        let mut races = Vec::new();
        let orders = self.mode != Mode::Lockset;
        match event {
            Event::Access { address, size, op } => {
                let before = view.clone();
                for byte in address..address + size {
                    // The engine takes one granule at a time, and a flow in one counts in the next.
                    let seen = if byte / 8 == address / 8 {
                        &before
                    } else {
                        &view.clone()
                    };
                    races.extend(match self.mode {
                        Mode::Lockset => self.refine(&view, byte, op),
                        _ => self.check(seen, &mut view, byte, op),
                    });
                    if orders || !op.is_atomic() {
                        self.accesses.entry(byte).or_default().push((now, op));
                    }
                }
            }
            Event::Lock(lock, hold) => {
                view.held.insert(lock, (hold, now));
                for section in self.rivals(lock, (hold, now)).filter(|_| orders) {
                    view.full.extend(&self.log[section.end].1.full);
                }
                match self.mode {
                    Mode::Hb => self.let_flow(&mut view, lock),
                    Mode::Predict => self.follow_sections(&mut view, lock),
                    Mode::Lockset => {}
                }
            }
            Event::Unlock(lock) => {
                if self.mode == Mode::Predict {
                    self.follow_sections(&mut view, lock);
                }
                let (hold, start) = view.held.remove(&lock).unwrap();
                self.sections.push(Section {
                    lock,
                    hold,
                    start,
                    end: now,
                });
            }
            Event::Acquire(object) if orders => {
                let releases = self
                    .log
                    .iter()
                    .filter(|(event, _)| *event == Event::Release(object));
                releases.for_each(|(_, releaser)| view.learn(releaser));
            }
            Event::Acquire(_) | Event::Release(_) => {}
            Event::Create(child) => {
                self.threads.insert(
                    child,
                    View {
                        held: BTreeMap::new(),
                        ..view.clone()
                    },
                );
            }
            Event::Join(child) => view.learn(&self.threads[&child]),
            Event::Reset { address, size } => {
                for byte in address..address + size {
                    self.accesses.remove(&byte);
                    self.shared.remove(&byte);
                }
            }
        }
        self.log.push((event, view.clone()));
        self.threads.insert(thread, view);
        races
    }

    fn check(&self, seen: &View, view: &mut View, byte: u64, op: Op) -> Vec<Race> {
        let mut races = Vec::new();
        for &(partner, other) in self.accesses.get(&byte).into_iter().flatten() {
            let conflict =
                (op.writes() || other.writes()) && !(op.is_atomic() && other.is_atomic());
            if !conflict || seen.weak.contains(&partner) {
                continue;
            }
            let theirs = &self.log[partner].1.held;
            let common: Vec<u64> = (seen.held.iter())
                .filter(|(lock, mine)| theirs.get(lock).is_some_and(|held| exclude(held.0, mine.0)))
                .map(|(&lock, _)| lock)
                .collect();
            if common.is_empty() {
                races.push(Race {
                    byte,
                    partner,
                    observed: !seen.full.contains(&partner),
                });
            } else if !(op.writes() && other.writes()) {
                common
                    .into_iter()
                    .for_each(|lock| self.let_flow(view, lock));
            }
        }
        races
    }

    fn refine(&mut self, view: &View, byte: u64, op: Op) -> Vec<Race> {
        if op.is_atomic() {
            return Vec::new();
        }
        let earlier = self
            .accesses
            .get(&byte)
            .into_iter()
            .flatten()
            .map(|&(partner, _)| partner);
        let others: Vec<_> = earlier
            .filter(|partner| !view.weak.contains(partner))
            .collect();
        if others.is_empty() {
            self.shared.remove(&byte);
            return Vec::new();
        }
        let protecting: BTreeSet<u64> = (view.held.iter())
            .filter(|(_, held)| !op.writes() || held.0 == Hold::Exclusive)
            .map(|(&lock, _)| lock)
            .collect();
        let (candidates, modified) = self
            .shared
            .entry(byte)
            .or_insert((protecting.clone(), false));
        *candidates = &*candidates & &protecting;
        *modified |= op.writes();
        let racy = *modified && candidates.is_empty();
        let races = others.into_iter().map(|partner| Race {
            byte,
            partner,
            observed: false,
        });
        races.filter(|_| racy).collect()
    }
}

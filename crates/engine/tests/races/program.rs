//! Random runs that could really happen.

use std::collections::BTreeMap;

use eraser_engine::{Hold, Op};
use proptest::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Access { address: u64, size: u64, op: Op },
    Lock(u64, Hold),
    Unlock(u64),
    Release(u64),
    Acquire(u64),
    Create(u32),
    Join(u32),
    Reset { address: u64, size: u64 },
}

/// Few enough that a lock's memory of its recent sections never fills.
const SECTIONS_A_LOCK: usize = 8;

#[derive(Default)]
struct Run {
    events: Vec<(u32, Event)>,
    live: Vec<u32>,
    created: u32,
    held: BTreeMap<(u64, u32), Hold>,
}

impl Run {
    fn lock(&mut self, thread: u32, lock: u64, hold: Hold) -> bool {
        let mut holders = self.held.iter().filter(|((other, _), _)| *other == lock);
        let blocked = holders.any(|(&(_, holder), &other)| {
            holder == thread || hold == Hold::Exclusive || other == Hold::Exclusive
        });
        let sections = self
            .events
            .iter()
            .filter(|(_, e)| matches!(e, Event::Lock(l, _) if *l == lock));
        if blocked || sections.count() == SECTIONS_A_LOCK {
            return false;
        }
        self.held.insert((lock, thread), hold);
        self.events.push((thread, Event::Lock(lock, hold)));
        true
    }

    fn unlock(&mut self, thread: u32, lock: u64) {
        if self.held.remove(&(lock, thread)).is_some() {
            self.events.push((thread, Event::Unlock(lock)));
        }
    }

    fn step(&mut self, [who, what, a, b, c]: [u8; 5]) {
        let thread = self.live[usize::from(who) % self.live.len()];
        let (lock, address, size) = (u64::from(a % 3), u64::from(a % 24), 1 << (b % 4));
        let hold = if c % 5 == 0 {
            Hold::Shared
        } else {
            Hold::Exclusive
        };
        let ops = [
            Op::Read,
            Op::Read,
            Op::Read,
            Op::Write,
            Op::Write,
            Op::AtomicRead,
            Op::AtomicWrite,
        ];
        let op = ops[usize::from(c % 7)];
        let event = match what % 32 {
            0..4 => Event::Access { address, size, op },
            // Mostly protected accesses let a run get far before its first race.
            4..14 => {
                let (address, size) = (8 * lock + u64::from(a / 3 % 3) * 2, size.min(4));
                if self.lock(
                    thread,
                    lock,
                    if op.writes() { Hold::Exclusive } else { hold },
                ) {
                    self.events
                        .push((thread, Event::Access { address, size, op }));
                    self.unlock(thread, lock);
                }
                return;
            }
            14..18 => {
                self.lock(thread, lock, hold);
                return;
            }
            18..23 => return self.unlock(thread, lock),
            23..25 => Event::Release(lock),
            25..27 => Event::Acquire(lock),
            27..30 => {
                self.created += 1;
                self.live.push(self.created);
                Event::Create(self.created)
            }
            30 => {
                let child = self.live[usize::from(a) % self.live.len()];
                if child == thread || self.held.keys().any(|&(_, holder)| holder == child) {
                    return;
                }
                self.live.retain(|&other| other != child);
                Event::Join(child)
            }
            _ => Event::Reset { address, size },
        };
        self.events.push((thread, event));
    }
}

pub fn programs() -> impl Strategy<Value = Vec<(u32, Event)>> {
    prop::collection::vec(any::<[u8; 5]>(), 1..70).prop_map(|choices| {
        let mut run = Run {
            live: vec![0],
            ..Run::default()
        };
        choices.into_iter().for_each(|choice| run.step(choice));
        run.events
    })
}

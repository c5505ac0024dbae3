//! The judge of witnesses. It runs a schedule byte by byte, and is kept plain enough to trust.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Action, Event};

/// An address, and how many of its lifetimes are over.
type Byte = (u64, u32);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Flaw {
    #[error("event {0} does not exist or runs twice")]
    NoSuchEvent(usize),
    #[error("event {0} runs before an event that it has to wait for")]
    TooEarly(usize),
    #[error("event {0} takes a lock that is held")]
    LockHeld(usize),
    #[error("event {0} reads from another write")]
    OtherWrite(usize),
    #[error("the last two events are not conflicting accesses of two threads")]
    NoRace,
}

#[derive(Default)]
struct Facts {
    waits_for: Vec<usize>,
    /// The bytes of an access, each with the latest write to it.
    bytes: Vec<(Byte, Option<usize>)>,
}

pub struct Checker<'a> {
    events: &'a [Event],
    facts: Vec<Facts>,
}

impl<'a> Checker<'a> {
    pub fn new(events: &'a [Event]) -> Self {
        let mut latest_of_thread = FxHashMap::default();
        let mut signals: FxHashMap<u64, Vec<usize>> = FxHashMap::default();
        let mut memory = std::collections::BTreeMap::<u64, (u32, Option<usize>)>::new();
        let facts_of = |(index, event): (usize, &Event)| {
            let mut facts = Facts::default();
            facts
                .waits_for
                .extend(latest_of_thread.insert(event.thread, index));
            match event.action {
                Action::Create(child) => _ = latest_of_thread.insert(child, index),
                Action::Join(other) => facts.waits_for.extend(latest_of_thread.get(&other)),
                Action::Release(object) => {
                    let signals = signals.entry(object).or_default();
                    signals.retain(|&earlier| events[earlier].thread != event.thread);
                    signals.push(index);
                }
                Action::Acquire(object) => facts
                    .waits_for
                    .extend(signals.get(&object).into_iter().flatten()),
                Action::ResetObject(object) => _ = signals.remove(&object),
                Action::Reset(span) | Action::Allocate(span, _) => {
                    memory
                        .range_mut(span.range())
                        .for_each(|(_, byte)| *byte = (byte.0 + 1, None));
                }
                Action::Access(span, kind) => {
                    for address in span.range() {
                        let (lifetime, writer) = memory.entry(address).or_default();
                        facts.bytes.push(((address, *lifetime), *writer));
                        if kind.writes() {
                            *writer = Some(index);
                        }
                    }
                }
                _ => {}
            }
            facts
        };
        Self {
            events,
            facts: events.iter().enumerate().map(facts_of).collect(),
        }
    }

    /// Whether `schedule`, a list of indices of events, is a valid reordering that ends in a race.
    pub fn check(&self, schedule: &[usize]) -> Result<(), Flaw> {
        let [prefix @ .., one, other] = schedule else {
            return Err(Flaw::NoRace);
        };
        let mut done = FxHashSet::default();
        let mut holders: FxHashMap<u64, Vec<(u32, bool)>> = FxHashMap::default();
        let mut writers = FxHashMap::default();
        for &index in prefix {
            self.check_enabled(index, &done)?;
            done.insert(index);
            let Event { thread, action, .. } = self.events[index];
            let mut bytes = self.facts[index].bytes.iter();
            match action {
                Action::Lock(locking) => {
                    let holders = holders.entry(locking.lock).or_default();
                    if holders
                        .iter()
                        .any(|&(_, shared)| !shared || !locking.shared)
                    {
                        return Err(Flaw::LockHeld(index));
                    }
                    holders.push((thread, locking.shared));
                }
                Action::Unlock(lock) => {
                    holders.entry(lock).or_default().retain(|it| it.0 != thread)
                }
                Action::Access(_, kind) if kind.writes() => {
                    writers.extend(bytes.map(|it| (it.0, index)))
                }
                _ if bytes.any(|(byte, writer)| writers.get(byte) != writer.as_ref()) => {
                    return Err(Flaw::OtherWrite(index));
                }
                _ => {}
            }
        }
        self.check_enabled(*one, &done)?;
        self.check_enabled(*other, &done)?;
        if self.conflict(*one, *other) {
            Ok(())
        } else {
            Err(Flaw::NoRace)
        }
    }

    fn check_enabled(&self, index: usize, done: &FxHashSet<usize>) -> Result<(), Flaw> {
        let facts = self.facts.get(index).filter(|_| !done.contains(&index));
        let mut waits_for = facts.ok_or(Flaw::NoSuchEvent(index))?.waits_for.iter();
        if waits_for.all(|earlier| done.contains(earlier)) {
            Ok(())
        } else {
            Err(Flaw::TooEarly(index))
        }
    }

    fn conflict(&self, one: usize, other: usize) -> bool {
        let (a, b) = (self.events[one], self.events[other]);
        let (Action::Access(_, a_kind), Action::Access(_, b_kind)) = (a.action, b.action) else {
            return false;
        };
        let bytes: FxHashSet<Byte> = self.facts[one].bytes.iter().map(|it| it.0).collect();
        a.thread != b.thread
            && a_kind.conflicts_with(b_kind)
            && self.facts[other]
                .bytes
                .iter()
                .any(|it| bytes.contains(&it.0))
    }
}

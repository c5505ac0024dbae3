//! The definitions, computed the slow and obvious way.

use std::collections::{BTreeMap, BTreeSet};

use eraser_trace::{Action, Event};

/// Each byte of an access, with how often it had been reset by then.
fn bytes(events: &[Event], at: usize) -> Vec<(u64, usize)> {
    let Action::Access(span, _) = events[at].action else {
        return Vec::new();
    };
    let resets = |address| {
        let covers =
            |it: &&Event| matches!(it.action, Action::Reset(it) if it.range().contains(&address));
        events[..at].iter().filter(covers).count()
    };
    span.range()
        .map(|address| (address, resets(address)))
        .collect()
}

fn writes(event: Event) -> bool {
    matches!(event.action, Action::Access(_, kind) if kind.writes())
}

fn conflict(events: &[Event], one: usize, other: usize) -> bool {
    let (Action::Access(_, a), Action::Access(_, b)) = (events[one].action, events[other].action)
    else {
        return false;
    };
    a.conflicts_with(b)
        && bytes(events, one)
            .iter()
            .any(|it| bytes(events, other).contains(it))
}

fn must_precede(earlier: Event, later: Event) -> bool {
    earlier.thread == later.thread
        || earlier.action == Action::Create(later.thread)
        || later.action == Action::Join(earlier.thread)
        || match (earlier.action, later.action) {
            (Action::Create(child), Action::Join(joined)) => child == joined,
            (Action::Release(one), Action::Acquire(other)) => one == other,
            _ => false,
        }
}

fn latest_write(events: &[Event], before: usize, byte: (u64, usize)) -> Option<usize> {
    (0..before).rfind(|&at| writes(events[at]) && bytes(events, at).contains(&byte))
}

/// For each address, the first event that races there, from sets of events that happen before.
pub fn happens_before(events: &[Event], reads_follow_writes: bool) -> BTreeMap<u64, usize> {
    let mut pasts: Vec<BTreeSet<usize>> = Vec::new();
    let mut races = BTreeMap::new();
    for (at, &event) in events.iter().enumerate() {
        let mut past = BTreeSet::from([at]);
        for (before, &earlier) in events[..at].iter().enumerate() {
            let hands_over = matches!(event.action, Action::Lock(it) if earlier.action == Action::Unlock(it.lock));
            if hands_over || must_precede(earlier, event) {
                past.extend(&pasts[before]);
            }
        }
        for byte in bytes(events, at) {
            if (0..at).any(|before| conflict(events, before, at) && !past.contains(&before)) {
                races.entry(byte.0).or_insert(at);
            }
            let source =
                latest_write(events, at, byte).filter(|_| reads_follow_writes && !writes(event));
            past.extend(source.iter().flat_map(|&source| &pasts[source]));
        }
        pasts.push(past);
    }
    races
}

/// The conflicting pairs that are both ready to run after some valid reordering.
pub fn all_reorderings(events: &[Event]) -> BTreeSet<(usize, usize)> {
    let all = || 0..events.len();
    let waits: Vec<u64> = all()
        .map(|at| {
            (0..at)
                .filter(|&it| must_precede(events[it], events[at]))
                .map(|it| 1 << it)
                .sum()
        })
        .collect();
    let sources: Vec<Vec<_>> = all()
        .map(|at| {
            bytes(events, at)
                .into_iter()
                .map(|it| (it, latest_write(events, at, it)))
                .collect()
        })
        .collect();
    let mut ready_together = BTreeSet::new();
    let mut seen = BTreeSet::new();
    let mut pending = vec![(0u64, BTreeMap::new(), BTreeSet::new())];
    while let Some((done, memory, held)) = pending.pop() {
        let ready: Vec<usize> = all()
            .filter(|&at| done >> at & 1 == 0 && waits[at] & !done == 0)
            .collect();
        for &at in &ready {
            ready_together.extend(ready.iter().filter(|&&it| it < at).map(|&it| (it, at)));
            let (event, mut memory, mut held) = (events[at], memory.clone(), held.clone());
            let is_valid = match event.action {
                Action::Lock(it) => {
                    let admits = |&(lock, _, shared): &(u64, u32, bool)| {
                        lock != it.lock || shared && it.shared
                    };
                    held.iter().all(admits) && held.insert((it.lock, event.thread, it.shared))
                }
                Action::Unlock(lock) => [false, true]
                    .iter()
                    .any(|&it| held.remove(&(lock, event.thread, it))),
                _ if writes(event) => {
                    memory.extend(sources[at].iter().map(|&(byte, _)| (byte, at)));
                    true
                }
                _ => sources[at]
                    .iter()
                    .all(|(byte, source)| memory.get(byte) == source.as_ref()),
            };
            if is_valid && seen.insert((done | 1 << at, memory.clone())) {
                pending.push((done | 1 << at, memory, held));
            }
        }
    }
    ready_together.retain(|&(one, other)| conflict(events, one, other));
    ready_together
}

//! Small possible traces.

use eraser_trace::binary::Encoder;
use eraser_trace::{AccessKind, Action, Event, Locking, Span};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const THREADS: usize = 4;

pub fn config(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(1997);
    ProptestConfig {
        cases,
        rng_seed,
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Unless `rich`, only what STD can say, on variables of one byte. Event `n` has stack `n + 1`.
pub fn trace(rich: bool) -> impl Strategy<Value = Vec<Event>> {
    vec(any::<[u8; 4]>(), 4..48)
        .prop_map(move |dice| {
            let mut events = Vec::new();
            let mut held: Vec<(u32, Locking)> = Vec::new();
            let (mut started, mut joined) = ([false; THREADS], [false; THREADS]);
            let mut thread = 0;
            for [switch, operation, operand, variant] in dice {
                // Threads run in bursts, so that critical sections have something in them.
                if switch % 3 == 0 {
                    thread = u32::from(switch / 3) % THREADS as u32;
                }
                let (other, lock) = (usize::from(operand) % THREADS, u64::from(operand % 2) + 1);
                let span = match rich {
                    true => Span {
                        address: u64::from(operand % 4) + 6,
                        size: u64::from(variant % 2) + 1,
                    },
                    false => Span {
                        address: u64::from(operand % 3 + 1) * 8,
                        size: 1,
                    },
                };
                let shared = rich && variant % 4 == 0;
                let keeps_out = |(by, it): &(u32, Locking)| {
                    it.lock == lock && (*by == thread || !(shared && it.shared))
                };
                let own = held
                    .iter()
                    .position(|(by, it)| *by == thread && it.lock == lock);
                let action = match (operation % 24, own) {
                    _ if joined[thread as usize] => continue,
                    (0..5, _) => Action::Access(span, AccessKind::Read),
                    (5..11, _) => Action::Access(span, AccessKind::Write),
                    (11..20, Some(at)) => Action::Unlock(held.remove(at).1.lock),
                    (11..20, None) if !held.iter().any(keeps_out) => {
                        held.push((
                            thread,
                            Locking {
                                shared,
                                ..Locking::mutex(lock)
                            },
                        ));
                        Action::Lock(held[held.len() - 1].1)
                    }
                    (20, _) if other as u32 != thread && !started[other] => {
                        started[other] = true;
                        Action::Create(other as u32)
                    }
                    (21, _) if other as u32 != thread && started[other] && variant % 2 == 0 => {
                        joined[other] = true;
                        Action::Join(other as u32)
                    }
                    (22, _) if rich => {
                        [Action::Release(1), Action::Acquire(1)][usize::from(variant % 2)]
                    }
                    (23, _) if rich => match variant / 2 % 3 {
                        0 => Action::Reset(span),
                        1 => Action::Access(span, AccessKind::AtomicRead),
                        _ => Action::Access(span, AccessKind::AtomicWrite),
                    },
                    _ => continue,
                };
                started[thread as usize] = true;
                events.push(Event {
                    thread,
                    stack: events.len() as u32 + 1,
                    action,
                });
            }
            events
        })
        .prop_filter("a trace has events", |events| !events.is_empty())
}

/// A race-like pair whose first access is under the lock that the second's thread takes last, so
/// that only a reversal can show it. Reads tie the sections in between to that thread.
pub fn reversals() -> impl Strategy<Value = Vec<Event>> {
    let body = vec((any::<bool>(), 1..4u64), 1..3);
    vec((0..THREADS as u32, 1..4u64, body), 4..8).prop_map(|sections| {
        let access = |writes, address| {
            let kind = if writes {
                AccessKind::Write
            } else {
                AccessKind::Read
            };
            Action::Access(Span { address, size: 1 }, kind)
        };
        let lock = |lock| Action::Lock(Locking::mutex(lock));
        let (early, late) = sections.split_at(sections.len() / 2);
        let mut actions = vec![(0, lock(9))];
        for (half, after) in [
            (early, vec![(0, access(true, 9)), (0, Action::Unlock(9))]),
            (late, vec![]),
        ] {
            for (thread, id, body) in half {
                // Lock 9 is free only in the later half.
                let (thread, id) = if after.is_empty() {
                    (1 + thread % 3, id * 3)
                } else {
                    (*thread, id * 3 % 6 + 3)
                };
                let body = body
                    .iter()
                    .map(|&(writes, address)| access(writes, address));
                let section = [lock(id)]
                    .into_iter()
                    .chain(body)
                    .chain([Action::Unlock(id)]);
                actions.extend(section.map(|action| (thread, action)));
            }
            actions.extend(after);
        }
        let ending = [
            lock(9),
            Action::Unlock(9),
            access(false, 1),
            access(false, 2),
            access(true, 9),
        ];
        actions.extend(ending.map(|action| (1, action)));
        let event = |((thread, action), stack)| Event {
            thread,
            stack,
            action,
        };
        actions.into_iter().zip(1..).map(event).collect()
    })
}

/// Variables are named by their addresses.
pub fn as_text(events: &[Event]) -> String {
    let line = |event: &Event| {
        let operation = match event.action {
            Action::Access(span, AccessKind::Read) => format!("r({})", span.address),
            Action::Access(span, _) => format!("w({})", span.address),
            Action::Lock(locking) => format!("acq({})", locking.lock),
            Action::Unlock(lock) => format!("rel({lock})"),
            Action::Create(child) => format!("fork(T{child})"),
            Action::Join(other) => format!("join(T{other})"),
            other => panic!("STD cannot say {other:?}"),
        };
        format!("T{}|{operation}|{}\n", event.thread, event.stack)
    };
    events.iter().map(line).collect()
}

/// Each event gets a stack of its own, and every `per_block` events a block.
pub fn as_recorded(events: &[Event], per_block: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = Encoder::new(&mut bytes, u64::MAX);
    for block in events.chunks(per_block) {
        for event in block {
            let address = event.stack.into();
            let stack = encoder.stack((address, 0), [address]);
            encoder.event(Event { stack, ..*event });
        }
        encoder.flush();
    }
    encoder.finish();
    bytes
}

/// Overwrites, inserts and deletes bytes.
pub fn mutate(mut bytes: Vec<u8>, edits: &[(usize, u8, u8)]) -> Vec<u8> {
    for &(at, how, byte) in edits {
        let at = at % bytes.len();
        match how % 3 {
            0 => bytes[at] = byte,
            1 => bytes.insert(at, byte),
            _ => _ = bytes.remove(at),
        }
    }
    bytes
}

use eraser_engine::deadlock::Mode::{self, Exclusive, Shared};
use eraser_engine::deadlock::waits::State::{self, Awaiting, Ended, Joining, Running};
use eraser_engine::deadlock::waits::{Cause, Thread, find};
use eraser_engine::deadlock::{Held, Request};

fn locking(lock: u64, mode: Mode, prefers_writers: bool) -> State {
    State::Locking(Request {
        lock,
        mode,
        stack: 0,
        prefers_writers,
    })
}

fn mutex(lock: u64) -> State {
    locking(lock, Exclusive, false)
}

fn snapshot(threads: &[(&[(u64, Mode)], State)]) -> Vec<Thread> {
    let held = |&(lock, mode): &(u64, Mode)| Held {
        lock,
        mode,
        stack: 0,
    };
    let numbered = threads.iter().zip(0..);
    numbered
        .map(|(&(holds, state), id)| Thread {
            id,
            holds: holds.iter().map(held).collect(),
            state,
        })
        .collect()
}

fn verdict(threads: &[(&[(u64, Mode)], State)]) -> Option<(Cause, Vec<u32>)> {
    let deadlock = find(&snapshot(threads))?;
    Some((
        deadlock.cause,
        deadlock.threads.iter().map(|stuck| stuck.thread).collect(),
    ))
}

#[test]
fn a_cycle_leaves_out_bystanders_and_their_locks() {
    let threads: [(&[_], _); 4] = [
        (&[], Joining(1)),
        (&[(9, Exclusive), (1, Exclusive)], mutex(2)),
        (&[(2, Exclusive)], mutex(1)),
        (&[], Running),
    ];
    assert_eq!(verdict(&threads), Some((Cause::Cycle, vec![1, 2])));
    let holds = &find(&snapshot(&threads)).unwrap().threads[0].holds;
    assert_eq!(holds.iter().map(|held| held.lock).collect::<Vec<_>>(), [1]);
}

#[test]
fn a_join_can_close_a_cycle() {
    let found = verdict(&[(&[(1, Exclusive)], Joining(1)), (&[], mutex(1))]);
    assert_eq!(found, Some((Cause::Cycle, vec![0, 1])));
    assert_eq!(
        verdict(&[(&[(1, Exclusive)], Running), (&[], mutex(1))]),
        None
    );
}

#[test]
fn a_thread_can_block_itself() {
    assert_eq!(
        verdict(&[(&[(1, Exclusive)], mutex(1))]),
        Some((Cause::SelfDeadlock, vec![0]))
    );
    assert_eq!(
        verdict(&[(&[(1, Shared)], mutex(1))]),
        Some((Cause::Upgrade, vec![0]))
    );
    assert_eq!(
        verdict(&[(&[(1, Shared)], locking(1, Shared, false))]),
        None
    );
}

#[test]
fn a_reader_queues_only_where_writers_are_preferred() {
    let reread = |preferred| {
        verdict(&[
            (&[(1, Shared)], locking(1, Shared, preferred)),
            (&[], locking(1, Exclusive, preferred)),
        ])
    };
    assert_eq!(reread(true), Some((Cause::BehindWriter, vec![0, 1])));
    assert_eq!(reread(false), None);
}

#[test]
fn an_ended_owner_matters_once_someone_waits() {
    let found = verdict(&[(&[], mutex(1)), (&[(1, Exclusive)], Ended), (&[], Running)]);
    assert_eq!(found, Some((Cause::OwnerExited, vec![0, 1])));
    assert_eq!(verdict(&[(&[], Running), (&[(1, Exclusive)], Ended)]), None);
}

#[test]
fn a_nested_monitor_needs_every_thread_blocked() {
    let beside = |main| verdict(&[(&[], main), (&[(1, Exclusive)], Awaiting), (&[], mutex(1))]);
    assert_eq!(beside(Joining(1)), Some((Cause::AllBlocked, vec![0, 1, 2])));
    assert_eq!(beside(Running), None);
    assert_eq!(beside(mutex(7)), None, "a free lock is about to be granted");
    assert_eq!(
        beside(Joining(7)),
        None,
        "a join of an ended thread is about to return"
    );
    assert_eq!(verdict(&[(&[], Ended)]), None);
}

use eraser_engine::deadlock::Mode::{self, Exclusive, Shared};
use eraser_engine::deadlock::order::Verdict::{self, Error, Note};
use eraser_engine::deadlock::order::{ChainFilter, LockOrder, Reason, Skipped};
use eraser_engine::deadlock::{Held, Request};

fn request(lock: u64, mode: Mode, stack: u32) -> Request {
    Request {
        lock,
        mode,
        stack,
        prefers_writers: false,
    }
}

fn take(order: &mut LockOrder, thread: u32, requests: impl IntoIterator<Item = Request>) {
    let mut held: Vec<Held> = Vec::new();
    for wanted in requests {
        order.acquire(thread, &held, wanted);
        held.push(wanted.granted());
    }
}

/// Takes mutexes one inside the other, all from the same code.
fn nest(order: &mut LockOrder, thread: u32, locks: &[u64]) {
    take(
        order,
        thread,
        locks.iter().map(|&lock| request(lock, Exclusive, 0)),
    );
}

fn verdicts(order: &LockOrder) -> Vec<Verdict> {
    order
        .cycles()
        .found
        .iter()
        .map(|cycle| cycle.verdict)
        .collect()
}

fn run(nestings: &[(u32, &[u64])]) -> Vec<Verdict> {
    let mut order = LockOrder::default();
    nestings
        .iter()
        .for_each(|(thread, locks)| nest(&mut order, *thread, locks));
    verdicts(&order)
}

#[test]
fn an_inversion_names_threads_locks_and_stacks() {
    let mut order = LockOrder::default();
    take(
        &mut order,
        1,
        [request(1, Exclusive, 10), request(2, Exclusive, 11)],
    );
    take(
        &mut order,
        2,
        [request(2, Exclusive, 20), request(1, Exclusive, 21)],
    );
    let found = order.cycles().found;
    assert_eq!(verdicts(&order), [Error]);
    let edges = found[0].edges.iter();
    let edges: Vec<_> = edges
        .map(|it| {
            (
                it.thread,
                it.held.lock,
                it.held.stack,
                it.wanted.lock,
                it.wanted.stack,
            )
        })
        .collect();
    assert_eq!(edges, [(1, 1, 10, 2, 11), (2, 2, 20, 1, 21)]);
}

#[test]
fn notes_give_their_reason() {
    assert_eq!(run(&[(1, &[1, 2]), (2, &[1, 2])]), []);
    assert_eq!(
        run(&[(1, &[1, 2]), (1, &[2, 1])]),
        [Note(Reason::OneThread(1))]
    );
    assert_eq!(
        run(&[(1, &[1, 2]), (2, &[2, 3]), (1, &[3, 1])]),
        [Note(Reason::OneThread(1))]
    );
    assert_eq!(
        run(&[(1, &[9, 1, 2]), (2, &[9, 2, 1])]),
        [Note(Reason::Gate(9))]
    );
    assert_eq!(
        run(&[(1, &[9, 1, 2]), (2, &[9, 2, 1]), (2, &[2, 1])]),
        [Error]
    );
}

#[test]
fn a_recursive_relock_does_not_wait() {
    assert_eq!(run(&[(1, &[1, 2, 1]), (2, &[1, 2])]), []);
}

#[test]
fn a_join_by_a_sibling_orders_the_creator_too() {
    let mut order = LockOrder::default();
    order.create(0, 1);
    nest(&mut order, 0, &[1, 2]);
    order.create(0, 2);
    order.join(1, 2);
    nest(&mut order, 1, &[2, 1]);
    assert_eq!(verdicts(&order), [Note(Reason::Ordered(0, 1))]);
    nest(&mut order, 0, &[1, 2]);
    assert_eq!(verdicts(&order), [Error]);
}

#[test]
fn readers_wait_for_readers_only_behind_a_writer() {
    for prefers_writers in [false, true] {
        let rw = |mode| Request {
            prefers_writers,
            ..request(1, mode, 0)
        };
        let mut order = LockOrder::default();
        take(&mut order, 1, [rw(Shared), request(2, Exclusive, 0)]);
        take(&mut order, 2, [request(2, Exclusive, 0), rw(Shared)]);
        assert_eq!(verdicts(&order), []);
        take(&mut order, 3, [rw(Exclusive)]);
        let found = order.cycles().found;
        let writers: Vec<_> = found
            .iter()
            .map(|it| (it.verdict, it.writers[0].thread))
            .collect();
        assert_eq!(
            writers,
            if prefers_writers {
                vec![(Error, 3)]
            } else {
                vec![]
            }
        );
    }
}

#[test]
fn the_filter_passes_a_chain_once_between_clears() {
    let mut filter = ChainFilter::default();
    let (held, wanted) = (
        [request(1, Exclusive, 0).granted()],
        request(2, Exclusive, 0),
    );
    assert!(!filter.is_new(&[], wanted));
    assert!(filter.is_new(&held, wanted));
    assert!(!filter.is_new(&held, wanted));
    assert!(filter.is_new(&held, request(2, Shared, 0)));
    filter.clear();
    assert!(filter.is_new(&held, wanted));
}

#[test]
fn short_lived_locks_leave_no_trace_but_their_cycle() {
    let mut order = LockOrder::default();
    for lock in (10..20_000).step_by(5) {
        nest(&mut order, 1, &[1, lock]);
        nest(&mut order, 1, &[lock + 1, 1]);
        nest(&mut order, 1, &[1, lock + 2, 2]);
        nest(&mut order, 1, &[lock + 3, lock + 4]);
        nest(&mut order, 2, &[lock + 4, lock + 3]);
        (lock..lock + 5).for_each(|dead| order.retire(dead));
    }
    assert_eq!((order.lock_count(), order.edge_count()), (5, 5));
    assert_eq!(verdicts(&order), [Error]);
}

#[test]
fn a_thousand_philosophers_make_one_cycle() {
    let mut order = LockOrder::default();
    for seat in 0..1000 {
        order.create(5000, seat);
        nest(&mut order, seat, &[seat.into(), u64::from(seat + 1) % 1000]);
    }
    let cycles = order.cycles();
    assert_eq!(verdicts(&order), [Error]);
    assert_eq!(cycles.found[0].edges.len(), 1000);
    assert_eq!(cycles.skipped, Skipped::default());
}

#[test]
fn three_hundred_held_locks_make_one_report() {
    let up: Vec<u64> = (0..300).collect();
    let down: Vec<u64> = (0..300).rev().collect();
    assert_eq!(run(&[(1, &up), (2, &up)]), []);
    assert_eq!(run(&[(1, &up), (2, &down)]), [Error]);
}

#[test]
fn one_overlap_among_a_hundred_thousand_threads_is_remembered() {
    for overlap in [false, true] {
        let mut order = LockOrder::default();
        for thread in 1..=100_000 {
            order.create(0, thread);
            nest(&mut order, thread, &[1, 2]);
            if overlap && thread == 50_000 {
                nest(&mut order, 0, &[2, 1]);
            }
            order.join(0, thread);
        }
        nest(&mut order, 0, &[2, 1]);
        assert_eq!(
            verdicts(&order),
            [if overlap {
                Error
            } else {
                Note(Reason::Ordered(1, 0))
            }]
        );
        assert!(order.cycles().skipped.occurrences > 0);
    }
}

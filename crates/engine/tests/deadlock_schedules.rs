//! The verdicts of the lock-order graph against every schedule of small lock programs.

use eraser_engine::deadlock::order::{ChainFilter, LockOrder, Verdict};
use eraser_engine::deadlock::waits::{self, State, Thread};
use eraser_engine::deadlock::{Held, Mode, Request};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rustc_hash::FxHashSet;

const LOCKS: u64 = 4;
const WRITERS_FIRST: u64 = 0;

#[derive(Clone, Copy, Debug)]
enum Step {
    Lock(Request),
    UnlockAll,
    Create(usize),
    Join(usize),
}

#[derive(Debug)]
struct Program(Vec<Vec<Step>>);

/// Nested locks, from the outside in.
fn nesting() -> impl Strategy<Value = Vec<Step>> {
    vec((0..LOCKS, prop::bool::weighted(0.3)), 1..4).prop_map(|locks| {
        let mut seen = FxHashSet::default();
        let distinct = locks.into_iter().filter(|&(lock, _)| seen.insert(lock));
        let steps = distinct.map(|(lock, shared)| {
            let mode = if shared {
                Mode::Shared
            } else {
                Mode::Exclusive
            };
            Step::Lock(Request {
                lock,
                mode,
                stack: 0,
                prefers_writers: lock == WRITERS_FIRST,
            })
        });
        steps.chain([Step::UnlockAll]).collect()
    })
}

/// Each thread is created by an earlier one, and then perhaps joined by any earlier one.
fn program() -> impl Strategy<Value = Program> {
    vec((vec(nesting(), 1..3), any::<[u8; 4]>()), 2..5).prop_map(|threads| {
        let mut blocks: Vec<_> = threads.iter().map(|(blocks, _)| blocks.clone()).collect();
        for (child, (_, dice)) in threads.iter().enumerate().skip(1) {
            let [parent, at, joiner, later] = dice.map(usize::from);
            let (parent, joiner) = (parent % child, joiner % (child + 1));
            let at = at % (blocks[parent].len() + 1);
            blocks[parent].insert(at, vec![Step::Create(child)]);
            if joiner < child {
                let first = if joiner == parent { at + 1 } else { 0 };
                let at = first + later % (blocks[joiner].len() + 1 - first);
                blocks[joiner].insert(at, vec![Step::Join(child)]);
            }
        }
        Program(blocks.iter().map(|blocks| blocks.concat()).collect())
    })
}

/// Each thread's next step, or `None` before it is created.
type Positions = Vec<Option<usize>>;

impl Program {
    fn start(&self) -> Positions {
        (0..self.0.len())
            .map(|thread| (thread == 0).then_some(0))
            .collect()
    }

    fn next(&self, at: &Positions, thread: usize) -> Option<Step> {
        self.0[thread].get(at[thread]?).copied()
    }

    fn held(&self, at: &Positions, thread: usize) -> Vec<Held> {
        let done = self.0[thread][..at[thread].unwrap_or(0)].iter().rev();
        done.map_while(|step| match step {
            Step::Lock(request) => Some(request.granted()),
            _ => None,
        })
        .collect()
    }

    /// With `queueing`, a writer that has reached its request counts as already waiting.
    fn can_step(&self, at: &Positions, thread: usize, queueing: bool) -> bool {
        let mut others = 0..self.0.len();
        match self.next(at, thread) {
            Some(Step::Lock(wanted)) => !others.any(|other| {
                let excludes = |it: &Held| it.lock == wanted.lock && it.mode.excludes(wanted.mode);
                let writes = matches!(self.next(at, other),
                    Some(Step::Lock(it)) if it.lock == wanted.lock && it.mode == Mode::Exclusive);
                let yields = queueing && wanted.prefers_writers && wanted.mode == Mode::Shared;
                self.held(at, other).iter().any(excludes) || (yields && writes)
            }),
            Some(Step::Join(other)) => at[other] == Some(self.0[other].len()),
            step => step.is_some(),
        }
    }

    fn step(&self, at: &Positions, thread: usize) -> Positions {
        let mut after = at.clone();
        if let Some(Step::Create(child)) = self.next(at, thread) {
            after[child] = Some(0);
        }
        after[thread] = at[thread].map(|position| position + 1);
        after
    }

    /// Runs one nesting at a time, which cannot deadlock. Fails if the joins can never return.
    fn observe(&self, retire: bool) -> Option<LockOrder> {
        let mut order = LockOrder::default();
        let mut filters: Vec<_> = self.0.iter().map(|_| ChainFilter::default()).collect();
        let mut at = self.start();
        while let Some(thread) = (0..self.0.len()).find(|&it| self.can_step(&at, it, false)) {
            loop {
                let (id, held) = (thread as u32, self.held(&at, thread));
                let step = self.next(&at, thread)?;
                match step {
                    Step::Lock(it) if filters[thread].is_new(&held, it) => {
                        order.acquire(id, &held, it)
                    }
                    Step::Create(child) => order.create(id, child as u32),
                    Step::Join(child) => order.join(id, child as u32),
                    _ => {}
                }
                if matches!(step, Step::Create(_) | Step::Join(_)) {
                    filters[thread].clear();
                }
                at = self.step(&at, thread);
                if !matches!(step, Step::Lock(_)) {
                    break;
                }
            }
        }
        (0..LOCKS)
            .filter(|_| retire)
            .for_each(|lock| order.retire(lock));
        (0..self.0.len())
            .all(|thread| at[thread] == Some(self.0[thread].len()))
            .then_some(order)
    }

    fn find_deadlock(&self) -> Option<Positions> {
        let mut seen = FxHashSet::default();
        let mut pending = vec![self.start()];
        while let Some(at) = pending.pop() {
            let threads = || 0..self.0.len();
            if threads().any(|thread| self.next(&at, thread).is_some())
                && !threads().any(|thread| self.can_step(&at, thread, true))
            {
                return Some(at);
            }
            let movable = threads().filter(|&thread| self.can_step(&at, thread, false));
            let successors = movable.map(|thread| self.step(&at, thread));
            pending.extend(successors.filter(|after| seen.insert(after.clone())));
        }
        None
    }

    fn snapshot(&self, at: &Positions) -> Vec<Thread> {
        let state = |thread| match self.next(at, thread) {
            Some(Step::Lock(request)) => State::Locking(request),
            Some(Step::Join(other)) => State::Joining(other as u32),
            _ => State::Ended,
        };
        let thread = |it| Thread {
            id: it as u32,
            holds: self.held(at, it),
            state: state(it),
        };
        (0..self.0.len()).map(thread).collect()
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        max_global_rejects: 3000,
        rng_seed: RngSeed::Fixed(1997),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn an_error_is_reported_exactly_when_a_schedule_deadlocks(program in program(), retire: bool) {
        let Some(order) = program.observe(retire) else {
            return Err(TestCaseError::reject("the joins wait for each other"));
        };
        let cycles = order.cycles();
        let reported = cycles.found.iter().any(|cycle| cycle.verdict == Verdict::Error);
        let deadlock = program.find_deadlock();
        prop_assert_eq!(reported, deadlock.is_some(), "{:?} at {:?}", cycles, deadlock);
        if let Some(at) = deadlock {
            prop_assert!(waits::find(&program.snapshot(&at)).is_some());
        }
    }
}

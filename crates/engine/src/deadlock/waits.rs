//! The wait-for graph (Holt, 1972), over a snapshot of the threads.
//!
//! A thread goes on only when all the threads that it waits for have, so every cycle is a
//! deadlock. A wait that any thread could end has no edge, and counts only when no thread runs:
//! a nested monitor beside a running thread is missed.

use rustc_hash::FxHashMap;

use super::{Held, LockId, Mode, Request};

#[derive(Clone, Debug)]
pub struct Thread {
    pub id: u32,
    /// Leave a robust mutex out once its owner has ended: the next thread gets it.
    pub holds: Vec<Held>,
    pub state: State,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// Also a wait that a timeout, a signal handler or another process could end.
    Running,
    /// Never the relock of a recursive or error-checking mutex, which does not wait.
    Locking(Request),
    Joining(u32),
    /// On a condition, semaphore or barrier that only another thread can supply.
    Awaiting,
    Ended,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Cycle,
    /// The thread waits for a lock that it holds, or for its own end.
    SelfDeadlock,
    /// The thread wants to write a lock that it holds for reading.
    Upgrade,
    /// A cycle in which a reader queues behind a waiting writer.
    BehindWriter,
    /// The last thread listed ended while it held the lock.
    OwnerExited,
    AllBlocked,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Deadlock {
    pub cause: Cause,
    pub threads: Vec<Stuck>,
}

/// One thread of a deadlock. In a cycle, each waits for the next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stuck {
    pub thread: u32,
    /// Those of its locks that a thread of the deadlock waits for.
    pub holds: Vec<Held>,
    pub state: State,
}

/// A deadlock among `threads`, which must list every live thread at one instant.
pub fn find(threads: &[Thread]) -> Option<Deadlock> {
    let blockers = blockers(threads);
    let (cause, members) = own_blocker(threads, &blockers)
        .or_else(|| exited_owner(threads, &blockers))
        .or_else(|| cycle(threads, &blockers))
        .or_else(|| all_blocked(threads, &blockers))?;
    let wanted = |held: &&Held| {
        let mut requests = members.iter().filter_map(|&at| threads[at].request());
        requests.any(|request| request.lock == held.lock)
    };
    let stuck = |&at: &usize| Stuck {
        thread: threads[at].id,
        holds: threads[at].holds.iter().filter(wanted).copied().collect(),
        state: threads[at].state,
    };
    Some(Deadlock {
        cause,
        threads: members.iter().map(stuck).collect(),
    })
}

impl Thread {
    fn request(&self) -> Option<Request> {
        match self.state {
            State::Locking(request) => Some(request),
            _ => None,
        }
    }
}

/// A cause and the positions of its threads in the snapshot.
type Found = Option<(Cause, Vec<usize>)>;

/// For each thread, the positions of the threads that must move before it can.
fn blockers(threads: &[Thread]) -> Vec<Vec<usize>> {
    let mut holders: FxHashMap<LockId, Vec<(usize, Mode)>> = FxHashMap::default();
    let mut queued_writer = FxHashMap::default();
    let mut live = FxHashMap::default();
    for (at, thread) in threads.iter().enumerate() {
        for held in &thread.holds {
            holders.entry(held.lock).or_default().push((at, held.mode));
        }
        if let Some(request) = thread
            .request()
            .filter(|request| request.keeps_readers_out())
        {
            queued_writer.entry(request.lock).or_insert(at);
        }
        if thread.state != State::Ended {
            live.insert(thread.id, at);
        }
    }
    let of_request = |request: Request| -> Vec<usize> {
        let holders = holders.get(&request.lock).into_iter().flatten();
        let excluding = holders.filter(|(_, mode)| mode.excludes(request.mode));
        let mut found: Vec<usize> = excluding.map(|&(at, _)| at).collect();
        if found.is_empty() && request.yields_to_writers() {
            found.extend(queued_writer.get(&request.lock));
        }
        found
    };
    let of_thread = |thread: &Thread| match thread.state {
        State::Locking(request) => of_request(request),
        State::Joining(other) => live.get(&other).copied().into_iter().collect(),
        State::Running | State::Awaiting | State::Ended => Vec::new(),
    };
    threads.iter().map(of_thread).collect()
}

fn own_blocker(threads: &[Thread], blockers: &[Vec<usize>]) -> Found {
    let at = (0..threads.len()).find(|at| blockers[*at].contains(at))?;
    let upgrades = threads[at].request().is_some_and(|request| {
        threads[at]
            .holds
            .iter()
            .any(|held| held.lock == request.lock && held.mode == Mode::Shared)
    });
    Some((
        if upgrades {
            Cause::Upgrade
        } else {
            Cause::SelfDeadlock
        },
        vec![at],
    ))
}

fn exited_owner(threads: &[Thread], blockers: &[Vec<usize>]) -> Found {
    blockers.iter().enumerate().find_map(|(waiter, owners)| {
        let owner = owners
            .iter()
            .find(|&&owner| threads[owner].state == State::Ended)?;
        Some((Cause::OwnerExited, vec![waiter, *owner]))
    })
}

fn cycle(threads: &[Thread], blockers: &[Vec<usize>]) -> Found {
    // Threads that can finish are struck out; every one left waits for another that is left.
    let mut waiters = vec![Vec::new(); threads.len()];
    for (waiter, owners) in blockers.iter().enumerate() {
        owners.iter().for_each(|&owner| waiters[owner].push(waiter));
    }
    let mut pending: Vec<usize> = blockers.iter().map(Vec::len).collect();
    let mut free: Vec<usize> = (0..threads.len()).filter(|&at| pending[at] == 0).collect();
    while let Some(owner) = free.pop() {
        for &waiter in &waiters[owner] {
            pending[waiter] -= 1;
            if pending[waiter] == 0 {
                free.push(waiter);
            }
        }
    }

    let mut at = pending.iter().position(|&count| count > 0)?;
    let mut path = Vec::new();
    let mut place = vec![None; threads.len()];
    while place[at].is_none() {
        place[at] = Some(path.len());
        path.push(at);
        at = *blockers[at].iter().find(|&&owner| pending[owner] > 0)?;
    }
    let ring = path.split_off(place[at]?);
    let queues = |(&waiter, &owner): (&usize, &usize)| {
        threads[waiter].request().is_some_and(|request| {
            threads[owner]
                .holds
                .iter()
                .all(|held| held.lock != request.lock)
        })
    };
    let behind_writer = ring.iter().zip(ring.iter().cycle().skip(1)).any(queues);
    Some((
        if behind_writer {
            Cause::BehindWriter
        } else {
            Cause::Cycle
        },
        ring,
    ))
}

fn all_blocked(threads: &[Thread], blockers: &[Vec<usize>]) -> Found {
    let live: Vec<usize> = (0..threads.len())
        .filter(|&at| threads[at].state != State::Ended)
        .collect();
    let blocked = |&at: &usize| threads[at].state == State::Awaiting || !blockers[at].is_empty();
    (!live.is_empty() && live.iter().all(blocked)).then_some((Cause::AllBlocked, live))
}

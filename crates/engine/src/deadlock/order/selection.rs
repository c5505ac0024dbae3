//! Choosing one occurrence for each edge of a path of locks.

use super::budget::{Budget, Spent};
use super::graph::Graph;
use super::lineage::Lineage;
use super::occurrence::Occurrence;
use super::{Cycle, Edge, Reason, Verdict, Writer};
use crate::deadlock::LockId;

/// What a choice has to satisfy.
#[derive(Clone, Copy, PartialEq)]
pub enum Demand {
    /// Each request waits for the next edge's thread.
    Blocking,
    /// Also, all threads can be there at once.
    Simultaneous,
}

#[derive(Clone, Copy)]
pub struct Selector<'a> {
    pub graph: &'a Graph,
    pub lineage: &'a Lineage,
}

/// A choice for the edges of a path, followed for a cycle by one for the writers that it needs.
pub type Selection<'a> = Vec<&'a Occurrence>;

impl<'a> Selector<'a> {
    /// Adds the last edge of `path` to a choice for the others, revising that choice if need be.
    pub fn extend(
        self,
        path: &[LockId],
        chosen: &mut Selection<'a>,
        budget: &mut Budget,
    ) -> Result<bool, Spent> {
        let edge = path.len() - 2;
        chosen.truncate(edge);
        for candidate in self.graph.occurrences(path[edge], path[edge + 1]) {
            if self.fits(path, chosen, candidate, Demand::Simultaneous, budget)? {
                chosen.push(candidate);
                return Ok(true);
            }
        }
        let revised = self.select(path, Demand::Simultaneous, budget)?;
        Ok(revised.map(|revised| *chosen = revised).is_some())
    }

    /// Backtracks over all choices. A path that ends where it starts is taken as a cycle.
    pub fn select(
        self,
        path: &[LockId],
        demand: Demand,
        budget: &mut Budget,
    ) -> Result<Option<Selection<'a>>, Spent> {
        let edges = path.len() - 1;
        let mut chosen: Selection = Vec::new();
        let mut untried = Vec::new();
        loop {
            if untried.len() == chosen.len() {
                let slot = chosen.len();
                let candidates = if slot < edges {
                    self.graph.occurrences(path[slot], path[slot + 1])
                } else {
                    budget.spend(edges)?;
                    let contended = locks_needing_writers(path, &chosen).nth(slot - edges);
                    match contended {
                        Some(lock) => self.graph.writers(lock),
                        None => return Ok(Some(chosen)),
                    }
                };
                untried.push(candidates.iter());
            }
            if let Some(candidate) = untried[chosen.len()].next() {
                if self.fits(path, &chosen, candidate, demand, budget)? {
                    chosen.push(candidate);
                }
            } else {
                untried.pop();
                if chosen.pop().is_none() {
                    return Ok(None);
                }
            }
        }
    }

    fn fits(
        self,
        path: &[LockId],
        chosen: &[&Occurrence],
        next: &Occurrence,
        demand: Demand,
        budget: &mut Budget,
    ) -> Result<bool, Spent> {
        budget.spend(1)?;
        let blocks = |waiter: &Occurrence, holder: &Occurrence| {
            excluded(waiter, holder) || !self.graph.writers(waiter.wanted.lock).is_empty()
        };
        let slot = chosen.len();
        if slot + 1 < path.len() && chosen.last().is_some_and(|last| !blocks(last, next)) {
            return Ok(false);
        }
        let closes = slot + 2 == path.len() && path[0] == path[slot + 1];
        if closes && !blocks(next, chosen.first().unwrap_or(&next)) {
            return Ok(false);
        }
        Ok(demand == Demand::Blocking || self.conflict(chosen, next, budget)?.is_none())
    }

    fn conflict(
        self,
        chosen: &[&Occurrence],
        next: &Occurrence,
        budget: &mut Budget,
    ) -> Result<Option<Reason>, Spent> {
        for earlier in chosen.iter().rev() {
            if let Some(reason) = earlier.conflict(next, self.lineage, budget)? {
                return Ok(Some(reason));
            }
        }
        Ok(None)
    }

    /// The verdict on exactly this choice.
    pub fn judge(self, chosen: &[&Occurrence], budget: &mut Budget) -> Result<Verdict, Spent> {
        for (slot, next) in chosen.iter().enumerate() {
            if let Some(reason) = self.conflict(&chosen[..slot], next, budget)? {
                return Ok(Verdict::Note(reason));
            }
        }
        Ok(Verdict::Error)
    }
}

fn excluded(waiter: &Occurrence, holder: &Occurrence) -> bool {
    let held = holder.holding(waiter.wanted.lock);
    held.is_some_and(|held| held.mode.excludes(waiter.wanted.mode))
}

/// The locks at which a reader of a cycle meets a reader.
fn locks_needing_writers(path: &[LockId], chosen: &[&Occurrence]) -> impl Iterator<Item = LockId> {
    let edges = if path.first() == path.last() {
        path.len() - 1
    } else {
        0
    };
    let shared = (0..edges).filter(move |&at| !excluded(chosen[at], chosen[(at + 1) % edges]));
    shared.map(|at| path[at + 1])
}

pub fn describe(ring: &[LockId], chosen: &[&Occurrence], verdict: Verdict) -> Cycle {
    let (edges, writers) = chosen.split_at(ring.len() - 1);
    let edge = |(it, &from): (&&Occurrence, &LockId)| {
        Some(Edge {
            thread: it.moment.thread,
            held: it.holding(from)?,
            wanted: it.wanted,
        })
    };
    let writer = |it: &&Occurrence| Writer {
        thread: it.moment.thread,
        wanted: it.wanted,
    };
    Cycle {
        edges: edges.iter().zip(ring).filter_map(edge).collect(),
        writers: writers.iter().map(writer).collect(),
        verdict,
    }
}

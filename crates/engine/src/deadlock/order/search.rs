//! The search for cycles, in time linear in the size of the graph.
//!
//! Short cycles are the likely ones and are looked for first. Each round on each component has
//! steps in proportion to its edges, and may draw on a reserve that lets small graphs finish.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::budget::{Budget, Spent};
use super::components::{self, Component, Remaining};
use super::graph::Graph;
use super::lineage::Lineage;
use super::selection::{Demand, Selector, describe};
use super::{Cycle, Cycles, Skipped, Verdict};
use crate::deadlock::LockId;

const LENGTH_LIMITS: [usize; 3] = [3, 5, usize::MAX];
const STEPS_PER_EDGE: u64 = 8;
const RESERVE_STEPS: u64 = 8_000_000;
/// Choosing occurrences is exponential at worst, and one path must not use up a round.
const STEPS_PER_CHOICE: u64 = 20_000;

/// The stacks at which an edge's two locks were taken.
type Site = (u32, u32);

struct Search<'a> {
    selector: Selector<'a>,
    found: Vec<Cycle>,
    reported: FxHashSet<Site>,
    stopped: u64,
}

pub fn cycles(graph: &Graph, lineage: &Lineage) -> Cycles {
    let components = components::cyclic(graph);
    let mut search = Search {
        selector: Selector { graph, lineage },
        found: Vec::new(),
        reported: FxHashSet::default(),
        stopped: 0,
    };
    let short = || {
        components
            .iter()
            .flat_map(|component| short_rings(graph, component))
    };
    search.each_ring(short(), Search::try_error);
    for limit in LENGTH_LIMITS {
        search.round(&components, |search, it, budget| {
            search.long_errors(it, limit, budget)
        });
    }
    search.each_ring(short(), Search::try_note);
    search.round(&components, Search::long_notes);
    search
        .found
        .sort_by_key(|cycle| cycle.verdict != Verdict::Error);
    let skipped = Skipped {
        occurrences: graph.evicted,
        searches: search.stopped,
    };
    Cycles {
        found: search.found,
        skipped,
    }
}

/// The cycles of one or two locks, each with its first lock repeated at the end.
fn short_rings(graph: &Graph, component: &Component) -> impl Iterator<Item = Vec<LockId>> {
    let edges =
        component
            .locks
            .iter()
            .zip(&component.successors)
            .flat_map(move |(&from, successors)| {
                successors
                    .iter()
                    .map(move |&to| (from, component.locks[to as usize]))
            });
    let mutual = edges.filter(|&(from, to)| from <= to && graph.links.edge(to, from).is_some());
    mutual.map(|(from, to)| {
        if from == to {
            vec![from, to]
        } else {
            vec![from, to, from]
        }
    })
}

impl Search<'_> {
    fn each_ring(
        &mut self,
        rings: impl Iterator<Item = Vec<LockId>>,
        work: impl Fn(&mut Self, &[LockId], &mut Budget) -> Result<(), Spent>,
    ) {
        let mut budget = Budget(RESERVE_STEPS);
        for ring in rings {
            budget.0 += STEPS_PER_EDGE * STEPS_PER_EDGE;
            let share = (budget.0 / 8).max(STEPS_PER_EDGE * STEPS_PER_EDGE);
            let result = budget.lend(share, |budget| work(self, &ring, budget));
            self.stopped += u64::from(result.is_err());
        }
    }

    fn round(
        &mut self,
        components: &[Component],
        work: impl Fn(&mut Self, &Component, &mut Budget) -> Result<(), Spent>,
    ) {
        let mut reserve = Budget(RESERVE_STEPS);
        for component in components
            .iter()
            .filter(|component| component.locks.len() > 2)
        {
            let own = STEPS_PER_EDGE * component.edge_count as u64;
            let share = own + reserve.0 / 2;
            reserve.0 += own;
            let result = reserve.lend(share, |budget| work(self, component, budget));
            self.stopped += u64::from(result.is_err());
        }
    }

    /// An error is worth a report if it shows new code, a note only if all its code is new.
    fn report(&mut self, cycle: Cycle) {
        let sites = || {
            cycle
                .edges
                .iter()
                .map(|edge| (edge.held.stack, edge.wanted.stack))
        };
        let is_new = |site| !self.reported.contains(&site);
        let wanted = match cycle.verdict {
            Verdict::Error => sites().any(is_new),
            Verdict::Note(_) => sites().all(is_new),
        };
        if wanted {
            self.reported.extend(sites());
            self.found.push(cycle);
        }
    }

    fn try_error(&mut self, ring: &[LockId], budget: &mut Budget) -> Result<(), Spent> {
        if let Some(chosen) = self.selector.select(ring, Demand::Simultaneous, budget)? {
            self.report(describe(ring, &chosen, Verdict::Error));
        }
        Ok(())
    }

    fn try_note(&mut self, ring: &[LockId], budget: &mut Budget) -> Result<(), Spent> {
        if let Some(chosen) = self.selector.select(ring, Demand::Blocking, budget)? {
            let verdict = self.selector.judge(&chosen, budget)?;
            // Another choice on these locks may be an error, which was reported with its own code.
            if verdict == Verdict::Error
                || self
                    .selector
                    .select(ring, Demand::Simultaneous, budget)?
                    .is_none()
            {
                self.report(describe(ring, &chosen, verdict));
            }
        }
        Ok(())
    }

    /// Follows every path of up to `limit` locks whose edges can be taken at once.
    fn long_errors(
        &mut self,
        component: &Component,
        limit: usize,
        budget: &mut Budget,
    ) -> Result<(), Spent> {
        let selector = self.selector;
        let mut remaining = Remaining::new(component);
        let mut on_path = vec![false; component.locks.len()];
        let mut chosen = Vec::new();
        for start in 0..component.locks.len() as u32 {
            if !remaining.contains(start) {
                continue;
            }
            let first = component.locks[start as usize];
            let mut path = vec![first];
            let mut untried = vec![(start, component.successors[start as usize].iter())];
            while let Some((lock, successors)) = untried.last_mut() {
                budget.spend(1)?;
                on_path[*lock as usize] = true;
                let Some(&next) = successors.next().filter(|_| path.len() < limit) else {
                    on_path[*lock as usize] = false;
                    untried.pop();
                    path.pop();
                    continue;
                };
                if on_path[next as usize] || !remaining.contains(next) {
                    continue;
                }
                let last = component.locks[next as usize];
                path.push(last);
                let steps = STEPS_PER_CHOICE + 16 * path.len() as u64;
                let extended = budget.lend(steps, |it| selector.extend(&path, &mut chosen, it));
                self.stopped += u64::from(extended.is_err());
                if !matches!(extended, Ok(true)) {
                    path.pop();
                    continue;
                }
                untried.push((next, component.successors[next as usize].iter()));
                if path.len() > 2 && selector.graph.links.edge(last, first).is_some() {
                    let ring = [&path[..], &[first]].concat();
                    let steps = STEPS_PER_CHOICE + 16 * (ring.len() as u64).pow(2);
                    let closed = budget.lend(steps, |budget| self.try_error(&ring, budget));
                    self.stopped += u64::from(closed.is_err());
                }
            }
            remaining.remove(start);
        }
        Ok(())
    }

    /// Judges a shortest cycle through one edge of each site that no report shows yet.
    fn long_notes(&mut self, component: &Component, budget: &mut Budget) -> Result<(), Spent> {
        let mut tried = FxHashSet::default();
        for (from, successors) in (0..).zip(&component.successors) {
            let lock = component.locks[from as usize];
            for &to in successors.iter().filter(|&&to| to != from) {
                let first = &self
                    .selector
                    .graph
                    .occurrences(lock, component.locks[to as usize])[0];
                let site = (
                    first.holding(lock).map_or(0, |held| held.stack),
                    first.wanted.stack,
                );
                if !self.reported.contains(&site) && tried.insert(site) {
                    let ring = shortest_ring(component, from, to, budget)?;
                    self.try_note(&ring, budget)?;
                }
            }
        }
        Ok(())
    }
}

/// A shortest cycle that ends with the edge from `last` to `first`.
fn shortest_ring(
    component: &Component,
    last: u32,
    first: u32,
    budget: &mut Budget,
) -> Result<Vec<LockId>, Spent> {
    let mut came_from = FxHashMap::from_iter([(first, first)]);
    let mut queue = VecDeque::from([first]);
    while let Some(lock) = queue.pop_front().filter(|_| !came_from.contains_key(&last)) {
        let successors = &component.successors[lock as usize];
        budget.spend(successors.len())?;
        for &next in successors {
            came_from.entry(next).or_insert_with(|| {
                queue.push_back(next);
                lock
            });
        }
    }
    let back = std::iter::successors(Some(last), |at| (*at != first).then(|| came_from[at]));
    let mut ring: Vec<LockId> = [first]
        .into_iter()
        .chain(back)
        .map(|at| component.locks[at as usize])
        .collect();
    ring.reverse();
    Ok(ring)
}

//! Strongly connected components (Tarjan, 1972), without recursion: chains are a million long.

use smallvec::SmallVec;

use super::adjacency::Slot;
use super::graph::Graph;
use crate::deadlock::LockId;

const UNSEEN: u32 = u32::MAX;
const FINISHED: u32 = u32::MAX - 1;

/// Each component that has a cycle, in the order of their lowest locks.
pub fn cyclic(graph: &Graph) -> Vec<Component> {
    let links = &graph.links;
    // A lock's place on `open`, which serves as its index for as long as it is compared.
    let mut places = vec![UNSEEN; links.nodes().len()];
    let mut open = Vec::new();
    let mut found = Vec::new();
    let mut calls = Vec::new();
    for root in 0..places.len() as Slot {
        let mut entering = Some(root).filter(|&root| places[root as usize] == UNSEEN);
        loop {
            if let Some(slot) = entering.take() {
                let place = open.len() as u32;
                places[slot as usize] = place;
                calls.push((links.at(slot).successors(), place, place));
                open.push(slot);
            }
            let Some((successors, place, lowest)) = calls.last_mut() else {
                break;
            };
            if let Some(next) = successors.next() {
                match places[next as usize] {
                    UNSEEN => entering = Some(next),
                    other => *lowest = other.min(*lowest),
                }
                continue;
            }
            let (place, lowest) = (*place, *lowest);
            calls.pop();
            if let Some((_, _, callers)) = calls.last_mut() {
                *callers = lowest.min(*callers);
            }
            if lowest == place {
                let members = &mut open[place as usize..];
                if members.len() > 1 || links.has_edge(members[0], members[0]) {
                    found.push(Component::new(graph, members, &mut places));
                }
                for slot in open.drain(place as usize..) {
                    places[slot as usize] = FINISHED;
                }
            }
        }
    }
    found.sort_by_cached_key(|component| component.locks.iter().copied().min());
    found
}

/// One component, with its locks numbered from 0.
pub struct Component {
    /// Busiest first, so that a hub is gone before the searches from its many neighbours.
    pub locks: Vec<LockId>,
    pub successors: Vec<SmallVec<[u32; 4]>>,
    pub edge_count: usize,
}

impl Component {
    /// Numbers the members in `places`, where all else that they lead to is finished.
    fn new(graph: &Graph, members: &mut [Slot], places: &mut [u32]) -> Self {
        let node = |&slot: &Slot| graph.links.at(slot);
        members.sort_by_cached_key(|slot| {
            let edges = node(slot).successors().len();
            (std::cmp::Reverse(edges), node(slot).lock)
        });
        for (&slot, number) in members.iter().zip(0..) {
            places[slot as usize] = number;
        }
        let inside = |slot| {
            let numbers = node(slot).successors().map(|to| places[to as usize]);
            numbers.filter(|&number| number != FINISHED).collect()
        };
        let successors: Vec<SmallVec<_>> = members.iter().map(inside).collect();
        Self {
            edge_count: successors.iter().map(SmallVec::len).sum(),
            locks: members.iter().map(|slot| node(slot).lock).collect(),
            successors,
        }
    }
}

/// The locks of a component that can still be on a cycle that has not been searched.
pub struct Remaining<'a> {
    component: &'a Component,
    /// The edges that enter each lock from remaining locks; 0 for a lock that is gone.
    entering: Vec<u32>,
}

impl<'a> Remaining<'a> {
    pub fn new(component: &'a Component) -> Self {
        let mut entering = vec![0; component.locks.len()];
        component
            .successors
            .iter()
            .flatten()
            .for_each(|&to| entering[to as usize] += 1);
        Self {
            component,
            entering,
        }
    }

    pub fn contains(&self, lock: u32) -> bool {
        self.entering[lock as usize] > 0
    }

    pub fn remove(&mut self, lock: u32) {
        self.entering[lock as usize] = 0;
        let mut gone = vec![lock];
        while let Some(from) = gone.pop() {
            for &to in &self.component.successors[from as usize] {
                let entering = &mut self.entering[to as usize];
                if *entering == 1 {
                    gone.push(to);
                }
                *entering = entering.saturating_sub(1);
            }
        }
    }
}

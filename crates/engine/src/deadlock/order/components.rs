//! Strongly connected components (Tarjan, 1972), without recursion: chains are a million long.

use rustc_hash::FxHashMap;

use super::graph::Graph;
use crate::deadlock::LockId;

/// The locks of each component that has a cycle, in the order of their lowest locks.
pub fn cyclic(graph: &Graph) -> Vec<Vec<LockId>> {
    const FINISHED: usize = usize::MAX;
    // A lock's place on `open`, which serves as its index for as long as it is compared.
    let mut places: FxHashMap<LockId, usize> = FxHashMap::default();
    let mut open = Vec::new();
    let mut found = Vec::new();
    let mut calls = Vec::new();
    let inner = graph
        .nodes
        .iter()
        .filter(|(_, node)| !node.predecessors.is_empty());
    for (&root, _) in inner {
        let mut entering = Some(root).filter(|root| !places.contains_key(root));
        loop {
            if let Some(lock) = entering.take() {
                places.insert(lock, open.len());
                calls.push((graph.nodes[&lock].successors.iter(), open.len(), open.len()));
                open.push(lock);
            }
            let Some((successors, place, lowest)) = calls.last_mut() else {
                break;
            };
            if let Some(next) = successors.next() {
                match places.get(next) {
                    Some(&other) => *lowest = other.min(*lowest),
                    None => entering = Some(*next),
                }
                continue;
            }
            let (place, lowest) = (*place, *lowest);
            calls.pop();
            if let Some((_, _, callers)) = calls.last_mut() {
                *callers = lowest.min(*callers);
            }
            if lowest == place {
                let mut members = open.split_off(place);
                places.extend(members.iter().map(|&lock| (lock, FINISHED)));
                if members.len() > 1 || graph.edges.contains_key(&(members[0], members[0])) {
                    members.sort_unstable();
                    found.push(members);
                }
            }
        }
    }
    found.sort_unstable_by_key(|members| members[0]);
    found
}

/// One component, with its locks numbered from 0.
pub struct Component {
    /// Busiest first, so that a hub is gone before the searches from its many neighbours.
    pub locks: Vec<LockId>,
    pub successors: Vec<Vec<u32>>,
    pub edge_count: usize,
}

impl Component {
    pub fn new(graph: &Graph, mut locks: Vec<LockId>) -> Self {
        locks.sort_by_cached_key(|lock| std::cmp::Reverse(graph.nodes[lock].successors.len()));
        let index: FxHashMap<LockId, u32> = locks.iter().copied().zip(0..).collect();
        let inside = |lock| -> Vec<u32> {
            graph.nodes[lock]
                .successors
                .iter()
                .filter_map(|to| index.get(to).copied())
                .collect()
        };
        let successors: Vec<Vec<u32>> = locks.iter().map(inside).collect();
        Self {
            edge_count: successors.iter().map(Vec::len).sum(),
            locks,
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

//! A directed graph of locks, with edges added, found and removed in constant time.
//!
//! With a million locks the cost is cache misses. So nodes and edges lie in arrays in the order
//! that they came, and only the edges of a lock that has many are hashed.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::deadlock::LockId;

/// A node's place in the array. It is used again once the node has been removed.
pub type Slot = u32;

/// Ids are handed out in sequence, so this many neighbours share one entry of the index.
const GROUP: u64 = 8;
const VACANT: Slot = Slot::MAX;
/// Up to this many leaving edges are searched one by one.
const SCANNED: usize = 16;

/// An edge as one of its two nodes sees it.
#[derive(Clone, Copy)]
struct End {
    other: Slot,
    edge: u32,
}

#[derive(Default)]
pub struct Node {
    pub lock: LockId,
    leaving: SmallVec<[End; 2]>,
    entering: SmallVec<[End; 2]>,
    /// Its leaving edges are in `hub_edges`.
    is_hub: bool,
    pub retired: bool,
}

impl Node {
    pub fn successors(&self) -> impl ExactSizeIterator<Item = Slot> {
        self.leaving.iter().map(|end| end.other)
    }

    pub fn predecessors(&self) -> impl ExactSizeIterator<Item = Slot> {
        self.entering.iter().map(|end| end.other)
    }
}

#[derive(Default)]
struct Edge<T> {
    value: T,
    leaving_at: u32,
    entering_at: u32,
}

/// An array whose vacated places are filled first.
#[derive(Default)]
struct Slab<T> {
    items: Vec<T>,
    vacant: Vec<u32>,
}

impl<T: Default> Slab<T> {
    fn insert(&mut self, item: T) -> u32 {
        let Some(at) = self.vacant.pop() else {
            self.items.push(item);
            return self.items.len() as u32 - 1;
        };
        self.items[at as usize] = item;
        at
    }

    fn remove(&mut self, at: u32) -> T {
        self.vacant.push(at);
        std::mem::take(&mut self.items[at as usize])
    }

    fn len(&self) -> usize {
        self.items.len() - self.vacant.len()
    }
}

#[derive(Default)]
pub struct Adjacency<T> {
    index: FxHashMap<u64, [Slot; GROUP as usize]>,
    nodes: Slab<Node>,
    edges: Slab<Edge<T>>,
    hub_edges: FxHashMap<(Slot, Slot), u32>,
}

impl<T: Default> Adjacency<T> {
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    /// The nodes by their slots. A vacant one has no edges.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes.items
    }

    pub fn at(&self, slot: Slot) -> &Node {
        &self.nodes.items[slot as usize]
    }

    pub fn slot(&self, lock: LockId) -> Option<Slot> {
        let slot = self.index.get(&(lock / GROUP))?[(lock % GROUP) as usize];
        (slot != VACANT).then_some(slot)
    }

    pub fn node(&self, lock: LockId) -> Option<&Node> {
        Some(self.at(self.slot(lock)?))
    }

    pub fn node_mut(&mut self, lock: LockId) -> Option<&mut Node> {
        let slot = self.slot(lock)?;
        Some(&mut self.nodes.items[slot as usize])
    }

    pub fn add_node(&mut self, lock: LockId) -> Slot {
        let group = self.index.entry(lock / GROUP);
        let slot = &mut group.or_insert([VACANT; _])[(lock % GROUP) as usize];
        if *slot == VACANT {
            *slot = self.nodes.insert(Node {
                lock,
                ..Node::default()
            });
        }
        *slot
    }

    fn find(&self, from: Slot, to: Slot) -> Option<u32> {
        let node = self.at(from);
        if node.is_hub {
            return self.hub_edges.get(&(from, to)).copied();
        }
        Some(node.leaving.iter().find(|end| end.other == to)?.edge)
    }

    pub fn has_edge(&self, from: Slot, to: Slot) -> bool {
        self.find(from, to).is_some()
    }

    pub fn edge(&self, from: LockId, to: LockId) -> Option<&T> {
        let edge = self.find(self.slot(from)?, self.slot(to)?)?;
        Some(&self.edges.items[edge as usize].value)
    }

    /// The edge's value. The edge and its nodes are added if they are new.
    pub fn add_edge(&mut self, from: LockId, to: LockId) -> &mut T {
        let (from, to) = (self.add_node(from), self.add_node(to));
        let edge = self.find(from, to).unwrap_or_else(|| self.link(from, to));
        &mut self.edges.items[edge as usize].value
    }

    fn link(&mut self, from: Slot, to: Slot) -> u32 {
        let edge = self.edges.insert(Edge {
            value: T::default(),
            leaving_at: self.at(from).leaving.len() as u32,
            entering_at: self.at(to).entering.len() as u32,
        });
        let entering = &mut self.nodes.items[to as usize].entering;
        entering.push(End { other: from, edge });
        let node = &mut self.nodes.items[from as usize];
        node.leaving.push(End { other: to, edge });
        if node.is_hub {
            self.hub_edges.insert((from, to), edge);
        } else if node.leaving.len() > SCANNED {
            node.is_hub = true;
            let all = node.leaving.iter().map(|end| ((from, end.other), end.edge));
            self.hub_edges.extend(all);
        }
        edge
    }

    fn unlink(&mut self, from: Slot, to: Slot, edge: u32) {
        let gone = self.edges.remove(edge);
        let node = &mut self.nodes.items[from as usize];
        if node.is_hub {
            self.hub_edges.remove(&(from, to));
        }
        if let Some(moved) = take(&mut node.leaving, gone.leaving_at) {
            self.edges.items[moved].leaving_at = gone.leaving_at;
        }
        let entering = &mut self.nodes.items[to as usize].entering;
        if let Some(moved) = take(entering, gone.entering_at) {
            self.edges.items[moved].entering_at = gone.entering_at;
        }
    }

    /// Removes a lock with its edges, and adds what it was connected to to `neighbours`.
    pub fn remove(&mut self, lock: LockId, neighbours: &mut Vec<LockId>) {
        let Some(slot) = self.slot(lock) else { return };
        let node = self.at(slot);
        let others = node.successors().chain(node.predecessors());
        neighbours.extend(others.map(|other| self.at(other).lock));
        while let Some(&End { other, edge }) = self.at(slot).leaving.last() {
            self.unlink(slot, other, edge);
        }
        while let Some(&End { other, edge }) = self.at(slot).entering.last() {
            self.unlink(other, slot, edge);
        }
        self.nodes.remove(slot);
        if let Some(group) = self.index.get_mut(&(lock / GROUP)) {
            group[(lock % GROUP) as usize] = VACANT;
            if *group == [VACANT; _] {
                self.index.remove(&(lock / GROUP));
            }
        }
    }
}

/// Removes an entry, and returns the edge of the one that took its place.
fn take(list: &mut SmallVec<[End; 2]>, at: u32) -> Option<usize> {
    list.swap_remove(at as usize);
    list.get(at as usize).map(|moved| moved.edge as usize)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        /// Most edges leave one of two locks, which makes those hubs.
        #[test]
        fn agrees_with_a_plain_map(
            steps in prop::collection::vec((0..12u8, prop_oneof![0..2u64, 0..40u64], 0..40u64), 0..400)
        ) {
            let (mut graph, mut model) = (Adjacency::<u32>::default(), BTreeMap::new());
            for (kind, from, to) in steps {
                if kind == 0 {
                    graph.remove(to, &mut Vec::new());
                    model.retain(|&(a, b), _| a != to && b != to);
                } else {
                    *graph.add_edge(from, to) += 1;
                    *model.entry((from, to)).or_insert(0) += 1;
                }
            }
            prop_assert_eq!(graph.edge_count(), model.len());
            for (from, to) in (0..40).flat_map(|from| (0..40).map(move |to| (from, to))) {
                prop_assert_eq!(graph.edge(from, to), model.get(&(from, to)));
            }
        }
    }
}

//! The conflicting pairs that neither a common lock nor a dependency rules out.

use rustc_hash::FxHashMap;

use super::Pair;
use super::model::Model;
use crate::{AccessKind, Action};

/// Locks, each with whether it is held for reading.
type Lockset = Vec<(u64, bool)>;

/// One thread's accesses to a variable that differ only in when they happen.
struct Group {
    thread: usize,
    kind: AccessKind,
    locks: Lockset,
    events: Vec<usize>,
}

pub struct Pairs<'a> {
    model: &'a Model<'a>,
    by_instruction: bool,
    held: Vec<Lockset>,
    groups: Vec<Vec<Group>>,
    index: FxHashMap<(u32, usize, AccessKind, Lockset, u32), usize>,
}

impl<'a> Pairs<'a> {
    /// With `by_instruction`, the accesses of a group also share their stack.
    pub fn new(model: &'a Model, by_instruction: bool) -> Self {
        Self {
            model,
            by_instruction,
            held: vec![Vec::new(); model.threads.len()],
            groups: model.addresses.iter().map(|_| Vec::new()).collect(),
            index: FxHashMap::default(),
        }
    }

    /// For each group, the pairs of its accesses with `later`, nearest first.
    pub fn ending_at(&self, later: usize) -> impl Iterator<Item = impl Iterator<Item = Pair>> {
        let model = self.model;
        let step = &model.steps[later];
        let held = &self.held[step.thread];
        let is_rival = move |group: &&Group| {
            let excludes = |&(lock, shared): &(u64, bool)| {
                held.iter()
                    .any(|&(mine, reading)| mine == lock && !(shared && reading))
            };
            group.thread != step.thread
                && matches!(model.events[later].action, Action::Access(_, it) if it.conflicts_with(group.kind))
                && !group.locks.iter().any(excludes)
        };
        let is_open = move |earlier: &&usize| {
            !step
                .enablers
                .iter()
                .any(|&it| model.contains(model.needs(it as usize), **earlier))
        };
        step.touches.iter().flat_map(move |touch| {
            let address = model.addresses[touch.variable as usize];
            self.groups[touch.variable as usize]
                .iter()
                .filter(is_rival)
                .map(move |group| {
                    let open = group.events.iter().rev().take_while(is_open);
                    open.map(move |&earlier| Pair {
                        earlier,
                        later,
                        address,
                    })
                })
        })
    }

    pub fn add(&mut self, index: usize) {
        let (event, step) = (self.model.events[index], &self.model.steps[index]);
        let (thread, held) = (step.thread, &mut self.held[step.thread]);
        match event.action {
            Action::Lock(locking) => held.push((locking.lock, locking.shared)),
            Action::Unlock(lock) => held.retain(|&(it, _)| it != lock),
            Action::Access(_, kind) => {
                let stack = if self.by_instruction { event.stack } else { 0 };
                for touch in &step.touches {
                    let groups = &mut self.groups[touch.variable as usize];
                    let key = (touch.variable, thread, kind, held.clone(), stack);
                    let at = *self.index.entry(key).or_insert_with(|| {
                        groups.push(Group {
                            thread,
                            kind,
                            locks: held.clone(),
                            events: Vec::new(),
                        });
                        groups.len() - 1
                    });
                    groups[at].events.push(index);
                }
            }
            _ => {}
        }
    }
}

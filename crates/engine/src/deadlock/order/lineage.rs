//! The order that create and join impose, in constant space a thread.
//!
//! A thread is created once and joined at most once. A path that enters a child and returns by
//! its creator's join adds nothing, so a path climbs joins and then descends creates. The
//! exception is a thread that someone else joins: it and its ancestors are marked as detours.

use rustc_hash::FxHashMap;

use super::budget::{Budget, Spent};

/// A stretch of one thread between two of its creates or joins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Moment {
    pub thread: u32,
    /// When the stretch began, counted in the whole run's creates and joins.
    pub tick: u32,
}

#[derive(Default)]
struct Life {
    tick: u32,
    /// The creator's stretch that began with the create.
    created: Option<Moment>,
    /// The joiner's stretch that began with the join.
    joined: Option<Moment>,
    is_detour: bool,
}

#[derive(Default)]
pub struct Lineage {
    lives: FxHashMap<u32, Life>,
    /// For each thread, the first stretches of its children that are detours.
    detours: FxHashMap<u32, Vec<Moment>>,
    tick: u32,
}

impl Lineage {
    pub fn now(&self, thread: u32) -> Moment {
        Moment {
            thread,
            tick: self.lives.get(&thread).map_or(0, |life| life.tick),
        }
    }

    fn advance(&mut self, thread: u32) -> Moment {
        self.tick = self.tick.saturating_add(1);
        self.lives.entry(thread).or_default().tick = self.tick;
        Moment {
            thread,
            tick: self.tick,
        }
    }

    pub fn create(&mut self, parent: u32, child: u32) {
        let created = self.advance(parent);
        let life = Life {
            tick: created.tick,
            created: Some(created),
            ..Life::default()
        };
        self.lives.insert(child, life);
    }

    pub fn join(&mut self, joiner: u32, joined: u32) {
        let moment = self.advance(joiner);
        let life = self.lives.entry(joined).or_default();
        life.joined.get_or_insert(moment);
        if life.created.is_some_and(|created| created.thread != joiner) {
            self.mark_detour(joined);
        }
    }

    fn mark_detour(&mut self, mut thread: u32) {
        while let Some(life) = self.lives.get_mut(&thread)
            && let Some(created) = life.created
            && !life.is_detour
        {
            life.is_detour = true;
            let first = Moment {
                thread,
                tick: created.tick,
            };
            self.detours.entry(created.thread).or_default().push(first);
            thread = created.thread;
        }
    }

    /// Whether `early` ends before `late`, of another thread, begins in every schedule.
    pub fn precedes(
        &self,
        early: Moment,
        late: Moment,
        budget: &mut Budget,
    ) -> Result<bool, Spent> {
        if early.tick >= late.tick {
            return Ok(false);
        }
        // For each thread, the tick from which its creates come after `early`.
        let mut reached = FxHashMap::default();
        let mut pending = vec![Moment {
            tick: early.tick + 1,
            ..early
        }];
        while let Some(Moment { thread, tick }) = pending.pop() {
            if tick > late.tick || reached.get(&thread).is_some_and(|&known| known <= tick) {
                continue;
            }
            reached.insert(thread, tick);
            let detours = self.detours.get(&thread).map_or(&[][..], Vec::as_slice);
            budget.spend(1 + detours.len())?;
            pending.extend(detours.iter().filter(|child| child.tick >= tick));
            pending.extend(self.lives.get(&thread).and_then(|life| life.joined));
        }

        let mut ancestor = Some(late);
        while let Some(Moment { thread, tick }) = ancestor.filter(|at| at.tick > early.tick) {
            budget.spend(1)?;
            if reached.get(&thread).is_some_and(|&from| from <= tick) {
                return Ok(true);
            }
            ancestor = self.lives.get(&thread).and_then(|life| life.created);
        }
        Ok(false)
    }
}

//! What no run can do: the check that a sequence of events is possible.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::{Action, Event, Inert, Locking};

#[derive(Clone, Copy, Default)]
enum Life {
    #[default]
    Unseen,
    Created,
    Running,
    Over,
}

#[derive(Default)]
struct Thread {
    life: Life,
    open_regions: u64,
    /// The child, if the thread's latest event is a fork.
    just_created: Option<u32>,
}

struct Holder {
    thread: u32,
    shared: bool,
    depth: u64,
}

#[derive(Default)]
pub struct Rules {
    threads: FxHashMap<u32, Thread>,
    holders: FxHashMap<u64, SmallVec<[Holder; 1]>>,
}

pub enum Broken {
    ActsAfterEnd,
    CreatesExisting(u32),
    JoinsItself,
    LockTaken { lock: u64, holder: u32 },
    LockNotHeld(u64),
    NoRegion,
}

impl Broken {
    pub fn explain(
        &self,
        actor: u32,
        thread: impl Fn(u32) -> String,
        lock: impl Fn(u64) -> String,
    ) -> String {
        let deed = match *self {
            Self::ActsAfterEnd => "acts after it has ended or was joined".into(),
            Self::CreatesExisting(child) => {
                format!("forks {}, which already exists", thread(child))
            }
            Self::JoinsItself => "joins itself".into(),
            Self::LockTaken { lock: id, holder } => {
                format!("takes `{}` while {} holds it", lock(id), thread(holder))
            }
            Self::LockNotHeld(id) => format!("releases `{}`, which it does not hold", lock(id)),
            Self::NoRegion => "ends a region that it has not begun".into(),
        };
        format!("{} {deed}", thread(actor))
    }
}

impl Rules {
    /// Checks the next event, and makes a re-entrant lock or unlock inert.
    ///
    /// Gives `false` for the repeat of a fork, which some tracers log twice.
    #[inline]
    pub fn admit(&mut self, event: &mut Event) -> Result<bool, Broken> {
        let thread = self.threads.entry(event.thread).or_default();
        if matches!(thread.life, Life::Over) {
            return Err(Broken::ActsAfterEnd);
        }
        thread.life = Life::Running;
        let just_created = thread.just_created.take();
        match event.action {
            Action::Create(child) => {
                thread.just_created = Some(child);
                let life = &mut self.threads.entry(child).or_default().life;
                match life {
                    Life::Unseen => *life = Life::Created,
                    _ if just_created == Some(child) => return Ok(false),
                    _ => return Err(Broken::CreatesExisting(child)),
                }
            }
            Action::Join(other) if other == event.thread => return Err(Broken::JoinsItself),
            Action::Join(other) => self.threads.entry(other).or_default().life = Life::Over,
            Action::Exit => thread.life = Life::Over,
            Action::Begin => thread.open_regions += 1,
            Action::End => {
                thread.open_regions = thread.open_regions.checked_sub(1).ok_or(Broken::NoRegion)?;
            }
            Action::Lock(locking) => event.action = self.lock(event.thread, locking)?,
            Action::Unlock(lock) => event.action = self.unlock(event.thread, lock)?,
            _ => {}
        }
        Ok(true)
    }

    fn lock(&mut self, thread: u32, locking: Locking) -> Result<Action, Broken> {
        let Locking { lock, shared, .. } = locking;
        let holders = self.holders.entry(lock).or_default();
        if let Some(own) = holders.iter_mut().find(|holder| holder.thread == thread) {
            own.depth += 1;
            return Ok(Action::Inert(Inert::Reenter(lock)));
        }
        if let Some(other) = holders.iter().find(|holder| !(holder.shared && shared)) {
            return Err(Broken::LockTaken {
                lock,
                holder: other.thread,
            });
        }
        holders.push(Holder {
            thread,
            shared,
            depth: 0,
        });
        Ok(Action::Lock(locking))
    }

    fn unlock(&mut self, thread: u32, lock: u64) -> Result<Action, Broken> {
        let holders = self.holders.entry(lock).or_default();
        let own = holders.iter().position(|holder| holder.thread == thread);
        let own = own.ok_or(Broken::LockNotHeld(lock))?;
        if holders[own].depth > 0 {
            holders[own].depth -= 1;
            return Ok(Action::Inert(Inert::Leave(lock)));
        }
        holders.swap_remove(own);
        Ok(Action::Unlock(lock))
    }
}

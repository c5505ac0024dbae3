//! Small numbers for what many accesses share.

use eraser_engine::Clock;
use eraser_engine::deadlock::{Held, Mode};
use rustc_hash::FxHashMap;

use crate::NO_STACK;

/// Lists of held locks, numbered from 1, each as a shorter list and one more lock.
#[derive(Default)]
pub struct Locksets {
    numbers: FxHashMap<(u32, u64), u32>,
    lists: Vec<(u32, u64)>,
}

impl Locksets {
    pub fn intern(&mut self, held: &[Held]) -> u32 {
        held.iter().fold(0, |outer, held| {
            *self.numbers.entry((outer, held.lock)).or_insert_with(|| {
                self.lists.push((outer, held.lock));
                self.lists.len() as u32
            })
        })
    }

    pub fn members(&self, mut number: u32) -> Vec<Held> {
        let mut held = Vec::new();
        while number > 0 {
            let (outer, lock) = self.lists[number as usize - 1];
            held.insert(
                0,
                Held {
                    lock,
                    mode: Mode::Exclusive,
                    stack: NO_STACK,
                },
            );
            number = outer;
        }
        held
    }
}

/// Copies of clocks, numbered from 1. Unlike those of `Rc`, the counts lie together in the cache.
#[derive(Default)]
pub struct Clocks {
    copies: Vec<Clock>,
    users: Vec<u32>,
    unused: Vec<u32>,
}

impl Clocks {
    /// A copy that has no user yet.
    #[inline]
    pub fn add(&mut self, clock: &Clock) -> u32 {
        let number = self.unused.pop().unwrap_or_else(|| {
            self.copies.push(Clock::new());
            self.users.push(0);
            self.copies.len() as u32
        });
        let copy = &mut self.copies[number as usize - 1];
        copy.clear();
        copy.join(clock);
        number
    }

    pub fn get(&self, number: u32) -> &Clock {
        &self.copies[number as usize - 1]
    }

    /// Makes `user`, which is 0 at first, refer to another copy.
    #[inline]
    pub fn assign(&mut self, user: &mut u32, number: u32) {
        self.users[number as usize - 1] += 1;
        if let old @ 1.. = std::mem::replace(user, number) {
            self.users[old as usize - 1] -= 1;
            if self.users[old as usize - 1] == 0 {
                self.unused.push(old);
            }
        }
    }
}

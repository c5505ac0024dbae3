use super::can_matter;
use crate::deadlock::{Held, Mode, Request};

const SLOTS: usize = 1024;

/// One thread's memory of the nestings that it has already passed to the shared graph.
///
/// Stacks are not part of a chain, so a request's stack is needed only when it is new.
#[derive(Default)]
pub struct ChainFilter {
    /// Direct-mapped, and empty until the thread first nests locks.
    hashes: Vec<u64>,
    generation: u64,
}

impl ChainFilter {
    /// Whether [`LockOrder::acquire`](super::LockOrder::acquire) must see this request.
    pub fn is_new(&mut self, held: &[Held], wanted: Request) -> bool {
        if !can_matter(held, wanted) {
            return false;
        }
        let granted = wanted.granted();
        let hash = held
            .iter()
            .chain([&granted])
            .fold(mix(!self.generation), |hash, link| {
                mix(hash ^ (link.lock.rotate_left(1) ^ u64::from(link.mode == Mode::Shared)))
            });
        self.hashes.resize(SLOTS, 0);
        std::mem::replace(&mut self.hashes[hash as usize % SLOTS], hash) != hash
    }

    /// Forgets every chain. After a create or join, an old nesting runs beside other threads.
    pub fn clear(&mut self) {
        self.generation += 1;
    }
}

/// SplitMix64's output function. Equal hashes are trusted, so every bit has to count.
pub(super) fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

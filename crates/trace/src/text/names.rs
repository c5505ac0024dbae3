//! The numbers that stand for the names in an STD trace.

use eraser_engine::GRANULE;
use rustc_hash::FxHashMap;

use super::table::{Numbers, Table};
use crate::{NO_STACK, Span};

/// Vector clocks take memory in the square of this.
pub const MAX_THREADS: usize = 4096;
/// Some tracers give every event a location of its own, which must not make memory grow.
pub const MAX_LOCATIONS: usize = 200_000;
/// The engine keeps 30 bits of a thread's number.
const THREAD_NUMBERS: u32 = 1 << 30;

#[derive(Default)]
pub struct Names {
    variables: Table,
    pub locks: Table,
    pub locations: Table,
    pub locations_dropped: bool,
    spellings: Numbers,
    by_identity: FxHashMap<String, u32>,
    /// The name of each thread whose number does not say it all.
    threads: FxHashMap<u32, Option<String>>,
}

impl Names {
    /// A variable is one byte in a granule of its own.
    #[inline]
    pub fn variable(&mut self, name: &[u8]) -> Span {
        Span {
            address: u64::from(self.variables.intern(name)) * GRANULE,
            size: 1,
        }
    }

    pub fn variable_name(&self, address: u64) -> Option<String> {
        self.variables.name(address / GRANULE)
    }

    #[inline]
    pub fn location(&mut self, name: &[u8]) -> u32 {
        match self.locations.numbers.get(name) {
            Some(number) => number,
            None if name.is_empty() => NO_STACK,
            None if self.locations.count() < MAX_LOCATIONS => self.locations.add(name),
            None => {
                self.locations_dropped = true;
                NO_STACK
            }
        }
    }

    #[inline]
    pub fn thread(&mut self, name: &[u8]) -> Result<u32, String> {
        let known = self.spellings.get(name);
        known.map_or_else(|| self.new_thread(name), Ok)
    }

    /// `T151` and `151` are one thread, and its number is 151 unless another has that already.
    #[cold]
    fn new_thread(&mut self, spelling: &[u8]) -> Result<u32, String> {
        let name = String::from_utf8_lossy(spelling);
        let digits = name.strip_prefix(['T', 't']).unwrap_or(&name);
        let numeric = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
        let number = digits
            .parse::<u32>()
            .ok()
            .filter(|&it| numeric && it < THREAD_NUMBERS);
        let identity = if numeric {
            digits.trim_start_matches('0')
        } else {
            &name
        };
        let id = match self.by_identity.get(identity) {
            Some(&id) => id,
            None if self.threads.len() == MAX_THREADS => {
                return Err(format!(
                    "the trace has more than the limit of {MAX_THREADS} threads"
                ));
            }
            None => {
                let mut choices = number.into_iter().chain(0..);
                let id = choices
                    .find(|id| !self.threads.contains_key(id))
                    .unwrap_or_default();
                self.threads
                    .insert(id, (Some(id) != number).then(|| name.to_string()));
                self.by_identity.insert(identity.into(), id);
                id
            }
        };
        self.spellings.insert(spelling, id);
        Ok(id)
    }

    pub fn thread_name(&self, id: u32) -> Option<String> {
        self.threads.get(&id)?.clone()
    }

    pub fn thread_label(&self, id: u32) -> String {
        self.thread_name(id).unwrap_or_else(|| format!("T{id}"))
    }
}

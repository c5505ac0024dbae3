//! When two findings are the same one: within a build, and from one build to the next.

use crate::stack::{base_name, site};
use crate::{Finding, Frame, Kind};

impl Finding {
    /// The stacks that are at fault, as opposed to those that give context.
    pub fn main_stacks(&self) -> impl Iterator<Item = &[Frame]> {
        let accesses = self.accesses.iter().map(|access| &access.stack[..]);
        let edges = self.edges.iter().map(|edge| &edge.stack[..]);
        let faulty_call = self.events.first().map(|event| &event.stack[..]);
        accesses.chain(edges).chain(faulty_call)
    }

    /// Sixteen hexadecimal digits that survive rebuilds, moved lines and other schedules.
    ///
    /// They cover the kind, the names of the memory and of the locks in a cycle, and each faulty
    /// site's function and file name. Lines, threads, directories and read-or-write are left out.
    pub fn fingerprint(&self) -> String {
        let allocation = self.memory.as_ref().and_then(|m| site(&m.allocated_at));
        let owner = allocation.map(lasting_name).unwrap_or_default();
        let key = self.key(lasting_name) + &owner;
        // FNV-1a, because the standard hasher may change between Rust releases.
        let hash = key.bytes().fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
        });
        format!("{hash:016x}")
    }

    /// Equal for findings at the same source lines, from whichever process or checkout.
    pub fn duplicate_key(&self) -> String {
        self.key(|frame| format!("{}:{}", lasting_name(frame), frame.line.unwrap_or(0)))
    }

    fn key(&self, name: impl Fn(&Frame) -> String) -> String {
        let mut parts: Vec<_> = self.main_stacks().filter_map(site).map(name).collect();
        if parts.is_empty() {
            parts.push(self.message.clone());
        } else if self.kind == Kind::Misuse {
            // The message says which misuse it is, but its numbers change from run to run.
            let words = self.message.split(' ');
            parts.push(words.filter(|w| !w.contains(char::is_numeric)).collect());
        }
        let wanted = self.edges.iter().filter_map(|edge| edge.wants.as_ref());
        parts.extend(wanted.filter_map(|lock| Some(whole_variable(lock.name.as_ref()?).into())));
        parts.sort();
        let variable = whole_variable(self.variable.as_deref().unwrap_or_default());
        format!("{}\n{variable}\n{}\n", self.kind.name(), parts.join("\n"))
    }
}

/// Which element of an array is hit first depends on the schedule.
fn whole_variable(name: &str) -> &str {
    name.split(['[', '+']).next().unwrap_or(name)
}

fn lasting_name(frame: &Frame) -> String {
    let place = frame.file.as_ref().or(frame.module.as_ref());
    let place = base_name(place.map_or("", String::as_str));
    match (&frame.function, frame.line) {
        (Some(function), _) => format!("{place} {function}"),
        // With no name to go by, a baseline that goes stale is better than one that hides all.
        (None, Some(line)) => format!("{place}:{line}"),
        (None, None) => format!("{place}+{:x}", frame.offset.unwrap_or(0)),
    }
}

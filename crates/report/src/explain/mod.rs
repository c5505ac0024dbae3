//! A finding in words. Every output format lays out these same sections and notes.
//!
//! The strings hold names from the program as they are; each format escapes them in its own way.

mod advice;
mod names;

pub use names::count;

use crate::{Access, Edge, Finding, Frame, Kind, Lock, Region};

/// Something that a thread did, and where.
#[derive(Debug)]
pub struct Section<'a> {
    pub title: String,
    pub thread: Option<u32>,
    pub stack: &'a [Frame],
}

/// A section that is at fault, with the calls that took the locks held there.
#[derive(Debug)]
pub struct Part<'a> {
    pub main: Section<'a>,
    pub locks: Vec<Section<'a>>,
}

impl Finding {
    /// The accesses, edges or calls that the finding consists of.
    pub fn parts(&self) -> Vec<Part<'_>> {
        let accesses = self.accesses.iter().enumerate();
        let accesses = accesses.map(|(index, access)| self.access_part(index, access));
        let edges = self.edges.iter().map(|edge| self.edge_part(edge));
        let events = self.events.iter().map(|event| Part {
            main: self.action(event.thread, &event.action, &event.stack),
            locks: Vec::new(),
        });
        accesses.chain(edges).chain(events).collect()
    }

    /// Where the memory, the locks and the threads came from.
    pub fn context(&self) -> Vec<Section<'_>> {
        let mut sections = Vec::new();
        if let Some(memory) = &self.memory {
            let what = match memory.region {
                Region::Mapping => "the memory was mapped",
                _ => "the block was allocated",
            };
            sections.push(Section {
                title: format!("{what}{}", self.by(memory.thread)),
                thread: memory.thread,
                stack: &memory.allocated_at,
            });
        }
        let roles = [
            (&self.hidden_by, "which hid the race"),
            (&self.protected_by, "which protects other accesses"),
        ];
        for (lock, role) in roles {
            sections.extend(lock.as_ref().map(|lock| Section {
                title: format!("{}, {role}, was taken", lock.label()),
                thread: None,
                stack: &lock.stack,
            }));
        }
        sections.extend(self.threads.iter().map(|thread| Section {
            title: format!(
                "{} was created{}",
                self.thread_label(thread.id),
                self.by(thread.parent)
            ),
            thread: thread.parent,
            stack: &thread.created_at,
        }));
        sections.retain(|section| !section.stack.is_empty());
        sections
    }

    fn by(&self, thread: Option<u32>) -> String {
        thread.map_or_else(String::new, |id| format!(" by {}", self.thread_label(id)))
    }

    fn action<'a>(&self, thread: u32, action: &str, stack: &'a [Frame]) -> Section<'a> {
        Section {
            title: format!("{} {action}", self.thread_label(thread)),
            thread: Some(thread),
            stack,
        }
    }

    fn taken<'a>(&self, thread: u32, locks: &'a [Lock]) -> Vec<Section<'a>> {
        let known = locks.iter().filter(|lock| !lock.stack.is_empty());
        known
            .map(|lock| {
                self.action(
                    thread,
                    &format!("took {}", lock.label_with_mode()),
                    &lock.stack,
                )
            })
            .collect()
    }

    fn access_part<'a>(&self, index: usize, access: &'a Access) -> Part<'a> {
        let mut title = match self.kind {
            Kind::Race if index > 0 => "earlier ".into(),
            Kind::Atomicity => format!("{}. ", index + 1),
            _ => String::new(),
        };
        title += access.op.name();
        if access.size > 0 {
            title += &format!(" of {}", count(access.size, "byte"));
        }
        title += &self.by(Some(access.thread));
        title += &format!(", holding {}", names::held(&access.locks));
        if access.approximate {
            title += " (approximate stack)";
        }
        Part {
            main: Section {
                title,
                thread: Some(access.thread),
                stack: &access.stack,
            },
            locks: self.taken(access.thread, &access.locks),
        }
    }

    fn edge_part<'a>(&self, edge: &'a Edge) -> Part<'a> {
        let verb = if self.kind == Kind::LockOrder {
            "takes"
        } else {
            "waits for"
        };
        let mut action = match (&edge.wants, &edge.waits_for) {
            (Some(lock), _) => format!("{verb} {}", lock.label_with_mode()),
            (None, Some(what)) => format!("waits for {what}"),
            (None, None) => "is blocked".into(),
        };
        if !edge.holds.is_empty() {
            action += &format!(" while holding {}", names::held(&edge.holds));
        }
        Part {
            main: self.action(edge.thread, &action, &edge.stack),
            locks: self.taken(edge.thread, &edge.holds),
        }
    }
}

//! Lock-order cycles in a trace.

use eraser_engine::deadlock::order::{self, Cycle, LockOrder, Reason, Verdict};
use eraser_engine::deadlock::{Held, Mode, Request};
use eraser_report::explain::count;
use eraser_report::{Edge, Finding, Kind, Severity};

use super::Outcome;
use super::scene::Scene;
use crate::{Action, Event, Inert, NO_STACK};

#[derive(Default)]
pub struct Nestings(LockOrder);

impl Nestings {
    pub fn feed(&mut self, event: &Event, scene: &Scene) {
        match event.action {
            Action::Lock(locking) if !locking.tried => {
                let Held { lock, mode, stack } = locking.held(event.stack);
                let request = Request {
                    lock,
                    mode,
                    stack,
                    prefers_writers: locking.prefers_writers,
                };
                self.0
                    .acquire(event.thread, scene.held(event.thread), request);
            }
            Action::Inert(Inert::Request(lock)) if scene.trace.is_recorded() => {
                let request = Request {
                    lock,
                    mode: Mode::Shared,
                    stack: event.stack,
                    prefers_writers: true,
                };
                self.0
                    .acquire(event.thread, scene.held(event.thread), request);
            }
            Action::RetireLock(lock) => self.0.retire(lock),
            Action::Create(child) => self.0.create(event.thread, child),
            Action::Join(other) => self.0.join(event.thread, other),
            _ => {}
        }
    }

    pub fn finish(self, scene: &mut Scene, outcome: &mut Outcome) {
        let cycles = self.0.cycles();
        outcome
            .findings
            .extend(cycles.found.iter().map(|cycle| describe(cycle, scene)));
        outcome.lost(
            cycles.skipped.searches,
            "attempt",
            "to find a lock-order cycle stopped early",
        );
        if cycles
            .found
            .iter()
            .any(|cycle| cycle.verdict != Verdict::Error)
        {
            outcome.lost(
                cycles.skipped.occurrences,
                "nesting",
                "of locks forgotten, so a note may be an error",
            );
        }
    }
}

fn describe(cycle: &Cycle, scene: &mut Scene) -> Finding {
    let message = format!(
        "lock-order cycle of {}",
        count(cycle.edges.len() as u64, "lock")
    );
    let mut finding = Finding::new(Kind::LockOrder, Severity::Error, message);
    let nestings = cycle.edges.iter().map(
        |&order::Edge {
             thread,
             held,
             wanted,
         }| (thread, Some(held), wanted),
    );
    let writers = cycle
        .writers
        .iter()
        .map(|writer| (writer.thread, None, writer.wanted));
    for (thread, held, wanted) in nestings.chain(writers) {
        finding.edges.push(Edge {
            thread,
            holds: Vec::from_iter(held.map(|held| scene.lock(held))),
            wants: Some(scene.lock(Held {
                stack: NO_STACK,
                ..wanted.granted()
            })),
            waits_for: None,
            stack: scene.trace.stack(wanted.stack),
        });
    }
    scene.introduce_threads(&mut finding);
    if let Verdict::Note(reason) = cycle.verdict {
        let thread = |id| finding.thread_label(id);
        let cause = match reason {
            Reason::OneThread(id) => format!("{} takes more than one of these steps", thread(id)),
            Reason::Ordered(first, second) => {
                format!(
                    "create and join put the step of {} before that of {}",
                    thread(first),
                    thread(second)
                )
            }
            Reason::Gate(lock) => format!(
                "two steps are taken under {}",
                scene.lock_as_last_taken(lock).label()
            ),
        };
        finding.reason = Some(format!("this run could not deadlock here: {cause}"));
        finding.severity = Severity::Note;
    }
    finding
}

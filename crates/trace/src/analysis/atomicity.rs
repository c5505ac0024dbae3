//! Atomicity violations in a trace.

use eraser_engine::atomicity::{Atomicity, Deed, Rule, Step, Violation};
use eraser_report::{self as report, Finding, Kind, Op, Severity};

use super::Outcome;
use super::scene::Scene;
use crate::{AccessKind, Action, Event, Span};

/// Gives the checker one event, of a trace or of a run that is going on.
///
/// In a real run most memory is never used under a lock, and is not worth remembering: as a rival,
/// such an access is either a race or a hand-over through a queue.
pub fn check_atomicity(checker: &mut Atomicity, event: &Event, is_real_run: bool) {
    let Event {
        thread,
        stack,
        action,
    } = *event;
    match action {
        Action::Access(span, _) if is_real_run && checker.is_unguarded(thread, span.address) => {}
        Action::Access(Span { address, size }, kind) if kind.writes() => {
            checker.write(thread, address, size, stack, kind != AccessKind::Write);
        }
        Action::Access(span, _) => checker.read(thread, span.address, span.size, stack),
        Action::Reset(span) | Action::Allocate(span, _) => checker.reset(span.address, span.size),
        Action::Lock(locking) => checker.lock(thread, locking.held(stack)),
        Action::Unlock(lock) => checker.unlock(thread, lock, stack),
        Action::RetireLock(lock) => checker.retire(lock),
        Action::Release(object) => checker.release(thread, object),
        Action::Acquire(object) => checker.acquire(thread, object),
        Action::ResetObject(object) => checker.forget_object(object),
        Action::Create(child) => checker.create(thread, child),
        Action::Join(other) => checker.join(thread, other),
        Action::Exit => checker.exit(thread),
        Action::Begin => checker.begin(thread, stack),
        Action::End => checker.end(thread),
        Action::Inert(_) => {}
    }
}

pub fn feed(checker: &mut Atomicity, event: &Event, scene: &mut Scene, outcome: &mut Outcome) {
    check_atomicity(checker, event, scene.trace.is_recorded());
    let violations = checker.take_violations();
    outcome.findings.extend(
        violations
            .iter()
            .map(|violation| describe(violation, scene)),
    );
}

fn describe(violation: &Violation, scene: &mut Scene) -> Finding {
    let steps = [&violation.first, &violation.rival, &violation.second];
    let Rule::Region { begun_at } = violation.rule else {
        return stale_write(steps, scene);
    };
    let mut finding = Finding::new(Kind::Atomicity, Severity::Error, Rule::BROKEN_REGION);
    for step in steps {
        let action = match step.deed {
            Deed::Read { address, .. } => format!("reads {}", variable(address, scene)),
            Deed::Write { address, .. } => format!("writes {}", variable(address, scene)),
            Deed::Lock(lock, _) => format!("takes {}", scene.lock_as_last_taken(lock).label()),
            Deed::Unlock(lock, _) => format!("releases {}", scene.lock_as_last_taken(lock).label()),
        };
        let stack = scene.trace.stack(step.stack);
        finding.events.push(report::Event {
            thread: step.thread,
            action,
            stack,
        });
    }
    let (action, stack) = ("began the region".into(), scene.trace.stack(begun_at));
    finding.events.push(report::Event {
        thread: violation.first.thread,
        action,
        stack,
    });
    scene.introduce_threads(&mut finding);
    finding
}

fn variable(address: u64, scene: &mut Scene) -> String {
    let name = scene.trace.variable_name(address);
    name.map_or_else(
        || format!("the memory at {address:#x}"),
        |name| format!("`{name}`"),
    )
}

fn stale_write(steps: [&Step; 3], scene: &mut Scene) -> Finding {
    let (mut accesses, mut variable) = (Vec::new(), 0);
    for (step, op) in steps.into_iter().zip([Op::Read, Op::Write, Op::Write]) {
        if let Deed::Read { address, size } | Deed::Write { address, size } = step.deed {
            accesses.push(scene.access(step.thread, step.stack, op, size, &step.held));
            variable = address;
        }
    }
    scene.about_memory(Kind::Atomicity, variable, scene.trace.position(), accesses)
}

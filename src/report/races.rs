//! Race findings.

use eraser_engine::{Conflict, Context, Engine, Hold, Op, Verdict};
use eraser_report::{Access, Confidence, Finding, Kind, Region, Severity};

use super::{Names, publish};
use crate::check::recognise::Nature;
use crate::check::{access, strings};
use crate::thread::ThreadState;
use crate::translate::hoist::MERGED;

/// The instruction, or for a function such as `memcpy` its caller.
pub fn location(engine: &Engine, context: Context) -> u64 {
    let caller =
        strings::function(context.site).and_then(|_| engine.calls.frames(context.callers).next());
    caller.unwrap_or(context.site.pc())
}

/// What makes a race the same as one already judged.
pub fn pair(engine: &Engine, later: Context, conflict: &Conflict) -> (u64, u64) {
    let (a, b) = (
        location(engine, later),
        location(engine, conflict.earlier.context),
    );
    (a.min(b), a.max(b) | u64::from(conflict.dependent) << 63)
}

pub fn describe(names: &mut Names, thread: u32, context: Context, size: u64) -> Access {
    let locks = names.runtime.engine.locks_in(context.locks);
    Access {
        op: match context.site.op() {
            Op::Read => eraser_report::Op::Read,
            Op::Write => eraser_report::Op::Write,
            Op::Free => eraser_report::Op::Free,
            Op::AtomicRead => eraser_report::Op::AtomicRead,
            Op::AtomicWrite => eraser_report::Op::AtomicWrite,
        },
        thread: names.thread(thread),
        size: if context.site.size() == u64::from(MERGED) {
            0
        } else {
            size
        },
        stack: names.access_stack(context),
        locks: locks
            .into_iter()
            .map(|(name, hold)| names.lock(name, hold == Hold::Shared, None))
            .collect(),
        approximate: context.site.size() == u64::from(MERGED),
    }
}

pub fn report(
    state: &ThreadState,
    access: access::Access,
    address: u64,
    context: Context,
    conflict: &Conflict,
    nature: Nature,
) {
    let (runtime, earlier) = (state.runtime, conflict.earlier);
    publish(runtime, pair(&runtime.engine, context, conflict), |names| {
        let (variable, memory) = names.memory(address);
        let message = match (&variable, memory.region) {
            (Some(name), _) => format!("data race on `{name}`"),
            (None, Region::Heap) => "data race on a heap block".into(),
            (None, Region::Stack) => "data race on a stack variable".into(),
            _ => "data race".into(),
        };
        let reason = match nature {
            Nature::Flag => Some(
                "without debug information, a flag like this cannot be told from an atomic variable",
            ),
            _ => conflict
                .dependent
                .then_some("it can happen only if an earlier racy read sees another value"),
        };
        let severity = if reason.is_some() {
            Severity::Note
        } else {
            Severity::Error
        };
        let mut finding = Finding::new(Kind::Race, severity, message);
        (finding.variable, finding.memory) = (variable, Some(memory));
        finding.reason = reason.map(String::from);
        finding.confidence = Some(match conflict.verdict {
            Verdict::Observed => Confidence::Observed,
            Verdict::Predicted { .. } => Confidence::Predicted,
            Verdict::Lockset => Confidence::Lockset,
        });
        if let Verdict::Predicted { hidden_by } = conflict.verdict {
            finding.hidden_by = Some(names.lock(runtime.engine.lock_name(hidden_by), false, None));
        }
        finding.protected_by = conflict
            .protected_by
            .map(|key| names.lock(runtime.engine.lock_name(key), false, None));
        let mut later = describe(names, state.id(), context, access.size);
        for lock in &mut later.locks {
            let held = state.holdings.held.iter().find(|held| held.lock == lock.id);
            lock.stack = held.map_or_else(Vec::new, |held| {
                names.stack(eraser_engine::CallId(held.stack))
            });
        }
        let first = describe(
            names,
            earlier.thread,
            earlier.context,
            earlier.context.site.size(),
        );
        finding.accesses = vec![
            later,
            Access {
                approximate: earlier.approximate || first.approximate,
                ..first
            },
        ];
        finding
    });
}

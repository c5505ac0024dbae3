mod common;

use common::Sandbox;
use eraser_report::Finding;
use eraser_trace::binary::Encoder;
use eraser_trace::{AccessKind, Action, Event, Span};

const HIDDEN: &str = "T1|w(n)|a.c:1\nT1|acq(k)|a.c:2\nT1|rel(k)|a.c:3\nT2|acq(k)|a.c:7\nT2|rel(k)|a.c:8\nT2|r(n)|a.c:9\n";

fn with_trace(contents: impl AsRef<[u8]>) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("trace", contents);
    sandbox
}

#[test]
fn the_status_tells_errors_from_clean_and_bad_traces() {
    let sandbox = with_trace(HIDDEN);
    assert_eq!(sandbox.ok("eraser analyze --algorithm hb --json trace"), "");
    let text = sandbox.expect("eraser analyze - < trace", 66, "").stdout;
    assert!(
        text.contains("data race on `n`") && text.contains("a.c:9"),
        "{text}"
    );
    sandbox.expect(
        "eraser analyze --algorithm wcp trace",
        2,
        "lockset, hb, shb, predict, exact",
    );
    sandbox.expect("eraser analyze missing", 2, "missing: No such file");
    sandbox.expect(
        "sed 3d trace | eraser analyze -",
        2,
        "line 3: T2 takes `k` while T1 holds it",
    );
    sandbox.expect("eraser analyze -o ./trace trace", 2, "is the trace itself");
}

#[test]
fn json_has_only_findings_even_with_a_table() {
    let script = "eraser analyze --algorithm exact --json --explain trace";
    let json = with_trace(HIDDEN).expect(script, 66, "[T1 T2]").stdout;
    let finding = Finding::from_json_line(&json).unwrap();
    let lines: Vec<u64> = finding.witness.iter().map(|step| step.position).collect();
    assert_eq!(lines, [4, 5, 1, 6]);
}

#[test]
fn a_long_schedule_is_printed_by_turns() {
    let sandbox = with_trace("T1|w(own)|0\n".repeat(50) + HIDDEN);
    let text = sandbox
        .expect("eraser analyze -a exact trace", 66, "")
        .stdout;
    assert!(
        text.contains("50 thread 1: 50 events, ending in w(own)"),
        "{text}"
    );
}

#[test]
fn suppressions_apply() {
    let sandbox = with_trace(HIDDEN);
    sandbox.write("known.supp", "race:a.c\n");
    let text = sandbox.ok("eraser analyze --suppressions known.supp trace");
    assert_eq!(text, "eraser: no errors, 1 suppressed\n");
}

#[test]
fn an_export_says_what_it_loses() {
    let mut bytes = Vec::new();
    let mut encoder = Encoder::new(&mut bytes, u64::MAX);
    for (thread, kind) in [
        (1, AccessKind::Write),
        (2, AccessKind::Read),
        (2, AccessKind::AtomicRead),
    ] {
        let action = Action::Access(
            Span {
                address: 64,
                size: 4,
            },
            kind,
        );
        encoder.event(Event {
            thread,
            stack: 0,
            action,
        });
    }
    encoder.flush();
    let sandbox = with_trace(bytes);
    sandbox.expect(
        "eraser analyze trace",
        66,
        "read up to its last complete block",
    );
    let text = sandbox
        .expect("eraser export trace", 0, "1 atomic operation left out")
        .stdout;
    assert_eq!(text, "T1|w(V1)|0\nT2|r(V1)|0\n");
    sandbox.expect("eraser export -o trace trace", 2, "is the trace itself");
    sandbox.expect(
        "eraser export -o text trace; eraser export text",
        2,
        "not a recorded run",
    );
}

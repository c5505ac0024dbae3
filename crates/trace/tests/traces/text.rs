use std::io::Read;

use eraser_trace::text::{MAX_LINE_BYTES, MAX_THREADS};
use eraser_trace::{Algorithm, Error, Options, Trace};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::{events, random, run, std_text};

const CLEAN: &str = "T0|fork(T151)|1\nT151|acq(m)|2\nT151|w(größe)|3\nT0|begin|4\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn refusal(bytes: impl AsRef<[u8]>) -> String {
    events(bytes.as_ref()).unwrap_err().to_string()
}

#[test]
fn files_as_people_have_them_read_like_a_clean_one() {
    let marked = format!("\u{feff}{CLEAN}");
    let variants = [
        CLEAN.replace('\n', "\r\n").into_bytes(),
        CLEAN.replace('\n', "\r").into_bytes(),
        CLEAN.replace('\n', "\n\n \t\n# a comment\n").into_bytes(),
        CLEAN
            .replace('|', " | ")
            .replace('(', " ( ")
            .replace('\n', "\u{a0}\n ")
            .into_bytes(),
        CLEAN
            .replace("(T151)", "(151)")
            .replace("acq", "ACQ")
            .replace("begin", "begin()")
            .into_bytes(),
        CLEAN
            .replace("\nT151|acq", "\nT0|fork(151)|1\nT151|acq")
            .into_bytes(),
        CLEAN.trim_end().into(),
        format!("{CLEAN}\x1a").into_bytes(),
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
    ];
    for variant in variants {
        assert_eq!(
            events(&variant).unwrap(),
            events(CLEAN.as_bytes()).unwrap(),
            "{variant:?}"
        );
    }
}

#[test]
fn a_line_ending_may_straddle_two_reads() {
    let mut trace = Trace::new((&b"T1|w(x)|1\r"[..]).chain(&b"\nT1|w(x)|2"[..])).unwrap();
    let lines = std::iter::from_fn(|| trace.next_event().unwrap().map(|_| trace.position()));
    assert_eq!(lines.collect::<Vec<_>>(), [1, 2]);
}

#[test]
fn a_malformed_line_is_named() {
    let expected = "expected `thread|op(operand)|location`, found";
    for line in [
        "T1 w(x) 1",
        "T1|w(x|1",
        "|w(x)|1",
        "T1|w(x)|1T2|w(x)|2",
        "\"T1|w(x)|1\"",
    ] {
        assert_eq!(
            refusal(format!("\r\n\r\n{line}")),
            format!("line 3: {expected} `{line}`")
        );
    }
    assert!(refusal("T1|lock(m)|1").starts_with("line 1: unknown operation `lock`"));
    assert_eq!(
        refusal("T1|w()|1"),
        "line 1: `w` needs an operand in parentheses"
    );
    assert!(refusal(b"T1|w(gr\xf6\xdfe)|1").starts_with("line 1: the line is not UTF-8"));
    assert!(refusal(b"\x1f\x8b\x08\x00").starts_with("the file is compressed"));
    assert_eq!(refusal("\n"), "the trace has no events");
}

#[test]
fn an_impossible_event_is_named() {
    let cases = [
        (
            "1:acq(m) 2:acq(m)",
            "line 2: T2 takes `m` while T1 holds it",
        ),
        (
            "1:acq(m) 1:acq(m) 1:rel(m) 2:acq(m)",
            "line 4: T2 takes `m` while T1 holds it",
        ),
        (
            "1:acq(m) 2:rel(m)",
            "line 2: T2 releases `m`, which it does not hold",
        ),
        (
            "2:w(x) 1:fork(2)",
            "line 2: T1 forks T2, which already exists",
        ),
        (
            "1:join(2) 2:w(x)",
            "line 2: T2 acts after it has ended or was joined",
        ),
        ("1:join(1)", "line 1: T1 joins itself"),
        (
            "1:begin 2:end",
            "line 2: T2 ends a region that it has not begun",
        ),
    ];
    for (events, message) in cases {
        assert_eq!(refusal(std_text(events)), message);
    }
}

#[test]
fn limits_are_met_without_reading_on() {
    let mut endless = Trace::new(std::io::repeat(b'x')).unwrap();
    let message = format!("line 1: the line is longer than the limit of {MAX_LINE_BYTES} bytes");
    assert_eq!(endless.next_event().unwrap_err().to_string(), message);

    let threads = |count| {
        (0..count)
            .map(|id| format!("T{id}|r(x)|1\n"))
            .collect::<String>()
    };
    assert_eq!(
        events(threads(MAX_THREADS).as_bytes()).unwrap().len(),
        MAX_THREADS
    );
    assert!(refusal(threads(2 * MAX_THREADS)).starts_with(&format!("line {}: ", MAX_THREADS + 1)));
}

proptest! {
    #![proptest_config(random::config(1000))]

    #[test]
    fn a_mutated_file_is_analysed_or_refused_at_a_line(
        original in random::trace(false),
        edits in vec((any::<usize>(), any::<u8>(), prop_oneof![any::<u8>(), b'('..b'5', Just(b'|'), Just(b'\n')]), 1..4),
        algorithm in 0..Algorithm::ALL.len(),
    ) {
        let bytes = random::mutate(random::as_text(&original).into_bytes(), &edits);
        let lines = bytes.split(|byte| b"\r\n".contains(byte)).count();
        let options = Options { atomicity: true, lock_order: true, explain: true, ..Options::new(Algorithm::ALL[algorithm]) };
        match run(&bytes, options) {
            Ok(outcome) => prop_assert!(outcome.events as usize + edits.len() >= original.len()),
            Err(Error::Line(line, _)) => prop_assert!((1..=lines as u64).contains(&line)),
            Err(other) => prop_assert!(!other.to_string().contains("bug"), "{}", other),
        }
    }
}

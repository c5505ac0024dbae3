mod common;

use common::{cycle, frame, race};
use eraser_report::json::LineError;
use eraser_report::source::Snippet;
use eraser_report::text::{Counts, Style, render, summary};
use eraser_report::*;

#[test]
fn a_race_in_full() {
    let expected = "\
error[race]: data race on `balance`

  write of 4 bytes by thread 1, holding no lock
      #0 deposit at /src/bank.c:10
      #1 transfer at /src/bank.c:10
      #2 teller at /src/bank.c:10

  earlier read of 4 bytes by the main thread, holding `guard`
      #0 Ledger::audit(int) at /src/ledger.cc:20
  the main thread took `guard`
      #0 begin at /src/ledger.cc:18

  thread 1 was created by the main thread
      #0 open_branch at /src/main.c:30

  = note: the memory at 0x4010 is the global `balance` of 4 bytes
  = note: observed: nothing ordered the two accesses
  = help: hold `guard` during the write by thread 1 too

";
    assert_eq!(render(&race(), &Style::default()), expected);
}

#[test]
fn a_cycle_names_each_edge() {
    let text = render(&cycle(), &Style::default());
    assert!(
        text.contains("thread 1 takes `b` while holding `a`\n      #0 lend at /src/bank.c:41\n")
    );
    assert!(
        text.contains("thread 2 takes `a` while holding `b`\n      #0 borrow at /src/bank.c:42\n")
    );
}

#[test]
fn the_source_line_is_that_of_the_programs_own_frame() {
    let library = |name| frame(name, "/usr/include/c++/12/bits/stl_vector.h", 5);
    let (line, column) = (line!(), column!());
    let own = Frame {
        column: Some(column),
        ..frame(
            "fill",
            concat!(env!("CARGO_MANIFEST_DIR"), "/tests/text.rs"),
            line,
        )
    };
    let mut finding = race();
    finding.accesses[0].stack = vec![
        library("a"),
        library("b"),
        library("push_back"),
        own,
        library("c"),
        library("d"),
    ];
    let text = render(
        &finding,
        &Style {
            color: false,
            source: true,
        },
    );
    let expected = format!(
        "{line:>6} |     let (line, column) = (line!(), column!());
       |                                    ^^^^^^
      ... 2 library frames
      #2 push_back at /usr/include/c++/12/bits/stl_vector.h:5
      #3 fill at tests/text.rs:{line}:{column}
      ... 2 library frames
"
    );
    assert!(text.contains(&expected), "{text}");
}

#[test]
fn the_mark_covers_the_operand() {
    for (text, column, marked) in [
        ("\thits++;", Some(6), "hits++"),
        ("p->total = 1;", Some(10), "p->total ="),
        ("return p->total;", Some(9), "p->total"),
        ("  f(\u{e9});", Some(6), "f(\u{e9});"),
        ("  x = 1;", Some(99), "x = 1;"),
        ("", None, ""),
    ] {
        assert_eq!(Snippet::new(1, text, column).marked, marked);
    }
}

#[test]
fn long_names_lose_their_template_arguments() {
    let name = "std::map<std::basic_string<char>, std::vector<int, std::allocator<int> > >::operator<<(int)";
    assert_eq!(
        frame(name, "a.cc", 1).short_function().unwrap(),
        "std::map<...>::operator<<(int)"
    );
}

#[test]
fn control_characters_stay_text() {
    let odd = "a\x1b[2J\n\u{9b}\u{202e}";
    let mut finding = race();
    finding.message = odd.into();
    finding.accesses[0].stack[0] = frame(odd, odd, 1);
    finding.threads[0].name = Some(odd.into());
    let text = render(&finding, &Style::default());
    assert!(
        text.starts_with(r"error[race]: a\u{1b}[2J\n\u{9b}\u{202e}")
            && text.is_ascii()
            && !text.contains('\x1b')
    );
    let line = finding.to_json_line();
    assert!(!line.trim_end().contains(char::is_control));
    assert_eq!(Finding::from_json_line(&line), Ok(finding));
}

#[test]
fn unreadable_json_says_why() {
    let line = race().to_json_line();
    for end in 1..line.len() - 1 {
        assert_eq!(
            Finding::from_json_line(&line[..end]),
            Err(LineError::CutOff),
            "{}",
            &line[..end]
        );
    }
    assert_eq!(
        Finding::from_json_line(r#"{"version":9,"kind":"new"}"#),
        Err(LineError::NewerVersion(9))
    );
}

#[test]
fn the_summary_counts_by_kind_and_is_silent_when_nothing_was_shown() {
    let mut counts = Counts::default();
    counts.suppressed = 4;
    assert_eq!(summary(&counts), "");
    for finding in [
        race(),
        race(),
        cycle(),
        Finding {
            severity: Severity::Note,
            ..race()
        },
    ] {
        counts.add(&finding);
    }
    assert_eq!(
        summary(&counts),
        "eraser: 3 errors (2 data races, 1 lock-order cycle), 1 note, 4 suppressed\n"
    );
}

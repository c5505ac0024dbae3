use std::collections::{BTreeMap, BTreeSet};

use eraser_report::{Kind, Severity};
use eraser_trace::{Action, Algorithm, Options};
use proptest::prelude::*;

use crate::{racy, random, reference, run, std_text};

#[test]
fn the_algorithms_differ_as_documented() {
    let cases = [
        ("1:w(n) 2:w(n)", ["n", "n", "n", "n", "n"]),
        (
            "0:w(n) 0:fork(1) 1:w(n) 0:join(1) 0:r(n)",
            ["", "", "", "", ""],
        ),
        (
            "1:w(n) 1:acq(k) 1:rel(k) 2:acq(k) 2:rel(k) 2:w(n)",
            ["n", "", "", "n", "n"],
        ),
        (
            "1:w(job) 1:acq(k) 1:w(q) 1:rel(k) 2:acq(k) 2:r(q) 2:rel(k) 2:w(job)",
            ["job", "", "", "", ""],
        ),
        (
            "1:w(data) 1:w(go) 2:r(go) 2:r(data)",
            ["", "data go", "go", "go", "go"],
        ),
        (
            "1:acq(k) 1:acq(k) 1:rel(k) 1:w(n) 1:rel(k) 2:req(k) 2:acq(k) 2:w(n)",
            ["", "", "", "", ""],
        ),
    ];
    for (events, expected) in cases {
        let found = Algorithm::ALL.map(|it| racy(std_text(events).as_bytes(), it).join(" "));
        assert_eq!(found, expected, "{events}");
    }
}

#[test]
fn a_race_shows_both_locations_and_the_threads_names() {
    let outcome = run(
        b"main|w(n)|a.c:3\nT7|r(n)|b.c:9\n",
        Options::new(Algorithm::Hb),
    )
    .unwrap();
    let finding = &outcome.findings[0];
    let sites = finding
        .accesses
        .iter()
        .map(|it| (finding.thread_label(it.thread), it.stack[0].label()));
    let sites: Vec<String> = sites
        .map(|(thread, site)| format!("{thread} {site}"))
        .collect();
    assert_eq!(sites, ["thread 7 b.c:9", "thread 0 \"main\" a.c:3"]);
    assert_eq!(finding.message, "data race on `n` at line 2");
}

#[test]
fn explain_shows_clocks_or_locksets() {
    let text = std_text("1:acq(m) 1:w(x) 1:rel(m) 2:acq(m) 2:r(x) 2:rel(m) 1:w(x)");
    let table = |algorithm| {
        let options = Options {
            explain: true,
            ..Options::new(algorithm)
        };
        run(text.as_bytes(), options).unwrap().explanation.unwrap()
    };
    let clocks = "\
line  T1      T2      [T1 T2]
1     acq(m)          [1 0]
2     w(x)            [2 0]
3     rel(m)          [3 0]
4             acq(m)  [3 1]
5             r(x)    [3 2]
6             rel(m)  [3 3]
7     w(x)            [4 0]    race
";
    assert_eq!(table(Algorithm::Hb), clocks);
    assert!(table(Algorithm::Predict).contains("acq(m)  [0 1]\n5             r(x)    [3 2]"));
    assert!(table(Algorithm::Exact).contains("acq(m)  [0 1]\n5             r(x)    [2 2]"));
    let locksets = table(Algorithm::Lockset);
    let states: Vec<_> = locksets
        .lines()
        .filter_map(|line| Some(line.split_once("; ")?.1))
        .collect();
    assert_eq!(
        states,
        [
            "Exclusive",
            "Shared, candidates {m}",
            "Shared-Modified, candidates {}  race"
        ]
    );
}

fn kinds(events: &str, options: Options) -> Vec<(Kind, Severity)> {
    let findings = run(std_text(events).as_bytes(), options).unwrap().findings;
    findings
        .iter()
        .map(|finding| (finding.kind, finding.severity))
        .collect()
}

#[test]
fn atomicity_is_checked_on_request() {
    let plain = Options::new(Algorithm::Hb);
    let checking = Options {
        atomicity: true,
        ..plain
    };
    let stale = "1:acq(m) 1:r(x) 1:rel(m) 1:acq(m) 1:w(x) 1:rel(m) 2:acq(m) 2:w(x) 2:rel(m)";
    let region = "1:begin 1:acq(m) 1:rel(m) 1:acq(m) 1:rel(m) 1:end 2:acq(m) 2:rel(m)";
    for events in [stale, region] {
        assert_eq!(
            kinds(events, checking),
            [(Kind::Atomicity, Severity::Error)]
        );
        assert_eq!(kinds(events, plain), []);
    }
    let warnings = run(std_text(region).as_bytes(), plain).unwrap().warnings;
    assert_eq!(warnings, ["1 atomic region not checked: add --atomicity"]);
}

#[test]
fn lock_order_is_checked_on_request() {
    let options = Options {
        lock_order: true,
        ..Options::new(Algorithm::Hb)
    };
    let inversion =
        |between| format!("1:acq(a) 1:acq(b) 1:rel(b) 1:rel(a) {between} 2:acq(b) 2:acq(a)");
    assert_eq!(
        kinds(&inversion(""), options),
        [(Kind::LockOrder, Severity::Error)]
    );
    assert_eq!(
        kinds(&inversion("1:fork(2)"), options),
        [(Kind::LockOrder, Severity::Note)]
    );
    assert_eq!(kinds(&inversion(""), Options::new(Algorithm::Hb)), []);
}

proptest! {
    #![proptest_config(random::config(400))]

    #[test]
    fn clocks_agree_with_event_sets(events in random::trace(false)) {
        let text = random::as_text(&events);
        for algorithm in [Algorithm::Hb, Algorithm::Shb] {
            let findings = run(text.as_bytes(), Options::new(algorithm)).unwrap().findings;
            let found: BTreeSet<String> = findings.into_iter().map(|it| it.message).collect();
            let expected: BTreeMap<_, _> = reference::happens_before(&events, algorithm == Algorithm::Shb);
            let recorded = run(&random::as_recorded(&events, 9), Options::new(algorithm)).unwrap();
            let addresses = recorded.findings.iter().filter_map(|it| Some(it.memory.as_ref()?.address));
            prop_assert_eq!(BTreeSet::from_iter(addresses), expected.keys().copied().collect());
            let message = |(address, at): (u64, usize)| format!("data race on `{address}` at line {}", at + 1);
            prop_assert_eq!(found, expected.into_iter().map(message).collect(), "{}", text);
        }
    }

    #[test]
    fn every_shb_race_can_be_scheduled(events in random::trace(false)) {
        let text = random::as_text(&events);
        let address = |(at, _): (usize, usize)| match events[at].action {
            Action::Access(span, _) => span.address.to_string(),
            other => panic!("{other:?} cannot race"),
        };
        let real: BTreeSet<String> = reference::all_reorderings(&events).into_iter().map(address).collect();
        prop_assert!(racy(text.as_bytes(), Algorithm::Shb).iter().all(|it| real.contains(it)), "{}", text);
        prop_assert_eq!(racy(text.as_bytes(), Algorithm::Exact), Vec::from_iter(real));
    }
}

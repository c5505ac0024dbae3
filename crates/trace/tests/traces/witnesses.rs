use std::collections::BTreeSet;

use eraser_report::{Confidence, Severity};
use eraser_trace::exact::check::{Checker, Flaw};
use eraser_trace::exact::{DEFAULT_BUDGET, races};
use eraser_trace::{Algorithm, Options};
use proptest::prelude::*;

use crate::{events, random, reference, run, std_text};

/// The race on `x` needs the second thread's section to run first.
const REVERSED: &str = "1:acq(m) 1:w(x) 1:rel(m) 2:acq(m) 2:rel(m) 2:w(x)";

#[test]
fn a_witness_may_reverse_critical_sections() {
    let outcome = run(
        std_text(REVERSED).as_bytes(),
        Options::new(Algorithm::Exact),
    )
    .unwrap();
    let [finding] = &outcome.findings[..] else {
        panic!("{outcome:?}")
    };
    let steps: Vec<_> = finding
        .witness
        .iter()
        .map(|it| (it.position, &it.event[..]))
        .collect();
    assert_eq!(
        steps,
        [
            (4, "acq(m)"),
            (5, "rel(m)"),
            (1, "acq(m)"),
            (2, "w(x)"),
            (6, "w(x)")
        ]
    );
    assert_eq!(finding.confidence, Some(Confidence::Predicted));
    assert_eq!(
        finding.hidden_by.as_ref().unwrap().name.as_deref(),
        Some("m")
    );
    assert_eq!(finding.accesses[1].locks[0].name.as_deref(), Some("m"));
}

#[test]
fn a_pair_behind_a_deadlock_is_refuted() {
    let text = std_text(
        "1:acq(a) 1:acq(b) 1:rel(b) 1:w(x) 1:rel(a) 2:acq(b) 2:acq(a) 2:rel(a) 2:w(x) 2:rel(b)",
    );
    assert_eq!(
        run(text.as_bytes(), Options::new(Algorithm::Exact))
            .unwrap()
            .findings,
        []
    );
}

#[test]
fn a_spent_budget_gives_a_note() {
    let options = Options {
        budget: 40,
        ..Options::new(Algorithm::Exact)
    };
    let findings = run(std_text(REVERSED).as_bytes(), options)
        .unwrap()
        .findings;
    let [note] = &findings[..] else {
        panic!("{findings:?}")
    };
    assert_eq!((note.severity, note.witness.len()), (Severity::Note, 0));
    assert!(note.reason.as_ref().unwrap().starts_with("undecided"));
}

#[test]
fn the_checker_names_each_flaw() {
    let text = std_text("1:acq(m) 1:w(y) 1:rel(m) 1:w(x) 1:fork(3) 2:acq(m) 2:r(y) 2:w(x) 3:r(x)");
    let events = events(text.as_bytes()).unwrap();
    let checker = Checker::new(&events);
    assert_eq!(checker.check(&[0, 1, 2, 5, 6, 3, 7]), Ok(()));
    assert_eq!(
        checker.check(&[0, 1, 5, 6, 2, 3, 7]),
        Err(Flaw::LockHeld(5))
    );
    assert_eq!(checker.check(&[5, 6, 0, 7]), Err(Flaw::OtherWrite(6)));
    assert_eq!(checker.check(&[0, 1, 2, 5, 3, 7]), Err(Flaw::TooEarly(7)));
    assert_eq!(checker.check(&[0, 1, 2, 3, 8]), Err(Flaw::TooEarly(8)));
    assert_eq!(checker.check(&[0, 0, 1, 5]), Err(Flaw::NoSuchEvent(0)));
    assert_eq!(checker.check(&[0, 1, 2, 5, 3, 6]), Err(Flaw::NoRace));
}

proptest! {
    #![proptest_config(random::config(3000))]

    #[test]
    fn exact_finds_the_pairs_that_enumeration_does(events in prop_oneof![random::trace(false), random::trace(true), random::reversals()]) {
        let found = races(&events, DEFAULT_BUDGET, true, |it| (it.earlier, it.later), |_| {}).unwrap();
        prop_assert!(found.iter().all(|it| it.witness.is_some()));
        let pairs: BTreeSet<_> = found.iter().map(|it| (it.pair.earlier, it.pair.later)).collect();
        prop_assert_eq!(pairs, reference::all_reorderings(&events));
    }
}

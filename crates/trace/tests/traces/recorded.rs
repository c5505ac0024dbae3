use std::os::unix::ffi::OsStringExt;
use std::sync::atomic::AtomicU64;

use eraser_report::{Finding, Kind, Region, Severity};
use eraser_trace::AccessKind::{BlindRead, Read, Write};
use eraser_trace::Action::{self, Access, Acquire, Allocate, Create, Lock, Release, Unlock};
use eraser_trace::binary::{Encoder, Module, Stopped};
use eraser_trace::text::export;
use eraser_trace::{Algorithm, Event, Locking, Options, Span, Trace};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::{events, racy, random, run};

const X: Span = Span {
    address: 0x1000,
    size: 4,
};
const Y: Span = Span {
    address: 0x1004,
    size: 4,
};

fn record(actions: &[(u32, Action)]) -> Vec<u8> {
    let event = |(&(thread, action), stack): (&(u32, Action), u32)| Event {
        thread,
        stack,
        action,
    };
    random::as_recorded(
        &actions.iter().zip(1..).map(event).collect::<Vec<_>>(),
        usize::MAX,
    )
}

fn findings(bytes: &[u8], algorithm: Algorithm) -> Vec<Finding> {
    run(bytes, Options::new(algorithm)).unwrap().findings
}

fn exported(bytes: &[u8]) -> Vec<u8> {
    let mut text = Vec::new();
    export(|| Trace::new(bytes), &mut text).unwrap();
    text
}

#[test]
fn the_bytes_of_version_1_do_not_change() {
    let bytes = record(&[(1, Access(X, Write)), (1, Access(Y, Read)), (2, Unlock(7))]);
    let (header, rest) = bytes.split_at(16);
    assert_eq!(header, b"\x89ERASER\n\x01\0\0\0\x20\0\0\0");
    let records: [&[u8]; 6] = [
        &[2, 1, 0, 1],
        &[0, 1, 1, 0, 0x80, 0x40, 4, 2],
        &[2, 1, 0, 2],
        &[0, 1, 2, 0, 8, 4, 0],
        &[2, 1, 0, 3],
        &[0, 2, 3, 4, 7],
    ];
    assert_eq!(rest[8..40], records.concat());

    let newer = [&header[..8], &[2, 0, 0, 0]].concat();
    let message = "the trace has format version 2, but this Eraser reads version 1";
    assert_eq!(events(&newer).unwrap_err().to_string(), message);
}

static SHARED_COUNTER: AtomicU64 = AtomicU64::new(1);

#[inline(never)]
fn racy_function() -> u32 {
    line!()
}

#[test]
fn stacks_and_globals_get_their_names_offline() {
    let path = std::env::current_exe().unwrap();
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let first = maps
        .lines()
        .find(|line| line.ends_with(path.to_str().unwrap()))
        .unwrap();
    let bias = u64::from_str_radix(first.split('-').next().unwrap(), 16).unwrap();
    let (code, data) = (
        racy_function as *const () as u64,
        &raw const SHARED_COUNTER as u64,
    );

    let mut bytes = Vec::new();
    let mut encoder = Encoder::new(&mut bytes, u64::MAX);
    encoder.module(Module {
        path: path.into_os_string().into_vec(),
        bias,
        start: bias,
        end: data + 8,
    });
    let stack = encoder.stack((code, 0), [code]);
    for thread in [1, 2] {
        encoder.event(Event {
            thread,
            stack,
            action: Access(
                Span {
                    address: data,
                    size: 8,
                },
                Write,
            ),
        });
    }
    encoder.thread_name(2, "worker");
    let misuse = Finding::new(Kind::Misuse, Severity::Error, "unlock of a free mutex");
    encoder.finding(&misuse);
    encoder.finish();

    for algorithm in Algorithm::ALL {
        let found = findings(&bytes, algorithm);
        let [race, kept] = &found[..] else {
            panic!("{found:?}")
        };
        assert_eq!(*kept, misuse);
        assert!(race.variable.as_ref().unwrap().ends_with("SHARED_COUNTER"));
        assert_eq!(race.memory.as_ref().unwrap().region, Region::Global);
        let frame = &race.accesses[1].stack[0];
        assert!(frame.function.as_ref().unwrap().ends_with("racy_function"));
        assert!(frame.file.as_ref().unwrap().ends_with(file!()));
        assert!(frame.line.unwrap().abs_diff(racy_function()) <= 1);
    }
}

#[test]
fn sizes_signals_and_lifetimes_decide_races() {
    let both = Span { size: 8, ..X };
    let cases: [(&[(u32, Action)], usize); 4] = [
        (&[(1, Access(X, Write)), (2, Access(Y, Write))], 0),
        (&[(1, Access(Y, Write)), (2, Access(both, Write))], 1),
        (
            &[
                (1, Access(Y, Write)),
                (2, Allocate(both, Region::Heap)),
                (2, Access(Y, Write)),
            ],
            0,
        ),
        (
            &[
                (1, Access(X, Write)),
                (1, Release(9)),
                (2, Acquire(9)),
                (2, Access(X, Read)),
            ],
            0,
        ),
    ];
    for (actions, races) in cases {
        let bytes = record(actions);
        for algorithm in Algorithm::ALL {
            assert_eq!(
                findings(&bytes, algorithm).len(),
                races,
                "{algorithm:?} on {actions:?}"
            );
            assert_eq!(
                findings(&exported(&bytes), algorithm).len(),
                races,
                "{algorithm:?} exported"
            );
        }
    }
}

#[test]
fn a_heap_race_names_its_block() {
    let block = Allocate(Span { size: 64, ..X }, Region::Heap);
    let bytes = record(&[
        (0, block),
        (0, Create(1)),
        (1, Access(Y, Write)),
        (0, Access(Y, Write)),
    ]);
    for algorithm in Algorithm::ALL {
        let race = findings(&bytes, algorithm).remove(0);
        let memory = race.memory.unwrap();
        assert_eq!(
            (memory.region, memory.size, memory.offset),
            (Region::Heap, Some(64), Some(4))
        );
        assert_eq!(memory.allocated_at[0].offset, Some(1));
        assert_eq!(race.threads[1].created_at[0].offset, Some(2));
    }
}

#[test]
fn a_blind_update_hides_no_race() {
    for (read, races) in [(BlindRead, 1), (Read, 0)] {
        let update = |thread| {
            [
                Lock(Locking::mutex(1)),
                Access(Y, read),
                Access(Y, Write),
                Unlock(1),
            ]
            .map(|it| (thread, it))
        };
        let actions = [
            &[(1, Access(X, Write))][..],
            &update(1),
            &update(2),
            &[(2, Access(X, Write))],
        ];
        assert_eq!(
            findings(&record(&actions.concat()), Algorithm::Predict).len(),
            races
        );
    }
}

#[test]
fn a_try_lock_closes_no_cycle() {
    let [a, b] = [1, 2].map(Locking::mutex);
    for (tried, expected) in [(false, &[Kind::LockOrder][..]), (true, &[])] {
        let first = [
            Lock(Locking { tried: true, ..a }),
            Lock(b),
            Unlock(2),
            Unlock(1),
        ]
        .map(|it| (1, it));
        let second =
            [Lock(b), Lock(Locking { tried, ..a }), Unlock(1), Unlock(2)].map(|it| (2, it));
        let found = findings(&record(&[first, second].concat()), Algorithm::Predict);
        assert_eq!(found.iter().map(|it| it.kind).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn an_exported_rwlock_lets_only_readers_overlap() {
    for (shared, races) in [(true, 1), (false, 0)] {
        let section = |thread, shared| {
            [
                Lock(Locking {
                    shared,
                    ..Locking::mutex(1)
                }),
                Access(X, Write),
                Unlock(1),
            ]
            .map(|it| (thread, it))
        };
        let bytes = record(&[section(1, shared), section(2, true)].concat());
        assert_eq!(findings(&bytes, Algorithm::Hb).len(), races);
        assert_eq!(findings(&exported(&bytes), Algorithm::Hb).len(), races);
    }
}

#[test]
fn the_size_limit_is_kept_and_told() {
    for limit in [25, 100, 65_560, 200_000] {
        let mut bytes = Vec::new();
        let mut encoder = Encoder::new(&mut bytes, limit);
        (0..100_000).for_each(|_| {
            encoder.event(Event {
                thread: 1,
                stack: 0,
                action: Access(X, Read),
            })
        });
        encoder.finish();
        assert!(matches!(encoder.stopped(), Some(Stopped::LimitReached)));
        assert!(
            (limit - 25..=limit).contains(&(bytes.len() as u64)),
            "{} of {limit}",
            bytes.len()
        );
        let warnings = run(&bytes, Options::new(Algorithm::Hb)).unwrap().warnings;
        assert!(warnings[0].contains("size limit"), "{warnings:?}");
    }
}

#[test]
fn a_full_disk_stops_the_encoder() {
    let mut disk = [0; 20];
    let mut encoder = Encoder::new(&mut disk[..], u64::MAX);
    encoder.finish();
    assert!(matches!(encoder.stopped(), Some(Stopped::Failed(_))));
}

proptest! {
    #![proptest_config(random::config(400))]

    #[test]
    fn a_cut_trace_reads_up_to_its_last_complete_block(original in random::trace(true), cut: usize) {
        let bytes = random::as_recorded(&original, 4);
        prop_assert_eq!(&events(&bytes).unwrap(), &original);
        let cut = 12 + cut % (bytes.len() - 12);
        let fits = |&count: &usize| random::as_recorded(&original[..count], 4).len() - 13 <= cut;
        let whole = (0..original.len()).step_by(4).chain([original.len()]).filter(fits).max();
        prop_assert_eq!(events(&bytes[..cut]).unwrap(), &original[..whole.unwrap()]);
        let warnings = run(&bytes[..cut], Options::new(Algorithm::Hb)).unwrap().warnings;
        prop_assert!(warnings[0].contains("last complete block"));

        let zeroed = [&bytes[..bytes.len() - 13], &[0; 100]].concat();
        prop_assert_eq!(events(&zeroed).unwrap(), original);
    }

    #[test]
    fn a_damaged_trace_never_gives_other_events(original in random::trace(true), edits in vec(any::<(usize, u8, u8)>(), 1..4)) {
        if let Ok(read) = events(&random::mutate(random::as_recorded(&original, 4), &edits)) {
            prop_assert!(original.starts_with(&read));
        }
    }

    /// The checksum would stop all of these before they reach the decoder of records.
    #[test]
    fn mutated_records_are_analysed_or_refused(
        original in random::trace(true),
        edits in vec((any::<usize>(), any::<u8>(), 0..16u8), 1..4),
        algorithm in 0..Algorithm::ALL.len(),
    ) {
        let bytes = random::as_recorded(&original, usize::MAX);
        let records = random::mutate(bytes[24..bytes.len() - 13].to_vec(), &edits);
        let length = (records.len() as u32).to_le_bytes();
        let sums = [crc32fast::hash(&length), crc32fast::hash(&records)].map(u32::to_le_bytes);
        let bytes = [&bytes[..12], &length, &sums[0], &sums[1], &records].concat();
        let options = Options { atomicity: true, ..Options::new(Algorithm::ALL[algorithm]) };
        if let Err(error) = run(&bytes, options).map_err(|error| error.to_string()) {
            prop_assert!(error.starts_with("event ") || error.starts_with("the block at"), "{}", error);
        }
    }

    #[test]
    fn an_export_keeps_what_std_can_say(original in random::trace(false)) {
        let text = exported(&random::as_recorded(&original, 4));
        for algorithm in [Algorithm::Hb, Algorithm::Exact] {
            prop_assert_eq!(racy(&text, algorithm).len(), racy(random::as_text(&original).as_bytes(), algorithm).len());
        }
    }
}

//! Time and peak memory of the lock-order graph as the number of locks grows.
//!
//! `cargo run --release -p eraser-engine --example lock_graph`

use std::process::Command;

use eraser_engine::deadlock::order::LockOrder;
use eraser_engine::deadlock::{Mode, Request};

const SHAPES: [&str; 5] = [
    "hand-over-hand",
    "ring",
    "ordered-pairs",
    "random-pairs",
    "short-lived",
];

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    if let [_, shape, locks] = &arguments[..] {
        return measure(shape, locks.parse().expect("a number of locks"));
    }
    println!("shape            locks  record s  search s  peak MB  reports  stopped searches");
    for shape in SHAPES {
        for locks in ["100000", "1000000"] {
            // Peak memory only ever rises, so each row needs a process of its own.
            let status = Command::new(&arguments[0]).args([shape, locks]).status();
            assert!(status.is_ok_and(|status| status.success()));
        }
    }
}

/// Unlike the time of day, this leaves out what other programs on the machine use.
fn processor_seconds() -> f64 {
    // The kernel brings the count up to date when it schedules.
    std::thread::yield_now();
    let counters = std::fs::read_to_string("/proc/self/schedstat").unwrap_or_default();
    let nanoseconds = counters.split(' ').next().and_then(|it| it.parse().ok());
    nanoseconds.unwrap_or(f64::NAN) / 1e9
}

fn measure(shape: &str, locks: u64) {
    let mut order = LockOrder::default();
    let mut state = 1u64;
    let mut random = || {
        state = state
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (state >> 33) % locks
    };
    let request = |lock, stack| Request {
        lock,
        mode: Mode::Exclusive,
        stack,
        prefers_writers: false,
    };
    let started = processor_seconds();
    for step in 0..2 * locks {
        let (one, other, lock) = (random(), random(), step / 2);
        let (outer, inner) = match shape {
            "hand-over-hand" => (lock, lock + 1),
            "ring" => (lock, (lock + 1) % locks),
            "ordered-pairs" => (one.min(other), one.max(other)),
            "random-pairs" => (one, other),
            _ if step % 2 == 0 => (locks, lock),
            _ => (lock, locks + 1),
        };
        order.acquire(
            (step % 4) as u32,
            &[request(outer, 1).granted()],
            request(inner, 2),
        );
        if shape == "short-lived" && step % 2 == 1 {
            order.retire(lock);
        }
    }
    let record = processor_seconds() - started;
    let cycles = order.cycles();
    let search = processor_seconds() - started - record;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    let megabytes = peak
        .and_then(|peak| peak.trim().parse::<u64>().ok())
        .unwrap_or(0)
        / 1024;
    let (reports, stopped) = (cycles.found.len(), cycles.skipped.searches);
    println!(
        "{shape:14} {locks:7} {record:9.3} {search:9.3} {megabytes:8} {reports:8} {stopped:17}"
    );
}

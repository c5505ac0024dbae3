//! Events a second, and peak memory, of each streaming algorithm on STD files of two lengths.
//!
//! `cargo run --release -p eraser-trace --example throughput`

use std::error::Error;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::process::Command;
use std::time::Instant;

use eraser_trace::{Algorithm, Options, Trace, analyze};

const LENGTHS: [u64; 2] = [2_000_000, 20_000_000];
const THREADS: u64 = 8;
const LOCKS: u64 = 64;
/// For each lock and each thread.
const VARIABLES: u64 = 128;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().collect();
    if let [_, algorithm, path] = &arguments[..] {
        return measure(algorithm, path);
    }
    println!("algorithm    events  M events/s  M events/CPU s  peak MB  findings");
    for length in LENGTHS {
        let mut file = tempfile::NamedTempFile::new()?;
        generate(length, BufWriter::new(&mut file))?;
        for algorithm in ["hb", "shb", "predict", "lockset"] {
            // Peak memory only ever rises, so each row needs a process of its own.
            let status = Command::new(&arguments[0])
                .arg(algorithm)
                .arg(file.path())
                .status()?;
            assert!(status.success());
        }
    }
    Ok(())
}

/// Threads in random turns. A fifth of the events lock or unlock, and a third of accesses write.
fn generate(length: u64, mut output: impl Write) -> std::io::Result<()> {
    let mut state = 1u64;
    let mut random = |below: u64| {
        state = state
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (state >> 33) % below
    };
    for _ in 0..length / 10 {
        let (thread, lock) = (random(THREADS), random(LOCKS));
        for step in 0..10 {
            let access = if random(3) == 0 { "w" } else { "r" };
            let owner = if step < 5 { lock } else { LOCKS + thread };
            let (variable, location) = (owner * VARIABLES + random(VARIABLES), random(1000));
            match step {
                0 => writeln!(output, "T{thread}|acq(L{lock})|{location}"),
                5 => writeln!(output, "T{thread}|rel(L{lock})|{location}"),
                _ => writeln!(output, "T{thread}|{access}(V{variable})|{location}"),
            }?;
        }
    }
    writeln!(output, "T0|w(racy)|0\nT1|w(racy)|1")?;
    output.flush()
}

fn measure(name: &str, path: &str) -> Result<(), Box<dyn Error>> {
    let algorithm = Algorithm::ALL
        .into_iter()
        .find(|it| it.name() == name)
        .ok_or("no such algorithm")?;
    let started = Instant::now();
    let outcome = analyze(
        Trace::new(File::open(path)?)?,
        Options::new(algorithm),
        &mut |_| {},
    )?;
    let rate = outcome.events as f64 / started.elapsed().as_secs_f64() / 1e6;
    let schedule = std::fs::read_to_string("/proc/self/schedstat")?;
    let nanoseconds: f64 = schedule.split(' ').next().unwrap_or_default().parse()?;
    let cpu_rate = outcome.events as f64 / nanoseconds * 1e3;
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    let megabytes = peak.ok_or("no peak memory")?.trim().parse::<u64>()? / 1024;
    println!(
        "{name:9} {:9} {rate:11.1} {cpu_rate:15.1} {megabytes:8} {:9}",
        outcome.events,
        outcome.findings.len()
    );
    Ok(())
}

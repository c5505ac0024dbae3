use eraser_engine::atomicity::{Atomicity, Rule};
use eraser_engine::deadlock::{Held, Mode};

/// Runs steps such as `1+m`, whose stack is their place in the script, and gives the stacks of
/// each violation's first step, rival and second step.
///
/// `+` locks, `~` read-locks, `-` unlocks, `r` reads, `w` writes, `c` writes a constant, `f`
/// forks, `j` joins, `s` signals, `a` awaits, `z` resets, and `[` and `]` mark a region.
fn run(script: &str) -> Vec<(bool, [u32; 3])> {
    let mut checker = Atomicity::default();
    for (stack, step) in (0..).zip(script.split_whitespace()) {
        let step = step.as_bytes();
        let thread = u32::from(step[0] - b'0');
        let operand = step.get(2).map_or(0, |&name| u64::from(name - b'0'));
        let held = |mode| Held {
            lock: operand,
            mode,
            stack,
        };
        match step[1] {
            b'+' => checker.lock(thread, held(Mode::Exclusive)),
            b'~' => checker.lock(thread, held(Mode::Shared)),
            b'-' => checker.unlock(thread, operand, stack),
            b'r' => checker.read(thread, operand, 1, stack),
            b'w' => checker.write(thread, operand, 1, stack, false),
            b'c' => checker.write(thread, operand, 1, stack, true),
            b'f' => checker.create(thread, operand as u32),
            b'j' => checker.join(thread, operand as u32),
            b's' => checker.release(thread, operand),
            b'a' => checker.acquire(thread, operand),
            b'z' => checker.reset(operand, 1),
            b'[' => checker.begin(thread, stack),
            b']' => checker.end(thread),
            other => panic!("no operation {}", other as char),
        }
    }
    let found = checker.take_violations().into_iter();
    found
        .map(|it| {
            (
                it.rule == Rule::StaleWrite,
                [it.first.stack, it.rival.stack, it.second.stack],
            )
        })
        .collect()
}

const STALE: &str = "1+m 1rx 1-m 1+m 1wx 1-m";
const WRITER: &str = "2+m 2wx 2-m";
const SUM: &str = "1[ 1+a 1rx 1-a 1+b 1ry 1-b 1]";
const TRANSFER: &str = "2+a 2wx 2-a 2+b 2wy 2-b";

#[test]
fn a_stale_write_is_found_wherever_the_rival_ran() {
    assert_eq!(run(&format!("{WRITER} {STALE}")), [(true, [4, 1, 7])]);
    assert_eq!(
        run(&format!("1+m 1rx 1-m {WRITER} 1+m 1wx 1-m")),
        [(true, [1, 4, 7])]
    );
    assert_eq!(run(&format!("{STALE} {WRITER}")), [(true, [1, 7, 4])]);
    assert_eq!(
        run(&format!("1~m 1rx 1-m 1+m 1wx 1-m {WRITER}")),
        [(true, [1, 7, 4])]
    );
}

#[test]
fn a_write_that_cannot_be_stale_is_quiet() {
    for own in [
        "1+m 1rx 1wx 1-m 1+m 1wx 1-m",
        "1+m 1rx 1-m 1+m 1rx 1wx 1-m",
        "1+m 1rx 1-m 1+m 1cx 1-m",
        "1+m 1rx 1-m 1zx 1+m 1wx 1-m",
    ] {
        assert_eq!(run(&format!("{own} {WRITER}")), [], "{own}");
    }
}

#[test]
fn a_rival_must_write_and_be_able_to_come_between() {
    for script in [
        format!("{STALE} 2+m 2rx 2-m"),
        format!("{STALE} 1f2 {WRITER}"),
        format!("1f2 {WRITER} 1j2 {STALE}"),
        format!("{STALE} 1sc 2ac {WRITER}"),
        format!("{WRITER} 2sc 1ac {STALE}"),
        format!("1+g {STALE} 1-g 2+g {WRITER} 2-g"),
    ] {
        assert_eq!(run(&script), [], "{script}");
    }
    let joined_between = format!("1f2 {WRITER} 1+m 1rx 1-m 1j2 1+m 1wx 1-m");
    assert_eq!(run(&joined_between), [(true, [5, 2, 9])]);
    let gate_reopened = format!("1+g 1+m 1rx 1-m 1-g 1+g 1+m 1wx 1-m 1-g 2+g {WRITER} 2-g");
    assert_eq!(run(&gate_reopened), [(true, [2, 12, 7])]);
}

#[test]
fn a_region_may_not_lock_after_it_has_unlocked() {
    assert_eq!(run(&format!("{SUM} {TRANSFER}")), [(false, [3, 8, 4])]);
    assert_eq!(run(&format!("{TRANSFER} {SUM}")), [(false, [9, 0, 10])]);
    assert_eq!(
        run(&format!("1[ 1+a 1+b 1rx 1-a 1ry 1-b 1] {TRANSFER}")),
        []
    );
    assert_eq!(run(&format!("1[ 1+a 1-a 1] 1[ 1+b 1-b 1] {TRANSFER}")), []);
    assert_eq!(
        run(&format!("1[ 1[ 1+a 1-a 1] 1+b 1-b 1] {TRANSFER}")).len(),
        1
    );
}

#[test]
fn locks_without_a_rival_move_both_ways() {
    for script in [
        format!("{SUM} 2+a 2wx 2-a"),
        format!("1f2 {TRANSFER} 1j2 {SUM}"),
        format!("1+g {SUM} 1-g 2+g {TRANSFER} 2-g"),
        "1[ 1~a 1-a 1~b 1-b 1] 2~a 2-a 2~b 2-b".into(),
    ] {
        assert_eq!(run(&script), [], "{script}");
    }
}

#[test]
fn a_region_may_hold_one_racy_access() {
    assert_eq!(run("1[ 1rx 1ry 1] 2wx"), []);
    assert_eq!(run("1[ 1rx 1wx 1] 2wx"), [(false, [1, 4, 2])]);
}

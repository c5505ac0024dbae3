// Rust's Mutex is a futex lock that makes no pthread call.
// expect: race
use std::sync::{Barrier, Mutex};
use std::thread;

static LOCK: Mutex<()> = Mutex::new(());
static STARTED: Barrier = Barrier::new(2);
static mut TOTAL: u64 = 0;

fn add() {
    // A thread that started after the other had ended would be ordered by std's own bookkeeping.
    STARTED.wait();
    for _ in 0..2000 {
        let _guard = cfg!(twin).then(|| LOCK.lock().unwrap());
        // SAFETY: the twin holds the lock. The faulty program's race is the test.
        unsafe { TOTAL += 1 }; // HERE
    }
}

fn main() {
    for thread in [thread::spawn(add), thread::spawn(add)] {
        thread.join().unwrap();
    }
    // SAFETY: the threads have ended.
    assert!(unsafe { TOTAL } == 4000 || cfg!(faulty));
}

// Scoped threads share a OnceLock, an RwLock and a Barrier, and one of them panics.
// expect: race
use std::sync::{Barrier, OnceLock, RwLock};
use std::{panic, thread};

static mut SLOTS: [usize; 2] = [0; 2];

fn main() {
    let (name, log, barrier) = (OnceLock::new(), RwLock::new(Vec::new()), Barrier::new(2));
    let work = |index: usize| {
        let name: &String = name.get_or_init(|| "worker".into());
        log.write().unwrap().push(format!("{name} {index}"));
        barrier.wait();
        assert_eq!(log.read().unwrap().len(), 2);
        assert!(panic::catch_unwind(|| panic::resume_unwind(Box::new(index))).is_err());
        let slot = if cfg!(faulty) { 0 } else { index };
        // SAFETY: each thread of the twin has its own slot. The faulty program's race is the test.
        unsafe { SLOTS[slot] = 1 }; // HERE
    };
    thread::scope(|scope| {
        scope.spawn(|| work(0));
        scope.spawn(|| work(1));
    });
    // SAFETY: the threads have ended.
    assert_eq!(unsafe { SLOTS }[0], 1);
}

// The last Arc drops the value after every other owner's use.
// expect: race
#[path = "../support/turns.rs"]
mod turns;

use std::hint::black_box;
use std::sync::Arc;
use std::thread;

struct Document(u64);

impl Drop for Document {
    fn drop(&mut self) {
        self.0 = 0; // HERE
        black_box(self);
    }
}

fn main() {
    let last = Arc::new(Document(3));
    let first = Arc::clone(&last);
    let reader = thread::spawn(move || {
        let pages = black_box(&raw const first.0);
        assert_eq!(first.0, 3);
        drop(first);
        if cfg!(faulty) {
            // SAFETY: the steps keep the other owner alive. Its race with this read is the test.
            assert!(unsafe { pages.read_volatile() } == 3); // HERE
        }
        turns::reach_step(1);
        turns::await_step(2);
    });
    turns::await_step(1);
    drop(last);
    turns::reach_step(2);
    reader.join().unwrap();
}

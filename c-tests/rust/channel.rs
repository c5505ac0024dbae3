// Boxes pass through an unbounded and a bounded channel.
// expect: race
#[path = "../support/turns.rs"]
mod turns;

use std::sync::mpsc;
use std::thread;

static mut LAST_WORD: u64 = 0;

fn main() {
    let (send_request, requests) = mpsc::channel::<Box<u64>>();
    let (send_reply, replies) = mpsc::sync_channel(4);
    let doubler = thread::spawn(move || {
        for mut number in requests.iter().take(200) {
            *number *= 2;
            // SAFETY: the main thread reads this only after the last reply.
            unsafe { LAST_WORD = 1 };
            send_reply.send(number).unwrap();
        }
        if cfg!(faulty) {
            // SAFETY: none. This race is the test.
            unsafe { LAST_WORD = 2 }; // HERE
        }
        turns::reach_step(1);
        turns::await_step(2);
    });
    for number in 0..200 {
        send_request.send(Box::new(number)).unwrap();
    }
    assert_eq!(replies.iter().take(200).map(|n| *n).sum::<u64>(), 39800);
    turns::await_step(1);
    // SAFETY: in the twin, the last reply came after the last write.
    assert!(unsafe { LAST_WORD } > 0); // HERE
    turns::reach_step(2);
    doubler.join().unwrap();
}

// A lock built on the futex system call, with a thread that really sleeps on it.
// expect: race
// variable: guarded
#include <linux/futex.h>
#include <sys/syscall.h>

#include "asleep.h"

enum { FREE, HELD, WANTED };
int state, guarded, waiter_id;

static void acquire(void) {
    if (!__sync_bool_compare_and_swap(&state, FREE, HELD))
        while (__atomic_exchange_n(&state, WANTED, __ATOMIC_ACQUIRE) != FREE)
            syscall(SYS_futex, &state, FUTEX_WAIT_PRIVATE, WANTED, NULL);
}

static void release(void) {
    if (__atomic_exchange_n(&state, FREE, __ATOMIC_RELEASE) == WANTED)
        syscall(SYS_futex, &state, FUTEX_WAKE_PRIVATE, 1);
}

static void holder(void) {
    acquire();
    reach_step(1);
    await_asleep(&waiter_id);
    guarded = 1;
    release();
    if (FAULTY)
        guarded = 2; // HERE
    reach_step(2);
}

static void waiter(void) {
    await_step(1);
    hidden_store(&waiter_id, gettid());
    acquire();
    await_step(2);
    CHECK(guarded > 0); // HERE
    release();
}

int main(void) { together(holder, waiter); }

// Clang leaves a dead plain load behind each atomic one, which is no race with the store.
// expect: race
// variable: flag
// routes: gcc clang
#include "test.h"

int flag, rounds;

static void raise_flag(void) {
    __atomic_store_n(&flag, 1, __ATOMIC_RELAXED); // HERE
}

static void poll_flag(void) {
    while (!(FAULTY ? *(volatile int *)&flag : __atomic_load_n(&flag, __ATOMIC_RELAXED))) // HERE
        sched_yield();
    rounds++;
}

int main(void) { in_turn(raise_flag, poll_flag); }

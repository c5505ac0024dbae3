// A repeated atomic access is remembered as of its latest time, not its first.
// expect: race
// variable: word
// routes: gcc clang
#include "test.h"

int word, done;

NOINLINE static void update(void) {
    __atomic_fetch_add(&word, 1, __ATOMIC_RELAXED); // HERE
}

static void count(void) {
    for (volatile int round = 0; round < 3; round++) {
        update();
        if (round < 2 || !FAULTY)
            __atomic_store_n(&done, 1, __ATOMIC_RELEASE);
    }
}

static void look(void) {
    CHECK(__atomic_load_n(&done, __ATOMIC_ACQUIRE));
    USE(word); // HERE
}

int main(void) { in_turn(count, look); }

// The earlier access keeps its callers, however much its thread does afterwards.
// expect: race
// json: /accesses/1/stack ~ long_ago
// not-tsan: it drops a report whose earlier stack is lost
#include "test.h"

MUTEX(lock);
int target, scratch[4096];

NOINLINE void store(int *place) {
    *place = 1; // HERE
}

NOINLINE void long_ago(void) {
    store(&target); // HERE
}

static void busy(void) {
    long_ago(); // HERE
    for (int i = 0; i < 300000; i++) {
        LOCK(lock);
        store(&scratch[i % 4096]);
        UNLOCK(lock);
    }
}

static void latecomer(void) {
    if (FAULTY)
        target = 2; // HERE
}

int main(void) { in_turn(busy, latecomer); }

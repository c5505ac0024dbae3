// A load too wide for the compiler to announce is checked all the same.
// expect: race
// variable: block
// routes: gcc clang
#include "test.h"

typedef long wide __attribute__((vector_size(128)));
MUTEX(lock);
wide block, copy;
volatile int calls;

static void writer(void) {
    TWIN_LOCK(lock);
    block[3] = 1; // HERE
    TWIN_UNLOCK(lock);
}

static void reader(void) {
    calls++;
    TWIN_LOCK(lock);
    sched_yield();
    copy = block + block; // HERE
    TWIN_UNLOCK(lock);
}

int main(void) { in_turn(writer, reader); }

// Lockset mode wants one lock on every access, even when every two accesses share some lock.
// expect: race
// confidence: lockset
// options: mode=lockset
#include "test.h"

MUTEX(red);
MUTEX(green);
MUTEX(blue);
int value;

static void store(int step, pthread_mutex_t *outer, pthread_mutex_t *inner) {
    await_step(step);
    LOCK(*outer);
    LOCK(*inner);
    value = step; // HERE
    UNLOCK(*inner);
    UNLOCK(*outer);
    reach_step(step + 1);
}

static void first(void) {
    store(0, &red, &blue);
    store(2, &red, &blue);
}

static void second(void) {
    store(1, &green, &blue);
    store(3, &red, FAULTY ? &green : &blue);
}

int main(void) { together(first, second); }

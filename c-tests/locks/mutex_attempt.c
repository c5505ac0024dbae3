// An attempt on a mutex protects when it succeeds, and not when it fails.
// expect: race
// variable: guarded
// each: try_lock timed_lock clock_lock
#include "test.h"

MUTEX(lock);
int guarded;
const struct timespec long_ago;

int try_lock(void) { return pthread_mutex_trylock(&lock); }
int timed_lock(void) { return pthread_mutex_timedlock(&lock, &long_ago); }
int clock_lock(void) { return pthread_mutex_clocklock(&lock, CLOCK_MONOTONIC, &long_ago); }

static void holder(void) {
    LOCK(lock);
    guarded = 1; // HERE
    UNLOCK(lock);
    if (FAULTY)
        LOCK(lock);
    reach_step(1);
    await_step(2);
    if (FAULTY)
        UNLOCK(lock);
}

static void contender(void) {
    await_step(1);
    CHECK((EACH() != 0) == FAULTY);
    guarded = 2; // HERE
    TWIN_UNLOCK(lock);
    reach_step(2);
}

int main(void) { together(holder, contender); }

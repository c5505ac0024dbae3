// An attempt on a read-write lock protects when it succeeds, and not when it fails.
// expect: race
// variable: guarded
// each: try_read timed_read clock_read try_write timed_write clock_write
// not-tsan: it does not intercept the clock variants
#include "test.h"

pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
int guarded;
const struct timespec long_ago;

int try_read(void) { return pthread_rwlock_tryrdlock(&lock); }
int timed_read(void) { return pthread_rwlock_timedrdlock(&lock, &long_ago); }
int clock_read(void) { return pthread_rwlock_clockrdlock(&lock, CLOCK_MONOTONIC, &long_ago); }
int try_write(void) { return pthread_rwlock_trywrlock(&lock); }
int timed_write(void) { return pthread_rwlock_timedwrlock(&lock, &long_ago); }
int clock_write(void) { return pthread_rwlock_clockwrlock(&lock, CLOCK_MONOTONIC, &long_ago); }

static void holder(void) {
    OK(pthread_rwlock_wrlock(&lock));
    guarded = 1; // HERE
    if (!FAULTY)
        OK(pthread_rwlock_unlock(&lock));
    reach_step(1);
    await_step(2);
    if (FAULTY)
        OK(pthread_rwlock_unlock(&lock));
}

static void contender(void) {
    await_step(1);
    CHECK((EACH() != 0) == FAULTY);
    USE(guarded); // HERE
    if (!FAULTY)
        OK(pthread_rwlock_unlock(&lock));
    reach_step(2);
}

int main(void) { together(holder, contender); }

// An attempt to join orders the threads when it succeeds, and not when it fails.
// expect: race
// variable: result
// each: try_join timed_join clock_join
// not-tsan: it does not know every way to join
#include "test.h"

int result;
const struct timespec long_ago;

int try_join(pthread_t thread) { return pthread_tryjoin_np(thread, NULL); }
int timed_join(pthread_t thread) { return pthread_timedjoin_np(thread, NULL, &long_ago); }
int clock_join(pthread_t thread) {
    return pthread_clockjoin_np(thread, NULL, CLOCK_MONOTONIC, &long_ago);
}

static void worker(void) {
    result = 1; // HERE
    reach_step(1);
    await_step(2);
}

int main(void) {
    pthread_t thread = spawn(worker);
    await_step(1);
    CHECK(EACH(thread) != 0);
    if (FAULTY)
        USE(result); // HERE
    reach_step(2);
    while (EACH(thread) != 0)
        sched_yield();
    CHECK(result == 1);
}

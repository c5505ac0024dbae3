// A try-lock or timed lock does not wait for ever, but once taken it keeps others waiting.
// expect: lock-order
// each: tried timed
// races-off: too
#include "nest.h"

enum { tried, timed };

MUTEX(a);
MUTEX(b);

static int attempt(pthread_mutex_t *mutex) {
    struct timespec deadline = far_future(CLOCK_REALTIME);
    return EACH == tried ? pthread_mutex_trylock(mutex) : pthread_mutex_timedlock(mutex, &deadline);
}

static void forwards(void) { NEST(a, b); } // HERE

static void backwards(void) {
    OK(FAULTY ? attempt(&b) : pthread_mutex_lock(&b)); // HERE
    OK(FAULTY ? pthread_mutex_lock(&a) : attempt(&a)); // HERE
    UNLOCK(a);
    UNLOCK(b);
}

int main(void) { in_turn(forwards, backwards); }

// A condition wait takes its mutex back while the thread holds the inner lock.
// expect: lock-order
// races-off: too
#include "nest.h"

MUTEX(outer);
MUTEX(inner);
pthread_cond_t never = PTHREAD_COND_INITIALIZER;

static void waiter(void) {
    struct timespec past = {0, 0};
    LOCK(outer);
    LOCK(inner);
    CHECK(pthread_cond_timedwait(&never, FAULTY ? &outer : &inner, &past) == ETIMEDOUT); // HERE
    UNLOCK(inner);
    UNLOCK(outer);
}

static void other(void) { NEST(outer, inner); }

int main(void) { in_turn(waiter, other); }

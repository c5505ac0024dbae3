// A wait that times out still returns with the mutex held.
// expect: race
// variable: guarded
#include "test.h"

MUTEX(lock);
pthread_cond_t never = PTHREAD_COND_INITIALIZER;
int guarded;

static void impatient(void) {
    const struct timespec long_ago = {0};
    LOCK(lock);
    CHECK(pthread_cond_timedwait(&never, &lock, &long_ago) == ETIMEDOUT);
    guarded = 1; // HERE
    UNLOCK(lock);
}

static void other(void) {
    TWIN_LOCK(lock);
    guarded = 2; // HERE
    TWIN_UNLOCK(lock);
}

int main(void) { in_turn(impatient, other); }

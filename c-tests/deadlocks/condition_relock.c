// A woken thread cannot get its mutex back from a signaller that wants the waiter's other lock.
// expect: deadlock
// stderr: wait for each other
// races-off: too
#include "test.h"

MUTEX(outer);
MUTEX(inner);
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
int ready;

static void waiter(void) {
    LOCK(outer);
    LOCK(inner);
    reach_step(1);
    while (!ready)
        OK(pthread_cond_wait(&changed, &inner)); // HERE
    UNLOCK(inner);
    UNLOCK(outer);
}

static void signaller(void) {
    await_step(1);
    LOCK(inner);
    ready = 1;
    OK(pthread_cond_signal(&changed));
    TWIN_UNLOCK(inner);
    LOCK(outer); // HERE
    UNLOCK(outer);
}

int main(void) { together(waiter, signaller); }

// A thread waits on a condition with an outer lock held, which the signaller needs.
// expect: deadlock
// stderr: a condition variable
// races-off: too
#include "test.h"

MUTEX(outer);
MUTEX(inner);
pthread_cond_t filled = PTHREAD_COND_INITIALIZER;
int items;

static void consume(void) {
    LOCK(outer);
    LOCK(inner);
    TWIN_UNLOCK(outer);
    reach_step(1);
    while (!items)
        OK(pthread_cond_wait(&filled, &inner)); // HERE
    UNLOCK(inner);
}

static void produce(void) {
    await_step(1);
    LOCK(outer); // HERE
    LOCK(inner);
    items++;
    OK(pthread_cond_signal(&filled));
    UNLOCK(inner);
    UNLOCK(outer);
}

int main(void) { together(consume, produce); }

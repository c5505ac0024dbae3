// A waiter is ordered after whoever woke it, and has its mutex again.
// expect: race
// variable: payload
// each: plain_wait timed_wait clock_wait
#include "handoff.h"

MUTEX(lock);
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
int ready, waiting;

int plain_wait(void) { return pthread_cond_wait(&changed, &lock); }

int timed_wait(void) {
    struct timespec deadline = far_future(CLOCK_REALTIME);
    return pthread_cond_timedwait(&changed, &lock, &deadline);
}

int clock_wait(void) {
    struct timespec deadline = far_future(CLOCK_MONOTONIC);
    return pthread_cond_clockwait(&changed, &lock, CLOCK_MONOTONIC, &deadline);
}

static void announce(void) {
    LOCK(lock);
    ready = 1;
    OK(pthread_cond_signal(&changed));
    UNLOCK(lock);
}

static void producer(void) {
    hidden_wait(&waiting, 1);
    PUBLISH(announce()); // HERE
}

static void consumer(void) {
    LOCK(lock);
    hidden_store(&waiting, 1);
    while (!ready)
        OK(EACH());
    UNLOCK(lock);
    CONSUME(); // HERE
}

int main(void) { together(producer, consumer); }

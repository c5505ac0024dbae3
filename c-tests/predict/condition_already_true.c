// A consumer that never has to wait is ordered by the flag that it read.
// expect: race
// variable: payload
// matrix: yes
#include "handoff.h"

MUTEX(lock);
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
int ready;

static void announce(void) {
    LOCK(lock);
    ready = 1;
    OK(pthread_cond_signal(&changed));
    UNLOCK(lock);
}

static void producer(void) {
    PUBLISH(announce()); // HERE
}

static void consumer(void) {
    LOCK(lock);
    while (!ready)
        OK(pthread_cond_wait(&changed, &lock));
    UNLOCK(lock);
    CONSUME(); // HERE
}

int main(void) { in_turn(producer, consumer); }

// Five million releases, more than a 22-bit clock holds, neither lose an order nor invent one.
// expect: race
// variable: payload
#include <semaphore.h>

#include "handoff.h"

MUTEX(lock);
sem_t posted;

static void producer(void) {
    for (int i = 0; i < 5000000; i++) {
        LOCK(lock);
        UNLOCK(lock);
    }
    PUBLISH(OK(sem_post(&posted))); // HERE
}

static void consumer(void) {
    OK(sem_wait(&posted));
    CONSUME(); // HERE
}

int main(void) {
    OK(sem_init(&posted, 0, 0));
    together(producer, consumer);
}

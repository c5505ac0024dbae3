// Every way of taking a semaphore is ordered after the post.
// expect: race
// variable: payload
// each: sem_wait sem_trywait timed_wait clock_wait
// not-tsan: it does not intercept the clock variants
#include <semaphore.h>

#include "handoff.h"

sem_t posted;
const struct timespec long_ago;

int timed_wait(sem_t *semaphore) { return sem_timedwait(semaphore, &long_ago); }
int clock_wait(sem_t *semaphore) { return sem_clockwait(semaphore, CLOCK_MONOTONIC, &long_ago); }

static void producer(void) {
    PUBLISH(OK(sem_post(&posted))); // HERE
}

static void consumer(void) {
    OK(EACH(&posted));
    CONSUME(); // HERE
}

int main(void) {
    OK(sem_init(&posted, 0, 0));
    in_turn(producer, consumer);
    OK(sem_destroy(&posted));
}

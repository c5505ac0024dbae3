// A wait that fails orders nothing.
// expect: race
// variable: message
#include <semaphore.h>

#include "test.h"

sem_t posted;
int message;

static void producer(void) {
    message = 1; // HERE
    OK(sem_post(&posted));
    if (FAULTY)
        OK(sem_wait(&posted));
}

static void consumer(void) {
    CHECK(sem_trywait(&posted) == -FAULTY);
    USE(message); // HERE
}

int main(void) {
    OK(sem_init(&posted, 0, 0));
    in_turn(producer, consumer);
}

// Five diners each take the left fork first, unless the last one swaps hands.
// expect: lock-order
// json: /edges/4/stack ~ diner
// json: /edges/5 = null
// races-off: too
#include "test.h"

enum { SEATS = 5 };
pthread_mutex_t forks[SEATS];

static void *diner(void *argument) {
    int seat = (intptr_t)argument, next = (seat + 1) % SEATS;
    int swap = !FAULTY && next == 0;
    await_step(seat);
    LOCK(forks[swap ? next : seat]); // HERE
    LOCK(forks[swap ? seat : next]); // HERE
    UNLOCK(forks[next]);
    UNLOCK(forks[seat]);
    reach_step(seat + 1);
    return NULL;
}

int main(void) {
    pthread_t diners[SEATS];
    for (int i = 0; i < SEATS; i++)
        OK(pthread_mutex_init(&forks[i], NULL));
    for (intptr_t i = 0; i < SEATS; i++)
        OK(pthread_create(&diners[i], NULL, diner, (void *)i));
    for (int i = 0; i < SEATS; i++)
        join(diners[i]);
}

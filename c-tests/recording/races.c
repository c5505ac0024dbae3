// A trace gives the races of its run, and none where the run had an order.
// expect: race
// each: observed predicted freed
// recorded: yes
#include <semaphore.h>
#include <stdatomic.h>

#include "test.h"

enum { observed, predicted, freed };

MUTEX(lock);
MUTEX(counter_lock);
atomic_int flag;
sem_t posted;
int count, by_atomic, by_semaphore, *target;

static void count_up(void) {
    if (EACH == predicted) {
        LOCK(counter_lock);
        count++;
        UNLOCK(counter_lock);
    }
}

static void first(void) {
    by_atomic = 1;
    flag = 1;
    by_semaphore = 1;
    OK(sem_post(&posted));
    TWIN_LOCK(lock);
    *target = 1; // HERE
    TWIN_UNLOCK(lock);
    count_up();
    if (EACH == freed && !FAULTY)
        OK(sem_post(&posted));
}

static void second(void) {
    CHECK(atomic_exchange(&flag, 0) && by_atomic);
    OK(sem_wait(&posted));
    CHECK(by_semaphore);
    count_up();
    if (EACH == freed && !FAULTY)
        OK(sem_wait(&posted));
    TWIN_LOCK(lock);
    EACH == freed ? free(target) : (void)(*target = 2); // HERE
    TWIN_UNLOCK(lock);
}

int main(void) {
    OK(sem_init(&posted, 0, 0));
    target = malloc(sizeof *target);
    in_turn(first, second);
}

// In the twin, something keeps the other thread's write out of the gap.
// expect: atomicity
// options: atomicity=1
// each: outer_lock joined semaphore
// recorded: yes
#include <semaphore.h>

#include "test.h"

enum { outer_lock, joined, semaphore };

MUTEX(outer);
MUTEX(lock);
sem_t turn;
int count;

static void add(void) {
    if (EACH == outer_lock)
        TWIN_LOCK(outer);
    if (EACH == semaphore && !FAULTY)
        OK(sem_wait(&turn));
    LOCK(lock);
    int seen = count; // HERE
    UNLOCK(lock);
    LOCK(lock);
    count = seen + 1; // HERE
    UNLOCK(lock);
    OK(sem_post(&turn));
    if (EACH == outer_lock)
        TWIN_UNLOCK(outer);
}

int main(void) {
    OK(sem_init(&turn, 0, 1));
    if (EACH == joined && !FAULTY) {
        join(spawn(add));
        join(spawn(add));
    } else {
        in_turn(add, add);
    }
}

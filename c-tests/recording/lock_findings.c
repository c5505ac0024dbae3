// A trace gives the cycle of its run, and keeps its misuse as a finding.
// expect: misuse
// recorded: yes
// twin-expect: lock-order
// twin-severity: note
#include "test.h"

MUTEX(a);
MUTEX(b);

static void nest(pthread_mutex_t *outer, pthread_mutex_t *inner) {
    LOCK(*outer);
    LOCK(*inner); // HERE
    if (FAULTY)
        CHECK(pthread_mutex_destroy(inner) == EBUSY);
    UNLOCK(*inner);
    UNLOCK(*outer);
}

static void work(void) {
    nest(&a, &b);
    nest(&b, &a);
}

int main(void) { join(spawn(work)); }

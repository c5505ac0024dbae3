// Locks need not be released in the reverse order of taking them.
// expect: race
// variable: guarded
#include "test.h"

MUTEX(head);
MUTEX(next);
int guarded;

static void walker(void) {
    LOCK(head);
    LOCK(next);
    UNLOCK(head);
    guarded = 1; // HERE
    UNLOCK(next);
}

static void editor(void) {
    pthread_mutex_t *lock = FAULTY ? &head : &next;
    LOCK(*lock);
    guarded = 2; // HERE
    UNLOCK(*lock);
}

int main(void) { in_turn(walker, editor); }

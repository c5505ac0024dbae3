// A cycle closes only if, at each lock, the holder or the waiter writes.
// expect: lock-order
// races-off: too
#include "nest.h"

pthread_rwlock_t a = PTHREAD_RWLOCK_INITIALIZER, b = PTHREAD_RWLOCK_INITIALIZER;

static void forwards(void) {
    WRITE(a); // HERE
    READ(b);  // HERE
    LEAVE(b);
    LEAVE(a);
}

static void backwards(void) {
    OK(FAULTY ? pthread_rwlock_wrlock(&b) : pthread_rwlock_rdlock(&b)); // HERE
    READ(a);                                                            // HERE
    LEAVE(a);
    LEAVE(b);
}

int main(void) { in_turn(forwards, backwards); }

// A lock around both orders makes the cycle a note, but not if both threads only read it.
// expect: lock-order
// twin-expect: lock-order
// twin-severity: note
// twin-json: /reason ~ gate lock `gate`
// races-off: too
#include "nest.h"

pthread_rwlock_t gate = PTHREAD_RWLOCK_INITIALIZER;
MUTEX(a);
MUTEX(b);

static void forwards(void) {
    READ(gate);
    NEST(a, b); // HERE
    LEAVE(gate);
}

static void backwards(void) {
    OK(FAULTY ? pthread_rwlock_rdlock(&gate) : pthread_rwlock_wrlock(&gate));
    NEST(b, a); // HERE
    LEAVE(gate);
}

int main(void) { in_turn(forwards, backwards); }

// Taking a recursive mutex again waits for nothing, so it adds no order.
// expect: lock-order
// races-off: too
#include "nest.h"

pthread_mutex_t a = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
MUTEX(b);

static void forwards(void) { NEST(a, b); } // HERE

static void backwards(void) {
    TWIN_LOCK(a);
    NEST(b, a); // HERE
    TWIN_UNLOCK(a);
}

int main(void) { in_turn(forwards, backwards); }

// What is due at exit is reported when the program ends by `abort()`, with its status kept.
// expect: lock-order
// status: SIGABRT
// twin-status: SIGABRT
// races-off: too
#include "nest.h"

MUTEX(a);
MUTEX(b);

static void forwards(void) { NEST(a, b); }                                      // HERE
static void backwards(void) { NEST(*(FAULTY ? &b : &a), *(FAULTY ? &a : &b)); } // HERE

int main(void) {
    in_turn(forwards, backwards);
    abort();
    CHECK(0);
}

// What is due at exit is reported when the program ends by a fault, with its status kept.
// expect: lock-order
// status: SIGSEGV
// twin-status: SIGSEGV
// races-off: too
#include "nest.h"

MUTEX(a);
MUTEX(b);
volatile int *volatile nowhere;

static void forwards(void) { NEST(a, b); }                                      // HERE
static void backwards(void) { NEST(*(FAULTY ? &b : &a), *(FAULTY ? &a : &b)); } // HERE

int main(void) {
    in_turn(forwards, backwards);
    *nowhere = 0;
    CHECK(0);
}

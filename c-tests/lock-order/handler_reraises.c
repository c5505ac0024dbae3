// A server's handler cleans up, and then dies of the signal in the usual way.
// expect: lock-order
// status: SIGTERM
// twin-status: SIGTERM
// races-off: too
#include "nest.h"

MUTEX(a);
MUTEX(b);

static void forwards(void) { NEST(a, b); }                                      // HERE
static void backwards(void) { NEST(*(FAULTY ? &b : &a), *(FAULTY ? &a : &b)); } // HERE

static void clean_up(int number) {
    signal(number, SIG_DFL);
    raise(number);
}

int main(void) {
    signal(SIGTERM, clean_up);
    in_turn(forwards, backwards);
    raise(SIGTERM);
}

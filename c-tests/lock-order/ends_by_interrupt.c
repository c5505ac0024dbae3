// What is due at exit is reported when the program ends by SIGINT, with its status kept.
// expect: lock-order
// status: SIGINT
// twin-status: SIGINT
// races-off: too
#include "nest.h"

MUTEX(a);
MUTEX(b);

static void forwards(void) { NEST(a, b); }                                      // HERE
static void backwards(void) { NEST(*(FAULTY ? &b : &a), *(FAULTY ? &a : &b)); } // HERE

int main(void) {
    signal(SIGINT, SIG_DFL);
    in_turn(forwards, backwards);
    kill(getpid(), SIGINT);
    CHECK(0);
}

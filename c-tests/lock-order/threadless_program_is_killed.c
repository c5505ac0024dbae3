// A program that never starts a thread gets its note at SIGTERM too, and sees its own action.
// expect: lock-order
// severity: note
// status: SIGTERM
// twin-status: SIGTERM
// races-off: too
#include "nest.h"

MUTEX(a);
MUTEX(b);

int main(void) {
    NEST(a, b);                                     // HERE
    NEST(*(FAULTY ? &b : &a), *(FAULTY ? &a : &b)); // HERE
    struct sigaction action;
    OK(sigaction(SIGTERM, NULL, &action));
    CHECK(action.sa_handler == SIG_DFL);
    raise(SIGTERM);
}

// A cycle is reported before `execv` replaces the program, even when nothing is translated.
// expect: lock-order
// options: races=0
// status: 0
// not-tsan: it has no such option
#include "nest.h"

MUTEX(a);
MUTEX(b);

static void first(void) {
    NEST(a, b); // HERE
}

static void second(void) {
    if (FAULTY)
        NEST(b, a); // HERE
    else
        NEST(a, b);
}

int main(void) {
    in_turn(first, second);
    OK(execv("/bin/true", (char *[]){"true", NULL}));
}

// With races=0 a cycle is still reported, and a race is not.
// expect: lock-order
// options: races=0
#include "nest.h"

MUTEX(a);
MUTEX(b);
int unguarded;

static void forwards(void) {
    NEST(a, b); // HERE
    unguarded++;
}

static void backwards(void) {
    unguarded++;
    NEST(*(FAULTY ? &b : &a), *(FAULTY ? &a : &b)); // HERE
}

int main(void) { in_turn(forwards, backwards); }

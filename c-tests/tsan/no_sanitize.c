// A function that is left out of instrumentation has no races.
// expect: race
// variable: data
// routes: gcc clang
#include "test.h"

int data;

#if !FAULTY
__attribute__((no_sanitize("thread")))
#endif
NOINLINE static void exempt(void) {
    data = 1; // HERE
}

static void checked(void) {
    data = 2; // HERE
}

int main(void) { in_turn(exempt, checked); }

// A million tail calls take no stack, and the access at their end is checked.
// expect: race
// variable: contested
// flags: -foptimize-sibling-calls
// not-tsan: its instrumentation prevents tail calls
#include "rival.h"

void ping(long left);
void (*volatile next)(long) = ping;

NOINLINE void pong(long left) { next(left - 1); }

NOINLINE void ping(long left) {
    if (left > 0)
        pong(left);
    else
        MEET_RIVAL(); // HERE
}

int main(void) {
    start_rival();
    ping(1000000);
}

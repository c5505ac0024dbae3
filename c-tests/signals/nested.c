// A handler is itself interrupted, and both return.
// expect: race
// variable: contested
// not-tsan: it holds the inner signal back
#include "signals.h"

volatile sig_atomic_t inner_ran;

HANDLER(inner) { inner_ran = 1; }

HANDLER(outer) {
    OK(raise(SIGUSR2));
    CHECK(inner_ran);
    MEET_RIVAL(); // HERE
}

int main(void) {
    start_rival();
    handle(SIGUSR1, outer, 0);
    handle(SIGUSR2, inner, 0);
    OK(raise(SIGUSR1));
}

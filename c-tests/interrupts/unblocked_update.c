// Data that a handler changes may be touched only while its signal is blocked.
// expect: race
// variable: pending
// options: signals=1
#include "signals.h"

int pending;

HANDLER(on_signal) {
    pending++; // HERE
}

int main(void) {
    start_rival();
    handle(SIGUSR1, on_signal, 0);
    OK(raise(SIGUSR1));
    if (!FAULTY)
        change_mask(SIG_BLOCK, SIGUSR1);
    pending--; // HERE
    change_mask(SIG_UNBLOCK, SIGUSR1);
}

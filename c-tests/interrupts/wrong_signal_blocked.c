// Blocking some other signal is no protection.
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
    int blocked = FAULTY ? SIGUSR2 : SIGUSR1;
    change_mask(SIG_BLOCK, blocked);
    pending = 5; // HERE
    change_mask(SIG_UNBLOCK, blocked);
    OK(raise(SIGUSR1));
}

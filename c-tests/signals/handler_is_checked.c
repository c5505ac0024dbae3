// A handler's own accesses are checked, even if it was installed before the first thread.
// expect: race
// variable: contested
// not-tsan: it holds the signal back
#include "signals.h"

HANDLER(on_signal) {
    CHECK(number == SIGUSR1 && info->si_value.sival_int == 42);
    MEET_RIVAL(); // HERE
    reach_step(1);
}

int main(void) {
    handle(SIGUSR1, on_signal, 0);
    start_rival();
    OK(pthread_sigqueue(pthread_self(), SIGUSR1, (union sigval){.sival_int = 42}));
    await_step(1);
}

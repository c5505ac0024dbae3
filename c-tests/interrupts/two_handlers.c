// Two handlers that share data must block each other's signal.
// expect: race
// variable: events
// options: signals=1
#include "signals.h"

int events;

static void count(int number UNUSED) {
    events++; // HERE
}

int main(void) {
    start_rival();
    struct sigaction action = {.sa_handler = count};
    if (!FAULTY)
        OK(sigaddset(&action.sa_mask, SIGUSR1) | sigaddset(&action.sa_mask, SIGUSR2));
    OK(sigaction(SIGUSR1, &action, NULL) | sigaction(SIGUSR2, &action, NULL));
    OK(raise(SIGUSR1));
    OK(raise(SIGUSR2));
}

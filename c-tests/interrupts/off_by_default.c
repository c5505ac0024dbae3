// One program on both sides: sharing with a handler is reported only on request.
// expect: race
// variable: generation
// faulty-options: signals=1
#include "signals.h"

long generation;

HANDLER(on_signal) {
    generation++; // HERE
}

int main(void) {
    start_rival();
    handle(SIGUSR1, on_signal, 0);
    OK(raise(SIGUSR1));
    generation = 0; // HERE
}

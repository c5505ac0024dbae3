// A handler runs on the alternate stack only if it asked to.
// expect: race
// variable: contested
// not-tsan: it does not see a handler's stack change
#include "signals.h"

char alternate[1 << 16];

HANDLER(on_signal) {
    char local;
    int on_alternate = (uintptr_t)&local - (uintptr_t)alternate < sizeof alternate;
    CHECK(on_alternate == (number == SIGUSR1));
    if (on_alternate)
        MEET_RIVAL(); // HERE
}

int main(void) {
    start_rival();
    stack_t before;
    OK(sigaltstack(&(stack_t){.ss_sp = alternate, .ss_size = sizeof alternate}, &before));
    CHECK(before.ss_flags == SS_DISABLE);
    handle(SIGUSR1, on_signal, SA_ONSTACK);
    handle(SIGUSR2, on_signal, 0);
    OK(raise(SIGUSR1) | raise(SIGUSR2));
}

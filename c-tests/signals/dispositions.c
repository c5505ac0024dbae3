// The program reads back its own handlers, flags and masks.
// expect: race
// variable: contested
// not-tsan: it does not reset a one-shot handler
#include "signals.h"

volatile sig_atomic_t calls;

static void simple(int number UNUSED) { calls++; }

HANDLER(once) {
    sigset_t blocked;
    OK(pthread_sigmask(SIG_BLOCK, NULL, &blocked));
    CHECK(sigismember(&blocked, SIGUSR2) && !sigismember(&blocked, SIGUSR1));
    calls++;
}

int main(void) {
    start_rival();
    CHECK(signal(SIGUSR1, simple) == SIG_DFL);
    OK(raise(SIGUSR1));
    CHECK(signal(SIGUSR1, SIG_IGN) == simple);
    OK(raise(SIGUSR1));

    struct sigaction action;
    handle(SIGUSR2, once, SA_RESETHAND);
    OK(sigaction(SIGUSR2, NULL, &action));
    CHECK(action.sa_sigaction == once && action.sa_flags & SA_RESETHAND);
    CHECK(!(action.sa_flags & SA_ONSTACK));
    OK(raise(SIGUSR2));
    OK(sigaction(SIGUSR2, NULL, &action));
    CHECK(action.sa_handler == SIG_DFL && calls == 2);
    MEET_RIVAL(); // HERE
}

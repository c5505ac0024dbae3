#ifndef SIGNALS_H
#define SIGNALS_H

#include <ucontext.h>

#include "rival.h"

#define HANDLER(name) \
    static void name(int number UNUSED, siginfo_t *info UNUSED, void *context UNUSED)
// A register of the interrupted code, within a HANDLER.
#define SAVED(name) (((ucontext_t *)context)->uc_mcontext.gregs[REG_##name])

static inline void handle(int number, void (*handler)(int, siginfo_t *, void *), int flags) {
    struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags};
    OK(sigaction(number, &action, NULL));
}

static inline void change_mask(int how, int number) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    OK(pthread_sigmask(how, &set, NULL));
}

#endif

// sem_post is safe in a handler, and orders as it does elsewhere.
// expect: race
// variable: payload
#include <semaphore.h>

#include "handoff.h"
#include "signals.h"

sem_t posted;

HANDLER(on_signal) {
    PUBLISH(OK(sem_post(&posted))); // HERE
}

static void interrupted(void) { OK(raise(SIGUSR1)); }

static void waiter(void) {
    OK(sem_wait(&posted));
    CONSUME(); // HERE
}

int main(void) {
    OK(sem_init(&posted, 0, 0));
    handle(SIGUSR1, on_signal, 0);
    together(interrupted, waiter);
}

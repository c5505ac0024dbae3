// A handler runs at once in a thread that is waiting for a mutex.
// expect: race
// variable: contested
// not-tsan: it may hold the signal back
#include "asleep.h"
#include "signals.h"

MUTEX(gate);
int waiter_id;

HANDLER(on_signal) { reach_step(1); }

static void waiter(void) {
    hidden_store(&waiter_id, gettid());
    LOCK(gate);
    UNLOCK(gate);
    MEET_RIVAL(); // HERE
}

int main(void) {
    start_rival();
    handle(SIGUSR1, on_signal, 0);
    LOCK(gate);
    pthread_t thread = spawn(waiter);
    await_asleep(&waiter_id);
    OK(pthread_kill(thread, SIGUSR1));
    await_step(1);
    UNLOCK(gate);
    join(thread);
}

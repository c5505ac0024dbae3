// Queued signals land amid locking, allocation and arithmetic. None is lost and no result changes.
// expect: race
// variable: contested
// not-tsan: it merges pending signals
#include "signals.h"

enum { SIGNALS = 5000 };
MUTEX(lock);
int handled;
volatile double handler_scratch;

HANDLER(count) {
    handler_scratch = handler_scratch * 0.5 + 1;
    hidden_store(&handled, hidden_load(&handled) + 1);
}

static void worker(void) {
    while (hidden_load(&handled) < SIGNALS) {
        double *numbers = malloc(100 * sizeof *numbers), sum = 0;
        LOCK(lock);
        for (int i = 0; i < 100; i++)
            numbers[i] = i;
        UNLOCK(lock);
        for (int i = 0; i < 100; i++)
            sum += numbers[i];
        CHECK(sum == 4950);
        free(numbers);
    }
    MEET_RIVAL(); // HERE
}

int main(void) {
    start_rival();
    handle(SIGRTMIN, count, 0);
    pthread_t thread = spawn(worker);
    for (int sent = 0; sent < SIGNALS; sent++) {
        while (pthread_kill(thread, SIGRTMIN) == EAGAIN)
            sched_yield();
        // A pause lets the worker move on, so that the signals land in different places.
        if (sent % 8 == 0)
            usleep(1);
    }
    join(thread);
}

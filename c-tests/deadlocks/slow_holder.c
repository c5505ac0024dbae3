// All others wait for a holder that is blocked too. In the twin it waits for input, which comes.
// expect: deadlock
// races-off: too
#include <semaphore.h>

#include "asleep.h"

MUTEX(lock);
sem_t never;
int waiter_id, ends[2];

static void wait_for_lock(void) {
    hidden_store(&waiter_id, gettid());
    LOCK(lock); // HERE
    UNLOCK(lock);
}

int main(void) {
    OK(pipe(ends) | sem_init(&never, 0, 0));
    if (!FAULTY && fork() == 0) {
        // Longer than Eraser waits before it gives any verdict.
        sleep(2);
        _exit(0);
    }
    close(ends[1]);
    LOCK(lock);
    pthread_t waiter = spawn(wait_for_lock);
    await_asleep(&waiter_id);
    char byte;
    OK(FAULTY ? sem_wait(&never) : read(ends[0], &byte, 1)); // HERE
    UNLOCK(lock);
    join(waiter);
}

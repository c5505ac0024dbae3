// A thread that is cancelled in a condition wait holds the mutex in its cleanup handler.
// expect: race
// variable: waiters
#include "test.h"

MUTEX(lock);
pthread_cond_t never = PTHREAD_COND_INITIALIZER;
int waiters;

static void leave(void *unused UNUSED) {
    waiters = 0; // HERE
    UNLOCK(lock);
    reach_step(2);
}

static void victim(void) {
    LOCK(lock);
    waiters = 1;
    pthread_cleanup_push(leave, NULL);
    reach_step(1);
    for (;;)
        pthread_cond_wait(&never, &lock);
    pthread_cleanup_pop(0);
}

int main(void) {
    pthread_t thread = spawn(victim);
    await_step(1);
    OK(pthread_cancel(thread));
    await_step(2);
    TWIN_LOCK(lock);
    CHECK(waiters == 0); // HERE
    TWIN_UNLOCK(lock);
    join(thread);
}

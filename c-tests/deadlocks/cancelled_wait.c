// Joining a thread that waits for ever is a deadlock, unless it has been cancelled.
// expect: deadlock
// races-off: too
#include "asleep.h"

MUTEX(lock);
pthread_cond_t never = PTHREAD_COND_INITIALIZER;
int waiter_id;

static void let_go(UNUSED void *argument) { UNLOCK(lock); }

static void waiter(void) {
    LOCK(lock);
    pthread_cleanup_push(let_go, NULL);
    hidden_store(&waiter_id, gettid());
    pthread_cond_wait(&never, &lock); // HERE
    pthread_cleanup_pop(1);
}

int main(void) {
    pthread_t thread = spawn(waiter);
    await_asleep(&waiter_id);
    if (!FAULTY)
        OK(pthread_cancel(thread));
    OK(pthread_join(thread, NULL)); // HERE
}

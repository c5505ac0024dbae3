// A condition is destroyed while a thread waits on it. The twin wakes the thread first, and need
// not wait for it to return.
// expect: misuse
// findings: 1
// stderr: destroys a condition while another waits on it
// faulty-options: halt_on_error=1
// races-off: too
// not-tsan: it does not look for this
#include "asleep.h"

MUTEX(lock);
pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
int ready, waiter_id;

static void waiter(void) {
    LOCK(lock);
    hidden_store(&waiter_id, gettid());
    while (!ready)
        OK(pthread_cond_wait(&condition, &lock)); // HERE
    UNLOCK(lock);
}

int main(void) {
    pthread_t thread = spawn(waiter);
    await_asleep(&waiter_id);
    LOCK(lock);
    ready = 1;
    if (!FAULTY)
        OK(pthread_cond_broadcast(&condition));
    OK(pthread_cond_destroy(&condition)); // HERE
    UNLOCK(lock);
    join(thread);
}

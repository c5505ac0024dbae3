// Two threads wait on one condition with different mutexes. The twin wakes the first beforehand.
// expect: misuse
// findings: 1
// stderr: with both `first` and `second`
// races-off: too
// not-tsan: it does not look for this
#include "asleep.h"

MUTEX(first);
MUTEX(second);
pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
int ready, waiter_id;

static void waiter(void) {
    LOCK(first);
    hidden_store(&waiter_id, gettid());
    while (!ready)
        OK(pthread_cond_wait(&condition, &first)); // HERE
    UNLOCK(first);
}

static void wake(void) {
    LOCK(first);
    ready = 1;
    OK(pthread_cond_broadcast(&condition));
    UNLOCK(first);
}

int main(void) {
    struct timespec past = {0, 0};
    pthread_t thread = spawn(waiter);
    await_asleep(&waiter_id);
    LOCK(first);
    UNLOCK(first);
    if (!FAULTY)
        wake();
    LOCK(second);
    CHECK(pthread_cond_timedwait(&condition, &second, &past) == ETIMEDOUT); // HERE
    UNLOCK(second);
    wake();
    join(thread);
}

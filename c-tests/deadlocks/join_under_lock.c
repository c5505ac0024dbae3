// A thread joins another that needs its lock.
// expect: deadlock
// stderr: thread 1 to end
// races-off: too
#include "test.h"

MUTEX(lock);

static void work(void) {
    LOCK(lock); // HERE
    UNLOCK(lock);
}

int main(void) {
    LOCK(lock); // HERE
    pthread_t worker = spawn(work);
    if (!FAULTY)
        UNLOCK(lock);
    OK(pthread_join(worker, NULL)); // HERE
}

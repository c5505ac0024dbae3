// One thread unlocks another's mutex. A plain one opens, so its owner can take it again.
// expect: misuse
// findings: 1
// stderr: which another thread holds
// each: PTHREAD_MUTEX_NORMAL PTHREAD_MUTEX_ERRORCHECK
// races-off: too
#include "test.h"

pthread_mutex_t lock;

static void open_it(void) {
    CHECK(pthread_mutex_unlock(&lock) == (EACH == PTHREAD_MUTEX_NORMAL ? 0 : EPERM)); // HERE
}

int main(void) {
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes) | pthread_mutexattr_settype(&attributes, EACH));
    OK(pthread_mutex_init(&lock, &attributes));
    LOCK(lock); // HERE
    if (FAULTY)
        join(spawn(open_it));
    if (!FAULTY || EACH != PTHREAD_MUTEX_NORMAL)
        UNLOCK(lock);
    LOCK(lock);
    UNLOCK(lock);
}

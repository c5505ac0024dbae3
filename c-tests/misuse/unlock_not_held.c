// A program with no other thread unlocks twice, and gets libc's answer.
// expect: misuse
// stderr: which is not held
// each: PTHREAD_MUTEX_NORMAL PTHREAD_MUTEX_RECURSIVE PTHREAD_MUTEX_ERRORCHECK
// races-off: too
#include "test.h"

pthread_mutex_t lock;

int main(void) {
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes) | pthread_mutexattr_settype(&attributes, EACH));
    OK(pthread_mutex_init(&lock, &attributes));
    LOCK(lock);
    UNLOCK(lock);
    TWIN_LOCK(lock);
    int refused = FAULTY && EACH != PTHREAD_MUTEX_NORMAL;
    CHECK(pthread_mutex_unlock(&lock) == (refused ? EPERM : 0)); // HERE
}

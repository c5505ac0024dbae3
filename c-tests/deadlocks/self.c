// A program with no other thread locks a mutex twice. Other kinds of mutex do not wait.
// expect: deadlock
// stderr: a lock that it holds
// each: PTHREAD_MUTEX_RECURSIVE PTHREAD_MUTEX_ERRORCHECK
// races-off: too
#include "test.h"

pthread_mutex_t lock;

int main(void) {
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes));
    OK(pthread_mutexattr_settype(&attributes, FAULTY ? PTHREAD_MUTEX_NORMAL : EACH));
    OK(pthread_mutex_init(&lock, &attributes));
    LOCK(lock);                             // HERE
    int result = pthread_mutex_lock(&lock); // HERE
    CHECK(result == (EACH == PTHREAD_MUTEX_RECURSIVE ? 0 : EDEADLK));
    if (result == 0)
        UNLOCK(lock);
    UNLOCK(lock);
}

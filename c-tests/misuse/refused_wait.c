// libc refuses a wait without an error-checking mutex at once, so it is no deadlock.
// expect: misuse
// races-off: too
#include "test.h"

pthread_mutex_t lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
pthread_cond_t never = PTHREAD_COND_INITIALIZER;

int main(void) {
    if (FAULTY)
        CHECK(pthread_cond_wait(&never, &lock) == EPERM); // HERE
    LOCK(lock);
    UNLOCK(lock);
}
